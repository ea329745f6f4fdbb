package lanes

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/newton"
	"github.com/parasine/parasine/internal/method/refine"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/spatial"
)

// Nonlinear implements driver.Method for an equation with a g. Its preconditioner is that of a [Method] for the equation
// with one Jacobian frozen in. That depends on the solution, so each run sets it up for itself.
type Nonlinear struct {
	name      string
	eq        *equation.Equation
	options   driver.Options
	algorithm func(frozen *equation.Equation) NonlinearAlgorithm
	planner   *window.Planner
	columns   *window.Columns
	// linear holds the matrices of A, for the products.
	linear *spatial.Cache
	bytes  float64
}

// NewNonlinear checks what it can without a solution. It is collective.
func NewNonlinear(eq *equation.Equation, options driver.Options, name string, algorithm func(*equation.Equation) NonlinearAlgorithm) (driver.Method, error) {
	// The frozen equation's matrices come beside those of A, and g keeps its values.
	const perEntry, vectors = 40, 4
	own := perEntry*float64(eq.MostEntries) + vectors*8*core.Lanes*float64(eq.MostRows)
	options.Memory = max(options.Memory-own, 0)
	outline := newMethod(eq, options, name, algorithm(eq))
	err := outline.fit()
	m := &Nonlinear{name: name, eq: eq, options: options, algorithm: algorithm, columns: outline.columns, linear: spatial.NewCache(eq, nil, nil)}
	if err == nil {
		m.bytes = own + outline.Bytes()
		m.planner, err = window.NewPlanner(eq, window.Options{Length: outline.tuner.memory.length, IsUnscaled: true})
	}
	return m, errors.Join(err, m.linear.Use(spatial.AMG, &spatial.Basis{A: equation.Stiffness{Terms: eq.Terms}}), outline.Close())
}

// Bytes implements driver.Method.
func (m *Nonlinear) Bytes() float64 { return m.bytes }

// Close implements driver.Method.
func (m *Nonlinear) Close() error { return nil }

// Begin implements driver.Method.
func (m *Nonlinear) Begin(initial []float64, load driver.Load) driver.Stepper {
	return &nonlinearStepper{Nonlinear: m, initial: initial, load: load, term: newton.NewTerm(m.eq), curvature: 0.1}
}

// nonlinearStepper implements driver.Stepper.
type nonlinearStepper struct {
	*Nonlinear
	initial   []float64
	load      driver.Load
	term      *newton.Term
	curvature float64
	// These are nil until the first window.
	jacobian        *newton.Jacobian
	frozen          *stepper
	frozenAlgorithm NonlinearAlgorithm
}

func (s *nonlinearStepper) Resume(initial []float64, load driver.Load) {
	if s.initial, s.load, s.term.Evaluations = initial, load, 0; s.frozen != nil {
		s.frozen.Resume(initial, nil)
	}
}

func (s *nonlinearStepper) Choice() driver.Choice {
	choice := driver.Choice{Method: s.name, Spatial: s.options.Spatial}
	if s.frozen != nil {
		choice = s.frozen.Choice()
	}
	choice.Evaluations = s.term.Evaluations
	return choice
}

func (s *nonlinearStepper) End() {
	if s.frozen != nil {
		s.frozen.End()
		s.eq.Team.Fail(s.frozen.method.Close())
	}
}

func (s *nonlinearStepper) setUp() (err error) {
	if s.jacobian, err = newton.NewJacobian(s.term, s.initial, s.eq.Times[1]); errors.Is(err, fault.ErrOutOfRange) {
		return fault.Invalidf("the initial value is out of range: %w", err)
	}
	if err != nil {
		return err
	}
	s.frozenAlgorithm = s.algorithm(s.jacobian.Equation)
	m := newMethod(s.jacobian.Equation, s.options, s.name, s.frozenAlgorithm)
	if err = m.fit(); err == nil {
		m.planner, err = window.NewPlanner(m.eq, window.Options{})
	}
	if err != nil {
		return errors.Join(err, m.Close())
	}
	s.frozen = m.begin(s.initial, nil)
	return nil
}

