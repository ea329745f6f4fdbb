package stepper

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
)

// This file checks the run's error at the outputs, and hands the outputs out.

// lastOutputOf returns the number of the last output that a step reaches.
func (r *Run) lastOutputOf(s step) int {
	if r.stop != nil {
		return len(r.Outputs) - 1
	}
	reached := r.now.reached
	for reached+1 < len(r.Outputs) && (s.isToStop && r.Outputs[reached+1] <= s.end || s.fractionOf(r.Outputs[reached+1]) < 1) {
		reached++
	}
	return reached
}

// outputsInside returns the times of the outputs within a step, apart from any at its end.
func (r *Run) outputsInside(s step) []float64 {
	outputs := r.Outputs[r.now.reached+1 : r.lastOutputOf(s)+1]
	if len(outputs) > 0 && s.isToStop && outputs[len(outputs)-1] == s.end {
		return outputs[:len(outputs)-1]
	}
	return outputs
}

// outputAt returns the solution at an output of the step under way.
func (r *Run) outputAt(s step, t float64) []float64 {
	if s.isToStop && t == s.end {
		copy(r.output, r.next)
	} else {
		r.collapse(r.output, r.now.u, r.stages, r.solutionAt(min(s.fractionOf(t), 1)))
	}
	return r.output
}

// passOutputs checks and hands out the outputs of a step that has passed, given its errors. It returns the number of the last.
// Unless they are within the accuracy, the run has gone back. It is collective.
func (r *Run) passOutputs(s step, atTheEnd, inside figures) (reached int, isWithin bool, err error) {
	whole, w := r.cutAtStop(), &r.watching
	reached, w.accepted = r.lastOutputOf(s), w.trial
	if reached == r.now.reached {
		return reached, true, nil
	}
	isWithin, err = r.checkOutputs(s, atTheEnd, inside)
	if err != nil || !isWithin {
		r.Course, r.stop = whole, nil
		return 0, false, err
	}
	if r.stop != nil {
		r.Stop(r.Outputs, r.stop)
	}
	if err := r.handOut(s, reached); err != nil {
		return 0, false, err
	}
	if r.Outputs[reached] > w.checkedUntil {
		w.checked, w.checkedUntil = w.toOutput, r.Outputs[reached]
	}
	if r.stop != nil {
		copy(r.next, r.outputAt(s, r.stop.Time))
	}
	return reached, true, nil
}

// checkOutputs books the outputs of a step if their error is within the accuracy, or as small as rounding allows.
// Otherwise it takes the run back. It is collective.
func (r *Run) checkOutputs(s step, atTheEnd, inside figures) (isWithin bool, _ error) {
	outputs, errors := r.outputsInside(s), atTheEnd
	now := size{scale: r.gauge.zeros(), magnitude: r.size.magnitude}
	if len(outputs) < r.lastOutputOf(s)-r.now.reached {
		now.scale.raise(1, r.size.scale)
	}
	if len(outputs) > 0 {
		errors = floats.ScaleTo(r.gauge.zeros(), betweenStages, inside)
		// Any outputs bound the scale from below, so the first and the last will do.
		for _, t := range slices.Compact([]float64{outputs[0], outputs[len(outputs)-1]}) {
			atOutput, steepness := r.variable.sizeOf(r.outputAt(s, t))
			now.scale.raise(1, atOutput.scale)
			r.account.steepness = max(r.account.steepness, steepness)
		}
	}
	errors[sensorPeak] = r.now.betweenOutputs
	limits := r.account.limitsFor(now.scale)
	limits.raise(math.Sqrt(float64(r.now.steps+1)), r.account.rounding(now))
	excess, figure := errors.over(limits)
	if excess > 1 && r.takeBackSteppingOver(limits, s) {
		return false, nil
	}
	if excess > 1 && r.goBack(excess, figure, errors, s) {
		return false, nil
	}
	if excess > 1 && !r.isRounding(errors, limits) {
		return false, r.outgrown(s, excess)
	}
	r.account.book(now, errors, r.now.steps+1)
	r.history.afterOutput(&r.account, r.lastOutputOf(s), excess)
	return true, nil
}

// isRounding reports whether all errors beyond their limits are as small as the rounding of the run's peak can explain.
func (r *Run) isRounding(errors, limits figures) bool {
	const worstRounding = 1e-10 // of the peak, after many steps with a stiff matrix
	excused := slices.Clone(limits)
	excused.raise(worstRounding, r.account.peak)
	return errors.ratioTo(excused) <= 1
}

// handOut passes the step's outputs up to the given number to the user, unless an earlier try has. The time ranks take turns.
func (r *Run) handOut(s step, reached int) (err error) {
	timeRanks := r.eq.Team.Time()
	for n := max(r.Finished, r.now.reached) + 1; n <= reached && err == nil; n++ {
		if n%timeRanks.Size() != timeRanks.Rank() {
			continue
		}
		u := r.outputAt(s, r.Outputs[n])
		err = cmp.Or(r.eq.AgreeInSpace(r.variable.toSolution(u)), r.eq.SetGiven(u, r.Initial, r.Load, r.Outputs[n]))
		if err == nil {
			err = r.eq.AgreeInSpace(r.Output(n, u))
		}
	}
	if err := r.eq.Team.Agree(err); err != nil {
		return err
	}
	r.Finished = max(r.Finished, reached)
	return nil
}

// Warnings says what rounding has kept a finished run from reaching.
func (r *Run) Warnings() []string {
	inNorm, pointwise := r.Estimates()
	warnings := driver.WarningsOf(pointwise, r.Accuracy)
	if inNorm <= r.Accuracy {
		return warnings
	}
	cause := "ask for less"
	if share := r.account.known[freeNorm] / r.account.peak[freeNorm]; share < decayed {
		cause = fmt.Sprintf("at the outputs the solution has decayed to %.2g of its peak", share)
	}
	return append(warnings, fmt.Sprintf("rounding leaves an estimated error of %.2g, against the accuracy %.2g; %s", inNorm, r.Accuracy, cause))
}

// decayed is the share of its peak below which a solution's decay is worth a mention.
const decayed = 1e-3
