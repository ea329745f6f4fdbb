package parasine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial/native"
	"github.com/parasine/parasine/internal/watch"
)

// run is one call of Solve, Advance or Gradient under way. All functions in this file are collective.
type run struct {
	// job is the engine's job, on this run's own times.
	job
	solver *Solver
	engine *engine
	// load includes that of the inputs. HasOwnLoad says that the caller has given another.
	load       driver.Load
	hasOwnLoad bool
	// carriesOn says that the run starts where the latest run has begun or ended.
	carriesOn bool
	// end is nil until the last time has been reached.
	begin, end *point
	// atStart is nil unless the run is watched. Watched is nil, or has followed the exact solution. Stop is nil until an event.
	atStart, watched *watch.Watch
	stop             *watch.Stop

	restarts *policy.Restarts
	observer *observer
	result   *Result
	// timingsBefore are the team's counts at startedAt, when the user called.
	startedAt     time.Time
	timingsBefore core.Timings
}

// beginRun starts the clocks for a call.
func (s *Solver) beginRun(load driver.Load) *run {
	return &run{
		solver:        s,
		load:          load,
		hasOwnLoad:    load != nil,
		restarts:      policy.NewRestarts(s.promisedError()),
		result:        &Result{},
		startedAt:     time.Now(),
		timingsBefore: s.team.Timings(),
	}
}

// startFrom gives the run its job, the engine for that job, and the problem's initial values.
func (r *run) startFrom(p core.Problem, j job, e *engine) error {
	s := r.solver
	r.startAt(startOf(p), j, e)
	var badInitial, badEarlier error
	if !s.starts.holds(p.Initial) {
		r.begin.u, badInitial = j.eq.Initial(p.Initial)
	}
	r.begin.earlier, badEarlier = j.eq.Earlier(p.Earlier)
	if err := s.team.Agree(cmp.Or(badEarlier, badInitial)); err != nil {
		return err
	}
	return j.eq.CheckInitialOnAllRanks(r.begin.u)
}

// startAt is startFrom for a point that needs no checks.
func (r *run) startAt(begin *point, j job, e *engine) {
	settings := &r.solver.settings
	r.job, r.engine, r.begin = j, e, begin
	r.load = j.inputs.AddedTo(r.load, j.eq.Team.Threads())
	r.observer = &observer{settings: settings, times: j.times, result: r.result, handedOut: -1}
	r.observer.sensors = sensorLog{ranks: j.eq.Ranks, matrix: j.sensors, times: j.times, onSensors: settings.OnSensors, result: r.result}
	if j.options.Keep {
		r.result.Solution = make([][]float64, len(j.times))
	}
}

// complete solves, and returns the result. It starts again where an assumption of the policy proves false.
func (r *run) complete(ctx context.Context) (*Result, error) {
	s := r.solver
	err := r.restarts.Run(
		func() error { return r.try(ctx) },
		func(finding error) error { return r.retreat(ctx, finding) },
	)
	s.starts = s.starts.afterRun(r.begin, r.end, s.problem.Initial)
	r.describeEnd(err)
	return r.result, err
}

// retreat moves the run to an engine that takes steps, or to one that does not take A to be symmetric and semidefinite.
func (r *run) retreat(ctx context.Context, finding error) error {
	next := r.job
	switch {
	case errors.Is(finding, fault.ErrUnfit) && r.engine.projector != nil:
		next.unfit = finding
	case errors.Is(finding, fault.ErrGeneral) && r.eq.IsDefinite:
		next.eq = r.eq.Generalized(finding)
	default:
		return finding
	}
	e, err := r.solver.setUp(ctx, next)
	if err != nil {
		return err
	}
	r.solver.replaceSecond(e)
	r.job, r.engine = e.job, e
	return nil
}

// try solves from the run's start. Steps that an earlier try has handed out are good, and are not handed out twice.
func (r *run) try(ctx context.Context) error {
	result := r.result
	r.observer.beginTry()
	r.observer.endAt(r.times)
	r.stop = nil
	lags := r.eq.NewLags() // notes Dirichlet rows whose mass makes them lag behind their values, for a warning
	warnings, err := r.takeSteps(ctx, lags)
	r.observer.endTry(r.solver.promisedError())
	if !errors.Is(err, fault.ErrUnfit) {
		err = cmp.Or(err, r.eq.Team.Agree(r.observer.sensors.finish(result.Finished)))
	}
	result.Warnings = result.keep(r.eq.WarningsOf(lags))
	if err == nil {
		result.Warnings = slices.Concat(result.Warnings, warnings, result.keep(r.masslessWarnings()))
	}
	r.describeWatch(err)
	return cmp.Or(err, r.eq.Team.Agree(nil))
}

