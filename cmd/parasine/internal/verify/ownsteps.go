package verify

import (
	"cmp"
	"context"

	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/cmd/parasine/internal/verify/reference"
	"github.com/parasine/parasine/internal/machine/fault"
)

const (
	// referenceShare is the share of the run's accuracy that the reference's own error may have.
	referenceShare = 0.1
	// Beyond so many steps, and so many more for each output and row, the reference is taken to be stuck.
	mostSteps, mostStepsPerStop = 100_000, 100
)

// ownSteps checks a run to an accuracy. The reference may need several passes, so the outputs wait on disk until the end.
type ownSteps struct {
	Settings
	model      *reference.Model
	times      []float64
	comparison *comparison
	// held is nil until this rank has had an output. rowOf says where it has each.
	held    *checkpoint.Table
	rowOf   map[int]int
	heldErr error
}

func (o *ownSteps) Step(output int, u []float64) {
	if output == 0 || o.heldErr != nil {
		return
	}
	if o.held == nil {
		o.held, o.heldErr = checkpoint.ScratchTable(len(u))
		if o.heldErr != nil {
			return
		}
	}
	row := len(o.rowOf)
	o.rowOf[output] = row
	o.heldErr = o.held.Write(row, 0, u)
}

func (o *ownSteps) Advance(context.Context, int) error { return fault.Agree(o.Comm, o.heldErr) }

func (o *ownSteps) Shorten(times []float64) { o.times = times }

func (o *ownSteps) Finish(ctx context.Context) (Outcome, error) {
	if o.held != nil {
		o.heldErr = cmp.Or(o.heldErr, o.held.Flush())
	}
	if err := fault.Agree(o.Comm, o.heldErr); err != nil {
		return Outcome{}, err
	}
	task := reference.Task{
		Outputs: o.times, Rows: o.Rows, Accuracy: referenceShare * o.Bound, Visit: o.compare,
		MostSteps: mostSteps + mostStepsPerStop*(len(o.times)+len(o.Rows)),
	}
	o.comparison = newComparison(o.model)
	scales, failure := reference.Follow(ctx, o.model, task)
	if err := interruption(ctx, o.Comm, failure); err != nil {
		return Outcome{}, err
	}
	out, err := o.comparison.outcome(o.Comm, scales)
	out.Failure = fault.Agree(o.Comm, failure)
	return out, err
}

// compare takes one of the reference's outputs. Only its last pass counts.
func (o *ownSteps) compare(output int, exact []float64) error {
	if output == 1 {
		o.comparison = newComparison(o.model)
	}
	row, isOwn := o.rowOf[output]
	if !isOwn {
		return nil
	}
	u := make([]float64, len(exact))
	err := o.held.Read(u, row, 0)
	o.comparison.add(output, u, exact) // also after an error, as the other ranks wait in it
	return err
}

func (o *ownSteps) Close() error { return o.held.Close() }
