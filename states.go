package parasine

import (
	"cmp"
	"context"
	"errors"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/states"
)

// SteadyState returns this rank's rows of the state in which nothing changes under the data at Times[0]. Of a jump at that
// time the earlier value counts. So two rows of a schedule there mean: steady under the first, and then a step to the second.
//
// Problem.Initial is the guess, which matters where a nonlinear problem has several steady states. It also holds the fixed
// unknowns that have no values, and gives the energy of an insulated part whose loads balance. An insulated part with
// a net load has no steady state, and the error then matches [ErrInvalid].
//
// The error of every unknown is at most the accuracy, or else the tolerance, times the largest magnitude in its part of
// the model, as far as rounding allows. The scheme, the method, callbacks, sensors and events are ignored. Settings may be nil.
// Under MPI it is collective.
func SteadyState(ctx context.Context, problem core.Problem, settings *Settings) (_ []float64, err error) {
	checker, err := newChecker(settings)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, checker.team.Close()) }()
	task := checker.stateTask(problem)
	checker.scheme = scheme.Euler
	j, err := checker.check(ctx, task.Problem, nil)
	if err != nil {
		return nil, err
	}
	task.Equation, task.Inputs = j.eq, j.inputs
	return states.Steady(ctx, task)
}

// PeriodicState returns this rank's rows of the state at Times[0] that one period brings back. The period is Problem.Period,
// or without one the span of the times. It takes about as long as three to ten periods, however slowly a run would settle.
//
// With an accuracy it is the state of the differential equation. Otherwise it is that of the scheme on the times of the first
// period, which must end on one of them; equal steps are continued if the run is shorter. For BDF2 it is the state of a run
// that has been going for ever. A solve from it begins with an Euler step, and so repeats only up to the error of that step.
//
// The error of every unknown is at most the accuracy, or else the tolerance, times the largest magnitude in its part of the model
// over the period, as far as rounding allows. Problem.Initial means what it does to [SteadyState]. An insulated part with a
// net load over the period has no periodic state, and the error then matches [ErrInvalid].
// Problem.Earlier and Origin, callbacks, sensors and events are ignored. Settings may be nil. Under MPI it is collective.
func PeriodicState(ctx context.Context, problem core.Problem, settings *Settings) (_ []float64, err error) {
	checker, err := newChecker(settings)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, checker.team.Close()) }()
	task := checker.stateTask(problem)
	task.Problem.Times, err = states.TimesOfPeriod(problem.Times, problem.Period, task.HasAccuracy)
	if err := checker.team.Agree(err); err != nil {
		return nil, err
	}
	j, err := checker.check(ctx, task.Problem, nil)
	if err != nil {
		return nil, err
	}
	task.Equation, task.Inputs = j.eq, j.inputs
	return states.Periodic(ctx, task)
}

// newChecker returns a solver without an engine, which can only check problems. The caller must close its team.
func newChecker(settings *Settings) (*Solver, error) {
	s := &Solver{settings: *cmp.Or(settings, &Settings{})}
	given := &s.settings
	given.OnStep, given.OnSensors, given.Monitor, given.Summarize, given.FieldEvery = nil, nil, nil, false, OnlySensors
	if err := s.readSettings(); err != nil {
		return nil, err
	}
	if err := s.checkSameSettings(); err != nil {
		return nil, errors.Join(err, s.team.Close())
	}
	return s, nil
}

// stateTask returns the search for a state, which has yet to get its equation and its inputs.
func (s *Solver) stateTask(p core.Problem) states.Task {
	p.Sensors, p.Events, p.Earlier, p.Origin = nil, nil, nil, nil
	return states.Task{
		Problem: p, Tol: s.promisedError(), HasAccuracy: s.settings.Accuracy != 0,
		NewEuler: s.newEulerSolver, NewPeriod: s.newPeriodSolver,
	}
}

// newEulerSolver keeps only the settings that concern space and the machine.
func (s *Solver) newEulerSolver(ctx context.Context, p core.Problem, tol, frozenAt float64) (states.Solver, error) {
	given := s.settings
	solver, err := NewSolver(ctx, p, &Settings{
		Tol: tol, FieldEvery: OnlySensors,
		Spatial: given.Spatial, Cycles: given.Cycles, Interpolations: given.Interpolations,
		ShiftedSolver: states.FreezeSolver(given.ShiftedSolver, frozenAt), RefuseWeakMultigrid: given.RefuseWeakMultigrid,
		Threads: given.Threads, MemoryLimit: given.MemoryLimit, Comm: given.Comm, SpaceRanks: given.SpaceRanks,
	})
	return stateSolver{solver}, err
}

func (s *Solver) newPeriodSolver(ctx context.Context, p core.Problem, tol float64, every int, onStep states.OnStep) (states.Solver, error) {
	settings := s.settings
	settings.FieldEvery, settings.OnStep = every, onStep
	if settings.Accuracy != 0 {
		settings.Accuracy = tol
	} else {
		settings.Tol = tol
	}
	solver, err := NewSolver(ctx, p, &settings)
	return stateSolver{solver}, err
}

// stateSolver implements states.Solver.
type stateSolver struct{ *Solver }

func (s stateSolver) Run(ctx context.Context, from states.State, load equation.Load) (states.State, error) {
	s.problem.Earlier = from.Earlier
	if _, err := s.solve(ctx, from.U, load); err != nil {
		return states.State{}, err
	}
	end := s.starts.end
	end.fill(s.scheme)
	return states.State{U: end.u, Earlier: end.earlier}.Clone(), nil
}
