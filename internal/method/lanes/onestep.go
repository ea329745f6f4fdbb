package lanes

import (
	"cmp"
	"context"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/method/newton"
	"github.com/parasine/parasine/internal/method/window"
)

// solveStep does the work of [Method.SolveStep] on a window of one step, and releases the operators.
func (c *corrector) solveStep(x, rhs [][]float64, reduction float64) (err error) {
	eq := c.tuner.eq
	r, u := core.NewVector[float64](eq.Team, eq.Rows.Rows(), len(x)), core.NewVector[float64](eq.Team, eq.Rows.Rows(), len(x))
	defer u.Release()
	eq.ToPanel(r.Panel(0), rhs...)
	r.Scale(1/c.system.Scale, r)
	if iterations := 0; c.Estimate(r) > 0 {
		err = c.Correct(u, reduction, func(reached float64) bool {
			iterations++
			return reached > reduction && iterations < c.tuner.options.MaxIterations
		})
	}
	c.Release()
	eq.FromPanel(u.Panel(0), 1, 1, x...)
	return cmp.Or(eq.Team.Agree(nil), err)
}

// Tangent solves the linearised steps of a nonlinear equation, for a Newton iteration that its caller runs.
// It needs one rank in time. Its methods are collective.
type Tangent struct{ stepper *nonlinearStepper }

// Tangent returns one whose first preconditioner is made at the initial value.
func (m *Nonlinear) Tangent(initial []float64) *Tangent {
	return &Tangent{&nonlinearStepper{Nonlinear: m, initial: initial, term: newton.NewTerm(m.eq)}}
}

// SolveStep is [Method.SolveStep], with each stage's own g'. Point holds the step's start and then its stages.
func (t *Tangent) SolveStep(ctx context.Context, n int, point, x, rhs [][]float64, reduction float64) error {
	s, eq := t.stepper, t.stepper.eq
	j, err := s.open(ctx, n, 1)
	if err != nil {
		return err
	}
	var free, fixed [][]float64
	for k, column := range point {
		free = append(free, slices.Clone(column))
		fixed = append(fixed, eq.Boundary.Take(free[k]))
	}
	s.term.Open(j.system, &window.Data{Unit: 1, BoundaryBefore: fixed[0], Boundary: fixed[1:]}, point[0])
	u := core.NewVector[float64](eq.Team, eq.Rows.Rows(), len(x))
	defer u.Release()
	s.term.SubtractValue(window.AtStart, u, u) // only so that the slopes there exist
	if eq.ToPanel(u.Panel(0), free[1:]...); !s.term.Keep(u) {
		return eq.Team.Agree(s.term.Refusal)
	}
	if _, err := j.follow(false); err != nil {
		return err
	}
	return j.corrector.solveStep(x, rhs, reduction)
}

// Close frees the preconditioner.
func (t *Tangent) Close() error {
	t.stepper.End()
	return t.stepper.eq.Team.Agree(nil)
}
