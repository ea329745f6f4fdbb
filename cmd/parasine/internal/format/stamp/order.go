package stamp

import (
	"math"
	"regexp"
	"slices"
	"time"
)

// A heading may spell out the order. The unit mm/d does not.
var (
	saysYearFirst  = regexp.MustCompile(`(?i)\b(yy|yyyy)[-./]mm?[-./]dd?\b`)
	saysDayFirst   = regexp.MustCompile(`(?i)\b((dd|tt|jj)[-./]mm|d[-./]m[-./]y+)\b`)
	saysMonthFirst = regexp.MustCompile(`(?i)\b(mm[-./]dd|m[-./]d[-./]y+)\b`)
)

// statedOrder returns the order that a heading names, or 0 if it names none or several.
func statedOrder(heading string) (stated order) {
	if saysYearFirst.MatchString(heading) {
		stated |= yearMonthDay
		heading = saysYearFirst.ReplaceAllString(heading, "")
	}
	if saysDayFirst.MatchString(heading) {
		stated |= dayMonthYear
	}
	if saysMonthFirst.MatchString(heading) {
		stated |= monthDayYear
	}
	if len(stated.each()) > 1 {
		return 0
	}
	return stated
}

// each lists the orders in a combination.
func (o order) each() (orders []order) {
	for single := dayMonthYear; single <= yearMonthDay; single <<= 1 {
		if o&single != 0 {
			orders = append(orders, single)
		}
	}
	return orders
}

// chooseOrder settles how the dates are read, and continues the note if that took judgement. Orders that give the same
// intervals, as within one day, need no choice.
func (s *Series) chooseOrder() (chosen order, remark string, err error) {
	if s.orders&s.stated != 0 {
		s.orders = s.stated
	}
	orders := s.orders.each()
	if len(orders) == 0 {
		return 0, "", nil
	}
	k, other := s.firstDisagreement(orders)
	if other == 0 {
		return orders[0], "", nil
	}
	plausible := slices.DeleteFunc(slices.Clone(orders), func(o order) bool { return !isPlausible(s.intervals(o)) })
	_, rival := s.firstDisagreement(plausible)
	if len(plausible) == 0 || rival != 0 || !isRegular(s.intervals(plausible[0])) {
		return 0, "", Refusal(s.rows[k].line, "the dates are ambiguous: this one may be %s or %s, and no row tells which; "+
			"put their order in the header, as in DD/MM/YYYY or MM/DD/YYYY", s.spell(k, orders[0]), s.spell(k, other))
	}
	s.orders = 0
	for _, o := range plausible {
		s.orders |= o
	}
	chosen = plausible[0]
	return chosen, ", and the last date as " + s.spell(len(s.rows)-1, chosen) + ", since no other order spaces the rows evenly", nil
}

// firstDisagreement returns an order that gives other intervals than the first one does, or 0, and the row where that shows.
func (s *Series) firstDisagreement(orders []order) (row int, other order) {
	if len(orders) < 2 {
		return 0, 0
	}
	reference := s.intervals(orders[0])
	for _, o := range orders[1:] {
		for k, interval := range s.intervals(o) {
			if interval != reference[k] {
				return k + 1, o
			}
		}
	}
	return 0, 0
}

// isPlausible reports whether intervals lack the marks of a wrong order, which turns the next day into the next month or year.
func isPlausible(intervals []float64) bool {
	const nearlyMonth = 20 * day
	least, most := slices.Min(intervals), slices.Max(intervals)
	isMonotone := least >= 0 || most <= 0
	return isMonotone && max(most, -least) < max(nearlyMonth, 2*math.Abs(usualInterval(intervals)))
}

func (s *Series) spell(row int, o order) string {
	s.assignYears(o)
	date, _ := s.rows[row].day(o)
	if s.rows[row].lacksYear {
		return date.Format("2 January")
	}
	return date.Format("2 January 2006")
}

// assignYears gives years to dates that have none. The year turns between December and January, and is a leap year
// only if a row says so.
func (s *Series) assignYears(o order) {
	if !s.rows[0].lacksYear {
		return
	}
	const (
		leapYear = 2004
		// These begin the longest stretch of common years.
		commonYear = 2097
		// Beyond so many turns, the year would leave the range of a stamp.
		mostTurns = 1000
	)
	firstYear, turns, previous := int16(commonYear), int16(0), time.Month(0)
	for k := range s.rows {
		r := &s.rows[k]
		r.date[2] = leapYear
		date, _ := r.day(o)
		switch {
		case previous == time.December && date.Month() == time.January:
			turns = min(turns+1, mostTurns)
		case previous == time.January && date.Month() == time.December:
			turns = max(turns-1, -mostTurns)
		case date.Month() == time.February && date.Day() == 29:
			firstYear = leapYear - turns
		}
		r.date[2], previous = turns, date.Month()
	}
	for k := range s.rows {
		s.rows[k].date[2] += firstYear
	}
}
