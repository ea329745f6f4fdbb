package parasine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver/adjoint"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/placement"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/stepper"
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
	options  policy.Options
	scheme   *scheme.Scheme
	team     *core.Team
	// problem is the latest problem, and updates counts the problems after the first.
	problem   core.Problem
	updates   int
	setupTime time.Duration
	// isSingleUse says that the only solve follows the set-up at once, so that the user cannot have changed anything.
	isSingleUse bool

	// main is the engine for the problem's times, with which every Solve begins. Second is nil, or takes main's place
	// until the next Solve: because A has proved indefinite, or because the calls of Advance suit another method.
	main, second *engine
	starts       starts
	// calls describes the calls of Advance since the latest call of Solve. AdvanceTimes is nil, or the last call's times.
	calls        policy.Calls
	advanceTimes []float64
	// advanced is the time that those calls have covered.
	advanced float64
	// recorded is nil, or the steps of the latest gradient.
	recorded *adjoint.Record

	// While the solver is busy, only that call may touch the fields above.
	mutex            sync.Mutex
	isBusy, isClosed bool
	// These answer Memory and IsDefinite during a solve, which may be replacing the engines.
	bytesWhenIdle      int64
	isDefiniteWhenIdle bool
}

// NewSolver checks the problem, and does the set-up that every solve shares. Settings may be nil.
// The solver holds native memory until it is closed.
func NewSolver(ctx context.Context, problem core.Problem, settings *Settings) (*Solver, error) {
	startedAt := time.Now()
	s := &Solver{}
	if settings != nil {
		s.settings = *settings
	}
	if err := s.readSettings(); err != nil {
		return nil, err
	}
	if err := s.setUpMain(ctx, problem); err != nil {
		return nil, errors.Join(err, s.team.Close())
	}
	s.problem = ownCopy(problem)
	s.starts.end = startOf(s.problem)
	s.setupTime = time.Since(startedAt)
	return s, nil
}

func (s *Solver) setUpMain(ctx context.Context, problem core.Problem) error {
	if err := s.checkSameSettings(); err != nil {
		return err
	}
	j, err := s.check(ctx, problem, nil)
	if err != nil {
		return err
	}
	j.options.RefusesWeakMultigrid = s.settings.RefuseWeakMultigrid
	s.main, err = s.setUp(ctx, j)
	return err
}

// readSettings checks the settings, and makes the team.
func (s *Solver) readSettings() error {
	comm := s.settings.Comm
	if comm == nil {
		comm = core.Serial()
	}
	s.settings.Method = cmp.Or(s.settings.Method, AutoMethod)
	var badScheme, badOptions error
	s.scheme, badScheme = scheme.Find(string(s.settings.Scheme), s.settings.Stages)
	s.options, badOptions = s.settings.options()
	if err := fault.Agree(comm, cmp.Or(s.settings.checkMethods(), s.settings.checkAccuracy(), badScheme, badOptions)); err != nil {
		return err
	}
	if s.settings.Accuracy != 0 {
		s.scheme, s.options.Tol = stepper.OutlineScheme, s.settings.Accuracy/100
	}
	share, err := placement.Find(comm)
	if err != nil {
		return err
	}
	s.options.Memory = cmp.Or(float64(s.settings.MemoryLimit), share.Memory)
	s.team, err = core.NewTeam(cmp.Or(s.settings.Threads, share.Threads), comm, cmp.Or(s.settings.SpaceRanks, 1))
	return err
}

// checkSameSettings comes before all other collective work, because the settings decide which calls a rank makes.
func (s *Solver) checkSameSettings() error {
	given := s.settings
	names := fmt.Sprintln(given.Method, given.Fallback, given.RefuseWeakMultigrid, s.scheme.Name, s.scheme.Stages(), given.Accuracy,
		given.FieldEvery, given.OnSensors == nil, given.Summarize)
	return equation.Ranks{Team: s.team}.Same("the settings", s.options.Fingerprint(names)...)
}

// promisedError returns the relative error that a run promises.
func (s *Solver) promisedError() float64 { return cmp.Or(s.settings.Accuracy, s.options.Tol) }

// IsDefinite reports whether the solver takes the problem for pure diffusion: linear, with M and A symmetric and
// positive semidefinite. The solution then never grows without a load. The set-up or a solve may disprove that.
func (s *Solver) IsDefinite() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.isBusy {
		return s.isDefiniteWhenIdle
	}
	return s.isDefinite()
}

func (s *Solver) isDefinite() bool { return s.main != nil && (*s.inUse()).eq.IsDefinite }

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
		for ; e != nil; e = e.transposed {
			bytes += int64(e.bytes)
		}
	}
	return bytes
}

// Solve solves over the problem's times, for an initial value and a load, which mean what they do in core.Problem, and may be
// nil for zero. The problem's inputs act beside that load. The same arguments give the same bits, whatever was solved before. If the solve has begun, the result is not
// nil, even with an error. Cancelling the context stops it within an iteration.
func (s *Solver) Solve(ctx context.Context, initial []float64, load func(dst []float64, t float64)) (*Result, error) {
	return s.solve(ctx, initial, equation.Infallible(load))
}

func (s *Solver) solve(ctx context.Context, initial []float64, load equation.Load) (*Result, error) {
	if err := s.acquire(); err != nil {
		return nil, err
	}
	defer s.release()
	r, err := s.freshRun(ctx, initial, load)
	if err != nil {
		return nil, err
	}
	return r.complete(ctx)
}

// freshRun returns a run over the problem's times that owes nothing to earlier runs.
func (s *Solver) freshRun(ctx context.Context, initial []float64, load equation.Load) (*run, error) {
	r := s.beginRun(load)
	s.replaceSecond(nil)
	s.main.endRun()
	if s.advanceTimes != nil && s.main.projector != nil {
		s.main.projector.Forget()
	}
	s.calls, s.advanceTimes, s.advanced = policy.Calls{}, nil, 0
	j, err := s.prepare(ctx, &s.main, s.problem, false)
	if err != nil {
		return nil, err
	}
	p := s.problem
	p.Initial = initial
	return r, r.startFrom(p, j, s.main)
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
	s.isBusy = true
	s.bytesWhenIdle, s.isDefiniteWhenIdle = s.bytes(), s.isDefinite()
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
	s.main.close()
	s.second.close()
	return errors.Join(s.team.Agree(nil), s.team.Close())
}
