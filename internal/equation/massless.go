package equation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/machine/fault"
)

// MasslessWarnings returns a warning if an initial value clearly fails the equation of a free unknown without mass, under
// the data of each of the given times. Data that cannot be read at a time give no warning. The run has the tolerance tol.
// It is collective.
func (e *Equation) MasslessWarnings(u []float64, load Load, tol float64, times ...float64) []fault.Message {
	if !e.Mass.hasEmptyRows || e.MatrixFree || e.HasConstraints { // the initial values of multipliers are not read
		return nil
	}
	const (
		// A clear failure is more than six printed digits leave, and more than an earlier run may have left.
		leastShare, tolMargin = 1e-4, 10
	)
	var unknown int
	for _, t := range times {
		misfits, err := e.masslessMisfits(u, load, t)
		worst := []float64{floats.Norm(misfits, math.Inf(1)), indicator(err != nil)}
		e.Team.Max(worst)
		if worst[1] != 0 || !(worst[0] > max(leastShare, tolMargin*tol)) {
			return nil
		}
		negated := []float64{math.Inf(-1)}
		if i := slices.Index(misfits, worst[0]); i >= 0 {
			negated[0] = -float64(e.Rows.First() + i)
		}
		e.Team.Max(negated)
		unknown = int(-negated[0])
	}
	return []fault.Message{fault.Messagef("unknown %d, counting from 0, has no mass, and its initial value does not fit its equation; "+
		"output 0 shows that value as it was given, and the unknown jumps at once", fault.Unknown(unknown))}
}

// masslessMisfits returns |f − A u − g| over the size of those terms, in the free rows without mass.
// It is collective in space.
func (e *Equation) masslessMisfits(u []float64, load Load, t float64) ([]float64, error) {
	a, err := e.read(t)
	if err = e.AgreeInSpace(err); err != nil {
		return nil, err
	}
	residual, work := make([]float64, len(u)), make([]float64, len(u))
	if load != nil {
		err = e.ReadLoad(residual, load, t)
	}
	loads := slices.Clone(residual)
	err = cmp.Or(err, e.subtractForce(residual, a, u))
	bounds := make([]float64, len(u)) // of the rows of A + g'
	if !e.IsLinear() {
		err = cmp.Or(err, e.ValueOf(work, u, t))
		floats.Sub(residual, work)
		slope, isKnown := e.slopeIfAny(u, t)
		for i := 0; i < len(u) && isKnown; i++ {
			_, row := slope.Row(i)
			bounds[i] = floats.Norm(row, 1)
		}
	}
	peaks, misfits := e.PeaksOf(u), make([]float64, len(u))
	for i, place := range e.Places {
		part := e.Parts.Of[i]
		if part == NoPart || e.Mass.Diagonal[place] != 0 || residual[i] == 0 {
			continue
		}
		for j, term := range a.Terms {
			bounds[i] += math.Abs(a.Weights[j]) * term.RowBound(int(place))
		}
		misfits[i] = math.Abs(residual[i]) / max(math.Abs(loads[i])+bounds[i]*peaks[part], math.Abs(residual[i]))
	}
	return misfits, err
}

// subtractForce takes A u from the free rows of dst. Both have the user's numbering. It is collective in space.
func (o *Operators) subtractForce(dst []float64, a Stiffness, u []float64) error {
	free, fixed, work := slices.Clone(u), make([]float64, len(u)), make([]float64, len(u))
	o.Boundary.Restore(fixed, o.Boundary.Take(free))
	force, err := o.multiply(func(dst, x []float64) error { return a.Apply(dst, x, work) }, free, nil)
	floats.Sub(dst, force)
	for j, term := range a.Terms {
		if term.boundary.columns != nil {
			err = cmp.Or(err, term.boundary.columns(work, fixed))
			floats.AddScaled(dst, -a.Weights[j], work)
		}
	}
	return err
}