// open returns the job for some steps, without its data.
func (s *nonlinearStepper) open(ctx context.Context, first, steps int) (*nonlinearJob, error) {
	if s.frozen == nil {
		if err := s.setUp(); err != nil {
			return nil, err
		}
	}
	const maxAlpha = 1.35
	s.jacobian.FollowTimes()
	for m := s.frozen.method; ; {
		frozen, err := m.plan(first, steps, &s.frozen.choice)
		if err != nil {
			return nil, err
		}
		plan, err := s.planner.Centred(first, frozen.Steps, maxAlpha)
		if err != nil {
			return nil, err
		}
		if steps = plan.Steps; steps < frozen.Steps {
			continue
		}
		j := &nonlinearJob{job: job{stepper: s.frozen, eq: s.eq, columns: s.columns}, ctx: ctx, algorithm: s.frozenAlgorithm, curvature: &s.curvature, term: s.term, jacobian: s.jacobian}
		j.corrector = &corrector{ctx: ctx, tuner: m.tuner, system: window.NewSystem(m.eq, m.tuner.cache, frozen), choice: &s.frozen.choice}
		j.system = j.corrector.system.Beside(s.eq, s.linear, plan)
		j.corrector.system.Nonlinear = &window.Nonlinear{System: j.system, Term: s.term}
		return j, s.eq.Team.Agree(m.tuner.use(j.corrector.system, j.corrector.choice))
	}
}

func (s *nonlinearStepper) Solve(ctx context.Context, w driver.Window) (*driver.Candidate, error) {
	j, err := s.open(ctx, w.First, w.MostSteps)
	if err != nil {
		return nil, err
	}
	j.data = s.columns.Load(&j.system.Span, j.system.Scale, w.State, s.load)
	s.term.Open(j.system, j.data, w.State.Latest())
	c, err := s.attempt(j, w, false)
	isLost := func(err error) bool {
		mayBeSingular := j.fit.GrowthRate*j.system.Tau > 0.25 && errors.Is(err, fault.ErrIterationLimit) // which defeats any spatial solver
		return mayBeSingular || errors.Is(err, refine.ErrLost) || errors.Is(err, fault.ErrOutOfRange)
	}
	switch {
	case c == nil:
		return nil, err
	case c.Steps > 1 && isLost(err):
		return c, driver.ErrTooLong
	case isLost(err) && !s.eq.IsRetimed: // no shorter step is to be had, so do as a plain loop would
		refusal := s.term.Refusal
		c, err = s.attempt(j, w, true)
		s.term.Refusal = cmp.Or(s.term.Refusal, refusal)
		if errors.Is(err, fault.ErrNotConverged) {
			err = refine.ErrLost
		}
	}
	if c != nil && isLost(err) {
		c.Commit, err = nil, s.giveUp(w.First, err)
	}
	return c, err
}

// attempt is the job's, but does not take a root across a fold, where M + τK has turned indefinite on the way. That is
// how a step may seem to get past a blow-up.
func (s *nonlinearStepper) attempt(j *nonlinearJob, w driver.Window, isPlain bool) (*driver.Candidate, error) {
	c, err := j.attempt(w, isPlain)
	if err != nil || c.Steps > 1 || s.eq.IsRetimed || j.fit.GrowthRate*j.system.Tau < 0.5 {
		return c, err
	}
	isOutrun, err := s.jacobian.IsOutrunAt(w.First, j.end(), j.system.Reference)
	if err == nil && isOutrun {
		if isOutrun, err = s.jacobian.IsOutrunAt(w.First, w.State.Latest(), j.system.Reference); err == nil && !isOutrun {
			err = refine.ErrLost
		}
	}
	return c, err
}

// giveUp returns the error for a step that has no solution, as far as we can tell.
func (s *nonlinearStepper) giveUp(n int, lost error) error {
	why := "the solution may blow up there; if not, check the Jacobian, or take shorter steps"
	if errors.Is(lost, fault.ErrOutOfRange) {
		s.term.Refusal = lost
	}
	if refusal := s.eq.Team.Agree(s.term.Refusal); refusal != nil {
		why = fmt.Sprintf("it blows up there or leaves the range of g (%v); if neither, take shorter steps", refusal)
	}
	return fault.NotConverged(fault.ErrDiverged, "Newton's method finds no solution for the step from t = %g to %g: %s", s.eq.Times[n], s.eq.Times[n+1], why)
}
