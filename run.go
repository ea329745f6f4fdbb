package parasine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/driver/adaptive"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method"
)

// engine is an equation, and a method that is set up for it.
type engine struct {
	eq     *equation.Equation
	method driver.Method
}

// generalize returns an engine that takes any A, if a failure has shown that to be needed, and otherwise an error.
func (s *Solver) generalize(ctx context.Context, failure error) (e engine, err error) {
	name := string(s.settings.Method)
	switch {
	case !errors.Is(failure, fault.ErrGeneral):
		return e, failure
	case !method.TakesGeneral(name):
		return e, fmt.Errorf("%w; the method %s cannot take that, but paradiag and auto can", failure, name)
	}
	newMethod, _ := method.Find(name)
	e.eq = s.eq.Generalized(failure)
	e.method, err = newMethod(ctx, e.eq, s.options)
	return e, err
}

// attempt is one pass from the initial value.
type attempt struct {
	*Solver
	engine   engine
	initial  []float64
	load     driver.Load
	observer *observer
	// caution is the growth of errors that a general equation is allowed.
	caution float64
	// spread is nil, or has measured that growth.
	spread *driver.Spread
}

// run solves, and fills in the result. It starts again where A turns out to be general, or errors grow by more than was
// allowed for. The steps that were handed out until then are good, and are not handed out twice.
func (s *Solver) run(ctx context.Context, initial []float64, load driver.Load, result *Result) (err error) {
	const firstCaution = 4
	tol := cmp.Or(s.settings.Accuracy, s.options.Tol)
	mostCaution := driver.MostCaution(tol)
	a := attempt{
		Solver: s, engine: s.engine, initial: initial, load: load, caution: min(firstCaution, mostCaution),
		observer: &observer{settings: &s.settings, times: s.times, result: result, handedOut: -1},
	}
	if s.settings.OnStep == nil {
		result.Solution = make([][]float64, len(s.times))
	}
	for {
		if err = a.solve(ctx); a.observer.handedOut > 0 { // of those steps only the bounds are known
			result.ErrorEstimate, result.PointwiseEstimate = max(result.ErrorEstimate, tol), max(result.PointwiseEstimate, driver.Factor*tol)
		}
		outgrown, hasOutgrown := errors.AsType[*driver.Outgrown](err)
		switch {
		case hasOutgrown && a.caution < mostCaution:
			a.caution = min(s.cautionAfter(outgrown), mostCaution)
		case errors.Is(err, fault.ErrGeneral) && !a.engine.eq.IsGeneral:
			if a.engine, err = s.generalize(ctx, err); err != nil {
				return err
			}
			defer func() { err = errors.Join(err, s.eq.Team.Agree(a.engine.method.Close())) }()
		default:
			return err
		}
		a.observer.handedOut, result.Windows = max(a.observer.handedOut, result.Finished), nil
		clear(result.Solution[min(a.observer.handedOut+1, len(result.Solution)):])
	}
}

// cautionAfter expects the errors to go on growing as they have.
func (s *Solver) cautionAfter(o *driver.Outgrown) float64 {
	const least, most = 100, 1e4
	rest := (s.times[len(s.times)-1] - o.Time) / (o.Time - s.times[0])
	return o.Magnification * min(least*math.Pow(o.Magnification, rest), most)
}

func (a *attempt) solve(ctx context.Context) (err error) {
	eq, result := a.engine.eq, a.observer.result
	stepper := a.engine.method.Begin(a.initial, a.load)
	if result.ErrorEstimate = 1; eq.Team.Time().Rank() == 0 { // a zero guess has that error
		err = a.observer.Step(0, slices.Clone(a.initial))
	}
	var warnings []string
	switch err = eq.Team.Agree(err); {
	case err != nil:
	case a.course != nil:
		warnings, err = a.stepToAccuracy(ctx, stepper)
	default:
		warnings, err = a.stepThroughTimes(ctx, stepper)
	}
	result.Finished = max(result.Finished, a.observer.handedOut)
	a.describe(stepper.Choice())
	stepper.End()
	if result.Warnings = eq.TakeWarnings(); err == nil {
		result.Warnings = append(result.Warnings, warnings...)
	}
	return cmp.Or(err, eq.Team.Agree(nil))
}

