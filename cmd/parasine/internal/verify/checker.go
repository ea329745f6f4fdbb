// Package verify measures a run's true error, against the solution of package reference.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/parasine/parasine/cmd/parasine/internal/verify/reference"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// Checker follows a run, and measures its error. All methods but Step and Shorten are collective.
type Checker interface {
	// Step takes this rank's rows of the solution at one of the problem's times. Those left out are not compared.
	Step(step int, u []float64)
	// Advance says that all ranks have had the times up to finished.
	Advance(ctx context.Context, finished int) error
	// Shorten says that the run has stopped early, with these times. Only with an accuracy may the last be a new one.
	Shorten(times []float64)
	// Finish ends the comparison of a complete run.
	Finish(ctx context.Context) (Outcome, error)
	Close() error
}

// Settings describe the run that is to be checked.
type Settings struct {
	// Scheme takes the problem's own steps. It is nil for a run to an accuracy.
	Scheme *scheme.Scheme
	// Bound is the run's tolerance or accuracy.
	Bound float64
	// Rows holds the time of every row of every schedule, as given.
	Rows []float64
	// Comm holds all ranks, and Space those that share the rows with this one. Each such group steps the reference for itself.
	Comm, Space core.Communicator
	// Memory is the most that the reference's factorisations may take on this rank, in bytes.
	Memory float64
	// SolveAt returns this rank's rows of the differential equation's solution at the times, to an accuracy.
	// It serves only Outcome.TimeError, which passes or fails nothing, and may be nil. It is collective in Space.
	SolveAt func(ctx context.Context, times []float64, accuracy float64) ([][]float64, error)
}

// Outcome is the result of a comparison.
type Outcome struct {
	// Norm is max ‖u_n − u*_n‖_M / max ‖u*_n‖_M over the steps from 1 on, which the tolerance bounds. Pointwise is the
	// greatest |u − u*| over the largest change in the unknown's part of the model.
	Norm, Pointwise Difference
	// Unknown and Step say where Pointwise is greatest.
	Unknown, Step int
	// Failure is nil, or why the reference stopped early or missed its own accuracy. The run is then not confirmed.
	Failure error
	// TimeError estimates Norm against the exact solution of the differential equation, for a run on the user's steps.
	// It is NaN where it is unknown or does not apply.
	TimeError float64
}

// Difference is a relative difference from the reference. Rounding, or the reference's own error, can explain Doubt of it.
type Difference struct{ Value, Doubt float64 }

// Exceeds reports whether the run is surely further off than the bound.
func (d Difference) Exceeds(bound float64) bool { return !(d.Value <= bound+d.Doubt) }

// New returns the checker of a run. The problem must be as given, and meet the conditions of [reference.NewModel].
func New(problem core.Problem, settings Settings) (Checker, error) {
	model, err := reference.NewModel(problem, settings.Space, settings.Memory)
	if err != nil {
		err = fmt.Errorf("the reference of --verify: %w", err)
	}
	if err = fault.Agree(settings.Comm, err); err != nil {
		return nil, err
	}
	if settings.Scheme == nil {
		return &ownSteps{Settings: settings, model: model, times: problem.Times, rowOf: map[int]int{}}, nil
	}
	return newFixedSteps(model, problem.Times, settings), nil
}

// interruption returns an error on all ranks if any has been canceled, which the reference's failure may be the first to show.
func interruption(ctx context.Context, comm core.Communicator, failure error) error {
	if !errors.Is(failure, context.Canceled) {
		failure = nil
	}
	return fault.Agree(comm, cmp.Or(ctx.Err(), failure))
}
