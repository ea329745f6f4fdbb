package verify

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/cmd/parasine/internal/verify/reference"
	"github.com/parasine/parasine/internal/machine/fault"
)

// fixedSteps checks a run on the user's steps, and also estimates what those steps cost in accuracy. The run and the
// reference take turns, a window at a time, so neither solution is ever held whole.
type fixedSteps struct {
	Settings
	model *reference.Model
	times []float64

	stepper    *reference.Stepper
	failure    error
	comparison *comparison
	// waiting holds this rank's steps until the reference reaches them.
	waiting map[int][]float64
	// samples holds this rank's rows of those sampled steps that it has had.
	sampled []int
	samples map[int][]float64
}

func newFixedSteps(model *reference.Model, times []float64, settings Settings) *fixedSteps {
	return &fixedSteps{
		Settings: settings, model: model, times: times,
		stepper: reference.NewStepper(model, settings.Scheme), comparison: newComparison(model), waiting: map[int][]float64{},
		sampled: sampleOf(len(times) - 1), samples: map[int][]float64{},
	}
}

// sampleOf returns step 0, evenly spread steps up to the last, and more near the start, where rough data leave most error.
func sampleOf(steps int) (sampled []int) {
	const spread = 32
	for k := range int64(spread + 1) {
		sampled = append(sampled, int(k*int64(steps)/spread))
	}
	for n := 1; n <= steps/spread; n *= 2 {
		sampled = append(sampled, n)
	}
	slices.Sort(sampled)
	return slices.Compact(sampled)
}

func (f *fixedSteps) Step(step int, u []float64) {
	if step == 0 || f.failure != nil {
		return
	}
	f.waiting[step] = slices.Clone(u)
	if slices.Contains(f.sampled, step) {
		f.samples[step] = f.waiting[step]
	}
}

// Advance lets the run go on if the reference fails. Finish reports that.
func (f *fixedSteps) Advance(ctx context.Context, finished int) error {
	for f.failure == nil && f.stepper.Step < finished {
		f.failure = f.compareNext(ctx)
	}
	return interruption(ctx, f.Comm, f.failure)
}

func (f *fixedSteps) compareNext(ctx context.Context) error {
	step := f.stepper.Step + 1
	u := f.waiting[step]
	delete(f.waiting, step)
	exact, err := f.stepper.Next(ctx, u)
	if err != nil {
		return err
	}
	if u != nil {
		f.comparison.add(step, u, exact)
	}
	return nil
}

func (f *fixedSteps) Shorten(times []float64) {
	f.times = times
	f.sampled = slices.DeleteFunc(f.sampled, func(step int) bool { return step >= len(times) })
}

func (f *fixedSteps) Finish(ctx context.Context) (Outcome, error) {
	if err := f.Advance(ctx, len(f.times)-1); err != nil {
		return Outcome{}, err
	}
	out, err := f.comparison.outcome(f.Comm, f.stepper.Scales)
	if err != nil {
		return out, err
	}
	f.stepper = nil // frees its preconditioner
	out.Failure = fault.Agree(f.Comm, f.failure)
	if out.Failure == nil && f.SolveAt != nil {
		out.TimeError, err = f.timeError(ctx)
	}
	return out, err
}

// timeError returns the samples' relative difference, in the M-norm, from the solution of the differential equation.
// It is NaN if that solution cannot be had, which says nothing against the run.
func (f *fixedSteps) timeError(ctx context.Context) (float64, error) {
	const (
		loosest, tightest = 1e-3, 1e-10
		// An estimate must be this many times the accuracy of the solve that it rests on.
		clearance = 5
		// The next solve aims so much further, as the estimate may fall.
		margin = 4
	)
	// A difference below the tolerance may be the iteration's, so there is no use in resolving it.
	least := min(max(f.Bound, tightest), loosest)
	for accuracy := loosest; ; {
		estimate, err := f.differenceAt(ctx, accuracy)
		if err != nil {
			return math.NaN(), fault.Agree(f.Comm, ctx.Err())
		}
		if !(estimate < clearance*accuracy) || accuracy == least {
			return estimate, nil
		}
		accuracy = max(min(accuracy, estimate)/(margin*clearance), least)
	}
}

// differenceAt returns the samples' relative difference from a solve to the accuracy.
func (f *fixedSteps) differenceAt(ctx context.Context, accuracy float64) (float64, error) {
	var times []float64
	for _, step := range f.sampled {
		times = append(times, f.times[step])
	}
	solution, err := f.SolveAt(ctx, times, accuracy)
	if err = fault.Agree(f.Comm, err); err != nil {
		return 0, err
	}
	var difference, size float64
	for k, exact := range solution[1:] {
		size = max(size, f.model.Norm(exact))
		if u, ok := f.samples[f.sampled[k+1]]; ok {
			difference = max(difference, f.model.Norm(floats.SubTo(exact, exact, u)))
		}
	}
	relative := []float64{0}
	if difference > 0 {
		relative[0] = difference / size
	}
	err = f.Comm.Max(relative)
	return relative[0], err
}

func (*fixedSteps) Close() error { return nil }
