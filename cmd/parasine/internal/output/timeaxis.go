package output

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/chart"
)

// timeAxis places times in a picture, and words them.
type timeAxis struct {
	chart.Axis
	// The time t lies at (t − zero)/unit. The symbol follows a number of units.
	zero, unit float64
	symbol     string
	// first and last are the times that the lines span.
	first, last float64
}

// timeUnits are those of long runs, the longest first.
var timeUnits = []struct {
	seconds      float64
	name, symbol string
}{{365 * 86400, "years of 365 days", " years"}, {86400, "days", " d"}, {3600, "hours", " h"}}

// linearTimeAxis shows dates if there is an origin, and a long run in a unit that suits it.
func linearTimeAxis(first, last float64, origin time.Time) timeAxis {
	const (
		fewestUnits = 3    // a shorter axis would get ticks at odd fractions of its unit
		latestDate  = 2e11 // seconds; keeps the years to four digits
	)
	a := timeAxis{unit: 1, first: first, last: last}
	a.Label = "time t"
	if !origin.IsZero() && last-first >= fewestUnits && max(-first, last) < latestDate {
		a.Origin = origin
		a.Label = "date, from " + chart.DateAt(origin, first).Format(time.DateTime)
		if _, offset := origin.Zone(); offset != 0 {
			a.Label += origin.Format(" -07:00")
		}
	}
	for _, unit := range timeUnits {
		if a.Origin.IsZero() && last-first >= fewestUnits*unit.seconds {
			a.unit, a.symbol = unit.seconds, unit.symbol
			a.Label = fmt.Sprintf("time in %s, for t in seconds", unit.name)
			break
		}
	}
	a.From, a.To = a.x(first), a.x(last)
	return a
}

// logTimeAxis shows the time since the start, which itself has no place on the axis.
func logTimeAxis(start, first, last float64) timeAxis {
	a := timeAxis{zero: start, unit: 1, first: first, last: last}
	a.Log, a.Label = true, "time t"
	if start != 0 {
		a.Label = fmt.Sprintf("time since t = %v", start)
	}
	a.From, a.To = a.x(first), a.x(last)
	return a
}

// x returns the place of a time. An earlier time than the first lies at the edge.
func (a timeAxis) x(t float64) float64 { return (max(t, a.first) - a.zero) / a.unit }

// share returns how far a time lies from the first to the last, from 0 to 1.
func (a timeAxis) share(t float64) float64 {
	if a.Log {
		return math.Log(a.x(t)/a.From) / math.Log(a.x(a.last)/a.From)
	}
	return (t - a.first) / (a.last - a.first)
}

// samples returns the times at which to draw a ramp, from the first to the last. A logarithmic axis bends it.
func (a timeAxis) samples() []float64 {
	const pieces = 200 // look smooth
	times := []float64{a.first}
	for k := 1; a.Log && k < pieces; k++ {
		times = append(times, a.zero+a.From*math.Pow(a.x(a.last)/a.From, float64(k)/pieces))
	}
	return append(times, a.last)
}

// extend adds a share of its length to the end of the axis.
func (a *timeAxis) extend(share float64) {
	if a.Log {
		a.To *= math.Pow(a.To/a.From, share)
	} else {
		a.To += share * (a.To - a.From)
	}
}

// words returns a time as the axis has it.
func (a timeAxis) words(t float64) string {
	const longRun = 86400 // seconds; beyond that, a date needs no seconds
	switch {
	case !a.Origin.IsZero() && a.last-a.first > longRun:
		return chart.DateAt(a.Origin, t).Round(time.Minute).Format("2006-01-02 15:04")
	case !a.Origin.IsZero():
		return chart.DateAt(a.Origin, t).Round(time.Second).Format(time.DateTime)
	case a.symbol != "":
		return rounded(t/a.unit, a.To-a.From) + a.symbol
	case a.Log:
		return "t = " + rounded(t, t-a.zero)
	}
	return "t = " + rounded(t, a.last-a.first)
}

// rounded writes a value with four digits, or with more if it takes them to resolve a span.
func rounded(value, span float64) string {
	const fewestDigits, mostDigits = 4, 12
	digits := float64(fewestDigits)
	if span > 0 && math.Abs(value) > span {
		digits = min(mostDigits, digits+math.Round(math.Log10(math.Abs(value)/span)))
	}
	short, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', int(digits), 64), 64)
	if short == 0 {
		return "0" // never -0
	}
	return strconv.FormatFloat(short, 'g', -1, 64)
}
