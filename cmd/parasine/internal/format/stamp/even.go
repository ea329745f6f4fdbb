package stamp

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Unevenness returns a warning if the stamps speak against rows that are evenly spaced with the earliest first.
// The turns of the months in a typical year do not, and neither does summer time.
func (s *Series) Unevenness() (warning string) {
	orders := s.orders.each()
	if len(orders) == 0 {
		orders = []order{0}
	}
	latest := 0 // the order that holds out longest is the likeliest
	for _, o := range orders {
		intervals := s.intervals(o)
		if runsBackwards(intervals) {
			return fmt.Sprintf("line %d: the newest row comes first, but --interval takes the rows as they stand; "+
				"drop --interval, or reverse the rows", s.rows[0].line)
		}
		usual := usualInterval(slices.DeleteFunc(slices.Clone(intervals), func(interval float64) bool { return interval <= -yearJump }))
		row := firstUneven(intervals, usual, func(k int, excess float64) bool { return s.isCalendarShift(o, k, excess) })
		if row == 0 {
			return ""
		}
		latest = max(latest, row)
	}
	return UnevenWarning(s.rows[latest].line)
}

// isCalendarShift reports whether a typical year or summer time explains why interval k exceeds the usual one.
func (s *Series) isCalendarShift(o order, k int, excess float64) bool {
	if o == 0 {
		return false
	}
	from, _ := s.rows[k].day(o)
	to, _ := s.rows[k+1].day(o)
	skipsLeapDay := excess == day && from.Month() == time.February && to.Month() == time.March
	changesClock := math.Abs(math.Abs(excess)-hour) <= jitter && spansNightOfChange(s.rows[k].instant(o), s.rows[k+1].instant(o))
	return math.Abs(excess) >= yearJump || skipsLeapDay || changesClock
}

// FirstUneven returns the first row that an unusual interval leads to, or 0.
func FirstUneven(intervals []float64) (row int) {
	return firstUneven(intervals, usualInterval(intervals), func(int, float64) bool { return false })
}

func firstUneven(intervals []float64, usual float64, isExcused func(k int, excess float64) bool) (row int) {
	for k, interval := range intervals {
		excess := interval - usual
		if math.Abs(excess) > usual/2 && !isExcused(k, excess) {
			return k + 1
		}
	}
	return 0
}

// UnevenWarning is for the line of such a row.
func UnevenWarning(line int) string {
	return fmt.Sprintf("line %d: the table's own times are not evenly spaced here, but --interval takes them to be; "+
		"if a row is missing or extra, all later ones are shifted, so mend it or drop --interval", line)
}
