package main

import (
	"context"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/output"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// This file carries the sensors' summaries across the interruptions of a run. Its functions are collective.

const gapWarning = "an earlier run ended without saving the sensors' peaks, as after a kill; for its part, their extremes and " +
	"means are those of straight lines between the outputs, and miss what lies between"

// recallSummaries sets the summaries to those of the steps that a resumed run has already.
func (r *solveRun) recallSummaries(ctx context.Context, remaining core.Problem, settings parasine.Settings) (err error) {
	if r.resumed == 0 || r.problem.Probes == nil {
		return nil
	}
	r.summaries, err = r.recorder.EarlierSummaries()
	if err != nil || r.summaries.End == remaining.Times[0] {
		return err
	}
	// The earlier run had gone past its last stored output. That overlap must not count twice in the means.
	remaining.Times = []float64{remaining.Times[0], r.summaries.End}
	overlap, err := r.summarize(ctx, remaining, settings)
	if err != nil {
		return err
	}
	r.summaries = r.summaries.Without(overlap)
	r.recorder.KeepSummaries(r.summaries) // so that no later run has to do this again
	return nil
}

// projectEarlierSummaries closes a gap in the earlier summaries of a run that has been projected, since that is cheap to repeat.
func (r *solveRun) projectEarlierSummaries(ctx context.Context) error {
	if !r.hasGap() || r.result.Method != parasine.Reduced {
		return nil
	}
	p, settings := r.problem.ForSolver(), r.flags.settingsFor(r.problem)
	p.Times, settings.Method = p.Times[:r.resumed+1], parasine.Reduced
	projected, err := r.summarize(ctx, p, settings)
	if err == nil { // otherwise the gap stays, and gets its warning
		r.summaries = projected
	}
	return fault.Agree(r.w.comm, ctx.Err())
}

// summarize solves a part of the problem for its summaries alone.
func (r *solveRun) summarize(ctx context.Context, p core.Problem, settings parasine.Settings) (output.Summaries, error) {
	start, last := time.Now(), len(p.Times)-1
	discard := func(int, float64, []float64) error { return nil }
	p.Events = nil
	settings.Summarize, settings.FieldEvery = true, last
	settings.OnStep, settings.OnSensors, settings.Monitor = discard, discard, nil
	result, err := parasine.Solve(ctx, p, &settings)
	r.report.summarizing += time.Since(start)
	if err != nil {
		return output.Summaries{}, err
	}
	return output.Summaries{Start: p.Times[0], End: p.Times[last], Sensors: result.Summaries}, nil
}

// joinSummaries extends the result's summaries back to the problem's start. It is not collective.
func (r *solveRun) joinSummaries() {
	if r.result == nil || r.result.Summaries == nil {
		return
	}
	t := r.problem.Times
	r.summaries = r.summaries.Join(output.Summaries{Start: t[r.resumed], End: t[r.finished], Sensors: r.result.Summaries})
	r.result.Summaries = r.summaries.Sensors
}

// keepSummaries saves the summaries of a run that has not succeeded, unless the trace tells them. It is not collective.
func (r *solveRun) keepSummaries() {
	if r.problem.Accuracy != 0 && r.recorder.Gains(r.finished) && r.result.Summaries != nil {
		r.recorder.KeepSummaries(r.summaries)
	}
}

// hasGap reports whether the summaries may miss peaks. On the user's own steps, straight lines are all that is promised.
// It is not collective.
func (r *solveRun) hasGap() bool { return r.summaries.HasGap && r.problem.Accuracy != 0 }
