// Package sequential takes one step after another. It is the baseline that the time-parallel methods are timed
// against, so it is as strong as we can make it.
package sequential

import (
	"cmp"
	"context"
	"errors"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/matrix/pcg"
	"github.com/parasine/parasine/internal/spatial"
)

// Name is the method's.
const Name = "sequential"

// mostIterations is the default limit for a step.
const mostIterations = 20000

// Method implements driver.Method.
type Method struct {
	eq      *equation.Equation
	options driver.Options
	solver  stepSolver
	notes   []string
}

// New sets up the first step. It is collective.
func New(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	if eq.Team.Time().Size() > 1 {
		return nil, fault.Invalidf("sequential stepping cannot share its steps among ranks; make all the ranks space ranks")
	}
	if eq.IsGeneral {
		return newGeneral(ctx, eq, options)
	}
	if eq.Scheme.Stages() > 1 {
		return newStaged(ctx, eq, options)
	}
	m := newMethod(eq, options)
	if err := eq.Team.Agree(m.setUp(ctx)); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

// NewIfFaster returns nil unless stepping on one rank is forecast to take less than so many seconds.
// The equation must have terms with entries, and a scheme without stages.
func NewIfFaster(ctx context.Context, eq *equation.Equation, options driver.Options, seconds float64) (driver.Method, error) {
	return NewToReplace(ctx, nil, eq, options, seconds)
}

// NewToReplace is NewIfFaster, but returns the method in use, which may be nil, if that is what it would set up.
// Over an outlook of many runs it weighs multigrid too.
func NewToReplace(ctx context.Context, inUse driver.Method, eq *equation.Equation, options driver.Options, seconds float64) (driver.Method, error) {
	if eq.IsGeneral && !canFactor(eq) {
		return nil, nil
	}
	m := newMethod(eq, options)
	same, isStepping := inUse.(*Method)
	if isStepping {
		m.solver.jacobi = same.solver.jacobi
	}
	first, err := m.firstStep()
	const mostRounding = 1e-4 // beyond that, corrections converge slowly, and windows keep M and A apart
	if err != nil || m.checkFits() != nil || roundingOf(eq, matrixOf(first)) > mostRounding {
		return nil, err
	}
	isFaster := eq.Outlook.Runs > 1 && !eq.IsGeneral && m.solver.cache.ForVectors() == spatial.BoomerAMG && m.multigridSeconds() < seconds
	if isFaster {
		err = m.choose(ctx, first)
	} else {
		isFaster, err = m.chooseSimple(ctx, first, seconds)
	}
	if !isFaster || err != nil {
		return nil, errors.Join(err, m.Close())
	}
	if isStepping && same.solver.kind == m.solver.kind {
		return inUse, m.Close()
	}
	if err := eq.Team.Agree(m.solver.moveTo(ctx, 0, matrixOf(first))); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func newMethod(eq *equation.Equation, options driver.Options) *Method {
	options.MaxIterations = cmp.Or(options.MaxIterations, mostIterations)
	return &Method{eq: eq, options: options, solver: stepSolver{
		eq: eq, cache: spatial.NewCache(eq, options.Interpolations, options.ShiftedSolver), pcg: pcg.New(eq.Rows.Comm, eq.Rows.Rows()), aged: 1,
	}}
}

func (m *Method) firstStep() (equation.Step, error) {
	if err := m.eq.CheckMass(); err != nil {
		return equation.Step{}, err
	}
	return m.eq.Step(0, m.eq.At)
}

func (m *Method) setUp(ctx context.Context) error {
	named, err := spatial.Find(m.options.Spatial)
	if named != nil {
		err = m.solver.cache.Check(named)
	}
	if err = cmp.Or(err, m.checkFits()); err != nil {
		return err
	}
	first, err := m.firstStep()
	switch {
	case err != nil:
	case named != nil:
		err = m.use(named, first)
	default:
		err = m.choose(ctx, first)
	}
	if err != nil {
		return err
	}
	return m.solver.moveTo(ctx, 0, matrixOf(first))
}

// use settles on a spatial solver, and returns an error if it does not fit in memory.
func (m *Method) use(kind spatial.Solver, first equation.Step) error {
	m.solver.kind = kind
	if m.solver.cache.Analyze(kind, first.End()); !kind.Traits().Exact {
		return nil
	}
	return m.checkFits()
}

// Bytes implements driver.Method.
func (m *Method) Bytes() float64 {
	const vectors, perEntry = 20, 40
	rows := float64(m.eq.MostRows)
	bytes := 8*vectors*rows + perEntry*float64(m.eq.MostEntries)
	if m.options.Keep {
		bytes += (8*rows + 24) * float64(m.eq.Steps())
	}
	if m.solver.kind != nil {
		bytes += m.solver.kind.Bytes(m.solver.cache, spatial.Use{Matrices: 1, Threads: 1})
	}
	return bytes
}

func (m *Method) checkFits() error {
	if m.Bytes() > m.options.Memory {
		return fault.Invalidf("sequential stepping needs %s of memory, but %s is available; stream the solution, or use an iterative spatial solver",
			memory.Format(m.Bytes()), memory.Format(m.options.Memory))
	}
	return nil
}

// IsExact reports whether it steps by a factorisation.
func (m *Method) IsExact() bool { return m.solver.isExact() }

// Revalue implements driver.Revaluer.
func (m *Method) Revalue(ctx context.Context, drift float64) error {
	s := &m.solver
	s.apply, s.aligned, s.aged, s.isResumed, s.checkedAt = nil, nil, s.aged*drift, true, 0
	s.jacobi = jacobiProbe{}
	first, err := m.firstStep()
	if err = cmp.Or(s.cache.Revalue(), err); err == nil && m.eq.IsGeneral && !canFactor(m.eq) {
		err = fault.ErrGeneral
	}
	if err == nil {
		err = s.moveTo(ctx, 0, matrixOf(first))
	}
	return m.eq.Team.Agree(err)
}

// Close frees the native memory. It is collective.
func (m *Method) Close() error { return m.solver.close() }

// Begin implements driver.Method.
func (m *Method) Begin(initial []float64, load driver.Load) driver.Stepper {
	column := func() []float64 { return make([]float64, len(initial)) }
	m.solver.isResumed = m.eq.CarriesOn
	return &stepper{
		eq: m.eq, options: m.options, solver: &m.solver, notes: m.notes, load: load, meter: equation.NewMeter(m.eq, initial),
		u: column(), massU: column(), rhs: column(), massLatest: column(), latest: -1, learnt: learnt{tightening: 1},
	}
}

// System is the matrix M + τA of one step, and an approximate inverse.
type System struct {
	Apply, Precondition pcg.Map
	IsExact             bool
}

// System returns that of the given step, whose number is n. It holds until the next call. It is collective.
func (m *Method) System(ctx context.Context, n int, step equation.Step) (System, error) {
	s := &m.solver
	if err := s.moveTo(ctx, n, matrixOf(step)); err != nil {
		return System{}, err
	}
	return System{Apply: interruptible(ctx, s.apply), Precondition: s.inverse.Solve, IsExact: s.isExact()}, nil
}
