package watch

import (
	"math"

	"github.com/parasine/parasine/internal/kernel"
)

// Stretch is a time in which the channels can be read anywhere.
type Stretch struct {
	// End is Start plus the length, as the method rounds it.
	Start, End float64
	// Read sets dst[k] to the channels at fractions[k] of the stretch, for so many [Points].
	Read func(dst [][]float64, fractions []float64)
}

// FitShare is the share of the accuracy that the curves may take.
const FitShare = 0.05

// A jump is located in a panel of the length shortest, which is about the rounding of the fractions.
const shortest = 1e-14

// roundings is the share of a value that a fit may get wrong.
const roundings = 64 * 0x1p-53

// follower cuts a stretch into panels.
type follower struct {
	*Watch
	Stretch
	// tolerances holds one for each channel. Those of functions are set by the first panel.
	tolerances []float64
	accuracy   float64
	panels     int
	// These are room for a panel.
	fractions []float64
	values    [][]float64
	curves    []curve
}

// Follow takes in a stretch, as far as the first event. A sensor is followed to the tolerance times its weight,
// and an event's function to the accuracy times its range.
func (w *Watch) Follow(s Stretch, tolerance, accuracy float64) {
	f := follower{
		Watch: w, Stretch: s, accuracy: accuracy,
		fractions: make([]float64, Points), values: kernel.NewColumns(Points, w.count), curves: make([]curve, w.count),
	}
	for _, weight := range w.Weights {
		f.tolerances = append(f.tolerances, tolerance*weight)
	}
	f.follow(0, 1)
}

// follow takes in the part between two fractions, in as many panels as it needs.
func (f *follower) follow(from, to float64) {
	const (
		// A kink takes about a hundred panels, and so do the fast modes after a break. So many more mean noise.
		mostPanels = 4000
		// Fast modes die out towards the start of a stretch, so a panel there is cut at this share.
		firstShare = 0.25
	)
	if f.Stop != nil {
		return
	}
	f.panels++
	fits := f.fit(from, to)
	if fits || to-from < shortest || f.panels > mostPanels {
		f.isRough = f.isRough || f.panels > mostPanels
		f.take(from, to)
		return
	}
	middle := (from + to) / 2
	if from == 0 {
		middle = firstShare * to
	}
	f.follow(from, middle)
	f.follow(middle, to)
}

// fit sets the curves of a panel, and reports whether all are good enough.
func (f *follower) fit(from, to float64) bool {
	for k, point := range panelPoints {
		f.fractions[k] = from + point*(to-from)
	}
	f.Read(f.values, f.fractions)
	fits := true
	for channel := range f.curves {
		var values [Points]float64
		for k := range values {
			values[k] = f.values[k][channel]
		}
		c := fit(&values)
		f.curves[channel] = c
		if channel == len(f.tolerances) {
			f.tolerances = append(f.tolerances, FitShare*f.accuracy*c.spread())
		}
		fits = fits && c.misfit() <= max(f.tolerances[channel], roundings*(math.Abs(c[0])+c.spread()), f.harmlessMisfit(channel))
	}
	return fits
}

// harmlessMisfit returns a misfit that cannot take the curve of an event's function to its level. For a sensor it returns 0.
func (f *follower) harmlessMisfit(channel int) float64 {
	const share = 0.03 // of the distance; at a kink the true misfit is several times its estimate
	for k := range f.triggers {
		if c := &f.curves[channel]; f.ofEvents[k] == channel && channel >= f.Sensors.Rows {
			return share * (math.Abs(c[0]-f.Events[k].Level) - c.spread())
		}
	}
	return 0
}

func (f *follower) timeAt(fraction float64) float64 {
	if fraction == 1 {
		return f.End
	}
	return min(f.Start+fraction*(f.End-f.Start), f.End)
}

// take takes in the curves of a panel, as far as the first event.
func (f *follower) take(from, to float64) {
	// The value at a stop may be off by so many tolerances, which is the whole accuracy on either side.
	const slack = 2 / FitShare
	event, reach := f.firstCrossing()
	if event >= 0 {
		to = from + reach*(to-from)
		// A run has a length, so even a jump at its start counts as just after that. The time next to 0 would underflow.
		time := max(f.timeAt(max(to, shortest)), math.Nextafter(f.Start, math.Inf(1)))
		f.Stop = f.stopFor(event, time, slack*f.tolerances[f.ofEvents[event]])
	}
	start, end := f.timeAt(from), f.timeAt(to)
	for channel := range f.curves {
		c := &f.curves[channel]
		if event >= 0 {
			*c = c.upTo(reach)
		}
		f.Latest[channel] = c.at(1)
		if channel < len(f.summaries) {
			f.summaries[channel].follow(c, start, end)
		}
	}
	f.end = end
}

// firstCrossing returns the event that first happens on the curves, or −1, and the fraction of the panel at which it does.
func (f *follower) firstCrossing() (event int, fraction float64) {
	event, fraction = -1, math.Inf(1)
	for k := range f.triggers {
		c := &f.curves[f.ofEvents[k]]
		if f.staysOnItsSide(k, c[0]-c.spread(), c[0]+c.spread()) {
			continue
		}
		turns := c.turns()
		for n, turn := range turns {
			if !f.fires(k, c.at(turn)) {
				continue
			}
			if crossing := c.crossing(f.Events[k].Level, turns[max(n-1, 0)], turn); crossing < fraction {
				event, fraction = k, crossing
			}
			break
		}
	}
	return event, fraction
}

// follow takes in a curve between two times. The mean holds the integral.
func (s *Summary) follow(c *curve, start, end float64) {
	s.Mean += (end - start) * c.mean()
	if s.Min <= c[0]-c.spread() && c[0]+c.spread() <= s.Max {
		return
	}
	for _, turn := range c.turns() {
		s.see(min(start+turn*(end-start), end), c.at(turn))
	}
}
