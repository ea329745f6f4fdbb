package main

// #include "bridge.h"
import "C"

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

// solver joins a parasine.Solver to the host's callbacks.
type solver struct {
	inner      *parasine.Solver
	comm       core.Communicator
	fieldEvery int
	summarizes bool
	// interrupted is the settings' callback, or nil.
	interrupted     callback
	interruptedData C.uintptr_t
	// These are the sizes of the problem.
	rows, steps, inputCount, sensorCount int
	// base is what the host counts from.
	base int
	// initial is the problem's, or nil.
	initial []float64
	// run is that of the solve under way, and zero between solves.
	run run
	// stop is the first refusal of a callback in this call.
	stop   stop
	isBusy bool // guarded by the registry
}

// stop holds the first refusal of any callback, on any thread.
type stop struct{ first atomic.Pointer[error] }

func (s *stop) err() error {
	if first := s.first.Load(); first != nil {
		return *first
	}
	return nil
}

// note takes what a callback has returned, and gives the first refusal so far.
func (s *stop) note(name string, code C.int) error {
	if code != 0 {
		err := fault.Mark(context.Canceled, fmt.Errorf("the %s callback returned %d", name, code))
		s.first.CompareAndSwap(nil, &err)
	}
	return s.err()
}

func newSolver(cProblem *C.parasine_problem, cSettings *C.parasine_settings, refusal error) (*solver, error) {
	s, problem, settings, err := openSolver(cProblem, cSettings, refusal)
	if err != nil {
		return nil, err
	}
	settings.OnStep, settings.OnSensors = s.onStep, s.onSensors
	ctx, finish := s.interruptible()
	defer finish()
	s.inner, err = parasine.NewSolver(ctx, problem, &settings)
	err = s.outcome(err)
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// openSolver reads a problem and its settings, and returns them with a solver that is yet to be set up.
// It finds the communicator first, so that all ranks learn of one rank's refusal or bad problem.
func openSolver(cProblem *C.parasine_problem, cSettings *C.parasine_settings, refusal error) (
	s *solver, problem core.Problem, settings parasine.Settings, err error,
) {
	given, err := copySettings(cSettings)
	if err != nil {
		return nil, problem, settings, err
	}
	s = &solver{comm: core.Serial()}
	if given.comm != nil {
		s.comm, err = duplicateComm(int(*given.comm))
		if err != nil {
			return nil, problem, settings, err
		}
	}
	err = fault.Guard("reading the problem", func() (err error) {
		problem, err = readProblem(cProblem, s)
		if err == nil {
			settings, err = readSettings(given, problem.Inputs != nil)
		}
		return err
	})
	err = fault.Agree(s.comm, cmp.Or(refusal, err))
	if err != nil {
		return nil, problem, settings, errors.Join(err, s.close())
	}
	s.remember(problem, baseOf(cProblem))
	s.fieldEvery, s.summarizes = settings.FieldEvery, settings.Summarize
	s.interrupted, s.interruptedData = given.interrupted, number(&given.data)
	settings.Comm, settings.Monitor = s.comm, s.monitor
	return s, problem, settings, nil
}

// remember keeps what the runs need of a problem.
func (s *solver) remember(problem core.Problem, base int) {
	s.base = base
	s.rows, _ = problem.Terms[0].Stiffness.Dims()
	s.steps, s.initial = len(problem.Times)-1, problem.Initial
	s.inputCount, s.sensorCount = inputCount(problem.Inputs), 0
	if problem.Sensors != nil {
		s.sensorCount, _ = problem.Sensors.Dims()
	}
}

// beginRun reads the run of a call, which endRun must follow. It is collective.
func (s *solver) beginRun(cRun *C.parasine_run, steps int, refusal error) error {
	err := fault.Guard("reading the run", func() (err error) {
		if refusal != nil {
			return refusal
		}
		s.run, err = s.readRun(cRun, steps)
		return err
	})
	return fault.Agree(s.comm, err)
}

func (s *solver) endRun() {
	s.run = run{}
	s.stop.first.Store(nil)
}

// freshInitial returns the initial value of a run that does not carry on.
func (s *solver) freshInitial() []float64 {
	if s.run.initial == nil {
		return s.initial
	}
	return s.run.initial
}

// load returns the run's load, or nil.
func (s *solver) load() func(dst []float64, t float64) {
	if s.run.load == nil {
		return nil
	}
	return func(dst []float64, t float64) { s.fill("load", s.run.load, s.run.data, dst, t) }
}

func (s *solver) solve(cRun *C.parasine_run, refusal error) (*parasine.Result, error) {
	if err := s.beginRun(cRun, s.steps, refusal); err != nil {
		return nil, err
	}
	ctx, finish := s.interruptible()
	defer finish()
	result, err := s.inner.Solve(ctx, s.freshInitial(), s.load())
	return result, s.outcome(err)
}

func (s *solver) advance(steps C.int, cTimes *C.double, cRun *C.parasine_run, refusal error) (*parasine.Result, error) {
	var times []float64
	badTimes := fault.Guard("reading the times", func() (err error) {
		times, err = readTimes(steps, cTimes)
		return err
	})
	if err := s.beginRun(cRun, int(steps), cmp.Or(refusal, badTimes)); err != nil {
		return nil, err
	}
	ctx, finish := s.interruptible()
	defer finish()
	result, err := s.inner.Advance(ctx, s.run.initial, times, equation.Infallible(s.load()))
	return result, s.outcome(err)
}

func (s *solver) update(cProblem *C.parasine_problem) error {
	defer s.stop.first.Store(nil)
	var problem core.Problem
	err := fault.Guard("reading the problem", func() (err error) {
		problem, err = readProblem(cProblem, s)
		return err
	})
	if err = fault.Agree(s.comm, err); err != nil {
		return err
	}
	ctx, finish := s.interruptible()
	defer finish()
	if err = s.inner.Update(ctx, problem); err != nil {
		return s.outcome(err)
	}
	s.remember(problem, baseOf(cProblem))
	return nil
}

func (s *solver) close() (err error) {
	if s.inner != nil {
		err = s.inner.Close()
	}
	return errors.Join(err, s.comm.Close())
}

// outcome words an error for the host, and puts any rank's refusal by a callback in place of the error that it led to.
// It is collective.
func (s *solver) outcome(err error) error {
	return cmp.Or(fault.Agree(s.comm, s.stop.err()), wording(s.base).Explain(err))
}

// call runs a callback, unless one has refused already, and returns the refusal.
func (s *solver) call(name string, callback func() C.int) error {
	if err := s.stop.err(); err != nil {
		return err
	}
	return s.stop.note(name, callback())
}

// fill has a callback write to dst. The Go callbacks cannot return an error, but a NaN ends the solve on all ranks.
func (s *solver) fill(name string, f callback, data C.uintptr_t, dst []float64, t float64) {
	if s.call(name, func() C.int { return C.bridge_fill(f, C.double(t), first(dst), data) }) != nil {
		for i := range dst {
			dst[i] = math.NaN()
		}
	}
}

// weights returns the function for one term's weight. The host gives all of them at once, so they are remembered.
func (s *solver) weights(name string, f callback, data C.uintptr_t, terms int) func(term int, t float64) float64 {
	// A weight that the host does not write stays NaN, and is reported.
	unset, values, at := slices.Repeat([]float64{math.NaN()}, terms), make([]float64, terms), math.NaN()
	return func(term int, t float64) float64 {
		if term == 0 || t != at {
			copy(values, unset)
			s.fill(name, f, data, values, t)
			at = t
		}
		return values[term]
	}
}

func (s *solver) onStep(step int, t float64, u []float64) error {
	if s.run.solution != nil {
		copy(s.run.solution[s.placeOf(step)*s.rows:], u)
	}
	if s.run.onStep == nil {
		return nil
	}
	return s.call("on_step", func() C.int {
		return C.bridge_step(s.run.onStep, C.int(step), C.double(t), first(u), s.run.data)
	})
}

func (s *solver) monitor(p parasine.Progress) error {
	if s.run.monitor == nil {
		return nil
	}
	progress := C.parasine_progress{
		error_estimate: C.double(p.ErrorEstimate), finished: C.int(p.Finished), steps: C.int(p.Steps),
		window: C.int(p.Window), iteration: C.int(p.Iteration),
	}
	return s.call("monitor", func() C.int { return C.bridge_monitor(s.run.monitor, &progress, s.run.data) })
}

func first(x []float64) *C.double { return (*C.double)(unsafe.SliceData(x)) }
