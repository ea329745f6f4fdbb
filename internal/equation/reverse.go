package equation

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// MayBeSkewed reports whether A may differ from its transpose at some time.
func (e *Equation) MayBeSkewed() bool {
	return e.IsGeneral && e.Terms == nil || Stiffness{Terms: e.Terms}.IsSkewed()
}

// Transposed returns a copy of the equation with Aᵀ among the free unknowns, in the same numbering. It is collective.
func (e *Equation) Transposed() (_ *Equation, err error) {
	t := e.Copy()
	t.isTransposed, t.keepsNumbering = true, true
	for _, term := range t.Terms {
		err = cmp.Or(err, t.transpose(term))
	}
	return t, e.Team.Agree(err)
}

const matrixRemedy = "a gradient needs its transpose, so give it as a *core.Matrix"

// transpose changes a prepared term. It is collective in space.
func (e *Equation) transpose(t *Term) error {
	switch {
	case !t.IsSkewed:
		return nil
	case t.Matrix == nil:
		return t.invalidf("is matrix-free and not symmetric; %s", matrixRemedy)
	}
	mirror, err := halo.Transpose(e.Rows, sparse.View(t.Matrix))
	if err == nil {
		t.Matrix, err = toMatrixWithZeros(mirror)
	}
	if err == nil {
		t.product, err = halo.NewOperator(e.Rows, sparse.View(t.Matrix))
	}
	if t.rowRates = nil; err != nil {
		return err
	}
	return t.measure(e.Team.Threads(), e.Rows)
}

// Reverse gives the equation the adjoint steps of a run, which may be its own, until restore is called. Times are then
// the negatives of the run's, but A and the load are still read at the run's own. The fixed rows stay zero.
func (e *Equation) Reverse(run *Equation) (restore func()) {
	before, forward := *e, new(*run)
	e.forward, e.Scheme, e.CarriesOn, e.MayHaveChanged = forward, forward.Scheme.Adjoint(forward.Steps(), forward.Coefficients), true, true
	e.Times, e.Lengths, e.meanWeights = slices.Clone(forward.Times), slices.Clone(forward.Lengths), nil
	slices.Reverse(e.Times)
	slices.Reverse(e.Lengths)
	for n, t := range e.Times {
		e.Times[n] = -t
	}
	if b := forward.Boundary; b != nil {
		e.Boundary = new(*b)
		e.Boundary.values, e.Boundary.roles = nil, slices.Clone(b.roles)
		for _, i := range b.fixed {
			e.Boundary.roles[i] = Listed
		}
	}
	return func() {
		e.forward, e.Scheme, e.CarriesOn, e.Boundary = nil, before.Scheme, before.CarriesOn, before.Boundary
		e.Times, e.Lengths, e.meanWeights = before.Times, before.Lengths, before.meanWeights
	}
}

// IsReversed reports whether the steps are those of an adjoint run.
func (e *Equation) IsReversed() bool { return e.forward != nil }

// EndTime returns the time at which step n reads A and the load for its last stage.
func (e *Equation) EndTime(n int) float64 { return e.timeOf(n, e.Scheme.Stages()-1) }

// reversedTimeOf is timeOf for an adjoint step, whose start is that of the run's next step.
func (e *Equation) reversedTimeOf(m, stage int) float64 {
	if stage < 0 {
		m = max(m-1, 0)
	}
	return e.forward.timeOf(e.Steps()-1-m, stage)
}

// CheckReversible returns an error unless the time of a load tells the end of a step from its other stages.
func (e *Equation) CheckReversible() error {
	for n := range e.Steps() {
		if e.timeOf(n, e.Scheme.Stages()-2) >= e.Times[n+1] {
			return fault.Invalidf("the step from t = %g is too short for a gradient, as rounding merges its times; shift the times towards 0", e.Times[n])
		}
	}
	return nil
}
