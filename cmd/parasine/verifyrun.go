package main

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/cmd/parasine/internal/verify"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/placement"
)

// verifier does the two jobs of --verify: it checks a run against the reference, and times sequential stepping.
type verifier struct {
	verify.Checker
	comm core.Communicator
	// solved is the problem that the run solves, without its sensors. Sequential stepping gets the same, so that the
	// race is fair. Its settings give it only the ranks that share the rows with this one.
	solved     core.Problem
	sequential parasine.Settings
	given      *setup.Problem
}

// sequentialRun describes --method sequential on the run's problem.
type sequentialRun struct {
	// elapsed includes the set-up. It is 0 if the tolerance was missed.
	elapsed time.Duration
	spatial parasine.Spatial
	// isParaDiag says that a flow, growth or a nonlinear term leaves it without a loop of its own.
	isParaDiag bool
}

// newVerifier returns the verifier of a run with these settings. It is collective.
func newVerifier(given *setup.Problem, run parasine.Settings) (*verifier, error) {
	share, err := placement.Find(run.Comm)
	if err != nil {
		return nil, err
	}
	space, err := run.Comm.Split(run.Comm.Rank() / run.SpaceRanks)
	if err != nil {
		return nil, err
	}
	solved := given.ForSolver()
	solved.Sensors, solved.Events = nil, nil
	v := &verifier{comm: run.Comm, solved: solved, given: given, sequential: parasine.Settings{
		Method: parasine.Sequential, Scheme: run.Scheme, Stages: run.Stages, Tol: run.Tol, Accuracy: run.Accuracy,
		Comm: space, SpaceRanks: run.SpaceRanks,
		Threads: cmp.Or(run.Threads, share.Threads), MemoryLimit: cmp.Or(run.MemoryLimit, int64(share.Memory)),
		OnStep: func(int, float64, []float64) error { return nil },
	}}
	const referenceMemory = 0.5 // the run's own solver stays in memory beside the reference
	settings := verify.Settings{
		Bound: cmp.Or(run.Accuracy, run.Tol), Rows: given.RowTimes(),
		Comm: run.Comm, Space: space, Memory: referenceMemory * float64(v.sequential.MemoryLimit),
	}
	if run.Accuracy == 0 {
		settings.Scheme = given.Scheme
		settings.SolveAt = v.solveAt
	}
	v.Checker, err = verify.New(given.Problem, settings)
	if err != nil {
		return nil, errors.Join(err, space.Close())
	}
	return v, nil
}

// shorten ends the check and the race where the run has stopped. It is not collective.
func (v *verifier) shorten(times []float64) {
	v.solved.Times = times
	v.Shorten(times)
}

var errTooCostly = errors.New("it would cost far more than the run")

// solveAt serves the estimate of the error in time. That needs a digit or two and fails nothing, so the solver may give it.
func (v *verifier) solveAt(ctx context.Context, times []float64, accuracy float64) ([][]float64, error) {
	const leastWindows, stepsPerWindow = 200, 8
	mostWindows := leastWindows + len(v.given.Times)/stepsPerWindow
	p := v.solved
	p.Times = times
	s := v.sequential
	result, err := parasine.Solve(ctx, p, &parasine.Settings{
		Accuracy: accuracy, Comm: s.Comm, SpaceRanks: s.SpaceRanks, Threads: s.Threads, MemoryLimit: s.MemoryLimit,
		Monitor: func(progress parasine.Progress) error {
			if progress.Window > mostWindows {
				return errTooCostly
			}
			return nil
		},
	})
	if err != nil {
		return nil, err
	}
	return result.Solution, nil
}

// race times sequential stepping. If that fails, nothing is said against the run. It is collective.
func (v *verifier) race(ctx context.Context) (sequentialRun, error) {
	start := time.Now()
	run, err := v.stepSequentially(ctx)
	elapsed := []float64{float64(time.Since(start))}
	if fault.Agree(v.comm, err) != nil {
		return run, fault.Agree(v.comm, ctx.Err())
	}
	err = v.comm.Max(elapsed)
	run.elapsed = time.Duration(elapsed[0])
	return run, err
}

func (v *verifier) stepSequentially(ctx context.Context) (sequentialRun, error) {
	var run sequentialRun
	solver, err := parasine.NewSolver(ctx, v.solved, &v.sequential)
	if err != nil {
		return run, err
	}
	result, err := solver.Solve(ctx, v.solved.Initial, v.solved.Load)
	if result != nil {
		hasLoop := v.sequential.Accuracy == 0 && result.Timings.Transform == 0 // a loop has no transforms in time
		run.spatial, run.isParaDiag = result.Spatial, !solver.IsDefinite() && !hasLoop
	}
	return run, errors.Join(err, solver.Close())
}

func (v *verifier) Close() error { return errors.Join(v.Checker.Close(), v.sequential.Comm.Close()) }