// takeSteps hands out step 0, and then all others.
func (r *run) takeSteps(ctx context.Context, lags equation.Lags) (warnings []string, err error) {
	team := r.eq.Team
	if r.engine.projector == nil {
		r.begin.fill(r.eq.Scheme)
	}
	if err := r.beginWatch(); err != nil {
		return nil, err
	}
	if r.begin.isUnformed() {
		err = r.observer.sensors.handOut(0, r.begin.state.Sensors())
	} else if team.Time().Rank() == 0 {
		err = r.observer.Step(0, r.begin.u)
	}
	if err := team.Agree(err); err != nil {
		return nil, err
	}
	if r.engine.projector != nil {
		return r.project(ctx)
	}
	if r.course != nil {
		return r.stepToAccuracy(ctx, lags)
	}
	return r.stepThroughTimes(ctx, lags)
}

// stepThroughTimes takes the problem's own steps.
func (r *run) stepThroughTimes(ctx context.Context, lags equation.Lags) (warnings []string, err error) {
	eq, e, tol := r.eq, r.engine, r.options.Tol
	if e.stepper == nil {
		e.stepper = e.method.Begin(r.eq, r.begin.u)
	} else {
		e.stepper.Resume(r.begin.u)
	}
	defer func() { r.describeChoice(e.stepper.Choice()) }()
	past := [][]float64{r.begin.u}
	if r.begin.earlier != nil {
		past = [][]float64{r.begin.earlier, r.begin.u}
	}
	state := driver.NewStateIn(r.solver.starts.spare, eq.Scheme.Past, past...)
	e.growthProbe = driver.NewGrowthProbe(eq, r.restarts.AllowedGrowth, e.growthProbe)
	steps, err := driver.NewRun(eq, state, tol, e.growthProbe)
	if err != nil {
		return nil, err
	}
	steps.Stepper, steps.Load, steps.Lags, steps.FindStop = e.stepper, r.load, lags, r.findStop()
	steps.Budget.ChangeBefore = r.changeBefore()
	steps.Observer, steps.ShowsFailure = r.observer, r.result.Solution != nil
	if eq.Scheme.IsUndamped {
		r.observer.ringing = driver.NewRinging(r.begin.u)
	}
	// A caller who has not asked for single steps may count on reports of windows.
	if r.solver.settings.Method != Sequential && e.decision.Method == policy.Sequential {
		batches := &driver.BatchObserver{Observer: r.observer, Lengths: eq.Lengths}
		steps.Observer = batches
		defer batches.End()
	}

	err = steps.Complete(ctx)
	r.result.Finished = steps.Finished
	r.result.PointwiseEstimate = e.growthProbe.Correct(steps.Budget.PointwiseEstimate())
	if err != nil {
		return nil, err
	}
	if e.growthProbe != nil {
		r.result.ErrorEstimate = e.growthProbe.Correct(steps.Budget.Relative(0, 0, 1))
	}
	last := steps.Finished
	r.end = &point{t: r.times[last], u: state.Latest(), earlierTime: r.times[last-1]}
	if len(state.Past) > 1 {
		r.end.earlier = state.Past[0]
	}
	warnings = driver.WarningsOf(r.result.PointwiseEstimate, tol)
	if eq.Scheme.IsUndamped {
		warnings = append(warnings, r.observer.ringing.Warnings(eq.Team, eq.Scheme.Name, r.result.PointwiseEstimate)...)
	}
	return warnings, nil
}

// changeBefore returns how far each part has moved from the problem's origin to the run's start.
func (r *run) changeBefore() []float64 { return r.eq.ChangeSince(r.solver.problem.Origin, r.begin.u) }

// describeChoice records in the result what a try was solved with.
func (r *run) describeChoice(choice driver.Choice) {
	result := r.result
	result.Method, result.Spatial = Method(choice.Method), Spatial(choice.Spatial)
	result.Cycles, result.Precision, result.Omega = choice.Cycles, choice.Precision, choice.Omega
	result.Timings.add(choice.Timings)
	var reason []string
	if r.engine.decision.Reason != "" {
		reason = []string{r.engine.decision.Reason}
	}
	if r.unfit != nil {
		reason = slices.Concat(result.keep([]fault.Message{fault.Messagef("projection gave way to steps, since %s", fault.MessageOf(r.unfit))}), reason)
	}
	result.Notes = slices.Concat(result.keep(r.eq.Notes), reason, choice.Notes, r.engine.growthProbe.Notes())
	if !r.eq.IsLinear() {
		evaluations := []float64{float64(choice.Evaluations)}
		r.eq.Team.Max(evaluations)
		result.Evaluations += int(evaluations[0])
	}
}

// describeEnd records in the result why the run has ended, where it ran and how long it took.
func (r *run) describeEnd(err error) {
	team, result := r.solver.team, r.result
	result.Reason = reasonFor(err)
	result.Native, result.Kernel = native.Available, kernel.Best[float32]().Name()
	result.Threads, result.Ranks = team.Threads(), team.Time().Size()*team.Space().Size()
	before, after := r.timingsBefore, team.Timings()
	result.Timings.add(core.Timings{
		Transform:     after.Transform - before.Transform,
		Spatial:       after.Spatial - before.Spatial,
		Communication: after.Communication - before.Communication,
	})
	result.Timings.Setup, result.Timings.Solve = r.solver.setupTime, time.Since(r.startedAt)
}
