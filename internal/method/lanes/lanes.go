// Package lanes is what the methods share that solve a whole window at once, with a step or stage in each lane.
//
// Package window cuts and scales a window and forms its right-hand side, and package galerkin guesses its solution.
// Here tuner.go and tune.go fit a spatial solver and a precision to it, an [Algorithm] supplies the iteration,
// and package refine runs that.
package lanes

import (
	"cmp"
	"context"
	"errors"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/spatial"
)

// Method implements driver.Method.
type Method struct {
	name    string
	eq      *equation.Equation
	tuner   *tuner
	planner *window.Planner
	columns *window.Columns
	// Every run starts from the first window's plan and choice, so that it does not depend on the runs before it.
	firstPlan   *window.Plan
	firstChoice Choice
	// aged is the factor by which the matrices' values have changed since that choice was measured.
	aged float64
}

// New sets up the first window. It is collective.
func New(ctx context.Context, eq *equation.Equation, options driver.Options, name string, a Algorithm) (driver.Method, error) {
	m := newMethod(eq, options, name, a)
	if err := m.setUp(ctx); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func newMethod(eq *equation.Equation, options driver.Options, name string, a Algorithm) *Method {
	options.MaxIterations = cmp.Or(options.MaxIterations, 1000)
	return &Method{name: name, eq: eq, tuner: newTuner(eq, options, a), columns: window.NewColumns(eq), aged: 1}
}

// fit chooses the spatial solver to start from, the numbering and the length of the windows.
func (m *Method) fit() (err error) {
	eq, t := m.eq, m.tuner
	m.firstChoice, err = t.initialChoice()
	if err = eq.Team.Agree(err); err != nil {
		return err
	}
	if m.firstChoice.Solver.Traits().Sweeps && eq.Terms != nil && !eq.Rows.Shared() {
		if err := eq.Renumber(); err != nil {
			return err
		}
	}
	if err := t.chooseLength(m.firstChoice); err != nil {
		return err
	}
	return eq.Team.Agree(eq.CheckMass())
}

func (m *Method) setUp(ctx context.Context) error {
	if err := m.fit(); err != nil {
		return err
	}
	return m.prepareFirst(ctx)
}

// Revalue implements driver.Revaluer.
func (m *Method) Revalue(ctx context.Context, drift float64) error {
	const measureAgain = 2
	c := &m.firstChoice
	if err := m.eq.Team.Agree(cmp.Or(m.tuner.cache.Revalue(), m.eq.CheckMass())); err != nil {
		return err
	}
	if m.aged *= drift; m.aged > measureAgain {
		c.measured, m.aged = nil, 1
	}
	if c.isCoarseningOld = c.Solver == spatial.AMG; !c.FitsEachStep(m.eq) {
		c.setUpOn = nil
	}
	return m.prepareFirst(ctx)
}

func (m *Method) prepareFirst(ctx context.Context) (err error) {
	eq, t, traits, options := m.eq, m.tuner, m.firstChoice.Solver.Traits(), m.tuner.options
	m.planner, err = window.NewPlanner(eq, window.Options{
		Length: t.memory.length, AtSteps: traits.Foreign, ReferenceStep: options.ReferenceStep, ReferenceTime: options.ReferenceTime,
	})
	if err != nil {
		return err
	}
	if m.firstPlan, err = m.plan(0, eq.Steps(), &m.firstChoice); err != nil {
		return err
	}
	untried := m.firstChoice
	c, err := m.prepare(ctx, m.firstPlan, &m.firstChoice)
	switch {
	case err == nil:
		m.firstPlan = c.system.Plan
	case eq.IsGeneral && errors.Is(err, fault.ErrNotConverged): // a run may take shorter steps, or find a better reason
		m.firstChoice, err = untried, nil
	}
	return err
}

func (m *Method) plan(first, mostSteps int, c *Choice) (*window.Plan, error) {
	length := m.tuner.memory.length
	if m.eq.CarriesOn {
		length = m.tuner.laterLength
	}
	return m.tuner.algorithm.Plan(m.planner, first, min(mostSteps, cmp.Or(c.longest, length)), c)
}

// prepare returns the corrector for a window, or for a shorter one if the choice that it comes to needs that.
func (m *Method) prepare(ctx context.Context, plan *window.Plan, choice *Choice) (_ *corrector, err error) {
	c := &corrector{ctx: ctx, tuner: m.tuner, system: window.NewSystem(m.eq, m.tuner.cache, plan), choice: choice}
	if c.Operators, err = m.tuner.prepare(ctx, c.system, choice); !errors.Is(err, driver.ErrTooLong) {
		return c, err
	}
	shorter := plan.Steps - 1
	if m.eq.IsGeneral {
		shorter = plan.Steps / 2
	}
	if plan, err = m.plan(plan.First, shorter, choice); err != nil {
		return nil, err
	}
	return m.prepare(ctx, plan, choice)
}

// SolveStep sets x to about the solution of step n for the given right-hand sides of its stages, by the reduction.
func (m *Method) SolveStep(ctx context.Context, n int, x, rhs [][]float64, reduction float64) error {
	plan, err := m.plan(n, 1, &m.firstChoice)
	if err != nil {
		return err
	}
	c, err := m.prepare(ctx, plan, &m.firstChoice)
	if err != nil {
		return err
	}
	return c.solveStep(x, rhs, reduction)
}

// Bytes implements driver.Method.
func (m *Method) Bytes() float64 { return m.tuner.memory.bytes(m.firstChoice) }

// Close implements driver.Method.
func (m *Method) Close() error { return m.tuner.close() }

// Begin implements driver.Method.
func (m *Method) Begin(initial []float64, load driver.Load) driver.Stepper {
	return m.begin(initial, load)
}
