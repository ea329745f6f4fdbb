package stepper

import (
	"math"

	"github.com/parasine/parasine/internal/kernel/stage"
)

// The estimate of the error at a step's end is the difference of two rules of quadrature. On smooth data it is sure, and far
// below the error inside the step. But g may have kinks, as at a change of phase, and across a kink the two rules can agree
// by chance. This file guards against that.

// smoothness follows how smooth the solution has been.
type smoothness struct {
	// inside is the error inside the last step, over its tolerance.
	inside float64
	// The latest kink keeps the solution suspect for so many more steps.
	suspectSteps int
}

// insideSlack returns how many times the error inside a step may exceed the tolerance, given that ratio.
func (r *Run) insideSlack(s step, inside float64) float64 {
	const (
		// A linear problem is smooth between its breaks, so the slack only keeps a step from being wildly wrong inside.
		linearSlack = 1e4
		// This bounds what the first kink can do unseen.
		nonlinearSlack = 50
		// A kink shows as an error so many times what the step before suggests, and other kinks tend to follow it.
		surprise, suspicion = 100, 40
	)
	if r.eq.IsLinear() {
		return linearSlack
	}
	if r.previousLength > 0 && !r.startsAtBreak(s) {
		expected := r.smoothness.inside * math.Pow(s.length/r.previousLength, float64(r.width+1))
		if inside > max(surprise*expected, 1) {
			r.smoothness.suspectSteps = suspicion
		}
	}
	if r.smoothness.suspectSteps > 0 {
		return 1
	}
	return nonlinearSlack
}

func (r *Run) startsAtBreak(s step) bool { return s.elapsed == 0 && r.isBreak(s.anchor) }

// earlyKink bounds the error from a kink of g that the solution has met before the first point of either rule. The step
// then follows only what lies beyond the kink, and leaves no defect at any point. But its slope at the start differs from
// the slope with which the last step has ended. It is collective.
func (r *Run) earlyKink(e *estimate) figures {
	const smoothJump = 8 // times the error inside the step; a smooth solution's polynomials meet at such an angle too
	bound := r.gauge.zeros()
	if r.eq.IsLinear() || r.previousLength == 0 || r.startsAtBreak(e.step) {
		return bound
	}
	// The wrong slope has held for at most so long.
	duration := e.length * r.gauss.points[0]
	var before, after stage.Values
	for k, point := range r.radau.points {
		before[k] = -duration / r.previousLength * r.radau.slopes[k][r.last]
		after[k] = duration / e.length * lagrange(r.radau.points, k, 0) / point
	}
	clear(r.output)
	r.collapse(r.output, r.output, r.previous, before)
	r.collapse(r.output, r.output, r.stages, after)
	for k, jump := range r.gauge.sizeOf(r.output, r.output).magnitude {
		bound[k] = max(jump-smoothJump*e.ownInside[k], 0)
	}
	bound[sensorPeak] = 0 // that magnitude is not the sensors' own
	return bound
}
