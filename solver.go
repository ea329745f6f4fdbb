package parasine

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/driver/adaptive"
	"github.com/parasine/parasine/internal/driver/adjoint"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/placement"
	"github.com/parasine/parasine/internal/method"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial/native"
)

// Solve sets up a solver, solves the problem and closes the solver. Settings may be nil.
// If the solve has begun, the result is not nil, even with an error. Under MPI it is collective.
func Solve(ctx context.Context, problem core.Problem, settings *Settings) (*Result, error) {
	solver, err := NewSolver(ctx, problem, settings)
	if err != nil {
		return nil, err
	}
	load := problem.TryLoad
	if load == nil {
		load = equation.Infallible(problem.Load)
	}
	solver.isSingleUse = true
	result, err := solver.solve(ctx, problem.Initial, load)
	return result, errors.Join(err, solver.Close())
}

// Solver is set up for a problem's matrices and times, and solves it for any initial value and load. It can also
// carry on over other times, and take new values. It solves one at a time; different solvers work concurrently.
// Under MPI its methods are collective, and an error on one rank comes back on all.
type Solver struct {
	settings Settings
	options  driver.Options
	scheme   *scheme.Scheme
	team     *core.Team
	// problem is the latest, and updates counts those after the first.
	problem core.Problem
	updates int
	setup   time.Duration
	// isSingleUse says that the one solve follows the set-up at once.
	isSingleUse bool

	// main is set up for the problem's times. Second is nil, or has taken its place since the latest call of Solve.
	main, second *engine
	// marks are where the latest solve has ended and begun. Either may be nil.
	marks [2]*mark
	// spare is the memory of an older one. Fresh pages would cost a short call as much as its solve.
	spare []float64
	habit habit
	// recorded is nil, or the steps of the latest gradient.
	recorded *adjoint.Record

	// While the solver is busy, only that call may touch the fields above.
	mutex            sync.Mutex
	isBusy, isClosed bool
	// bytesWhenIdle answers Memory during a solve, which may be replacing the engines.
	bytesWhenIdle int64
}

// NewSolver checks the problem, and does the set-up that every solve shares. Settings may be nil.
// The solver holds native memory until it is closed.
func NewSolver(ctx context.Context, problem core.Problem, settings *Settings) (*Solver, error) {
	start, s := time.Now(), &Solver{}
	if settings != nil {
		s.settings = *settings
	}
	if err := s.readSettings(); err != nil {
		return nil, err
	}
	e, err := s.check(ctx, problem, nil)
	if err == nil {
		s.main, err = s.start(ctx, e)
	}
	if err != nil {
		return nil, errors.Join(err, s.team.Close())
	}
	s.problem = kept(problem)
	s.marks[0], s.setup = markOf(s.problem), time.Since(start)
	return s, nil
}

// readSettings checks them, and makes the team.
func (s *Solver) readSettings() (err error) {
	comm := s.settings.Comm
	if comm == nil {
		comm = core.Serial()
	}
	s.settings.Method = cmp.Or(s.settings.Method, Method(method.Names()[0]))
	_, unknown := method.Find(string(s.settings.Method))
	steps, noScheme := scheme.Find(string(s.settings.Scheme), s.settings.Stages)
	s.options, err = s.settings.options()
	if err = fault.Agree(comm, cmp.Or(unknown, s.settings.checkAccuracy(), noScheme, err)); err != nil {
		return err
	}
	if s.scheme = steps; s.settings.Accuracy != 0 {
		s.scheme, s.options.Tol = adaptive.OutlineScheme(), s.settings.Accuracy/100
	}
	share, err := placement.Find(comm)
	if err != nil {
		return err
	}
	s.options.Memory = cmp.Or(float64(s.settings.MemoryLimit), share.Memory)
	s.team, err = core.NewTeam(cmp.Or(s.settings.Threads, share.Threads), comm, cmp.Or(s.settings.SpaceRanks, 1))
	return err
}

// Memory estimates the most bytes that a solve takes on one rank, beside the problem itself.
func (s *Solver) Memory() int64 {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.isBusy {
		return s.bytesWhenIdle
	}
	return s.bytes()
}

func (s *Solver) bytes() int64 {
	bytes := s.recorded.Bytes()
	for _, e := range []*engine{s.main, s.second} {
		for ; e != nil; e = e.mirror {
			bytes += int64(e.bytes)
		}
	}
	return bytes
}

// Solve solves over the problem's times, for an initial value and a load, which mean what they do in core.Problem, and may be
// nil for zero. The same arguments give the same bits, whatever was solved before. If the solve has begun, the result is not
// nil, even with an error. Cancelling the context stops it within an iteration.
func (s *Solver) Solve(ctx context.Context, initial []float64, load func(dst []float64, t float64)) (*Result, error) {
	return s.solve(ctx, initial, equation.Infallible(load))
}

func (s *Solver) solve(ctx context.Context, initial []float64, load equation.Load) (*Result, error) {
	return s.timed(ctx, func() (*attempt, error) { return s.fromTheStart(ctx, initial, load) })
}

// fromTheStart returns an attempt over the problem's times that owes nothing to earlier ones.
func (s *Solver) fromTheStart(ctx context.Context, initial []float64, load equation.Load) (*attempt, error) {
	s.second.closed()
	s.main.endRun()
	s.second, s.habit = nil, habit{}
	p := s.problem
	e, err := s.ready(ctx, s.main, p, false)
	if s.main = cmp.Or(e, s.main); err != nil {
		return nil, err
	}
	p.Initial = initial
	return s.attempt(e, p, load)
}

// timed runs the attempt that begin returns, and gives its result.
func (s *Solver) timed(ctx context.Context, begin func() (*attempt, error)) (*Result, error) {
	if err := s.acquire(); err != nil {
		return nil, err
	}
	defer s.release()
	return s.measured(ctx, begin)
}

// measured is timed for a solver that has been acquired.
func (s *Solver) measured(ctx context.Context, begin func() (*attempt, error)) (*Result, error) {
	team := s.team
	start, before := time.Now(), team.Timings()
	a, err := begin()
	if err != nil {
		return nil, err
	}
	err = a.run(ctx)
	result, after := a.observer.result, team.Timings()
	result.Reason, result.Native, result.Kernel = reasonFor(err), native.Available, kernel.Best[float32]().Name()
	result.Threads, result.Ranks = team.Threads(), team.Time().Size()*team.Space().Size()
	t := &result.Timings
	t.Setup, t.Solve = s.setup, time.Since(start)
	t.Transform += after.Transform - before.Transform
	t.Spatial += after.Spatial - before.Spatial
	t.Communication += after.Communication - before.Communication
	return result, err
}

var errBusy = errors.New("the solver is in the middle of a solve")

// acquire never waits, so that a callback that uses its own solver gets an error and not a deadlock.
func (s *Solver) acquire() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch {
	case s.isBusy:
		return errBusy
	case s.isClosed || s.main == nil:
		return ErrClosed
	}
	s.isBusy, s.bytesWhenIdle = true, s.bytes()
	return nil
}

func (s *Solver) release() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.isBusy = false
}

// Close frees the solver's native memory. Closing again does nothing. Closing during a solve is an error.
func (s *Solver) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch {
	case s.isBusy:
		return errBusy
	case s.isClosed || s.main == nil:
		return nil
	}
	s.isClosed, s.recorded = true, nil
	s.main.closed()
	s.second.closed()
	return errors.Join(s.team.Agree(nil), s.team.Close())
}
