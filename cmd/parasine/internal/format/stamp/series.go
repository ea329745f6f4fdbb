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
	rows        []row
	first, last string // as written
	orders      order  // those that every date allows
	stated      order  // the one that the heading names, if any
	inMinutes   bool   // 10:30 is minutes and seconds
	inHours     bool
}

type row struct {
	Stamp
	line int
}

// A Timeline is a series in seconds.
type Timeline struct {
	Seconds []float64 // since the earliest row; they do not decrease
	// IsReversed says that the table has its newest row first, so that Seconds begins with its last row.
	IsReversed bool
	Note       string // tells the user how the stamps were read
	Warning    string // empty, unless the clock seems to have been changed, or rows to be missing
	Start      *Start
}

// Start is the moment of a series' earliest row.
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
	if s == nil || other == nil || s.Written == other.Written {
		return false
	}
	gap := s.seconds - other.seconds
	if s.hasDate != other.hasDate {
		gap %= day
	}
	return gap != 0 || s.nanos != other.nanos
}

// NewSeries takes the text above the rows, which may say h:mm, mm:ss or an order such as MM/DD/YYYY.
// A comment may state the order too.
func NewSeries(heading, comment string) *Series {
	h, m := saysHours.MatchString(heading), saysMinutes.MatchString(heading)
	return &Series{inHours: h && !m, inMinutes: m && !h, stated: statedOrder(heading + comment)}
}

// Refusal returns an error about the date on a line, with the remedy that serves for all dates.
func Refusal(line int, format string, args ...any) error {
	return text.ErrorAt(line, format+"; or, if the rows are evenly spaced, pass --interval, which ignores the dates", args...)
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
	s.rows, s.last = rows, written
	first, possible := s.rows[0], st.possibleOrders()
	switch {
	case st.isImpossible || st.orders != 0 && possible == 0:
		return Refusal(line, "there is no such date or time as %s; correct it", text.Quote(written))
	case st.isShort && !s.inHours:
		return Refusal(line, "%s is ambiguous: it may be hours and minutes, or minutes and seconds; "+
			"write h:mm:ss, or put h:mm or mm:ss in the header", text.Quote(written))
	case st.hasZone != first.hasZone:
		return Refusal(line, "only one of %s and %s on line %d has a time zone; give one in every row, or in none",
			text.Quote(written), text.Quote(s.first), first.line)
	case st.zoneName != first.zoneName:
		return Refusal(line, "%s and %s on line %d do not name the same time zone, and a name does not tell the offset; %s",
			text.Quote(written), text.Quote(s.first), first.line, zoneRemedy)
	case (st.orders == 0) != (first.orders == 0), st.lacksYear != first.lacksYear, st.orders != 0 && s.orders&possible == 0:
		return Refusal(line, "%s is not written as the times above it are, from %s on; write them all alike, as in 2024-12-31 23:59:00",
			text.Quote(written), text.Quote(s.first))
	}
	s.orders &= possible
	return nil
}

// Timeline converts the stamps, of which there must be one at least.
func (s *Series) Timeline() (Timeline, error) {
	chosen, remark, err := s.chooseOrder()
	if err != nil {
		return Timeline{}, err
	}
	isReversed := chosen != 0 && runsBackwards(s.intervals(chosen))
	origin := "first row"
	if isReversed {
		slices.Reverse(s.rows)
		s.first, s.last = s.last, s.first
		origin = "last row, which is the earliest"
	}
	t, err := s.timeline(chosen)
	t.IsReversed = isReversed
	t.Note = fmt.Sprintf("the times are read as seconds since the %s, %s%s%s", origin, text.Quote(s.first), t.Note, remark)
	return t, err
}

// runsBackwards reports whether most intervals are negative. One alone may be a slip, or a change of the clock.
func runsBackwards(intervals []float64) bool {
	backwards, forwards := 0, 0
	for _, interval := range intervals {
		if interval < 0 {
			backwards++
		} else if interval > 0 {
			forwards++
		}
	}
	return backwards > max(forwards, 1)
}

// intervals returns the seconds from each row to the next. It gives dates without a year those of that order.
func (s *Series) intervals(o order) []float64 {
	s.assignYears(o)
	intervals := make([]float64, len(s.rows)-1)
	for k := range intervals {
		from, to := s.rows[k], s.rows[k+1]
		intervals[k] = float64(to.instant(o)-from.instant(o)) + float64(to.nanos-from.nanos)/1e9
		if o == 0 && intervals[k] <= -day/2 { // a clock passes midnight
			intervals[k] += day
		}
	}
	return intervals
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
	if midnights > 0 {
		t.Note = fmt.Sprintf(", and the last row as %d day(s) later, since they pass midnight", midnights)
	}
	t.Warning = s.doubts(o, t.Seconds)
	return t, nil
}

// firstDate returns the moment of the first row, or zero if that has no date or year, or another order would give another.
func (s *Series) firstDate(o order) time.Time {
	first := s.rows[0]
	if o == 0 || first.lacksYear {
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
