package states

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// freeze returns the task's problem with the data of time t at all times, and its load. The problem has no load, inputs or fixed
// values of its own: its initial value holds the values of the listed unknowns.
func (task Task) freeze(t float64) (p core.Problem, load []float64, _ error) {
	eq, p := task.Equation, task.Problem
	p.Load, p.TryLoad, p.Inputs, p.FixedValues, p.Breaks, p.Period = nil, nil, nil, nil, nil, 0
	p.Nonlinear = freezeTerm(p.Nonlinear, t)
	p.Materials = slices.Clone(p.Materials)
	for j, m := range p.Materials {
		if m.Weight != nil {
			p.Materials[j].Weight = func(float64) float64 { return m.Weight(t) }
		}
		if m.TryWeight != nil {
			p.Materials[j].TryWeight = func(float64) (float64, error) { return m.TryWeight(t) }
		}
	}
	var badInitial, badLoad error
	p.Initial, badInitial = eq.Initial(p.Initial)
	load = make([]float64, eq.Rows.Rows())
	whole := task.Inputs.AddedTo(task.ownLoad(), 1)
	if whole != nil {
		badLoad = eq.ReadLoad(load, whole, t)
	}
	if err := eq.Team.Agree(cmp.Or(badInitial, badLoad, freezeStiffness(&p, eq, t))); err != nil {
		return p, nil, err
	}
	return p, load, eq.Team.Agree(eq.SetGiven(p.Initial, slices.Clone(p.Initial), whole, t))
}

// freezeStiffness leaves a problem no weights, so that a term that is switched off joins nothing. It is not collective.
func freezeStiffness(p *core.Problem, eq *equation.Equation, t float64) error {
	if at := p.StiffnessAt; at != nil {
		p.StiffnessAt = nil
		return fault.Guard("StiffnessAt", func() (err error) {
			p.Stiffness, err = at(t)
			if err != nil {
				return fault.Errorf("StiffnessAt(%g): %w", t, err)
			}
			return nil
		})
	}
	weights, err := eq.Weights(t)
	p.Terms = slices.Clone(p.Terms)
	for j := 0; j < len(p.Terms) && err == nil; j++ {
		var weighted core.Operator
		weighted, err = scaled(weights[j], p.Terms[j].Stiffness)
		p.Terms[j] = core.Term{Stiffness: weighted}
	}
	return err
}

func scaled(weight float64, a core.Operator) (core.Operator, error) {
	if weight == 1 {
		return a, nil
	}
	matrix, hasEntries := a.(*core.Matrix)
	if !hasEntries {
		rows, _ := a.Dims()
		return operator{rows: rows, weight: weight, apply: a.MulVec}, nil
	}
	entries := sparse.View(matrix)
	entries.Value = floats.ScaleTo(make([]float64, len(entries.Value)), weight, entries.Value)
	return equation.ToMatrix(entries)
}

// freezeTerm returns g at time t. G may be nil.
func freezeTerm(g *core.Nonlinear, t float64) *core.Nonlinear {
	if g == nil {
		return nil
	}
	frozen := *g
	switch {
	case g.Entry != nil:
		frozen.Entry = func(i int, u, _ float64) (value, slope float64) { return g.Entry(i, u, t) }
	case g.Nodes != nil:
		frozen.Nodes = func(values, slopes, u []float64, nodes []int, _ float64) error {
			return g.Nodes(values, slopes, u, nodes, t)
		}
	default:
		frozen.Value = func(dst, u []float64, _ float64) error { return g.Value(dst, u, t) }
		frozen.Jacobian = func(u []float64, _ float64) (*core.Matrix, error) { return g.Jacobian(u, t) }
	}
	return &frozen
}

// FreezeSolver returns a user's spatial solver for A(t), whatever time it is asked for. Nil stays nil. It is not collective.
func FreezeSolver(solver core.ShiftedSolver, t float64) core.ShiftedSolver {
	switch given := solver.(type) {
	case nil:
		return nil
	case core.ComplexShiftedSolver:
		return frozenComplexSolver{frozenSolver{given, t}, given}
	default:
		return frozenSolver{given, t}
	}
}

type frozenSolver struct {
	given core.ShiftedSolver
	time  float64
}

func (s frozenSolver) Prepare(a, b, _ float64) (core.Inverse, error) {
	return s.given.Prepare(a, b, s.time)
}

type frozenComplexSolver struct {
	frozenSolver
	complex core.ComplexShiftedSolver
}

func (s frozenComplexSolver) PrepareComplex(a complex128, b, _ float64) (core.ComplexInverse, error) {
	return s.complex.PrepareComplex(a, b, s.time)
}
