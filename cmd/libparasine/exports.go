package main

/*
#cgo CFLAGS: -I${SRCDIR}/../../include
#cgo purego CFLAGS: -DIS_NATIVE=0
#cgo !purego CFLAGS: -DIS_NATIVE=1
#cgo LDFLAGS: -lm
#include "bridge.h"
*/
import "C"

import (
	"context"
	"errors"
	"runtime"
	"runtime/debug"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/launcher"
)

//export parasineGoCreate
func parasineGoCreate(out *C.uintptr_t, problem *C.parasine_problem, settings *C.parasine_settings) C.int {
	return status(func() error {
		var refusal error
		if out == nil {
			refusal = fault.Invalidf("the place for the solver is NULL")
		}
		s, err := newSolver(problem, settings, refusal)
		if err == nil {
			*out = C.uintptr_t(solvers.add(s))
		}
		return err
	})
}

//export parasineGoSolve
func parasineGoSolve(handle C.uintptr_t, run *C.parasine_run, result *C.parasine_result) C.int {
	return solve(handle, result, func(s *solver, refusal error) (*parasine.Result, error) { return s.solve(run, refusal) })
}

//export parasineGoAdvance
func parasineGoAdvance(handle C.uintptr_t, steps C.int, times *C.double, run *C.parasine_run, result *C.parasine_result) C.int {
	return solve(handle, result, func(s *solver, refusal error) (*parasine.Result, error) { return s.advance(steps, times, run, refusal) })
}

//export parasineGoGradient
func parasineGoGradient(handle C.uintptr_t, run *C.parasine_run, objective *C.parasine_objective, value *C.double, result *C.parasine_result) C.int {
	return solve(handle, result, func(s *solver, refusal error) (*parasine.Result, error) {
		return s.gradient(run, objective, value, refusal)
	})
}

// solve does what all kinds of run share. A refusal is this rank's reason not to begin, of which the other ranks must learn.
func solve(handle C.uintptr_t, cResult *C.parasine_result, complete func(s *solver, refusal error) (*parasine.Result, error)) C.int {
	var remarks remarks
	defer remarks.publish()
	return status(func() error {
		refusal := fault.Guard("clearing the result", func() error { return writeResult(cResult, &parasine.Result{}, 0) })
		s, err := solvers.borrow(uintptr(handle))
		if err != nil {
			return err
		}
		defer solvers.giveBack(s)
		defer s.endRun()
		result, err := complete(s, refusal)
		if result != nil {
			remarks = s.remarksOn(result)
			s.run.writeSummaries(result.Summaries)
			err = errors.Join(err, writeResult(cResult, result, s.base))
		}
		return err
	})
}

//export parasineGoUpdate
func parasineGoUpdate(handle C.uintptr_t, problem *C.parasine_problem) C.int {
	return status(func() error {
		s, err := solvers.borrow(uintptr(handle))
		if err != nil {
			return err
		}
		defer solvers.giveBack(s)
		return s.update(problem)
	})
}

//export parasineGoSetSchedule
func parasineGoSetSchedule(handle C.uintptr_t, rows C.int, schedule *C.double) C.int {
	return status(func() error {
		s, err := solvers.borrow(uintptr(handle))
		if err != nil {
			return err
		}
		defer solvers.giveBack(s)
		return s.setSchedule(rows, schedule)
	})
}

//export parasineGoDestroy
func parasineGoDestroy(handle C.uintptr_t) C.int {
	return status(func() error {
		s, err := solvers.borrow(uintptr(handle))
		if err != nil {
			return err
		}
		solvers.remove(uintptr(handle))
		return s.close()
	})
}

//export parasineGoSteadyState
func parasineGoSteadyState(problem *C.parasine_problem, settings *C.parasine_settings, run *C.parasine_run, state *C.double) C.int {
	return status(func() error { return findState(parasine.SteadyState, problem, settings, run, state) })
}

//export parasineGoPeriodicState
func parasineGoPeriodicState(problem *C.parasine_problem, settings *C.parasine_settings, run *C.parasine_run, state *C.double) C.int {
	return status(func() error { return findState(parasine.PeriodicState, problem, settings, run, state) })
}

//export parasineGoCheckJacobian
func parasineGoCheckJacobian(problem *C.parasine_problem, t C.double, u *C.double) C.int {
	return status(func() error { return checkJacobian(problem, float64(t), u) })
}

//export parasineGoFinalize
func parasineGoFinalize() C.int {
	return status(func() error {
		if count := solvers.count(); count > 0 {
			return fault.Invalidf("destroy every solver before parasine_finalize; %d left", count)
		}
		return finalizeMPI()
	})
}

//export parasineGoLeaveJob
func parasineGoLeaveJob() {
	// A lone process needs no finalising, and the host's later exit handlers may still use MPI.
	if !launcher.IsAlone() {
		_ = finalizeMPI() // nobody is left to tell
	}
}

// status runs a call, and turns its error or panic into a status and this thread's message.
func status(call func() error) C.int {
	// While this thread is locked, Go starts new threads from one of its own, so they do not inherit the host's binding.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // the host's pointers may be wild
	err := fault.Guard("the library", call)
	var message string
	if err != nil {
		message = fault.Wording{Remedies: remedies}.Explain(err).Error()
	}
	C.bridge_set_message(cText(message))
	switch {
	case err == nil:
		return C.PARASINE_OK
	case errors.Is(err, context.Canceled):
		return C.PARASINE_STOPPED
	case errors.Is(err, parasine.ErrInvalid):
		return C.PARASINE_INVALID
	case errors.Is(err, parasine.ErrNotConverged):
		return C.PARASINE_NOT_CONVERGED
	}
	return C.PARASINE_FAILED
}
