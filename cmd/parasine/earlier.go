package main

import (
	"context"
	"time"

	"github.com/parasine/parasine"
)

// includeEarlierSummaries extends the result's summaries of a resumed run back to the problem's start. It is collective.
func (r *solveRun) includeEarlierSummaries(ctx context.Context) (err error) {
	request := r.flags.request
	isShown := !r.flags.quiet || request.JSON || request.Plot != ""
	if r.resumed == 0 || r.problem.Probes == nil || !isShown {
		return nil
	}
	var earlier []parasine.Summary
	if r.problem.Accuracy == 0 {
		earlier, err = r.recorder.EarlierSummaries()
	} else {
		earlier, err = r.solveEarlierSummaries(ctx)
	}
	if err != nil {
		return err
	}
	t := r.problem.Times
	share := (t[r.resumed] - t[0]) / (t[len(t)-1] - t[0])
	for k, before := range earlier {
		s := &r.result.Summaries[k]
		if before.Min <= s.Min {
			s.Min, s.TimeOfMin = before.Min, before.TimeOfMin
		}
		if before.Max >= s.Max {
			s.Max, s.TimeOfMax = before.Max, before.TimeOfMax
		}
		s.Mean += share * (before.Mean - s.Mean)
	}
	return nil
}

// solveEarlierSummaries solves the kept outputs again, since a checkpoint does not know the peaks between them.
// That comes last, so that no interruption of it costs any outputs. It is collective.
func (r *solveRun) solveEarlierSummaries(ctx context.Context) ([]parasine.Summary, error) {
	if !r.flags.quiet {
		r.w.notef("solving up to output %d again, for the sensors' peaks between the kept outputs; "+
			"--quiet without --json and --plot leaves that out", r.resumed)
	}
	start := time.Now()
	p, settings := r.problem.ForSolver(), r.flags.settingsFor(r.problem)
	p.Times, p.Events = p.Times[:r.resumed+1], nil
	settings.Summarize, settings.FieldEvery = true, r.resumed
	discard := func(int, float64, []float64) error { return nil }
	settings.OnStep, settings.OnSensors = discard, discard
	result, err := parasine.Solve(ctx, p, &settings)
	r.report.Seconds.Solve += time.Since(start).Seconds()
	if err != nil {
		return nil, err
	}
	return result.Summaries, nil
}
