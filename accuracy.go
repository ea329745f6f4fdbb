package parasine

import (
	"cmp"
	"context"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/stepper"
)

// This file has what a solve to an accuracy does in place of a solve on the problem's own steps.

// checkAccuracy refuses the settings that an accuracy takes the place of.
func (s *Settings) checkAccuracy() error {
	const clash = "with an accuracy the solver chooses %s itself, so leave that unset"
	switch {
	case s.Accuracy == 0:
		return nil
	case !(0 < s.Accuracy && s.Accuracy < 1):
		return fault.Invalidf("the accuracy is %v, but must lie between 0 and 1", s.Accuracy)
	case s.Tol != 0:
		return fault.Invalidf(clash, "the tolerance")
	case cmp.Or(s.Scheme, Radau) != Radau || s.Stages != 0:
		return fault.Invalidf(clash, "the scheme and its stages")
	case s.Window != 0:
		return fault.Invalidf(clash, "the window")
	case slices.Contains([]Method{CG, Uzawa, GMRES, MINRES}, s.Method) && s.Fallback == "":
		return fault.Invalidf("the method %s takes only steps of implicit Euler; for an accuracy, choose auto, paradiag or sequential", s.Method)
	}
	return nil
}

// wholeCourse adds the breaks of the schedule, which only steps need.
func (j job) wholeCourse() *stepper.Course {
	if j.inputs == nil || j.inputs.Rows == nil {
		return j.course
	}
	return j.course.WithBreaks(j.inputs.Rows.Breaks(j.times))
}

// newAccurateEngine returns an engine whose stepper chooses its own steps. It is collective.
func (s *Solver) newAccurateEngine(ctx context.Context, j job) (*engine, error) {
	choices, err := policy.ChooseStages(s.request(j), j.initial, len(j.times), len(j.wholeCourse().Breaks()))
	if err != nil {
		return nil, err
	}
	ownSteps, err := stepper.New(ctx, j.eq, choices)
	if err != nil {
		return nil, err
	}
	e := &engine{job: j, ownSteps: ownSteps, bytes: choices.Bytes}
	e.latestGrid, e.fixedRowsGrid = j.eq.Grid, j.eq.Grid
	return e, nil
}

// stepToAccuracy takes steps of the solver's choice, and hands out the solution at the problem's times. It is collective.
func (r *run) stepToAccuracy(ctx context.Context, lags equation.Lags) (warnings []string, _ error) {
	result := r.result
	steps, err := r.engine.ownSteps.NewRun(stepper.Task{
		Course:   r.wholeCourse(),
		Equation: r.eq,
		Initial:  r.begin.u,
		Load:     r.load,
		Lags:     lags,
		Progress: r.observer.monitor,
		Output:   r.observer.Step,
		Watch:    r.atStart,
		Stop:     r.stopAt,

		ChangeBefore: r.changeBefore(),
	})
	if err != nil {
		return nil, err
	}
	err = steps.Complete(ctx)
	result.Finished, result.Iterations, result.StepTimes = steps.Finished, steps.Iterations, steps.StepTimes()
	r.watched = steps.Watched()
	if steps.Finished > 0 {
		result.ErrorEstimate, result.PointwiseEstimate = steps.Estimates()
	}
	choice := steps.Choice()
	choice.Method = string(ParaDiag) // it diagonalises each step
	if r.solver.settings.Method == Sequential {
		choice.Method = string(Sequential)
	}
	r.describeChoice(choice)
	if err != nil {
		return nil, err
	}
	latest, err := steps.Latest()
	if err != nil {
		return nil, err
	}
	r.end = &point{t: r.observer.times[steps.Finished], u: latest}
	return steps.Warnings(), nil
}
