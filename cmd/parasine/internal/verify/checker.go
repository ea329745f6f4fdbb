package verify

import (
	"context"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

// Checker follows a run, and measures its error. All methods but Step are collective.
type Checker interface {
	// Step takes this rank's rows of the solution at one of the problem's times. Those left out are not compared.
	Step(step int, u []float64)
	// Advance says that all ranks have had the times up to finished.
	Advance(ctx context.Context, finished int) error
	// Finish ends the comparison of a complete run.
	Finish(ctx context.Context, result *parasine.Result) (Outcome, error)
	Close() error
}

// Breaks returns a problem's breaks for a solve to the given accuracy.
type Breaks func(accuracy float64) []float64

// For returns the checker of a run with these settings. The conditions of New hold, with Accuracy or Tol.
// A run to an accuracy may solve a condensed problem, but is compared with the problem as given.
func For(ctx context.Context, problem, condensed core.Problem, breaks Breaks, settings parasine.Settings) (Checker, error) {
	if settings.Accuracy != 0 {
		return newOwnSteps(problem, condensed, settings)
	}
	v, err := New(ctx, problem, settings)
	if err != nil {
		return nil, err
	}
	return &fixedSteps{Verifier: v, breaks: breaks, sampled: sampleOf(len(problem.Times) - 1), samples: map[int][]float64{}}, nil
}
