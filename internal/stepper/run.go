package stepper

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/watch"
)

// Task is what a run is asked to do.
type Task struct {
	*Course
	// Equation has the stepper's operators, on an outline of the run.
	Equation *equation.Equation
	Initial  []float64
	Load     equation.Load
	Lags     equation.Lags
	// Progress is called at the start of each try at a step, and after each pass. Output takes one of this rank's
	// outputs, and must not keep u. An error ends the run.
	Progress func(finished, try, pass int, estimate float64) error
	Output   func(n int, u []float64) error
	// Watch is nil, or stands at the start. Stop is called before the last outputs of a run that an event ends.
	Watch *watch.Watch
	Stop  func(times []float64, stop *watch.Stop)
	// ChangeBefore is nil, or holds the change of each part in an earlier run that this run carries on.
	ChangeBefore []float64
}

// Run is one solve. Its methods are collective.
type Run struct {
	Task
	*Stepper
	// Finished is the number of outputs that have been handed out, and Iterations the most passes in any step.
	Finished, Iterations int

	// variable is what Initial and the steps hold.
	variable  variable
	now       position
	stepTimes []float64
	account   account
	history   history
	pulses    pulseDetector
	watchdog  watchdog
	watching  watching
	tries     int
	// stop is nil unless an event lies in the step under way. The outputs then end with it.
	stop *watch.Stop

	// These describe the step under way: the solution and the error at its end, and the size of that solution.
	next, nextError []float64
	size            size
	// Its iteration has taken so many passes, of which the second had firstRate and the last had rate.
	passes          int
	firstRate, rate float64
	// left is about the share of the tolerance that it has left.
	left float64
	// previousLength is that of the last step, or 0 if its stages predict nothing.
	previousLength float64
	smoothness     smoothness
}

// position is all that a run needs to go on from the end of a step.
type position struct {
	// The run stands elapsed after the time anchor, after so many steps.
	anchor, elapsed float64
	steps           int
	// reached is the number of the latest output that it has passed.
	reached int
	// mayNeedSettling says that it stands at a break, and has not yet settled there.
	mayNeedSettling bool

	u, error []float64
	size     size
	// errors are the figures of the error, and entered the sum of those of all steps' own errors.
	errors, entered figures
	legacy          legacy
	unseen          unseen
	// betweenOutputs is the sensors' greatest error since the latest output.
	betweenOutputs float64
	// growthRate is that of the solution's greatest magnitude, in the latest step.
	growthRate float64
	// magnification bounds from below how much the steps so far have magnified the error, leaving out those that damp it.
	magnification float64
	controller    controller
}

func (p position) clone() position {
	p.u, p.error, p.entered = slices.Clone(p.u), slices.Clone(p.error), slices.Clone(p.entered)
	return p
}

// NewRun returns a run that carries on from what the stepper has learnt, unless that has been forgotten.
func (s *Stepper) NewRun(task Task) (*Run, error) {
	variable, task, err := s.chooseVariable(task)
	if err != nil {
		return nil, err
	}
	s.eq, s.system.eq, s.term.ops = task.Equation, task.Equation, task.Equation.Operators
	s.term.evaluations, s.preconditioner.notes = 0, nil
	s.gauge.channels = nil
	if task.Watch != nil {
		s.gauge.channels = task.Watch.Channels
	}
	zeros, rows := s.gauge.zeros, s.rows
	r := &Run{Task: task, Stepper: s, variable: variable, stepTimes: []float64{task.Outputs[0]}, firstRate: 1}
	r.next, r.nextError = make([]float64, rows), make([]float64, rows)
	r.account = account{accuracy: task.Accuracy, margin: marginFor(s.eq.Operators), known: zeros(), worst: zeros(), expected: zeros(), caution: 1}
	r.size, r.account.steepness = variable.sizeOf(task.Initial)
	r.account.peak, r.account.offset = slices.Clone(r.size.magnitude), r.size.magnitude
	r.now = position{
		anchor: task.Outputs[0], mayNeedSettling: true, magnification: 1,
		u: slices.Clone(task.Initial), error: make([]float64, rows), size: r.size, errors: zeros(), entered: zeros(),
		legacy: legacy{errors: zeros(), survival: 0.5}, unseen: unseen{zeros(), zeros()},
	}
	r.pulses.run, r.watching = r, newWatching(task.Watch, task.Outputs[0])
	s.system.starts++
	return r, nil
}

// StepTimes returns the start of the run, and the ends of the steps so far.
func (r *Run) StepTimes() []float64 { return slices.Compact(slices.Clone(r.stepTimes[:r.now.steps+1])) }

// Latest returns the solution at the end of those steps.
func (r *Run) Latest() ([]float64, error) {
	u := slices.Clone(r.now.u)
	return u, r.eq.Team.Agree(r.variable.toSolution(u))
}

