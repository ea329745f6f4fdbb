package stepper

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/machine/fault"
)

// This file finds the stages of a step. All its functions are collective.

// mostPasses is the default limit for a step. A step that needs more passes is cheaper in two halves.
const mostPasses = 14

// mostLinearPasses is that for a constant, linear equation, whose iteration is no faster on a shorter step.
const mostLinearPasses = 40

// errSlow says that the iteration would not converge within the limit.
var errSlow = errors.New("the iteration is too slow")

// errGrowth says that a step is too long for a mode that grows. The controller has been given a shorter step.
var errGrowth = errors.New("the solution can grow faster than the step can follow")

// solveStages leaves the stages of a step in r.stages, and the solution at its end in r.next.
func (r *Run) solveStages(ctx context.Context, s step) error {
	err := r.iterateOnStages(ctx, s)
	if err == nil && r.eq.HasConstraints {
		r.fitMultipliers()
	}
	return err
}

// isMultiplier reports whether a row's unknown may follow the slope of the data, and so jump where they only bend.
// The other unknowns without mass count too, unless g needs their start as a guess.
func (r *Run) isMultiplier(i int) bool {
	return r.eq.LacksPivot(i) || r.eq.HasConstraints && r.eq.IsLinear() && r.eq.MassOfRow(i) == 0
}

// fitMultipliers moves the multipliers' start onto the polynomial through their stages. The stages do not depend on that
// start, but the defect and the outputs between them do, and no step is short enough to settle it without loss to rounding.
func (r *Run) fitMultipliers() {
	var atStart stage.Values
	for k := range r.width {
		atStart[k] = lagrange(r.radau.points, k, 0)
	}
	for i := range r.rows {
		if r.isMultiplier(i) {
			stages := r.stages.Row(i)
			jump := floats.Dot(stages, atStart[:r.width])
			r.now.u[i] += jump
			floats.AddConst(-jump, stages)
		}
	}
	r.system.starts++
}

func (r *Run) iterateOnStages(ctx context.Context, s step) error {
	all, e, err := r.beginStep(s)
	if err != nil {
		return err
	}
	if err := r.freezeAt(all, s, 0.5); err != nil {
		return err
	}
	allowed, err := r.growth.allow(ctx, r.preconditioner, all, s.length)
	if err != nil {
		return err
	}
	if allowed < s.length {
		r.now.controller.shorten(allowed)
		return errGrowth
	}
	if err := r.preconditioner.prepare(ctx, s.length); err != nil {
		return err
	}
	err = r.converge(ctx, e, s.length)
	if !errors.Is(err, errSlow) || r.eq.IsLinear() && !r.preconditioner.isStale() {
		return err
	}

	// K was read at a prediction, or in an earlier step. The stages as they stand may know better.
	if !(r.rate < 1) {
		return err
	}
	r.preconditioner.expire()
	if err := r.freezeAt(all, s, 0.5); err != nil {
		return err
	}
	if err := r.preconditioner.prepare(ctx, s.length); err != nil {
		return err
	}
	return r.converge(ctx, e, s.length)
}

// beginStep returns A at a step's stages, and the step's equations. It solves the fixed rows, and predicts the others.
func (r *Run) beginStep(s step) (*samples, *equations, error) {
	all, err := r.system.sample(s.timesAt(r.radau.points))
	if err == nil {
		r.predict(s.length)
		err = r.system.readLoads(r.Load, all.times)
	}
	if err == nil {
		r.pulses.see(s, &r.pulses.atStages)
		err = r.solveFixed(r.now.u, all, s.length, r.Lags)
	}
	if err := r.eq.Team.Agree(err); err != nil {
		return nil, nil, err
	}
	r.eq.Team.Fail(r.system.formBase(r.base, all, r.now.u, nil, zero))
	return all, &equations{
		base:     r.base,
		products: r.system.products(all, s.length, stage.Identity, r.radau.slopes),
		reaction: r.term.at(argument{times: all.times, origin: r.now.u, slopes: r.radau.slopes, length: s.length}),
		toEigen:  r.radau.toEigen,
	}, nil
}

