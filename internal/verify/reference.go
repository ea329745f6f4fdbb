package verify

import (
	"context"
	"errors"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

var errEnough = errors.New("no more steps are needed")

// reference is a sequential solve that pauses at a given step. It runs on a goroutine of its own, but only while
// its caller waits, so the problem's callbacks are never used concurrently.
type reference struct {
	settings parasine.Settings
	solver   *parasine.Solver
	visit    func(step int, u []float64) error
	elapsed  time.Duration

	// The solve runs until it has visited the step goal. Then it signals on paused, which it closes when it ends.
	goals  chan int
	paused chan struct{}
	goal   int
	err    error
}

func newReference(ctx context.Context, problem core.Problem, settings parasine.Settings, visit func(int, []float64) error) (*reference, error) {
	r := &reference{settings: settings}
	r.settings.OnStep = r.onStep
	if err := r.setUp(ctx, problem); err != nil {
		return nil, err
	}
	r.visit, r.goals, r.paused = visit, make(chan int), make(chan struct{})
	go func() {
		defer close(r.paused)
		if r.goal = <-r.goals; r.goal > 0 {
			_, r.err = r.solver.Solve(ctx, problem.Initial, problem.Load)
		}
	}()
	return r, nil
}

// setUp tries one step to learn which spatial solver suits. An iterative one then gets a tighter tolerance, so that
// its own error does not count against the run. A direct one would gain nothing, and might find it below rounding.
func (r *reference) setUp(ctx context.Context, problem core.Problem) (err error) {
	if r.solver, err = parasine.NewSolver(ctx, problem, &r.settings); err != nil {
		return err
	}
	trial, err := r.solver.Solve(ctx, problem.Initial, problem.Load)
	if !errors.Is(err, errEnough) {
		return errors.Join(err, r.solver.Close())
	}
	if r.settings.Spatial, r.elapsed = trial.Spatial, trial.Timings.Setup; trial.Spatial == parasine.Direct {
		return nil
	}
	if err := r.solver.Close(); err != nil {
		return err
	}
	const tighter, tightest = 20, 1e-12
	r.settings.Tol = min(r.settings.Tol, max(r.settings.Tol/tighter, tightest))
	start := time.Now()
	r.solver, err = parasine.NewSolver(ctx, problem, &r.settings)
	r.elapsed = time.Since(start)
	return err
}

func (r *reference) onStep(step int, _ float64, u []float64) error {
	switch {
	case step == 0:
		return nil
	case r.visit == nil:
		return errEnough
	}
	start := time.Now()
	err := r.visit(step, u)
	if r.elapsed -= time.Since(start); err != nil || step < r.goal {
		return err
	}
	r.paused <- struct{}{}
	if r.goal = <-r.goals; r.goal == 0 {
		return errEnough
	}
	return nil
}

// advance runs the solve until it has visited the step, or has ended.
func (r *reference) advance(step int) error {
	if step <= r.goal {
		return r.err
	}
	start := time.Now()
	select {
	case r.goals <- step:
		<-r.paused
	case <-r.paused:
	}
	r.elapsed += time.Since(start)
	return r.err
}

func (r *reference) close() error {
	close(r.goals)
	<-r.paused
	return r.solver.Close()
}
