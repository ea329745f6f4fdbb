// Package states finds the steady state of a problem, and its periodic state. It takes no steps itself, but has solvers take them.
//
// The steady state (steady.go) is where ever longer steps of implicit Euler lead, with the data frozen (freeze.go).
//
// The periodic state (periodic.go) is found by shooting. A period takes u to Φ(u), and leaves e^(−z) of a mode's error, where z
// is the period times the mode's rate. So the correction is (Φ(u) − u) / (1 − e^(−z)). Correction.go approximates that with two
// solves in the period's mean Jacobian, damping.go shortens it where g bends, and anderson.go makes up for what those miss.
//
// Both hold an insulated part at the energy of the guess (energy.go). All functions are collective, and all ranks fail or none,
// unless a comment says otherwise.
package states

import (
	"context"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
)

// Task is a search for a state.
type Task struct {
	// Problem has passed its checks. Equation is its own, in the user's numbering, and Inputs is nil or ready for its times.
	Problem  core.Problem
	Equation *equation.Equation
	Inputs   *equation.Inputs
	// Tol is the accuracy if there is one, and otherwise the tolerance.
	Tol         float64
	HasAccuracy bool

	// NewEuler returns a solver by implicit Euler, for a problem whose A stands for the user's at the time frozenAt.
	NewEuler func(ctx context.Context, p core.Problem, tol, frozenAt float64) (Solver, error)
	// NewPeriod returns a solver with the user's settings, but for their accuracy or tolerance. It hands out steps 0, every,
	// 2 · every, … and the last.
	NewPeriod func(ctx context.Context, p core.Problem, tol float64, every int, onStep OnStep) (Solver, error)
}

// OnStep receives this rank's steps.
type OnStep func(step int, t float64, u []float64) error

// Solver takes the steps of a problem.
type Solver interface {
	// Run returns the state at the last time, on all time ranks. The problem's inputs act beside the load, which may be nil.
	Run(ctx context.Context, from State, load equation.Load) (State, error)
	Close() error
}

// State is what a run starts from.
type State struct {
	// Earlier is nil, or the solution one step before U, for a scheme that reads two steps.
	U, Earlier []float64
}

// Clone returns a copy that shares no memory with the state.
func (s State) Clone() State { return State{U: slices.Clone(s.U), Earlier: slices.Clone(s.Earlier)} }

// ownLoad returns the problem's load without that of its inputs, or nil.
func (t Task) ownLoad() equation.Load {
	if t.Problem.TryLoad != nil {
		return t.Problem.TryLoad
	}
	return equation.Infallible(t.Problem.Load)
}

// closeSolver closes a solver, if there is one, and forgets it. Failures go to the team.
func closeSolver(team *core.Team, solver *Solver) {
	if *solver != nil {
		team.Fail((*solver).Close())
	}
	*solver = nil
}
