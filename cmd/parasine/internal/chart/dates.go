package chart

import (
	"math"
	"time"
)

// The lengths of the clock's units in seconds. That of a month is its mean.
const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
	month  = 30.44 * day
)

// DateAt returns the date so many seconds after the origin. A time.Duration would overflow after three centuries.
func DateAt(origin time.Time, seconds float64) time.Time {
	whole, fraction := math.Modf(seconds)
	return time.Unix(origin.Unix()+int64(whole), int64(origin.Nanosecond())+int64(math.Round(1e9*fraction))).In(origin.Location())
}

// dateTicks labels round times of the clock or the calendar, between so many seconds after the origin.
func dateTicks(origin time.Time, low, high float64) (ticks []tick) {
	const mostIntervals = 12.5 // the months of a year
	start, end := DateAt(origin, low), DateAt(origin, high)
	nth, label := calendarRule(start, (high-low)/mostIntervals)
	for n := 0; !nth(n).After(end); n++ {
		date := nth(n)
		if !date.Before(start) {
			seconds := float64(date.Unix()-origin.Unix()) - float64(origin.Nanosecond())/1e9
			ticks = append(ticks, tick{value: seconds, label: label(date)})
		}
	}
	return ticks
}

// calendarRule returns a sequence of round dates that begins no later than start, and whose spacing is at least so many seconds.
func calendarRule(start time.Time, leastSpacing float64) (nth func(n int) time.Time, label func(time.Time) string) {
	y, m, d := start.Date()
	zone := start.Location()
	for _, seconds := range []int{
		1, 2, 5, 10, 15, 30, minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute,
		hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 7 * day, 14 * day,
	} {
		if float64(seconds) >= leastSpacing {
			nth = func(n int) time.Time { return time.Date(y, m, d, 0, 0, n*seconds, 0, zone) }
			return nth, func(date time.Time) string { return clockLabel(date, seconds < minute) }
		}
	}
	for _, months := range []int{1, 2, 3, 6} {
		if float64(months)*month >= leastSpacing {
			return func(n int) time.Time { return time.Date(y, time.Month(1+n*months), 1, 0, 0, 0, 0, zone) }, monthLabel
		}
	}
	years := int(roundSpacing(max(1, leastSpacing/(12*month))))
	nth = func(n int) time.Time { return time.Date((y/years+n)*years, time.January, 1, 0, 0, 0, 0, zone) }
	return nth, func(date time.Time) string { return date.Format("2006") }
}

// clockLabel gives the time of day, but the day at midnight.
func clockLabel(date time.Time, hasSeconds bool) string {
	switch {
	case date.Format(time.TimeOnly) == "00:00:00":
		return date.Format("2 Jan")
	case hasSeconds:
		return date.Format(time.TimeOnly)
	}
	return date.Format("15:04")
}

func monthLabel(date time.Time) string {
	if date.Month() == time.January {
		return date.Format("Jan 2006")
	}
	return date.Format("Jan")
}
