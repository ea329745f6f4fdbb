package equation

import (
	"hash/crc32"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Ranks that were given different problems would take different branches and hang, or agree on a wrong answer.

// AgreeInSpace returns an error on all ranks that share the rows, if any of them has one.
func (e *Equation) AgreeInSpace(err error) error {
	if !e.Rows.Shared() {
		return err
	}
	return fault.Agree(e.Rows.Comm, err)
}

// Same returns an error unless all ranks pass the same values. It is collective.
func (e *Equation) Same(what string, values ...float64) error {
	return e.unify(e.Team.Max, what, values, 0)
}

// Unify gives all ranks the same bits of values that may differ by rounding, and fails if they differ by more.
// It is collective.
func (e *Equation) Unify(what string, values []float64) error {
	return e.unify(e.Team.Max, what, values, rounding)
}

// SameInTime returns an error unless the ranks that own the same rows pass the same values, up to rounding.
// It is collective.
func (e *Equation) SameInTime(what string, values ...float64) error {
	return e.unify(func(x []float64) { e.Team.Fail(e.Team.Time().Max(x)) }, what, values, rounding)
}

func (e *Equation) unify(maximize func([]float64), what string, values []float64, slack float64) error {
	extremes := slices.Concat(values, floats.ScaleTo(make([]float64, len(values)), -1, values))
	maximize(extremes)
	for k := range values {
		if values[k] = extremes[k]; extremes[k]+extremes[len(values)+k] > slack*math.Abs(extremes[k]) {
			e.Team.Fail(fault.Invalidf("%s differ from rank to rank, but must be the same", what))
		}
	}
	return e.Team.Agree(nil)
}

func (e *Equation) checkSameShape(terms int, p core.Problem) error {
	if err := e.checkSameTimes(e.Times); err != nil {
		return err
	}
	shape := []float64{float64(e.Rows.Total()), float64(terms)}
	for _, holds := range []bool{e.Constant, e.MatrixFree, e.stiffnessAt != nil, p.FindFixed, p.General, p.Nonlinear != nil, p.Nonlinear != nil && p.Nonlinear.Entry != nil} {
		if shape = append(shape, 0); holds {
			shape[len(shape)-1] = 1
		}
	}
	if err := e.Same("the sizes or kinds of the matrices", shape...); err != nil {
		return err
	}
	return e.SameInTime("the rows that time ranks own", float64(e.Rows.Rows()))
}

func (e *Equation) checkSameMatrices(terms []*Term) error {
	if e.Team.Time().Size() == 1 {
		return nil
	}
	var sizes []float64
	for _, term := range terms {
		entries := term.Magnitude
		if term.Matrix != nil {
			entries = floats.Norm(sparse.View(term.Matrix).Value, 1)
		}
		sizes = append(sizes, entries)
	}
	var fixed []int32
	for i, part := range e.Parts.Of {
		if part == NoPart {
			fixed = append(fixed, int32(i))
		}
	}
	if err := e.SameInTime("the fixed unknowns", float64(crc32.ChecksumIEEE(kernel.Bytes(fixed)))); err != nil {
		return err
	}
	return e.SameInTime("the matrices", append(sizes, float64(e.Parts.Count))...)
}