// predict extends a cubic through the stages of the last step. Without a last step it predicts no change.
func (r *Run) predict(length float64) {
	if r.previousLength == 0 || length > furthestPrediction*r.previousLength {
		clear(r.stages.Values)
		return
	}
	const cubicPoints = 4
	var points []float64
	spacing := r.width / cubicPoints
	for k := spacing - 1; k < r.width; k += spacing {
		points = append(points, r.radau.points[k])
	}
	onwards := r.mixOf(func(k, point int) float64 {
		fraction := 1 + r.radau.points[point]*length/r.previousLength
		if (k+1)%spacing != 0 {
			return 0
		}
		return lagrange(points, k/spacing, fraction) - r.atEnd[k]
	})
	r.transform(r.stages, r.previous, onwards)
}

// furthestPrediction is the lengthening beyond which the cubic magnifies the last step's errors too much.
const furthestPrediction = 6

// freezeAt reads K at a fraction of the step, from the stages as they stand.
func (r *Run) freezeAt(all *samples, s step, fraction float64) error {
	if !r.eq.IsLinear() {
		r.collapse(r.next, r.now.u, r.stages, r.solutionAt(fraction))
	}
	err := r.preconditioner.freeze(all, r.next, s.timeAt(fraction), s.length)
	if errors.Is(err, fault.ErrOutOfRange) {
		r.iteration.refusal = err
		return errNotFinite
	}
	return err
}

// iterationShare is the share of a step's tolerance that the iteration may leave.
const iterationShare = 0.1

// isLostInRounding reports whether a correction is too small to mean anything.
func (r *Run) isLostInRounding(correction figures) bool {
	return correction.ratioTo(r.account.rounding(r.size)) <= 1
}

// converge iterates until the stages are well within the step's tolerance. It gives up as soon as the rate says that
// the limit of passes will not do.
func (r *Run) converge(ctx context.Context, e *equations, length float64) error {
	const (
		// A correction below this share of the tolerance ends the iteration at any rate. It may be all rounding.
		negligible = 0.02
		// The first pass has no rate of its own. It takes that of earlier steps, which creeps towards 1 until it is seen again.
		ageing = 0.8
		// A correction may take the last stage across a kink of g, where no estimate would see it. So it must be small
		// itself, and the rate is never believed to be below this.
		leastNonlinearRate = 0.03
		// Anderson's method does better than the plain passes of a test, but is not believed to beat this share of their rate.
		shareOfTestedRate = 0.5
	)
	it := r.iteration
	it.restart()
	r.firstRate = math.Pow(max(r.firstRate, epsilon), ageing)
	rate := r.firstRate
	var before figures
	leastRate := shareOfTestedRate * r.preconditioner.knownRate()
	if !r.eq.IsLinear() {
		leastRate = max(leastRate, leastNonlinearRate)
	}
	var earlierRate float64
	for {
		correction, err := r.pass(ctx, e, r.stages)
		if err != nil {
			return err
		}
		if r.account.outweighs(correction, r.size) {
			r.measureEnd()
		}
		tolerance := r.account.tolerance(r.size, r.now.legacy)
		ratio := correction.ratioTo(tolerance)
		if before != nil {
			if it.passes > 2 {
				earlierRate = math.Sqrt(rate * ratio / before.ratioTo(tolerance))
			}
			rate = ratio / before.ratioTo(tolerance)
		}
		if it.passes == 2 {
			r.firstRate = min(rate, 1)
		}
		left := math.Inf(1)
		if believed := max(rate, earlierRate, leastRate); believed < 1 {
			left = ratio * believed / (1 - believed)
		}
		r.passes, r.rate, r.left = it.passes, rate, min(left, ratio)
		if left <= iterationShare || ratio <= negligible || r.isLostInRounding(correction) {
			r.measureEnd()
			return r.probe(e, length, tolerance)
		}
		// Anderson's method needs three passes to show its rate.
		isHopeless := it.passes > depth && !(left*math.Pow(rate, float64(r.mostPasses-it.passes)) <= iterationShare)
		if it.passes >= r.mostPasses || isHopeless && (it.passes > depth+1 || rate > 1) {
			return errSlow
		}
		before = correction
	}
}

// knownRate is the share of an error that the inverse in use is known to leave.
func (p *preconditioner) knownRate() float64 {
	if p.iteration.inverse.IsSure() {
		return 0
	}
	return p.rate
}

// pass is a pass of the iteration that the user can follow, and cancel.
func (r *Run) pass(ctx context.Context, e *equations, z stage.Panel) (figures, error) {
	correction, err := r.iteration.pass(e, z)
	if err != nil {
		return nil, err
	}
	r.Iterations = max(r.Iterations, r.iteration.passes)
	return correction.anywhere, r.report(ctx, r.iteration.passes)
}