// Estimates returns the relative errors of the outputs so far: in the M-norm, and at worst in an unknown.
func (r *Run) Estimates() (inNorm, pointwise float64) {
	before := r.gauge.zeros()
	copy(before[firstPart:], r.ChangeBefore)
	return r.account.estimates(r.now.steps, before)
}

// report tells the user how far the run is, and ends it if the context has ended.
func (r *Run) report(ctx context.Context, pass int) error {
	estimate, _ := r.Estimates()
	return r.eq.Team.Agree(cmp.Or(ctx.Err(), r.Progress(r.Finished, r.tries, pass, estimate)))
}

// Complete takes steps up to the last output.
func (r *Run) Complete(ctx context.Context) error {
	carriedOn := r.latest
	r.latest = controller{}
	if err := r.planFirstStep(); err != nil {
		return err
	}
	if carriedOn.length > 0 {
		r.now.controller = carriedOn
	}
	r.history.keep(r.now)
	for ; r.now.reached < len(r.Outputs)-1; r.tries++ {
		if err := r.report(ctx, 0); err != nil {
			return err
		}
		now := &r.now
		s := now.controller.next(now.anchor, now.elapsed, r.Outputs[now.reached+1:], r.breakAfter(now.anchor), r.growth.limit())
		if err := r.watchdog.check(r, s); err != nil {
			return err
		}
		if err := r.try(ctx, s); err != nil {
			return err
		}
	}
	r.latest = r.now.controller
	return nil
}

// errInaccurate says that a step's own error is too large. The controller has been told.
var errInaccurate = errors.New("the step is not accurate enough")

// try takes a step, and moves on if the step passes. Otherwise it prepares for another try.
func (r *Run) try(ctx context.Context, s step) error {
	r.size = r.now.size
	err := r.solveStages(ctx, s)
	var e *estimate
	if err == nil {
		e, err = r.estimateOwnError(s)
	}
	if err == nil {
		e, err = r.judge(e)
	}
	if err == nil {
		err = r.accept(ctx, e)
	}
	if err != nil {
		return r.recover(ctx, s, err)
	}
	return nil
}

// judge returns the estimate to go on with, or errInaccurate if a step may not stand. Either way it sizes the next step.
func (r *Run) judge(e *estimate) (*estimate, error) {
	c := &r.now.controller
	if pulse, isFound := r.pulses.findPulse(e.step); isFound {
		c.denseLength = min(c.denseLength, pulse-e.start(), e.length/2)
		return nil, errInaccurate
	}
	tolerance := r.account.tolerance(r.size, r.now.legacy)
	forOutputs := r.account.tolerance(r.size, legacy{errors: r.now.legacy.errors}) // their errors are not carried on
	inside := e.ownInside.ratioTo(tolerance)
	own := ratios{
		end:    max(e.ownAtEnd.ratioTo(tolerance), r.earlyKink(e).ratioTo(tolerance)),
		inside: inside / r.insideSlack(e.step, inside),
		dense:  e.ownInside.ratioTo(forOutputs) * betweenStages,
	}
	own = r.withWatched(e, own, forOutputs)
	if own.passes(len(r.outputsInside(e.step)) > 0) {
		own.end = r.withoutIteration(own.end)
		r.smoothness = smoothness{inside: inside, suspectSteps: r.smoothness.suspectSteps - 1}
		c.accept(e.step, own, r.passes)
		return e, nil
	}
	mayStand, dampingLength := r.mayStepOver(e.step, max(own.end, own.inside))
	if mayStand {
		c.length, c.denseLength, c.suited, c.failed = dampingLength, 0, 0, rejection{}
		return r.beginEstimate(e.step, r.radau)
	}
	// The solution would have come so far, which is a better guess at the next output's scale than a shorter step's.
	for k, scale := range r.size.scale {
		if scale > 2*r.now.size.scale[k] {
			r.account.expected[k] = max(r.account.expected[k], scale-e.ownAtEnd[k])
		}
	}
	c.reject(e.step, own)
	if own.end > 1 {
		c.length = max(c.length, dampingLength)
	}
	return nil, errInaccurate
}

// withoutIteration returns a step's own error less what the iteration has left in it, both over the tolerance.
// That share would not fall on a shorter step, so it must not hold the next step back.
func (r *Run) withoutIteration(own float64) float64 {
	const (
		doubt      = 2   // the iteration may have left so many times what its rate suggests
		leastShare = 0.1 // of the error is put down to the step's length in any case
	)
	return max(own-doubt*r.left, leastShare*own)
}

// betweenStages is how much greater the error can be between the stages than at them.
const betweenStages = 1.4

