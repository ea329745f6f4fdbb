package main

// #include "bridge.h"
import "C"

import (
	"context"
	"errors"
	"slices"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// stateSearch is parasine.SteadyState or parasine.PeriodicState.
type stateSearch func(context.Context, core.Problem, *parasine.Settings) ([]float64, error)

func findState(search stateSearch, cProblem *C.parasine_problem, cSettings *C.parasine_settings, cRun *C.parasine_run, dst *C.double) (err error) {
	var refusal error
	if dst == nil {
		refusal = fault.Invalidf("the place for the state is NULL")
	}
	s, problem, settings, err := openSolver(cProblem, cSettings, refusal)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.close()) }()
	err = fault.Guard("reading the run", func() error { return s.readRunData(cRun) })
	if err := fault.Agree(s.comm, err); err != nil {
		return err
	}
	problem.Initial, problem.Load = s.freshInitial(), s.load()
	ctx, finish := s.interruptible()
	defer finish()
	state, err := search(ctx, problem, &settings)
	if err := s.outcome(err); err != nil {
		return err
	}
	copy(doubles(dst, s.rows), state)
	return nil
}

// readRunData reads the initial value and the load of a run that may be NULL, and none of its outputs.
func (s *solver) readRunData(c *C.parasine_run) error {
	if c == nil {
		return nil
	}
	if err := checkSized("parasine_run", c); err != nil {
		return err
	}
	s.run = run{initial: slices.Clone(doubles(c.initial, s.rows)), load: c.load, data: number(&c.data)}
	return nil
}
