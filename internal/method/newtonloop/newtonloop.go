// Package newtonloop takes one step of a nonlinear equation after another, by Newton's method on plain vectors.
//
// Only equations.go and jacobian.go, with term.go, materials.go and matrix.go below them, know what the equation is made of.
// The rest sees a residual and its Jacobian: iteration.go and search.go are Newton's method, enthalpy.go takes it across
// a latent heat, and solver.go inverts the Jacobian.
package newtonloop

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/extrapolate"
	"github.com/parasine/parasine/internal/policy"
)

// loop implements driver.Method. The Jacobian depends on the solution, so each run sets its solver up for itself.
type loop struct {
	eq       *equation.Equation
	decision policy.Decision
}

// New returns the loop for matrices with entries, in the user's numbering.
func New(eq *equation.Equation, d policy.Decision) driver.Method { return &loop{eq, d} }

func (m *loop) Bytes() float64 { return policy.NewtonBytes(m.eq, m.decision.Options) }

func (m *loop) Close() error { return nil }

func (m *loop) Begin(eq *equation.Equation, initial []float64) driver.Stepper {
	s := &stepper{iteration: newIteration(eq, m.decision)}
	s.Resume(initial)
	return s
}

// stepper implements driver.Stepper, with windows of one step.
type stepper struct {
	*iteration
	history extrapolate.History
	// hasStarted says that the history leads up to the state.
	hasStarted bool
}

func (s *stepper) Resume(initial []float64) {
	s.meter = s.meter.Restarted(s.ops, initial)
	s.equations.term.evaluations = 0
	s.hasStarted = false
}

func (s *stepper) End() { s.ops.Team.Fail(s.solver.close()) }

func (s *stepper) Choice() driver.Choice {
	const doubleBits = 64
	return driver.Choice{
		Method: policy.Sequential, Spatial: s.solver.kind.Traits().Name, Cycles: 1, Precision: doubleBits,
		Notes: s.solver.notes, Evaluations: s.equations.term.evaluations,
	}
}

func (s *stepper) Solve(ctx context.Context, w driver.Window) (*driver.Candidate, error) {
	eq, e := w.Equation, s.equations
	err := e.open(w)
	if err == nil && !s.hasStarted {
		s.hasStarted = true
		err = s.history.StartFrom(eq, e.start, w.First)
	}
	if err = eq.Team.Agree(cmp.Or(err, s.solver.beginStep())); err != nil {
		return nil, s.explain(w, err)
	}
	s.beginStep(w)
	err = s.findRoot(ctx, w)
	c := s.candidate()
	if err != nil {
		return c, s.explain(w, err)
	}
	c.GrowthRate = e.growthRate()
	c.Carry = func(probe *driver.State) ([]float64, error) { return s.carry(ctx, probe) }
	c.Peek = func(emit func(int, []float64) error) error {
		end := slices.Clone(e.endOf(s.u))
		eq.Boundary.Restore(end, e.fixed[e.stages-1])
		return eq.InTurn(emit)(w.First+1, end)
	}
	c.Commit = func(state *driver.State, emit func(int, []float64) error) (err error) {
		for j, u := range e.stagesOf(s.u) {
			err = cmp.Or(err, s.history.Add(eq, u, e.timeOf(j)))
		}
		end := state.Push(e.endOf(s.u))
		eq.Boundary.Restore(end, e.fixed[e.stages-1])
		if e.enthalpy != nil {
			e.enthalpy.close(eq.Lengths[w.First])
		}
		return cmp.Or(err, eq.InTurn(emit)(w.First+1, end))
	}
	return c, w.Progress(0, c.Estimate)
}

// attempt is one way to look for the solution of a step.
type attempt struct {
	// isExtrapolated picks the guess: from the steps before, or else the step's start.
	isExtrapolated bool
	// isDamped has a line search shorten the corrections that overshoot.
	isDamped bool
}

// attempts are tried in order. Whole corrections come last: they often get past a place where a search is stuck.
var attempts = []attempt{{true, true}, {false, true}, {false, false}}

// findRoot leaves the step's solution in u.
func (s *stepper) findRoot(ctx context.Context, w driver.Window) (err error) {
	for _, a := range attempts {
		err = s.guess(w, a.isExtrapolated)
		if err == nil {
			err = s.run(ctx, a.isDamped)
		}
		if err == nil && s.wasHard {
			err = s.checkBranch(w)
		}
		if !isLost(err) {
			return err
		}
		s.wasHard = true
	}
	return err
}

// guess sets the stages from the steps before, or else to the step's start.
func (s *stepper) guess(w driver.Window, isExtrapolated bool) error {
	e := s.equations
	for j, u := range e.stagesOf(s.u) {
		if !isExtrapolated {
			copy(u, e.start)
			continue
		}
		s.history.Predict(u, e.timeOf(j))
		if e.enthalpy != nil {
			floats.Sub(u, e.start)
			if err := e.enthalpy.restrainGuess(u, e.start, e.timeOf(j)-w.Equation.Times[w.First]); err != nil {
				return err
			}
			floats.Add(u, e.start)
		}
	}
	return nil
}

func isLost(err error) bool { return errors.Is(err, errLost) || errors.Is(err, fault.ErrOutOfRange) }

// explain words the error for a step that has no solution, as far as we can tell.
func (s *stepper) explain(w driver.Window, err error) error {
	if !isLost(err) {
		return err
	}
	times := w.Equation.Times
	return policy.NoRoot(times[w.First], times[w.First+1], s.equations.term.refusal)
}