// measureEnd sets the solution at the end of the step, and its size.
func (r *Run) measureEnd() {
	r.collapse(r.next, r.now.u, r.stages, r.atEnd)
	r.size, r.account.steepness = r.variable.sizeOf(r.next)
}

// settle brings the unknowns without mass, and those beside a given value that has jumped, in line with the data just
// after a break. No polynomial could follow that jump. It is a step so short that nothing else moves in it.
func (r *Run) settle(ctx context.Context, beside step) error {
	const (
		// The step is this share of the accuracy, times the length of the step that has failed.
		brevity = 1e-4
		// Newton's method may start far off, where it halves the error of a square, and takes a quarter off that of u⁴.
		mostNewtonSteps = 200
	)
	s := beside
	s.length, s.end = brevity*r.Accuracy*beside.length, beside.timeAt(0)
	r.previousLength = 0
	all, e, err := r.beginStep(s)
	if err != nil {
		return err
	}
	if !r.eq.MayLackMass && !r.hasJumped() {
		return nil
	}
	defer r.preconditioner.takeBack()
	for range mostNewtonSteps {
		r.preconditioner.expire()
		if err := r.freezeAt(all, s, 1); err != nil {
			return err
		}
		r.preconditioner.testedLength = 0
		if err := r.preconditioner.prepare(ctx, s.length); err != nil {
			return err
		}
		if r.eq.IsLinear() {
			r.firstRate = 1
			err = r.converge(ctx, e, s.length)
		} else {
			err = r.dampedNewtonStep(ctx, e)
		}
		if errors.Is(err, errSlow) && r.eq.IsLinear() && r.eq.HasConstraints {
			return r.settleByProjecting(ctx, s)
		}
		if err == nil {
			r.moveStart()
		}
		if !errors.Is(err, errSlow) {
			return err
		}
	}
	return errSlow
}

// settleByProjecting is for a settling step whose multipliers are lost in rounding, so that its iteration never ends.
// Each pass from a new start still takes the other unknowns nearer to the constraints.
func (r *Run) settleByProjecting(ctx context.Context, s step) error {
	const projections = 4 // each gains several digits
	for range projections {
		_, e, err := r.beginStep(s)
		if err != nil {
			return err
		}
		r.iteration.restart()
		if _, err := r.pass(ctx, e, r.stages); err != nil {
			return err
		}
		r.measureEnd()
		r.moveStart()
	}
	return nil
}

// moveStart takes the end of a settling step as the start. The multipliers stay, as they hold the impulse of the jump there.
func (r *Run) moveStart() {
	for i, value := range r.next {
		if !r.isMultiplier(i) {
			r.now.u[i] = value
		}
	}
	r.system.starts++
}

// hasJumped reports whether the stages move a fixed row by more than a share of the accuracy.
func (r *Run) hasJumped() bool {
	const harmless = 0.01
	hasJumped := false
	for _, i := range r.eq.Boundary.Rows() {
		hasJumped = hasJumped || math.Abs(r.stages.Row(i)[r.last]) > harmless*r.Accuracy*math.Abs(r.now.u[i]-r.Initial[i])
	}
	return r.eq.IsAny(hasJumped)
}

// dampedNewtonStep takes as much of a correction as makes the next correction smaller, by Deuflhard's test.
// It returns errSlow unless the stages have converged.
func (r *Run) dampedNewtonStep(ctx context.Context, e *equations) error {
	const mostHalvings = 100
	start := r.previous.Values
	copy(start, r.stages.Values)
	r.iteration.restart()
	full, err := r.pass(ctx, e, r.stages)
	if err != nil {
		return err
	}
	r.measureEnd()
	tolerance := r.account.tolerance(r.size, r.now.legacy)
	if full.ratioTo(tolerance) <= iterationShare || r.isLostInRounding(full) {
		return nil
	}
	for range mostHalvings {
		copy(r.spare.Values, r.stages.Values)
		r.iteration.restart()
		next, err := r.pass(ctx, e, r.spare)
		if err == nil && next.ratioTo(tolerance) < full.ratioTo(tolerance) {
			return errSlow
		}
		if err != nil && !errors.Is(err, errNotFinite) {
			return err
		}
		floats.Add(r.stages.Values, start)
		floats.Scale(0.5, r.stages.Values)
	}
	return errNotFinite
}
