package chart

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Axis describes one direction of a panel.
type Axis struct {
	Label string
	Log   bool
	// From and To, if they differ, are the ends of the axis. Otherwise it follows the data.
	From, To float64
	// Ticks, if set, are the values to label, such as the sizes of an experiment.
	Ticks []float64
	// Origin, if set, makes the values seconds after that date.
	Origin time.Time
}

// The range of an axis stays well inside that of float64, so that no difference or ratio overflows.
const largest, smallest = 1e150, 1e-150

func (a Axis) shows(v float64) bool { return math.Abs(v) <= largest && (!a.Log || v >= smallest) }

// scale is an axis that has seen its data.
type scale struct {
	isLog bool
	// low and high are the ends, or their logarithms.
	low, high float64
	ticks     []tick
}

type tick struct {
	value float64
	label string
}

// share returns how far along the axis a value lies, from 0 to 1.
func (s scale) share(v float64) float64 {
	if s.isLog {
		v = math.Log10(v)
	}
	return (v - s.low) / (s.high - s.low)
}

// scaleFor returns a scale that holds the values, with the given share of their range to spare at each end.
func (a Axis) scaleFor(values []float64, padding float64) scale {
	const rounding = 1e-6 // must not push a tick at the very end off the axis
	if a.From != a.To && a.shows(a.From) && a.shows(a.To) {
		values = []float64{a.From, a.To}
	}
	low, high := a.rangeOf(values)
	spare := padding * (high - low)
	s := scale{isLog: a.Log, low: low - spare, high: high + spare}
	s.ticks = slices.DeleteFunc(a.ticksBetween(s.low, s.high), func(t tick) bool {
		return !a.shows(t.value) || math.Abs(s.share(t.value)-0.5) > 0.5+rounding
	})
	return s
}

// rangeOf returns the range of the values or their logarithms, widened if they are constant but for rounding.
func (a Axis) rangeOf(values []float64) (low, high float64) {
	if len(values) == 0 {
		return 0, 1
	}
	low, high = slices.Min(values), slices.Max(values)
	if a.Log {
		low, high = math.Log10(low), math.Log10(high)
	}
	size := max(math.Abs(low), math.Abs(high))
	switch {
	case a.Log && high-low < 1e-6, size < smallest:
		return low - 0.5, high + 0.5
	case high-low < 1e-9*size:
		return low - size/10, high + size/10
	}
	return low, high
}

func (a Axis) ticksBetween(low, high float64) (ticks []tick) {
	switch {
	case a.Ticks != nil:
		for _, v := range a.Ticks {
			ticks = append(ticks, tickAt(v))
		}
		return ticks
	case a.Log:
		return logTicks(math.Pow(10, low), math.Pow(10, high))
	case !a.Origin.IsZero():
		return dateTicks(a.Origin, low, high)
	}
	return linearTicks(low, high)
}

// linearTicks returns three to eight multiples of a round number.
func linearTicks(low, high float64) (ticks []tick) {
	const mostIntervals = 7.5
	spacing := roundSpacing((high - low) / mostIntervals)
	for k := math.Ceil(low/spacing - 1e-9); k <= high/spacing+1e-9; k++ {
		ticks = append(ticks, tickAt(k*spacing))
	}
	return ticks
}

// roundSpacing rounds up to 1, 2 or 5 times a power of ten.
func roundSpacing(least float64) float64 {
	decade := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*decade >= least {
			return factor * decade
		}
	}
	return 10 * decade
}

// logTicks labels powers of ten, and more where the range holds few of them.
func logTicks(low, high float64) (ticks []tick) {
	const mostDecades = 11 // beyond that, the labels would touch
	decades := math.Log10(high / low)
	if decades < 0.8 {
		return linearTicks(low, high)
	}
	factors := []float64{1}
	if decades < 2.5 {
		factors = []float64{1, 2, 5}
	}
	stride := int(decades/mostDecades) + 1
	for power := int(math.Floor(math.Log10(low))); power <= int(math.Ceil(math.Log10(high))); power++ {
		for _, factor := range factors {
			if v := factor * math.Pow10(power); power%stride == 0 && low*(1-1e-12) <= v && v <= high*(1+1e-12) {
				ticks = append(ticks, tickAt(v))
			}
		}
	}
	return ticks
}

var shortExponent = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-")

func tickAt(v float64) tick {
	if v == 0 {
		return tick{label: "0"} // never -0
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 13, 64), 64)
	if size := math.Abs(rounded); 1e-3 <= size && size < 1e6 {
		return tick{value: v, label: strconv.FormatFloat(rounded, 'f', -1, 64)}
	}
	return tick{value: v, label: shortExponent.Replace(strconv.FormatFloat(rounded, 'e', -1, 64))}
}
