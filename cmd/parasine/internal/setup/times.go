package setup

import (
	"cmp"
	"math"
	"sort"
	"strconv"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// timesPerDecade is the default of logarithmic times. It draws a smooth curve.
const timesPerDecade = 10

func (s Spec) end() float64 {
	if s.HasEnd {
		return s.End
	}
	return s.Start + defaultDuration
}

func (b *builder) steps() int {
	if b.spec.Times != "" {
		return len(b.contents.times) - 1
	}
	if b.spec.LogFrom != 0 && b.spec.Steps == 0 {
		decades := math.Log10(b.spec.end()-b.spec.Start) - math.Log10(b.spec.LogFrom)
		return 1 + max(1, int(math.Round(timesPerDecade*decades)))
	}
	return cmp.Or(b.spec.Steps, defaultSteps)
}

func (b *builder) setTimes() error {
	s := b.spec
	switch {
	case s.Times != "":
		b.Times = b.contents.times
	case s.LogFrom != 0:
		b.Times = logTimes(s.Start, s.LogFrom, s.end(), b.steps())
	default:
		b.Times = core.UniformTimes(s.Start, s.end(), b.steps())
	}
	if len(b.Times) < 2 {
		return fault.Invalidf("%s: there is one time point, but a step needs two; list the start too", s.Times)
	}
	for n := 1; n < len(b.Times); n++ {
		switch {
		case b.Times[n] > b.Times[n-1]:
		case s.LogFrom != 0:
			return fault.Invalidf("float64 cannot tell the times apart near t = %v; pass a larger --log-from, or fewer --steps", b.Times[n])
		case s.Times == "":
			return fault.Invalidf("float64 cannot cut the time from %v to %v into %d steps; check --start, --end and --steps", s.Start, s.end(), b.steps())
		default:
			return fault.Invalidf("%s: the times must increase, but number %d is %v and number %d is %v; list the time points, not the step lengths",
				s.Times, n, b.Times[n-1], n+1, b.Times[n])
		}
	}
	return nil
}

// logTimes returns the start and so many further times, whose distances from it grow by equal factors, from first to the end.
func logTimes(start, first, end float64, steps int) []float64 {
	const digits = 12 // so that decades are round numbers, and every machine has the same bits
	times := append(make([]float64, 0, steps+1), start, start+first)
	low, high := math.Log(first), math.Log(end-start)
	for n := 1; n < steps-1; n++ {
		distance := math.Exp(low + (high-low)*float64(n)/float64(steps-1))
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(distance, 'g', digits, 64), 64)
		times = append(times, start+rounded)
	}
	return append(times, end)
}

// HasLogTimes reports whether the times are best shown on a logarithmic axis: they were made so, or they crowd at the start.
func (p *Problem) HasLogTimes() bool {
	const early, crowded = 0.02, 0.2 // shares of the run and of its outputs; equal factors reach them after two decades
	start, steps := p.Times[0], len(p.Times)-1
	earlySteps := sort.SearchFloat64s(p.Times, start+early*(p.Times[steps]-start)) - 1
	return p.spec.LogFrom != 0 || earlySteps > 1 && float64(earlySteps) >= crowded*float64(steps)
}
