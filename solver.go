package parasine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/driver/adaptive"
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
	result, err := solver.Solve(ctx, problem.Initial, problem.Load)
	return result, errors.Join(err, solver.Close())
}

// Solver is set up for a problem's matrices and times, and solves it for any initial value and load.
// It solves one at a time; different solvers work concurrently. Under MPI its methods are collective, and an error on
// one rank comes back on all.
type Solver struct {
	settings Settings
	options  driver.Options
	engine
	// course is nil unless the solver chooses its own steps.
	course         *adaptive.Course
	times, growths []float64
	setup          time.Duration
	bytes          int64

	mutex            sync.Mutex
	isBusy, isClosed bool
}

// NewSolver checks the problem, and does the set-up that every solve shares. Settings may be nil.
// The solver holds native memory until it is closed.
func NewSolver(ctx context.Context, problem core.Problem, settings *Settings) (*Solver, error) {
	start, s := time.Now(), &Solver{}
	if settings != nil {
		s.settings = *settings
	}
	comm := s.settings.Comm
	if comm == nil {
		comm = core.Serial()
	}
	s.settings.Method = cmp.Or(s.settings.Method, Method(method.Names()[0]))
	newMethod, unknown := method.Find(string(s.settings.Method))
	steps, noScheme := scheme.Find(string(s.settings.Scheme), s.settings.Stages)
	options, err := s.settings.options()
	if err = fault.Agree(comm, cmp.Or(unknown, s.settings.checkAccuracy(), noScheme, err)); err != nil {
		return nil, err
	}
	share, err := placement.Find(comm)
	if err != nil {
		return nil, err
	}
	options.Memory = cmp.Or(float64(s.settings.MemoryLimit), share.Memory)
	team, err := core.NewTeam(cmp.Or(s.settings.Threads, share.Threads), comm, cmp.Or(s.settings.SpaceRanks, 1))
	if err != nil {
		return nil, err
	}
	if err := s.setUp(ctx, team, problem, steps, newMethod, options); err != nil {
		return nil, errors.Join(err, team.Close())
	}
	s.setup, s.bytes = time.Since(start), s.bytes+int64(s.method.Bytes())
	return s, nil
}

func (s *Solver) setUp(ctx context.Context, team *core.Team, problem core.Problem, steps *scheme.Scheme, newMethod method.New, o driver.Options) (err error) {
	if s.times = slices.Clone(problem.Times); s.settings.Accuracy != 0 {
		s.course, err = adaptive.NewCourse(s.settings.Accuracy, problem.Times, problem.Breaks)
	}
	if err = team.Agree(err); err != nil {
		return err
	}
	if s.course != nil {
		problem.Times, steps = s.course.Outline(team.Time().Size())
		o.Tol = s.settings.Accuracy / 100
	}
	if s.eq, err = equation.New(team, problem, steps, o.Tol); err != nil {
		return err
	}
	_, err = s.eq.Initial(problem.Initial)
	if err = team.Agree(cmp.Or(err, ctx.Err())); err != nil {
		return err
	}
	if err = s.eq.Same("the settings", o.Fingerprint(fmt.Sprint(s.settings.Method, steps.Name, steps.Stages()))...); err != nil {
		return err
	}
	if s.course != nil {
		var bytes float64
		o, bytes, err = s.course.Fit(s.eq, o)
		if s.bytes = int64(bytes); err == nil {
			err = s.eq.Same("the times or the breaks", s.course.Fingerprint()...)
		}
		if err != nil {
			return err
		}
	}
	if s.growths, err = s.eq.Growths(); err == nil {
		s.method, err = newMethod(ctx, s.eq, o)
	}
	if s.options = o; err != nil {
		s.engine, err = s.generalize(ctx, err)
	}
	return err
}

// Memory estimates the most bytes that a solve takes on one rank, beside the problem itself.
func (s *Solver) Memory() int64 { return s.bytes }

// Solve solves for an initial value and a load, which mean what they do in core.Problem, and may be nil for zero.
// The same arguments give the same bits, whatever was solved before. If the solve has begun, the result is not nil,
// even with an error. Cancelling the context stops it within an iteration.
func (s *Solver) Solve(ctx context.Context, initial []float64, load func(dst []float64, t float64)) (*Result, error) {
	if err := s.acquire(); err != nil {
		return nil, err
	}
	defer s.release()
	team := s.eq.Team
	start, before := time.Now(), team.Timings()
	initial, err := s.eq.Initial(initial)
	if err = team.Agree(err); err != nil {
		return nil, err
	}
	if err = s.eq.CheckInitialOnAllRanks(initial); err != nil {
		return nil, err
	}

	result := &Result{
		Native: native.Available, Kernel: kernel.Best[float32]().Name(),
		Threads: team.Threads(), Ranks: team.Time().Size() * team.Space().Size(),
	}
	err = s.run(ctx, initial, load, result)
	result.Reason = reasonFor(err)
	after, t := team.Timings(), &result.Timings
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
	case s.isClosed || s.method == nil:
		return ErrClosed
	case s.isBusy:
		return errBusy
	}
	s.isBusy = true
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
	case s.isClosed || s.method == nil:
		return nil
	case s.isBusy:
		return errBusy
	}
	s.isClosed = true
	return errors.Join(s.eq.Team.Agree(s.method.Close()), s.eq.Team.Close())
}
