package main

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/output"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/machine/fault"
)

// solveRun connects a solver to the outputs, the verifier and the progress bar. Its steps count from the problem's
// start, whereas the solver's count from where the run was resumed. All methods are collective, but onStep
// only among the ranks that share the rows.
type solveRun struct {
	w        *world
	flags    *solveFlags
	problem  *setup.Problem
	recorder *output.Recorder
	store    stepStore    // the recorder, in the solver's numbering
	verifier *verifier    // nil without --verify
	bar      *progressBar // nil without a terminal

	// result is nil until the solver has run.
	result *parasine.Result
	report solveReport

	// resumed counts the steps from a checkpoint, and finished those plus the new ones. Each has its error estimate.
	resumed, finished         int
	resumedEstimate, estimate float64
	// latestEstimate is the solver's own, against its tolerance tol. It includes the window being solved.
	latestEstimate, tol float64
	lastStep            output.Extent
	frost               setup.Frost
	hottest             hotSpot
	held                heldStep
	// summaries describe the sensors from the problem's start: up to the resumed step, and once the solver has run, to the finished one.
	summaries output.Summaries
}

func (r *solveRun) steps() int { return len(r.problem.Times) - 1 }

// solveProblem solves a problem and writes its files. The report is nil unless the solver has run. It is collective.
func (f *solveFlags) solveProblem(ctx context.Context, w *world, plan *output.Plan, problem *setup.Problem, start time.Time) (*solveReport, error) {
	recorder, err := plan.Open(ctx, problem, f.bound())
	if err != nil {
		return nil, err
	}
	run := &solveRun{w: w, flags: f, problem: problem, recorder: recorder}
	run.report.Seconds.Read = time.Since(start).Seconds()
	err = run.execute(ctx)
	if run.result == nil {
		return nil, err
	}
	return &run.report, err
}

// execute solves, and then publishes the output or keeps the finished steps.
func (r *solveRun) execute(ctx context.Context) error {
	r.resumed, r.resumedEstimate = r.recorder.Earlier()
	r.finished, r.estimate, r.lastStep = r.resumed, r.resumedEstimate, output.ExtentOf(nil)
	r.report.Files = []string{}
	err := r.solve(ctx)
	if err == nil {
		err = r.projectEarlierSummaries(ctx)
	}
	r.joinSummaries()
	if err == nil {
		err = r.answer()
	}

	start := time.Now()
	defer func() { r.report.Seconds.Write = time.Since(start).Seconds() }()
	if err == nil {
		var files []string
		files, err = r.recorder.Publish(ctx, r.result)
		if err == nil {
			r.report.Files = append(r.report.Files, files...)
			return nil
		}
	} else if r.result != nil && errors.Is(err, parasine.ErrNotConverged) {
		if name, err := r.recorder.PlotFailure(r.result); err != nil {
			r.w.notef("%v", err)
		} else if name != "" {
			r.report.Files = append(r.report.Files, name)
		}
	}
	r.keepSummaries()
	if note := r.recorder.Abandon(r.finished, r.estimate); note != "" && !errors.Is(err, parasine.ErrWeakMultigrid) {
		r.w.notef("%s", note)
	}
	return err
}

func (r *solveRun) solve(ctx context.Context) (err error) {
	settings := r.flags.settingsFor(r.problem)
	settings.OnStep, settings.Monitor = r.onStep, func(p parasine.Progress) error { return r.monitor(ctx, p) }
	settings.OnSensors, settings.Summarize = r.onSensors, r.problem.Probes != nil
	settings.FieldEvery = r.fieldEvery()
	r.hottest = newHotSpot(settings.FieldEvery)
	var closeStore func() error
	r.store, closeStore, err = openStepStore(r.w.comm, r.problem.Part, r.recorder)
	if err != nil {
		return err
	}
	defer func() { err = fault.Agree(r.w.comm, cmp.Or(err, closeStore())) }()
	if err := r.findInitial(ctx); err != nil {
		return err
	}
	remaining, tol, err := r.store.Remaining()
	if err != nil {
		return err
	}
	settings, r.tol = withBound(settings, tol), tol
	settings.RefuseWeakMultigrid = r.flags.settings.SpaceRanks == 0 // the command has shared the rows, and can take that back
	if err := r.recallSummaries(ctx, remaining, settings); err != nil {
		return err
	}
	solver, err := parasine.NewSolver(ctx, remaining, &settings)
	if err != nil {
		return err
	}
	defer func() { err = fault.Agree(r.w.comm, cmp.Or(err, solver.Close())) }()
	if r.flags.verify {
		start := time.Now()
		r.verifier, err = newVerifier(r.problem, r.flags.settingsFor(r.problem))
		if err != nil {
			return err
		}
		r.addVerifyTime(start)
		defer func() { err = cmp.Or(err, r.verifier.Close()) }()
	}
	for _, note := range r.recorder.Notes {
		r.w.notef("%s", note)
	}
	if err := r.recorder.Start(); err != nil {
		return err
	}

	if !r.flags.quiet {
		r.bar = newProgressBar(r.w.stderr, settings, r.resumed)
	}
	before := r.report.verifying
	r.result, err = solver.Solve(ctx, remaining.Initial, remaining.Load)
	r.bar.close()
	if r.result == nil {
		return err
	}
	r.noteOutputs(r.result.ErrorEstimate)
	r.advance(r.result.Finished)
	r.report.describeRun(r.problem, r.result, r.flags.bound())
	if err == nil && r.result.Stop != nil {
		err = r.endAtStop()
	}
	err = cmp.Or(err, r.describe(r.report.verifying-before))
	if err == nil && r.verifier != nil {
		return r.finishVerifying(ctx)
	}
	return err
}

