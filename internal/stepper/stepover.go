package stepper

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/stage"
)

// This file lets pure diffusion step over its fast modes.
//
// The start and each break excite modes that a long step does not follow, so its own error is large. But if A is constant,
// symmetric and semidefinite, the error in a mode of rate λ decays as exp(−λt) on its way to the next output. And if the data
// are straight lines in time, that error is known for every λ, relative to how much the mode bends the step. The worst λ then
// bounds what reaches the output. What the step leaves of the fast modes is in the solution, where later steps see it.
// A watch reads the times between the outputs too, so it allows no such step.

// decayTable knows what a step does to a mode of pure diffusion.
type decayTable struct {
	// bend has the factors of the stages in how far a step's end lies off the line through its start and a middle stage.
	bend stage.Values
	// modes covers those from slower than a step to far faster. In slower modes the error over the bend goes with z to the order.
	modes []modeError
	order float64
	// damping is the least factor by which a step divides a mode that it does not follow.
	damping float64
}

// modeError is the error that a step leaves in a mode whose rate times the step is z, over that mode's bend.
type modeError struct{ z, share float64 }

func newDecayTable(t *tables) *decayTable {
	const fastest, spacing = 400, 1.1
	middle := t.width/2 - 1
	d := &decayTable{bend: t.atEnd, damping: math.Inf(1), order: float64(2*t.width - 2)}
	d.bend[middle] = -1 / t.radau.points[middle]
	slowest := math.Pow(float64(t.width), 3) / 256 // whose error still stands clear of rounding
	for z := slowest; z < fastest; z *= spacing {
		matrix := t.mixOf(func(k, j int) float64 { return t.radau.slopes[k][j] + z*stage.Identity[k][j] })
		stages := mixed(slices.Repeat([]float64{-z}, t.width), t.inverse(matrix))
		miss := math.Abs(stages[t.last] - math.Expm1(-z))
		d.modes = append(d.modes, modeError{z, miss / math.Abs(floats.Dot(stages[:], d.bend[:]))})
		d.damping = min(d.damping, 1/miss)
	}
	return d
}

// stepsToDamp returns how many further steps remove fast modes whose error is so many times the tolerance.
func (d *decayTable) stepsToDamp(ratio float64) float64 {
	return max(math.Ceil(math.Log(ratio)/math.Log(d.damping)), 1)
}

// survivingShare bounds the error of a step over its bend, after a time as long as so many steps.
func (d *decayTable) survivingShare(steps float64) (share float64) {
	// The share of the slow modes is greatest where their decay begins to outweigh the power of z.
	if worst, slowest := d.order/steps, d.modes[0]; worst < slowest.z {
		return slowest.share * math.Exp(slowest.z) * math.Pow(worst/slowest.z/math.E, d.order)
	}
	for _, mode := range d.modes {
		share = max(share, mode.share*math.Exp(-steps*mode.z))
	}
	return share
}

// unseen bounds the errors of the steps that have passed over fast modes. The run's error vector lacks them.
type unseen struct {
	// recent is the bound at the next output for the steps since the latest output, and older that for all earlier steps.
	recent, older figures
}

// unseenShare is the share of an output's limits that the bounds may take.
const unseenShare = 0.3

// addedTo returns the figures of an error plus the bound.
func (u unseen) addedTo(errors figures) figures {
	sum := floats.AddTo(slices.Clone(errors), errors, u.recent)
	floats.Add(sum, u.older)
	return sum
}

// afterOutput returns the bound for the next output, given the times since the output before and until the next.
func (u unseen) afterOutput(since, until float64) unseen {
	const order = 4 // the bound falls faster than this power of the time
	older := floats.AddScaledTo(slices.Clone(u.older), u.older, math.Pow(since/(since+until), order), u.recent)
	return unseen{recent: make(figures, len(older)), older: older}
}

// isPureDiffusion reports whether no mode can grow or turn, or change with time. It is not collective.
func (r *Run) isPureDiffusion(a equation.Stiffness) bool {
	return r.eq.IsDefinite && r.eq.IsConstant && r.preconditioner.isSemidefinite(a)
}

