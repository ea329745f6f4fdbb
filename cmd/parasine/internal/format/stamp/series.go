package stamp

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

const (
	hour = 3600
	day  = 24 * hour
)

var (
	saysHours   = regexp.MustCompile(`(?i)\bhh?:(mm?|min)($|[^:\w])`)
	saysMinutes = regexp.MustCompile(`(?i)(^|[^:\w])(mm?|min):(ss?|sec)\b`)
)

// A Series collects the stamps of a table's rows. Only all of them together tell how each is to be read.
type Series struct {
	rows      []row
	first     string // as written
	orders    order  // those that every date allows
	inMinutes bool   // 10:30 is minutes and seconds
	inHours   bool
}

type row struct {
	Stamp
	line int
}

// A Timeline is a series in seconds.
type Timeline struct {
	Seconds []float64 // since the first row; they do not decrease
	Note    string    // tells the user how the stamps were read
	Warning string    // empty, unless the clock seems to have been changed, or years to be missing
	Start   *Start
}

// Start is the moment of a series' first row.
type Start struct {
	Written string
	// Date is zero unless the rows tell the day. Its location is time.UTC if they have no zone.
	Date    time.Time
	seconds int64
	nanos   float64
	hasDate bool
}

// Differs reports whether two series begin at different moments. Nil stands for a series of plain numbers.
func (s *Start) Differs(other *Start) bool {
	if s == nil || other == nil {
		return false
	}
	gap := s.seconds - other.seconds
	if s.hasDate != other.hasDate {
		gap %= day
	}
	return gap != 0 || s.nanos != other.nanos
}

// NewSeries takes the text above the rows, which may say h:mm or mm:ss.
func NewSeries(heading string) *Series {
	h, m := saysHours.MatchString(heading), saysMinutes.MatchString(heading)
	return &Series{inHours: h && !m, inMinutes: m && !h}
}

// Add appends a stamp, which is written so on that line.
func (s *Series) Add(st Stamp, written string, line int) error {
	if len(s.rows) == 0 {
		s.first, s.orders = written, st.orders
	}
	if st.isShort && s.inMinutes && !st.isImpossible {
		st = Stamp{hours: st.hours / 60, minutes: int8(st.hours % 60), seconds: st.minutes, isDuration: true}
	}
	rows, err := limit.Append(s.rows, row{st, line})
	if err != nil {
		return err
	}
	s.rows = rows
	first, possible := s.rows[0], st.possibleOrders()
	switch {
	case st.isImpossible || st.orders != 0 && possible == 0:
		return text.ErrorAt(line, "there is no such date or time as %s; correct it", text.Quote(written))
	case st.isShort && !s.inHours:
		return text.ErrorAt(line, "%s is ambiguous: it may be hours and minutes, or minutes and seconds; "+
			"write h:mm:ss, or put h:mm or mm:ss in the header", text.Quote(written))
	case st.hasZone != first.hasZone:
		return text.ErrorAt(line, "only one of %s and %s on line %d has a time zone; give one in every row, or in none",
			text.Quote(written), text.Quote(s.first), first.line)
	case (st.orders == 0) != (first.orders == 0), st.orders != 0 && s.orders&possible == 0:
		return text.ErrorAt(line, "%s is not written as the times above it are, from %s on; write them all alike, as in 2024-12-31 23:59:00",
			text.Quote(written), text.Quote(s.first))
	}
	s.orders &= possible
	return nil
}

// Timeline converts the stamps, of which there must be one at least.
func (s *Series) Timeline() (t Timeline, err error) {
	chosen := s.orders & -s.orders
	for other := chosen << 1; other != 0 && other <= s.orders; other <<= 1 {
		if s.orders&other == 0 {
			continue
		}
		// The order does not matter if it changes no interval, as within one day.
		for _, r := range s.rows {
			if r.instant(chosen)-s.rows[0].instant(chosen) != r.instant(other)-s.rows[0].instant(other) {
				one, _ := r.day(chosen)
				two, _ := r.day(other)
				return t, text.ErrorAt(r.line, "the dates are ambiguous: this one may be %s or %s, and no row tells which; "+
					"write them as year-month-day, as in 2024-12-31", one.Format("2 January 2006"), two.Format("2 January 2006"))
			}
		}
	}
	return s.timeline(chosen)
}

// instant returns whole seconds, from an origin that all rows share.
func (st Stamp) instant(o order) int64 {
	seconds := hour*int64(st.hours) + 60*int64(st.minutes) + int64(st.seconds) - int64(st.offset)
	if o != 0 {
		midnight, _ := st.day(o)
		seconds += midnight.Unix()
	}
	return seconds
}

func (s *Series) timeline(o order) (t Timeline, err error) {
	isClock := o == 0 && !slices.ContainsFunc(s.rows, func(r row) bool { return r.isDuration })
	first, midnights := s.rows[0], int64(0)
	origin := first.instant(o)
	since := func(r row) float64 {
		return (float64(r.instant(o)+day*midnights-origin)*1e9 + float64(r.nanos-first.nanos)) / 1e9
	}
	t.Seconds, t.Start = make([]float64, len(s.rows)), &Start{s.first, s.firstDate(o), origin, float64(first.nanos), o != 0}
	for i := 1; i < len(s.rows); i++ {
		r := s.rows[i]
		back := t.Seconds[i-1] - since(r)
		switch {
		case back <= 0:
		case isClock && back >= day/2 && back <= day:
			midnights++
		default:
			return t, goesBack(r, back, isClock)
		}
		t.Seconds[i] = since(r)
	}
	t.Note = fmt.Sprintf("the times are read as seconds since the first row, %s", text.Quote(s.first))
	if midnights > 0 {
		t.Note += fmt.Sprintf(", and the last row as %d day(s) later, since they pass midnight", midnights)
	}
	if o != 0 {
		t.Warning = s.doubts(o, t.Seconds)
	}
	return t, nil
}

// firstDate returns the moment of the first row, or zero if that has no date, or another order would give another.
func (s *Series) firstDate(o order) time.Time {
	first := s.rows[0]
	if o == 0 {
		return time.Time{}
	}
	for other := dayMonthYear; other <= yearMonthDay; other <<= 1 {
		if s.orders&other != 0 && first.instant(other) != first.instant(o) {
			return time.Time{}
		}
	}
	zone := time.UTC
	if first.hasZone {
		zone = time.FixedZone("", int(first.offset))
	}
	return time.Unix(first.instant(o), int64(first.nanos)).In(zone)
}