// accept moves to the end of a step, and hands out its outputs. If the run's error is too large there, it goes back.
func (r *Run) accept(ctx context.Context, e *estimate) error {
	atTheEnd, inside, err := r.carryError(ctx, e)
	if err != nil {
		return err
	}
	r.account.follow(r.now.size, r.size)
	now := &r.now
	floats.Add(now.entered, e.ownAtEnd)
	if carried := atTheEnd[freeNorm] - e.ownAtEnd[freeNorm]; carried > now.errors[freeNorm] && now.errors[freeNorm] > 0 {
		now.magnification *= carried / now.errors[freeNorm]
	}
	now.betweenOutputs = max(now.betweenOutputs, betweenStages*inside[sensorPeak])
	reached, isWithin, err := r.passOutputs(e.step, now.unseen.addedTo(atTheEnd), now.unseen.addedTo(inside))
	if err != nil || !isWithin {
		return err
	}

	now.u, r.next = r.next, now.u
	now.error, r.nextError = r.nextError, now.error
	now.growthRate = math.Log(slices.Max(r.size.magnitude[scalarPeak:])/slices.Max(now.size.magnitude[scalarPeak:])) / e.length
	now.legacy = now.legacy.after(now.errors, e.ownAtEnd, atTheEnd, r.account.limits(r.size))
	now.size, now.errors = r.size, atTheEnd
	r.stages, r.previous, r.previousLength = r.previous, r.stages, e.length
	r.system.starts++
	now.steps++
	r.stepTimes = append(r.stepTimes[:now.steps], min(e.end, r.Outputs[len(r.Outputs)-1]))
	now.mayNeedSettling = e.isToStop && r.isBreak(e.end)
	if now.mayNeedSettling {
		now.controller.suited = 0
	}
	now.elapsed += e.length
	if e.isToStop {
		now.anchor, now.elapsed = e.end, 0
	}
	if reached > now.reached {
		if reached < len(r.Outputs)-1 {
			now.unseen = now.unseen.afterOutput(r.Outputs[reached]-r.Outputs[now.reached], r.Outputs[reached+1]-r.Outputs[reached])
		}
		now.reached, now.betweenOutputs = reached, 0
		r.history.keep(*now)
	}
	if r.preconditioner.isStale() && r.passes > staleAfter {
		r.preconditioner.expire()
	}
	r.preconditioner.afterStep()
	r.growth.age++
	r.watchdog.failures = 0
	return nil
}

// staleAfter is the number of passes beyond which a matrix from an earlier step costs more than a new matrix would.
const staleAfter = 7

// failuresBeforeSettling is the number of tries after which a step is taken to fail for more than its length.
const failuresBeforeSettling = 3

// recover prepares for another try after a step has failed, or returns the failure if no other try can cure it.
func (r *Run) recover(ctx context.Context, s step, failure error) error {
	isUnsolved := errors.Is(failure, errSlow) || errors.Is(failure, errNotFinite) || errors.Is(failure, errWeak)
	if !isUnsolved && !errors.Is(failure, errInaccurate) && !errors.Is(failure, errGrowth) {
		return failure
	}
	r.watchdog.note(r, failure)
	// No shorter step cures a start that does not fit the unknowns without mass, as after a jump or a loose iteration.
	mayNeedSettling := r.now.mayNeedSettling && (r.eq.MayLackMass || r.eq.Boundary != nil) || r.eq.MayLackMass && r.watchdog.failures == failuresBeforeSettling
	if mayNeedSettling && !errors.Is(failure, errGrowth) {
		r.now.mayNeedSettling = false
		err := r.settle(ctx, s)
		if errors.Is(err, errSlow) || errors.Is(err, errNotFinite) || errors.Is(err, errWeak) {
			r.watchdog.note(r, err) // shorter steps will show whether that matters
		} else if err != nil {
			return err
		}
		if isUnsolved {
			r.now.controller.fail(s)
		}
		return nil
	}
	if !isUnsolved {
		return nil
	}
	isWorthRepeating, err := r.mendIteration(ctx, s, failure)
	if !isWorthRepeating {
		r.now.controller.fail(s)
	}
	return err
}

// mendIteration looks for a cause of a failed iteration other than the step's length, and reports whether it has cured one.
func (r *Run) mendIteration(ctx context.Context, s step, failure error) (bool, error) {
	p := r.preconditioner
	switch {
	case errors.Is(failure, errWeak):
		return false, nil
	case p.isStale():
		p.expire()
		return true, nil
	case r.iteration.refusal != nil || errors.Is(failure, errNotFinite) && !r.eq.IsLinear(): // the prediction may be to blame
		r.previousLength = 0
		p.expire()
		return false, nil
	}
	isNew, err := p.strengthen(ctx, s.length, p.setUp(ctx, s.length))
	if errors.Is(err, errWeak) {
		return false, nil
	}
	if !isNew {
		p.expire()
	}
	return isNew, err
}