// hasStraightData reports whether the load and the fixed rows are straight lines within a step, as far as the accuracy
// can tell. It is collective, and uses the room for the defect.
func (r *Run) hasStraightData(s step) bool {
	const (
		harmless  = 1e-3         // of the accuracy
		roundings = 64 * epsilon // of a schedule's interpolation
	)
	isCurved, minusLine := false, r.minusLine(r.radau.points)
	for _, i := range r.eq.Boundary.Rows() {
		stages := r.stages.Row(i)
		off, change := mixed(stages, minusLine), floats.Norm(stages, math.Inf(1))
		floats.Add(off[:r.width], stages)
		isCurved = isCurved || floats.Norm(off[:], math.Inf(1)) > max(harmless*r.Accuracy*change, roundings*(math.Abs(r.now.u[i])+change))
	}
	if r.eq.IsAny(isCurved) {
		return false
	}
	if r.Load == nil {
		return true
	}
	atStages, atGauss := r.spare, r.defect
	r.readLoadsInto(atStages, s.timesAt(r.radau.points))
	r.readLoadsInto(atGauss, s.timesAt(r.gauss.points))
	_, limits := r.gauge.measure(atStages)
	floats.Scale(max(harmless*r.Accuracy, roundings), limits)
	kernels.Transform(atGauss, atGauss, atStages, r.minusLine(r.gauss.points))
	kernels.Transform(atStages, atStages, atStages, minusLine)
	_, offAtGauss := r.gauge.measure(atGauss)
	_, offAtStages := r.gauge.measure(atStages)
	return max(offAtGauss.ratioTo(limits), offAtStages.ratioTo(limits)) <= 1
}

// readLoadsInto is not collective. Failures go to the team.
func (r *Run) readLoadsInto(dst stage.Panel, times []float64) {
	r.eq.Team.Fail(r.system.readLoads(r.Load, times))
	r.system.putLoads(dst, 0)
}

// minusLine returns the mix that gives, at some points, minus the line through the first and the last stage.
func (t *tables) minusLine(points []float64) *stage.Mix {
	var m stage.Mix
	first := t.radau.points[0]
	for j, point := range points {
		share := (point - first) / (1 - first)
		m[0][j], m[t.last][j] = share-1, -share
	}
	return &m
}

// mayStepOver reports whether a step whose own error is so many times too large may stand, and books its bound if so.
// It also returns the length for the steps that are to damp the fast modes, or 0 if that is no cure.
// It is collective, and uses the room for the defect.
func (r *Run) mayStepOver(s step, ratio float64) (may bool, length float64) {
	const (
		// The peak of an error may be so many times what the bound for its norm suggests.
		peakMargin = 10
		// A step that may not stand is shortened by at least this factor.
		leastShortening = 0.6
	)
	isAllowed := r.now.reached >= r.history.followsAllUntil && r.Watch == nil && r.isPureDiffusion(r.preconditioner.frozen.A)
	if !isAllowed || math.IsInf(ratio, 0) || !r.hasStraightData(s) {
		return false, 0
	}
	distance, needed := s.timeTo(r.Outputs[r.now.reached+1]), r.decay.stepsToDamp(ratio)
	length = min(distance/(needed+1), leastShortening*s.length)
	stepsLeft := distance/s.length - 1
	if stepsLeft < needed-1.5 || stepsLeft < 0.5 {
		return false, length
	}
	r.transform(r.spare, r.stages, r.mixOf(func(k, _ int) float64 { return r.decay.bend[k] }))
	bound, _ := r.gauge.measure(r.spare)
	floats.Scale(r.decay.survivingShare(stepsLeft), bound)
	floats.Scale(peakMargin, bound[scalarPeak:])
	floats.Add(bound, r.now.unseen.recent)
	if bound.ratioTo(r.account.limits(r.size))*r.account.caution > unseenShare*(1-r.now.unseen.older.ratioTo(r.account.limits(r.size))) {
		return false, length
	}
	r.now.unseen.recent = bound
	length = (distance - s.length) / min(needed, max(math.Round(stepsLeft), 1))
	return true, min(length, max(mostLengthening*s.length, r.now.controller.length))
}
