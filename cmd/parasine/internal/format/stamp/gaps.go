package stamp

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

const (
	// jitter is how far, in seconds, a logger's interval may stray from the usual one.
	jitter = 120
	// yearJump is less than a year by more than the longest interval within a typical year, which is a month.
	yearJump = 300 * day

	zoneRemedy        = "write the times in UTC, or with their offsets, as in 2024-10-27T02:30+02:00"
	typicalYearRemedy = "if this is a typical year, whose months come from different years, " +
		"keep the order of the rows and pass --interval, as in --interval 1h"
)

// goesBack explains why a row may lie so many seconds before the row above it.
func goesBack(r row, back float64, isClock bool) error {
	hasDate := r.orders != 0
	isNight := r.hours <= 3 || r.hours >= 22
	switch {
	case back <= hour+jitter && !r.hasZone && (isClock || hasDate) && isNight:
		return Refusal(r.line, "the time goes back by %g s, as local time does when summer time ends; %s, "+
			"or else sort the rows", back, zoneRemedy)
	case isClock:
		return Refusal(r.line, "the time goes back by %g s; sort the rows, or add dates if this is the next day", back)
	case hasDate && back >= yearJump:
		return text.ErrorAt(r.line, "the date goes back by %.0f days, but the times must not decrease; %s", back/day, typicalYearRemedy)
	case hasDate && back >= day:
		return Refusal(r.line, "the date goes back by %.0f days, but the times must not decrease; correct or move the row", back/day)
	}
	return Refusal(r.line, "the time goes back by %g s; sort the rows, the earliest first", back)
}

// doubts describes the intervals between dated rows that are probably not the time that passed.
func (s *Series) doubts(o order, seconds []float64) string {
	intervals := make([]float64, len(seconds)-1) // interval k leads from row k to row k+1
	for k := range intervals {
		intervals[k] = seconds[k+1] - seconds[k]
	}
	var doubts []string
	if o != 0 {
		doubts = s.gapOfYears(intervals)
	}
	first, change := s.rows[0], -1
	if o != 0 && !first.hasZone && first.zoneName[0] == 0 && !first.lacksYear {
		var doubt []string
		doubt, change = s.clockChange(o, intervals)
		doubts = append(doubts, doubt...)
	}
	return strings.Join(append(doubts, s.missingRows(intervals, change)...), "; ")
}

// missingRows describes the gaps among rows that are otherwise evenly spaced, apart from those of years and the
// interval in which the clock was changed.
func (s *Series) missingRows(intervals []float64, change int) []string {
	const oneMissing = 1.75 // a missing row doubles an interval, give or take the jitter
	if !isRegular(intervals) {
		return nil
	}
	usual := usualInterval(intervals)
	gaps, longest := 0, 0
	for k, interval := range intervals {
		if interval < oneMissing*usual || interval >= yearJump || k == change {
			continue
		}
		if gaps == 0 || interval > intervals[longest] {
			longest = k
		}
		gaps++
	}
	if gaps == 0 {
		return nil
	}
	others := ""
	if gaps > 1 {
		others = fmt.Sprintf(", the longest of %d", gaps)
	}
	return []string{fmt.Sprintf("line %d: the rows are %.9g s apart, but this one follows a gap of %.9g s%s; "+
		"the values go in a straight line across it, so fill in the missing rows unless that will do",
		s.rows[longest+1].line, usual, intervals[longest], others)}
}

// isRegular reports whether the rows come at a steady rate, as a logger's do and a hand-written plan's do not.
func isRegular(intervals []float64) bool {
	const (
		fewest    = 3    // equal intervals that are no accident
		share     = 0.75 // of all intervals
		tolerance = 0.1  // lets months count as equal
	)
	usual, steady := usualInterval(intervals), 0
	for _, interval := range intervals {
		if interval != 0 && math.Abs(interval-usual) <= tolerance*math.Abs(usual) {
			steady++
		}
	}
	return steady >= fewest && float64(steady) >= share*float64(len(intervals))
}

// gapOfYears describes the first gap of a year or more among rows that are otherwise much closer.
func (s *Series) gapOfYears(intervals []float64) []string {
	const muchLonger = 10 // monthly rows still show a gap of a year, and yearly rows may skip a few
	k := slices.IndexFunc(intervals, func(interval float64) bool { return interval >= yearJump })
	if k < 0 {
		return nil
	}
	usual := usualInterval(intervals)
	for ; k < len(intervals); k++ {
		if intervals[k] >= max(yearJump, muchLonger*usual) {
			return []string{fmt.Sprintf("line %d: the dates have a gap of %.0f days, across which the values are interpolated; %s",
				s.rows[k+1].line, intervals[k]/day, typicalYearRemedy)}
		}
	}
	return nil
}

// clockChange describes the first interval that is an hour longer or shorter than those around it,
// on a night when clocks are commonly changed. It also returns the index of that interval, or -1.
func (s *Series) clockChange(o order, intervals []float64) (doubt []string, index int) {
	const reach = 3 // intervals on each side, so that a missing row nearby does not hide the change
	for k, interval := range intervals {
		if !spansNightOfChange(s.rows[k].instant(o), s.rows[k+1].instant(o)) {
			continue
		}
		usual := usualInterval(intervals[max(k-reach, 0):min(k+1+reach, len(intervals))])
		if math.Abs(math.Abs(interval-usual)-hour) > jitter {
			continue
		}
		what := "skips"
		if interval < usual {
			what = "repeats"
		}
		return []string{fmt.Sprintf("line %d: the time %s an hour, as local time does at a change to or from summer time, "+
			"but is taken as it stands; if the clock was changed, %s", s.rows[k+1].line, what, zoneRemedy)}, k
	}
	return nil, -1
}

// usualInterval returns the median of the intervals that are not jumps, or 0 if all are.
func usualInterval(intervals []float64) float64 {
	sorted := slices.DeleteFunc(slices.Sorted(slices.Values(intervals)), func(interval float64) bool { return interval == 0 })
	if len(sorted) == 0 {
		return 0
	}
	return sorted[(len(sorted)-1)/2]
}

// spansNightOfChange reports whether the time between two instants meets a night in spring or autumn,
// from 23:00 on Saturday to 04:00 on Sunday.
func spansNightOfChange(from, to int64) bool {
	months := []time.Month{time.March, time.April, time.September, time.October, time.November}
	latest := time.Unix(to+hour+jitter, 0).UTC()
	sunday := latest.Truncate(24*time.Hour).AddDate(0, 0, -int(latest.Weekday()))
	return from <= sunday.Unix()+4*hour+jitter && slices.Contains(months, sunday.Month())
}