// fieldEvery says which steps are needed whole. The last is always among them, since the report gives its range.
// It is not collective.
func (r *solveRun) fieldEvery() int {
	const mostSearched = 100                            // for the hottest unknown alone, since projection would form no other fields
	if r.flags.verify || r.flags.spec.Radiation != "" { // the verifier and the watch for frost read every step
		return 1
	}
	return cmp.Or(r.recorder.FieldEvery(), (r.steps()+mostSearched-1)/mostSearched)
}

func (r *solveRun) onSensors(step int, _ float64, y []float64) error {
	if step == 0 && r.resumed > 0 {
		return nil
	}
	return r.recorder.Sensors(r.resumed+step, y)
}

func (r *solveRun) onStep(step int, _ float64, u []float64) error {
	if step == 0 && r.resumed > 0 {
		return nil
	}
	step += r.resumed
	if step == r.steps() {
		r.lastStep = output.ExtentOf(u)
	}
	r.frost.Add(r.problem, u)
	r.hottest.add(r.problem, step, u)
	r.hold(step, u)
	if r.verifier != nil {
		start := time.Now()
		r.verifier.Step(step, u)
		r.addVerifyTime(start)
	}
	return r.store.Step(step, u)
}

func (r *solveRun) monitor(ctx context.Context, progress parasine.Progress) error {
	r.bar.show(progress)
	r.noteOutputs(progress.ErrorEstimate)
	isNew := r.advance(progress.Finished)
	r.latestEstimate = progress.ErrorEstimate
	if !isNew {
		return nil
	}
	if err := r.recorder.Advance(r.finished, r.estimate); err != nil || r.verifier == nil {
		return err
	}
	defer r.addVerifyTime(time.Now())
	return r.verifier.Advance(ctx, r.finished)
}

// noteOutputs takes the estimate of a solve to an accuracy, which is that of the finished outputs and of no later window.
// It is not collective.
func (r *solveRun) noteOutputs(estimate float64) {
	if r.problem.Accuracy != 0 {
		r.latestEstimate = estimate
	}
}

// advance counts the steps that the solver has finished, and reports whether any are new. It is not collective.
func (r *solveRun) advance(finished int) bool {
	if r.resumed+finished == r.finished {
		return false
	}
	estimate := r.latestEstimate
	if !(estimate <= r.tol) { // a window can end before the monitor has heard that it met its share
		estimate = r.tol * float64(finished) / float64(r.steps()-r.resumed)
	}
	r.finished, r.estimate = r.resumed+finished, r.resumedEstimate+estimate
	return true
}

func (r *solveRun) addVerifyTime(start time.Time) { r.report.verifying += time.Since(start) }

// describe adds to the report what the callbacks have seen. The verifier ran in the solver's callbacks, so its time is subtracted.
func (r *solveRun) describe(verifying time.Duration) error {
	report := &r.report
	frost, err := r.frost.Warnings(r.w.comm)
	report.Warnings = append(report.Warnings, frost...)
	report.Finished, report.ResumedFrom = r.finished, r.resumed
	report.ErrorEstimate += jsonNumber(r.resumedEstimate)
	report.Seconds.Solve -= verifying.Seconds()
	return cmp.Or(err, report.describeLastStep(r.w.comm, r.lastStep))
}

func (r *solveRun) finishVerifying(ctx context.Context) error {
	defer r.addVerifyTime(time.Now())
	outcome, err := r.verifier.Finish(ctx)
	if err != nil {
		return err
	}
	sequential, err := r.verifier.race(ctx)
	if err != nil {
		return err
	}
	if outcome.Pointwise.Value != 0 {
		outcome.Unknown = r.problem.Part.Unknown(outcome.Unknown)
	}
	outcome.Failure = r.problem.Explain(outcome.Failure)
	return r.report.recordVerification(outcome, sequential)
}
