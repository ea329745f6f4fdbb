package verify

import (
	"context"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

// generalize turns to a method that takes any A, after a finding has shown the need for that.
func (r *reference) generalize(ctx context.Context, finding error) error {
	if err := r.close(); err != nil {
		return err
	}
	r.eq = r.eq.Generalized(finding)
	return r.setUp(ctx)
}

// checkForGrowth returns an error that matches fault.ErrGeneral if u shows A to be indefinite, which a set-up can miss.
func (r *reference) checkForGrowth(step equation.Step) error {
	if r.eq.IsGeneral {
		return nil
	}
	free, direction := slices.Clone(r.u), make([]float64, len(r.u))
	r.eq.Boundary.Take(free)
	for i, place := range r.eq.Places {
		direction[place] = free[i]
	}
	return r.eq.CheckDirection(step.End(), direction)
}

// convergeToRounding is converge for a general equation, which may magnify whatever a step leaves. With a nonlinear
// term it is Newton's method, whose corrections shrink slowly while it is far from the root. So they count as rounding
// only once both they and the residuals are tiny.
func (r *reference) convergeToRounding(ctx context.Context, step *rawStep, own equation.Step, x [][]float64) error {
	const mostCorrections, tiny = 200, 1e-8
	before := slices.Repeat([]float64{math.Inf(1)}, len(r.size))
	for range mostCorrections {
		c, err := r.correct(ctx, step, own, x, step.rowSizes(r.u))
		if err != nil {
			return err
		}
		isNear := true
		for part, size := range r.peaks(x...) {
			isNear = isNear && max(c.moved[part], c.defect[part])-tiny*max(size, r.size[part]) <= 0
		}
		if isNear {
			if isDone, err := r.judge(c, before, 0); isDone || err != nil {
				return err
			}
		}
		before = c.moved
	}
	return fault.Mark(fault.ErrNotConverged, errNoProgress)
}
