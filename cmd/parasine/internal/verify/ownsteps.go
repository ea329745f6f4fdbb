package verify

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sort"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/scheme"
)

// ownSteps checks a run to an accuracy. Its reference takes fixed steps of the highest order, at most half as long as the
// run's, and ends one at every output and break. So it relies on no estimate of an error, and on no interpolation. Those
// steps are known only at the end, and until then the outputs wait on disk.
type ownSteps struct {
	*Verifier
	// given is the reference's problem. Sequential stepping gets the run's, so that the race is fair.
	given core.Problem
	// held is nil until this rank has had an output. rowOf says where it has each.
	held    *checkpoint.Table
	rowOf   map[int]int
	heldErr error
}

func newOwnSteps(given, condensed core.Problem, settings parasine.Settings) (Checker, error) {
	v, err := newVerifier(condensed, settings)
	if err != nil {
		return nil, err
	}
	return &ownSteps{Verifier: v, given: given, rowOf: map[int]int{}}, nil
}

func (o *ownSteps) Step(output int, u []float64) {
	if output == 0 || o.heldErr != nil {
		return
	}
	if o.held == nil {
		o.held, o.heldErr = checkpoint.ScratchTable(len(u))
	}
	if row := len(o.rowOf); o.heldErr == nil {
		o.rowOf[output], o.heldErr = row, o.held.Write(row, 0, u)
	}
}

func (o *ownSteps) Advance(context.Context, int) error { return o.agree(o.heldErr) }

var errNoEarlierSteps = errors.New("it has found no steps for the time before the run was resumed")

func (o *ownSteps) Finish(ctx context.Context, result *parasine.Result) (out Outcome, err error) {
	if out.TimeError = math.NaN(); o.held != nil {
		o.heldErr = cmp.Or(o.heldErr, o.held.Flush())
	}
	if err := o.agree(o.heldErr); err != nil {
		return out, err
	}
	rival, err := o.race(ctx, &out)
	if err != nil {
		return out, err
	}
	steps, outputs := result.StepTimes, o.problem.Times
	if steps[0] > outputs[0] { // the steps before a checkpoint are lost, so sequential stepping lends its own
		if rival == nil {
			out.Failure = errNoEarlierSteps
			return out, nil
		}
		steps = slices.Concat(rival.StepTimes[:sort.SearchFloat64s(rival.StepTimes, steps[0])], steps)
	}
	err = o.compareOn(ctx, halved(slices.Concat(steps, outputs, o.given.Breaks)), &out)
	return out, err
}

// halved returns the times in order, each once, and the midpoints between them.
func halved(times []float64) []float64 {
	slices.Sort(times)
	for n := range len(times) - 1 {
		times = append(times, times[n]+(times[n+1]-times[n])/2)
	}
	slices.Sort(times)
	return slices.Compact(times)
}

// compareOn steps the reference through times that include the outputs.
func (o *ownSteps) compareOn(ctx context.Context, times []float64, out *Outcome) error {
	const mostStages, margin = 8, 10
	p, outputs := o.given, o.given.Times
	p.Times = times
	if err := o.startReference(ctx, p, scheme.Radau(mostStages), o.settings.Accuracy/margin); err != nil {
		return err
	}
	o.reference.outputs = outputs
	u := make([]float64, len(o.gap))
	for output, t := range outputs {
		step := sort.SearchFloat64s(times, t)
		if row, isOwn := o.rowOf[output]; isOwn {
			o.heldErr = o.held.Read(u, row, 0)
			o.Verifier.Step(step, u)
		}
		if err := o.agree(o.heldErr); err != nil {
			return err
		}
		if err := o.Verifier.Advance(ctx, step); err != nil {
			return err
		}
	}
	err := o.conclude(ctx, out)
	out.Step = sort.SearchFloat64s(outputs, times[out.Step])
	return err
}

func (o *ownSteps) Close() error { return errors.Join(o.held.Close(), o.Verifier.Close()) }
