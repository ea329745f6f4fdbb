package parasine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/driver/adaptive"
	"github.com/parasine/parasine/internal/machine/fault"
)

// attempt is a solve under way. Its methods are collective.
type attempt struct {
	*Solver
	engine   *engine
	times    []float64
	from     *mark
	load     driver.Load
	observer *observer
	// caution is the growth of errors that a general equation is allowed.
	caution float64
	// end is nil until the last time has been reached.
	end *mark
}

// attempt returns one for a problem that the engine is ready for.
func (s *Solver) attempt(e *engine, p core.Problem, load driver.Load) (_ *attempt, err error) {
	if !slices.ContainsFunc(s.marks[:], func(m *mark) bool { return m != nil && m.holds(p.Initial) }) {
		p.Initial, err = e.eq.Initial(p.Initial)
	}
	if err = s.team.Agree(err); err != nil {
		return nil, err
	}
	o := &observer{settings: &s.settings, times: slices.Clone(p.Times), result: &Result{}, handedOut: -1}
	if s.settings.OnStep == nil {
		o.result.Solution = make([][]float64, len(p.Times))
	}
	return &attempt{Solver: s, engine: e, times: o.times, from: markOf(p), load: load, observer: o}, e.eq.CheckInitialOnAllRanks(p.Initial)
}

// run solves, and fills in the result. It starts again where A turns out to be general, or errors grow by more than was
// allowed for. The steps that were handed out until then are good, and are not handed out twice.
func (a *attempt) run(ctx context.Context) error {
	const firstCaution = 4
	tol, result := cmp.Or(a.settings.Accuracy, a.options.Tol), a.observer.result
	mostCaution := driver.MostCaution(tol)
	defer func() { a.setMarks(a.end, a.from) }()
	for a.caution = min(firstCaution, mostCaution); ; {
		err := a.solve(ctx)
		if a.observer.handedOut > 0 { // of those steps only the bounds are known
			result.ErrorEstimate, result.PointwiseEstimate = max(result.ErrorEstimate, tol), max(result.PointwiseEstimate, driver.Factor*tol)
		}
		outgrown, hasOutgrown := errors.AsType[*driver.Outgrown](err)
		switch {
		case hasOutgrown && a.caution < mostCaution:
			a.caution = min(a.cautionAfter(outgrown), mostCaution)
		case errors.Is(err, fault.ErrGeneral) && !a.engine.eq.IsGeneral:
			general, err := a.generalize(ctx, a.engine, err)
			if err != nil {
				return err
			}
			a.second.closed()
			a.engine, a.second = general, general
		default:
			return err
		}
		a.observer.handedOut, result.Windows = max(a.observer.handedOut, result.Finished), nil
		clear(result.Solution[min(a.observer.handedOut+1, len(result.Solution)):])
	}
}

// cautionAfter expects the errors to go on growing as they have.
func (a *attempt) cautionAfter(o *driver.Outgrown) float64 {
	const least, most = 100, 1e4
	rest := (a.times[len(a.times)-1] - o.Time) / (o.Time - a.times[0])
	return o.Magnification * min(least*math.Pow(o.Magnification, rest), most)
}

func (a *attempt) solve(ctx context.Context) (err error) {
	eq, result := a.engine.eq, a.observer.result
	if a.engine.stepper == nil {
		a.engine.stepper = a.engine.method.Begin(a.from.u, a.load)
	} else {
		a.engine.stepper.Resume(a.from.u, a.load)
	}
	stepper := a.engine.stepper
	if result.ErrorEstimate = 1; eq.Team.Time().Rank() == 0 { // a zero guess has that error
		err = a.observer.Step(0, a.from.u)
	}
	var warnings []string
	switch err = eq.Team.Agree(err); {
	case err != nil:
	case a.engine.course != nil:
		warnings, err = a.stepToAccuracy(ctx, stepper)
	default:
		warnings, err = a.stepThroughTimes(ctx, stepper)
	}
	result.Finished = max(result.Finished, a.observer.handedOut)
	a.describe(stepper.Choice())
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
	if r.Notes = slices.Concat(eq.Notes, choice.Notes, a.engine.spread.Notes()); eq.Nonlinear != nil {
		evaluations := []float64{float64(choice.Evaluations)}
		eq.Team.Max(evaluations)
		r.Evaluations += int(evaluations[0])
	}
}

// stepThroughTimes takes the problem's own steps.
func (a *attempt) stepThroughTimes(ctx context.Context, stepper driver.Stepper) (warnings []string, err error) {
	eq, o, tol := a.engine.eq, a.observer, a.options.Tol
	run := driver.Run{
		Team: eq.Team, Stepper: stepper, State: driver.NewStateIn(a.spare, eq.Scheme.Past, eq.Start(a.from.u)...), Spread: driver.NewSpread(eq, a.caution, a.engine.spread),
		Budget: driver.NewBudget(tol, eq.Steps(), eq.Parts.Count), Observer: o, ShowsFailure: o.result.Solution != nil,
	}
	if run.Spread != nil {
		run.Budget.Caution = a.caution
	}
	if run.Budget.Growths, err = eq.Growths(); err != nil {
		return nil, err
	}
	if run.Budget.Loss = eq.Scheme.Loss(); eq.Scheme.IsUndamped {
		o.ringing = driver.NewRinging(a.from.u)
	}
	if a.settings.Method == AutoMethod && Method(stepper.Choice().Method) == Sequential {
		grouped := &driver.Grouped{Observer: o, Lengths: eq.Lengths}
		run.Observer = grouped
		defer grouped.End()
	}
	if a.engine.spread, err = run.Spread, run.Complete(ctx); err == nil {
		a.end = &mark{t: a.times[eq.Steps()], u: run.State.Latest(), earlierTime: a.times[eq.Steps()-1]}
		if past := run.State.Past; len(past) > 1 {
			a.end.earlier = past[0]
		}
	}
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
		Course: a.engine.course, Equation: eq, Stepper: stepper, Initial: a.from.u, Load: a.load, Spread: driver.NewSpread(eq, a.caution, a.engine.spread),
		Progress: o.monitor, Output: o.Step,
	}
	run.Start()
	if err = run.Complete(ctx); err == nil {
		a.end = &mark{t: a.times[len(a.times)-1], u: run.Latest()}
	}
	r := o.result
	a.engine.spread, r.Finished, r.Iterations, r.StepTimes = run.Spread, run.Finished, run.Iterations, run.StepTimes()
	if run.Finished > 0 {
		r.ErrorEstimate, r.PointwiseEstimate = run.Estimates()
	}
	return driver.WarningsOf(r.PointwiseEstimate, a.settings.Accuracy), err
}
