package stepper

import (
	"math"
	"slices"
)

// This file takes a run back, when its error at an output is too large.

// history keeps a few positions that the run can go back to.
type history struct {
	// positions begins with the start of the run. The others lie just after outputs.
	positions []position
	// The run has gone back so many times for the output with the number failedAt, last to the position with targetSteps.
	returns, failedAt, targetSteps int
	// hasGrown says that errors have been magnified, so that the caution must stay.
	hasGrown bool
	// followsAllUntil is the output before which no step may pass over fast modes.
	followsAllUntil int
}

// keep adds a position. It drops the position that lies nearest to its neighbours, for its age.
func (h *history) keep(p position) {
	const mostPositions = 5
	if len(h.positions) == mostPositions {
		dropped, leastGap := 1, math.Inf(1)
		for k := 1; k < mostPositions; k++ {
			after := p.steps
			if k+1 < mostPositions {
				after = h.positions[k+1].steps
			}
			if gap := float64(after-h.positions[k-1].steps) / float64(p.steps-h.positions[k].steps); gap < leastGap {
				dropped, leastGap = k, gap
			}
		}
		h.positions = slices.Delete(h.positions, dropped, dropped+1)
	}
	h.positions = append(h.positions, p.clone())
}

// afterOutput lets the caution fade, once the run is past its trouble and has room.
func (h *history) afterOutput(a *account, output int, excess float64) {
	const ample, fading = 0.2, 4
	if output >= h.failedAt && !h.hasGrown && excess < ample {
		a.caution = max(a.caution/fading, 1)
	}
}

// goBack returns the run to the latest position whose own error is not to blame, with a tighter tolerance.
// The errors exceed their limits so many times, in the given figure. It reports false if that cannot help.
func (r *Run) goBack(excess float64, figure int, errors figures, s step) bool {
	const (
		mostReturns = 6 // for one output
		// The next try aims at this share of the limits, and the error from before may take as much again.
		aim = 0.25
		// Growth so far is taken to go on, but for no more than this factor.
		mostForesight = 30
		// The estimates themselves may seem to magnify errors a little.
		surelyGrown = 1.2
	)
	h, a, output := &r.history, &r.account, r.lastOutputOf(s)
	if output > h.failedAt {
		h.returns, h.targetSteps = 0, math.MaxInt
	}
	// Below rounding a tighter tolerance changes nothing. The scale at the output may be far less than on the way, though.
	tolerance, hasStartedTwice := a.bound(figure)/a.caution, h.returns >= 2 && h.targetSteps == 0
	isAtRounding := tolerance*leastStepShare < epsilon*epsilon || hasStartedTwice && tolerance < epsilon
	if h.returns == mostReturns || isAtRounding {
		return false
	}
	entered := r.now.entered[figure]
	target := len(h.positions) - 1
	for ; target > 0; target-- {
		p := h.positions[target]
		share := p.errors[figure] / (p.errors[figure] + entered - p.entered[figure])
		if share*excess <= aim && (h.returns < 1 || p.steps < h.targetSteps) {
			break
		}
	}
	tightening := min(excess, 1/a.accuracy) / aim
	// A mode that grows may have been fed at any time, however small the error was then.
	if r.now.magnification > surelyGrown*h.positions[target].magnification {
		rest := max(r.Outputs[len(r.Outputs)-1]-s.end, 0) / (s.end - r.Outputs[0])
		tightening *= min(math.Pow(max(errors[figure]/entered, 1), rest), mostForesight)
		h.hasGrown, target = true, 0
	}
	a.caution *= tightening
	r.returnTo(target)
	r.now.controller.shorten(r.now.controller.length * math.Pow(tightening, -1/r.now.controller.endOrder()))
	h.returns, h.failedAt, h.targetSteps = h.returns+1, max(output, h.failedAt), r.now.steps
	return true
}

// takeBackSteppingOver returns the run to before its steps over fast modes, if their bound has proved too large for the
// limits at an output. So it does where the solution decays by many decades on its way there.
func (r *Run) takeBackSteppingOver(limits figures, s step) bool {
	h := &r.history
	isHarmless := func(u unseen) bool { return u.addedTo(r.gauge.zeros()).ratioTo(limits) <= unseenShare }
	if isHarmless(r.now.unseen) {
		return false
	}
	target := len(h.positions) - 1
	for target > 0 && !isHarmless(h.positions[target].unseen) {
		target--
	}
	h.followsAllUntil = r.lastOutputOf(s)
	r.returnTo(target)
	return true
}

// returnTo puts the run at a kept position, and forgets what lies beyond.
func (r *Run) returnTo(target int) {
	h := &r.history
	h.positions = h.positions[:target+1]
	r.now, r.previousLength = h.positions[target].clone(), 0
	clear(r.account.expected)
	r.system.starts++
	r.preconditioner.expire()
	r.growth, r.watchdog = growth{}, watchdog{}
	r.watching.goBack()
}
