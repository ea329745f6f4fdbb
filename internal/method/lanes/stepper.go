package lanes

import (
	"context"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/galerkin"
	"github.com/parasine/parasine/internal/method/refine"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/policy"
)

// stepper implements driver.Stepper.
type stepper struct {
	method  *Method
	choice  Choice
	meter   *equation.Meter
	history *galerkin.History
	// followed is the longest step that is known to follow the growth of a constant A.
	followed float64
	// tunedOn are the operators that the method had when the choice was taken from it.
	tunedOn *equation.Operators
	// retrial times the return from a choice made in trouble, and latestFirst is the first step of the latest window.
	retrial     policy.Retrial
	latestFirst int
}

func (m *Method) begin(initial []float64) *stepper {
	s := &stepper{method: m, history: galerkin.New(m.eq.Operators, initial)}
	s.Resume(initial)
	return s
}

func (s *stepper) Resume(initial []float64) {
	m := s.method
	s.meter = s.meter.Restarted(m.eq.Operators, initial)
	m.tuner.clock = Clock{}
	if s.tunedOn != m.eq.Operators {
		s.choice = m.firstChoice
		s.tunedOn = m.eq.Operators
		s.followed = 0
	}
}

// plan returns the next window's plan. It reuses the plan of the set-up, where that still holds.
func (s *stepper) plan(w driver.Window) (*window.Plan, error) {
	m, eq := s.method, w.Equation
	if w.First > 0 || eq.CarriesOn || w.MostSteps < m.firstPlan.Steps {
		return m.plan(eq, w.First, w.MostSteps, &s.choice)
	}
	if eq.IsConstant || eq == m.eq { // in any later run, the user may have changed A(t)
		return m.firstPlan, nil
	}
	plan, err := m.plan(eq, 0, m.firstPlan.Steps, &s.choice)
	if err == nil && plan.HasStiffnessOf(eq.Team, m.firstPlan) {
		plan = m.firstPlan
	}
	return plan, err
}

func (s *stepper) Choice() driver.Choice {
	choice := s.choice.describe()
	choice.Method = s.method.name
	choice.Timings = core.Timings(s.method.tuner.clock)
	return choice
}

func (s *stepper) End() { s.history.Release() }

// Solve plans a window, makes its operators, guesses its solution, and improves the guess in rounds.
func (s *stepper) Solve(ctx context.Context, w driver.Window) (*driver.Candidate, error) {
	m := s.method
	plan, err := s.plan(w)
	if err == nil && s.takeBack(plan) {
		plan, err = m.plan(w.Equation, w.First, w.MostSteps, &s.choice)
	}
	if err == nil && w.GrowthProbe != nil {
		plan, err = s.planForGrowth(w, plan)
	}
	if err != nil {
		return nil, err
	}
	j := &job{stepper: s, eq: w.Equation, columns: window.NewColumns(w.Equation)}
	j.corrector, err = m.prepare(ctx, plan, &s.choice)
	if err != nil {
		return nil, err
	}
	j.system = j.corrector.system
	var size float64
	j.u, size = s.history.Guess(j.system, func() *core.Vector[float64] {
		j.data = j.columns.Load(&j.system.Span, j.system.Scale, w.State, w.Load, w.Lags)
		return j.data.F
	})
	c, err := j.solve(ctx, w, nil, size)
	if c != nil && w.GrowthProbe != nil {
		c.GrowthRate = growthRateOf(j.eq, j.system.Plan)
		c.Carry = func(probe *driver.State) ([]float64, error) { return j.carry(probe, nil) }
	}
	return c, err
}

// job is a window on its way to a candidate.
type job struct {
	*stepper
	// These belong to the user's equation. The corrector's system may stand in for it.
	eq      *equation.Equation
	columns *window.Columns
	system  *window.System
	data    *window.Data

	corrector *corrector
	u         *core.Vector[float64]
}

// solve improves u, whose norm is about size. It releases the job unless it returns a candidate.
func (j *job) solve(ctx context.Context, w driver.Window, newton *refine.Newton, size float64) (*driver.Candidate, error) {
	tuner := j.method.tuner
	plan := j.corrector.system.Plan
	span := &j.system.Span
	if err := j.eq.Team.Agree(ctx.Err()); err != nil {
		j.release()
		return nil, err
	}
	problem := refine.Problem{
		Window:        w,
		Steps:         plan.Steps,
		Stiffness:     plan.Equation.Stiffness(plan.Tau, plan.Reference),
		Data:          j.data,
		Meter:         j.meter,
		MaxIterations: tuner.options.MaxIterations,
		Newton:        newton,
	}
	c, err := refine.Solve(ctx, problem, j.corrector, j.u, size)
	tuner.memoryFor(plan.Equation).collectIfTight(j.choice)
	c.Alpha = plan.Alpha
	c.ReferenceStep = plan.Tau
	c.Release = j.release
	c.Stages = func(room func(int) [][]float64) { j.columns.CopyStages(span, j.u, j.data, room) }
	c.Peek = func(emit func(int, []float64) error) error {
		return j.columns.HandOut(span, j.u, j.data, driver.NewState(j.eq.Scheme.Past, w.State.Past...), emit)
	}
	c.Commit = func(state *driver.State, emit func(int, []float64) error) error {
		j.history.Remember(j.eq.Grid, j.u)
		return j.columns.HandOut(span, j.u, j.data, state, emit)
	}
	return c, err
}

func (j *job) release() {
	j.u.Release()
	j.data.F.Release()
}

// held returns a new vector that holds u at every step, in the units of the data.
func (j *job) held(u []float64, data *window.Data) *core.Vector[float64] {
	x := data.F.Scratch()
	x.Zero()
	j.meter.Hold(equation.OfVector(x, int(j.system.Layout)), func(int) bool { return true }, u, data.Unit)
	return x
}
