package states

import (
	"cmp"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// Nothing in this file is collective.

// samples is about the number of solutions that are kept of a period, for its scale and its mean Jacobian.
const samples = 8

// TimesOfPeriod returns the steps of the first period, or with an accuracy some outputs. A period of 0 is the span of the times.
func TimesOfPeriod(times []float64, period float64, hasAccuracy bool) ([]float64, error) {
	if err := cmp.Or(scheme.CheckTimes(times), scheme.CheckPeriod(period)); err != nil {
		return nil, err
	}
	last := len(times) - 1
	start, end := times[0], times[last]
	if period != 0 {
		end = start + period
	}
	if hasAccuracy {
		return core.UniformTimes(start, end, samples), nil
	}
	// Times that were printed with few digits may miss the period by so much, but never by a good part of a step.
	const shareOfPeriod, shareOfStep = 1e-5, 0.01
	step := (times[last] - start) / float64(last)
	slack := min(shareOfPeriod*(end-start), shareOfStep*step)
	n, _ := slices.BinarySearch(times, end)
	if n > last || n > 0 && end-times[n-1] < times[n]-end {
		n--
	}
	switch {
	case n > 0 && math.Abs(times[n]-end) <= slack:
		return append(slices.Clone(times[:n]), end), nil
	case end < times[last]:
		return nil, fault.Invalidf("the first period ends at t = %g, but the nearest step at %g; "+
			"take a whole number of steps in a period, or solve to an accuracy", end, times[n])
	}
	const mostSteps = 1e8 // their times alone take a gigabyte
	steps := math.Round(period / step)
	isEven := slices.EqualFunc(times, core.UniformTimes(start, times[last], last), func(a, b float64) bool { return math.Abs(a-b) <= slack })
	switch {
	case !isEven:
		return nil, fault.Invalidf("the times end at %g, before the first period does at %g, and only equal steps can be continued; "+
			"give the times of a whole period, or solve to an accuracy", times[last], end)
	case math.Abs(steps*step-period) > slack || steps > mostSteps:
		return nil, fault.Invalidf("the period %g holds %.9g steps of %g; take a whole number of steps in a period, and no more than %g, "+
			"or solve to an accuracy", period, period/step, step, float64(mostSteps))
	}
	return core.UniformTimes(start, end, int(steps)), nil
}

// node is a time, and the share of the period that it stands for.
type node struct{ time, share float64 }

// nodes returns a rule for the mean over the period: the problem's own steps, or else so many pieces, cut again at the breaks.
func (task Task) nodes(pieces int) (nodes []node, _ error) {
	p, span := task.Problem, task.Equation.Span()
	if !task.HasAccuracy {
		for n, t := range p.Times[1:] {
			nodes = append(nodes, node{t, (t - p.Times[n]) / span})
		}
		return nodes, nil
	}
	start, end := p.Times[0], p.Times[len(p.Times)-1]
	breaks, err := scheme.RepeatedBreaks(p.Breaks, p.Period, p.Times)
	edges := slices.Concat(core.UniformTimes(start, end, pieces), breaks)
	edges = slices.DeleteFunc(edges, func(t float64) bool { return t < start || t > end })
	slices.Sort(edges)
	edges = slices.Compact(edges)
	for n, t := range edges[1:] {
		nodes = append(nodes, node{(edges[n] + t) / 2, (t - edges[n]) / span})
	}
	return nodes, err
}

// thinned returns at most so many of the nodes, spread evenly over the period.
func thinned(nodes []node, most int) (few []node) {
	if len(nodes) <= most {
		return nodes
	}
	var covered float64
	for _, n := range nodes {
		before := math.Round(covered * float64(most))
		covered += n.share
		if count := math.Round(covered*float64(most)) - before; count > 0 {
			few = append(few, node{n.time, count / float64(most)})
		}
	}
	return few
}

// momentum returns how many times its last step a run of a two-step scheme goes on by itself, where nothing drives or damps it.
func momentum(grid *scheme.Grid) (sum float64) {
	carried := 1.0
	for n := range grid.Steps() {
		before := grid.Lengths[(n+grid.Steps()-1)%grid.Steps()]
		carried *= grid.Scheme.Coefficients(grid.Lengths[n], before).Mass[0][0]
		sum += carried
	}
	return sum
}