// describe is collective.
func (a *attempt) describe(choice driver.Choice) {
	eq, r := a.engine.eq, a.observer.result
	r.Method, r.Spatial, r.Cycles, r.Precision, r.Omega = Method(choice.Method), Spatial(choice.Spatial), choice.Cycles, choice.Precision, choice.Omega
	r.Timings.Transform += choice.Timings.Transform
	r.Timings.Spatial += choice.Timings.Spatial
	r.Timings.Communication += choice.Timings.Communication
	if r.Notes = slices.Concat(eq.Notes, choice.Notes, a.spread.Notes()); eq.Nonlinear != nil {
		evaluations := []float64{float64(choice.Evaluations)}
		eq.Team.Max(evaluations)
		r.Evaluations += int(evaluations[0])
	}
}

// stepThroughTimes takes the problem's own steps.
func (a *attempt) stepThroughTimes(ctx context.Context, stepper driver.Stepper) (warnings []string, err error) {
	eq, o, tol := a.engine.eq, a.observer, a.options.Tol
	run := driver.Run{
		Team: eq.Team, Stepper: stepper, State: driver.NewState(eq.Scheme.Past, eq.Start(a.initial)...), Spread: driver.NewSpread(eq, a.caution),
		Budget: driver.NewBudget(tol, eq.Steps(), eq.Parts.Count), Observer: o, ShowsFailure: a.settings.OnStep == nil,
	}
	if run.Spread != nil {
		run.Budget.Caution = a.caution
	}
	if run.Budget.Growths, run.Budget.Loss = a.growths, eq.Scheme.Loss(); eq.Scheme.IsUndamped {
		o.ringing = driver.NewRinging(a.initial)
	}
	if a.settings.Method == AutoMethod && Method(stepper.Choice().Method) == Sequential {
		grouped := &driver.Grouped{Observer: o, Lengths: eq.Lengths}
		run.Observer = grouped
		defer grouped.End()
	}
	a.spread, err = run.Spread, run.Complete(ctx)
	r := o.result
	if r.Finished, r.PointwiseEstimate = run.Finished, run.Spread.Correct(run.Budget.PointwiseEstimate()); err == nil && run.Spread != nil {
		r.ErrorEstimate = run.Spread.Correct(run.Budget.Relative(0, 0, 1))
	}
	if warnings = driver.WarningsOf(r.PointwiseEstimate, tol); err == nil && o.ringing != nil {
		warnings = append(warnings, o.ringing.Warnings(eq.Team, eq.Scheme.Name, r.PointwiseEstimate)...)
	}
	return warnings, err
}

// stepToAccuracy takes steps of its own, and hands out the solution at the problem's times.
func (a *attempt) stepToAccuracy(ctx context.Context, stepper driver.Stepper) (warnings []string, err error) {
	eq, o := a.engine.eq, a.observer
	run := adaptive.Run{
		Course: a.course, Equation: eq, Stepper: stepper, Initial: a.initial, Load: a.load, Spread: driver.NewSpread(eq, a.caution),
		Progress: o.monitor, Output: o.Step,
	}
	run.Start()
	err = run.Complete(ctx)
	r := o.result
	a.spread, r.Finished, r.Iterations, r.StepTimes = run.Spread, run.Finished, run.Iterations, run.StepTimes()
	if run.Finished > 0 {
		r.ErrorEstimate, r.PointwiseEstimate = run.Estimates()
	}
	return driver.WarningsOf(r.PointwiseEstimate, a.course.Accuracy), err
}
