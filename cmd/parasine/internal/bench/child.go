package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/cmd/parasine/internal/sundials"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/spatial/native"
)

// ChildCommand is the subcommand that must hand its one argument to Serve.
const ChildCommand = "bench-child"

// order asks a child process for one solve.
type order struct {
	Problem Problem
	Solver  solver
	Tol     float64
	// Limit is the seconds after which to give up, or 0.
	Limit float64
	// Reference is empty, or the file to compare the steps with. With IsReference they are written to it instead.
	Reference   string
	IsReference bool

	// Integrator is set in the race to an accuracy. Record is then empty, or the file to write the outputs to.
	Integrator     integrator
	StepsPerOutput int
	Record         string

	// IsStandard says that the problem is a standard one. The child then solves it Repeats times, or if that is 0 as often as is quick.
	IsStandard    bool
	Repeats       int
	Configuration sundials.Configuration

	// Schedule is set in the race on schedules.
	Schedule *scheduleOrder
}

// outcome is the child's answer.
type outcome struct {
	// Failure is empty, or the error. IsInvalid says that it blames the problem or the settings.
	Failure             string
	IsInvalid, IsCutOff bool

	// SolveSeconds is the part of Seconds that follows the set-up. Partitioning the matrices counts as set-up.
	Seconds, SolveSeconds, Peak float64
	// Norm is the largest M-norm of a step's difference from the reference, or of the reference itself.
	Norm float64
	// Size is the largest M-norm of an output that was recorded.
	Size float64
	// EntryError is as in a Point. Probe is the unknown whose value has been published, at the last output.
	EntryError, Probe float64
	// DataBytes is as in a ScheduleRun.
	DataBytes float64

	Unknowns, Steps, Iterations, Evaluations, Cores int
	Method                                          parasine.Method
	Spatial                                         parasine.Spatial
	Kernel                                          string
	IsNative                                        bool
}

// answerPrefix marks the answer among whatever a launcher or a C library prints.
const answerPrefix = "outcome: "

// Serve carries out an order in this process, and prints the outcome. MPI should be running, since its start is not
// to be timed. The process ends at once when its standard input does, so it cannot outlive its parent. It is collective.
func Serve(ctx context.Context, comm core.Communicator, encoded string, stdout io.Writer) error {
	var o order
	if err := json.Unmarshal([]byte(encoded), &o); err != nil {
		return fault.Invalidf("%s is for 'parasine bench' to call: %w", ChildCommand, err)
	}
	if comm.Rank() == 0 {
		go func() {
			_, _ = io.Copy(io.Discard, os.Stdin)
			os.Exit(1) // the launcher ends the other ranks
		}()
	}
	answer := func(out outcome) error {
		text, err := json.Marshal(out)
		if err == nil {
			_, err = io.WriteString(stdout, "\n"+answerPrefix+string(text)+"\n")
		}
		return err
	}
	carryOut := o.solve
	switch {
	case o.Schedule != nil:
		carryOut = o.followSchedule
	case o.IsStandard:
		carryOut = o.integrateStandard
	case o.Integrator != "":
		carryOut = o.integrate
	}
	// Not every part of a set-up can be cancelled, so the parent is told to end this process.
	out, err := carryOut(ctx, comm, func() { _ = answer(outcome{IsCutOff: true}) })
	if err != nil {
		out = outcome{Failure: err.Error(), IsInvalid: errors.Is(err, parasine.ErrInvalid)}
	}
	return cmp.Or(ctx.Err(), answer(out))
}

func (o order) solve(ctx context.Context, comm core.Communicator, cutOff func()) (out outcome, err error) {
	s := o.Solver
	settings := parasine.Settings{
		Method: s.Method, Spatial: s.Spatial, Tol: o.Tol, Window: s.Window, Restart: s.Restart, Threads: s.Threads,
		Comm: comm, SpaceRanks: s.SpaceRanks, OnStep: func(int, float64, []float64) error { return nil },
	}
	problem, err := o.load(ctx, setup.Share{Rank: comm.Rank(), Ranks: comm.Size(), SpaceRanks: setup.SpaceRanksFor(settings, comm.Size())})
	if err = fault.Agree(comm, err); err != nil {
		return out, err
	}
	settings.SpaceRanks, settings.RefuseWeakMultigrid = problem.Part.Parts, s.SpaceRanks == 0
	var clock stopwatch
	if o.Reference != "" {
		var ref *referenceFile
		ref, err = openReference(comm, problem, o.Reference, o.IsReference)
		if err = fault.Agree(comm, err); err != nil {
			return out, err
		}
		defer func() { err = errors.Join(err, ref.close()) }()
		settings.OnStep = func(step int, _ float64, u []float64) error {
			defer clock.discount(time.Now())
			norm, err := ref.measure(step, u)
			out.Norm = max(out.Norm, norm)
			return err
		}
	}
	if s.Cholmod {
		var release func()
		settings.Spatial, release = useCholmod()
		defer release()
	}

	solve := parasine.Solve
	if s.Loop != "" {
		solve = s.Loop.solve
	}

	debug.FreeOSMemory() // the solver neither collects the assembly's garbage nor inherits its pages
	if err := fault.Agree(comm, nil); err != nil {
		return out, err
	}
	stop := clock.start(o.Limit, cutOff)
	result, err := solve(ctx, problem.Problem, &settings)
	out.Seconds = problem.Partitioning.Seconds() + stop()
	if errors.Is(err, parasine.ErrWeakMultigrid) { // as the command does
		wasted := out.Seconds
		o.Solver.SpaceRanks = 1
		out, err = o.solve(ctx, comm, cutOff)
		out.Seconds += wasted
		return out, err
	}
	if err != nil {
		return out, problem.Explain(err)
	}
	solving := result.Timings.Solve - time.Duration(clock.discounted.Load())
	worst := []float64{out.Seconds, memory.Peak(), out.Norm, solving.Seconds()}
	err = comm.Max(worst)
	return outcome{
		Seconds: worst[0], Peak: worst[1], Norm: worst[2], SolveSeconds: worst[3],
		Unknowns: problem.Unknowns, Steps: len(problem.Times) - 1, Iterations: result.Iterations, Cores: result.Threads * result.Ranks,
		Evaluations: result.Evaluations, Method: result.Method, Spatial: result.Spatial, Kernel: result.Kernel, IsNative: native.Available,
	}, err
}

// stopwatch measures a solve without the time that its error takes to compute.
type stopwatch struct{ discounted atomic.Int64 }

func (w *stopwatch) discount(since time.Time) { w.discounted.Add(int64(time.Since(since))) }

// start calls expire if a positive limit is passed before stop is called.
func (w *stopwatch) start(limit float64, expire func()) (stop func() (seconds float64)) {
	const longestWait = 3600 // seconds, so that a huge limit cannot overflow a Duration
	begin, stopped := time.Now(), make(chan struct{})
	read := func() float64 { return (time.Since(begin) - time.Duration(w.discounted.Load())).Seconds() }
	expire = sync.OnceFunc(expire)
	if limit > 0 {
		go func() {
			for left := limit; left > 0; left = limit - read() {
				select {
				case <-stopped:
					return
				case <-time.After(time.Duration(min(left, longestWait) * float64(time.Second))):
				}
			}
			expire()
		}()
	}
	return func() float64 {
		close(stopped)
		if limit > 0 && read() > limit { // the goroutine may not have had its turn
			expire()
		}
		return read()
	}
}
