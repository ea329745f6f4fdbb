package paradiag

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/refine"
	"github.com/parasine/parasine/internal/method/window"
)

// operators implements lanes.Operators in the precision T.
type operators[T core.Float] struct {
	*lanes.Workspace[T]
	// product applies the system's B, and tangent the B of the equations that it stands in for. They are often the same.
	product, tangent *product[T]
	transform        *transform[T]
	// fromEnergy is nil unless materials store. P⁻¹ r is then a change of their energy, which it turns into that of u.
	fromEnergy func(dst, x *core.Vector[T])
	// solver stands for diag(λ_k M + τA)⁻¹. Unless isComplex, it is a real solver and a rotation.
	solver    core.SpatialSolver[T]
	isComplex bool
	// wrapped is nil, or takes the place of product within GMRES.
	wrapped *wrapped[T]

	// z is P⁻¹ r over unit, in the basis in which GMRES runs. The error is at most about gain times that.
	z          *core.Vector[T]
	unit, gain float64
	// inSteps is z in the basis of the steps.
	inSteps *core.Vector[T]
}

func newOperators[T core.Float](ctx context.Context, a *algorithm, work *lanes.Workspace[T], w *transformCache[T]) (lanes.Operators, error) {
	system, c := work.System, work.Choice
	o := &operators[T]{Workspace: work, isComplex: a.isComplex(*c, system.Window.Steps)}
	o.product = newProduct(system, work.Pencil, work.Equation.Scheme, work.Clock)
	o.tangent = o.product
	if system.Nonlinear != nil {
		pencil, err := window.PencilOf[T](system.Nonlinear.System)
		if err = o.Team.Agree(err); err != nil {
			return nil, err
		}
		o.tangent = newTangent(system.Nonlinear, pencil, work.Equation.Scheme, work.Clock)
		_, o.fromEnergy = window.StorageOf[T](system.Nonlinear.Term)
	}
	s := a.spectrumOf(system.Plan, !o.isComplex)
	if !s.isWellConditioned && system.Steps > 1 { // it was cut for another choice
		return nil, driver.ErrTooLong
	}
	var err error
	o.transform, err = w.transformOf(s, system.Layout)
	err = o.Team.Agree(err)
	if err == nil {
		err = o.bind(ctx, s)
	}
	const (
		margin         = 2 // the cycle is measured on real matrices, and in their own norm
		rotationMargin = 4 // a rotation only stands in for the complex solve, and V magnifies its errors
	)
	o.gain = margin * max(system.Alpha, system.Margin) / c.Lowest
	if !o.isComplex {
		o.gain *= rotationMargin
	}
	return o, err
}

// frequencyLanes is the length of a vector in the basis of the frequencies, which has whole slots.
func (o *operators[T]) frequencyLanes() int { return (o.System.Window.Steps + 1) &^ 1 }

// solveFrequencies returns diag(λ_k M + τA)⁻¹ V⁻¹ E⁻¹ r, and releases r.
func (o *operators[T]) solveFrequencies(r *core.Vector[T]) *core.Vector[T] {
	y := o.NewVector(o.frequencyLanes())
	o.transform.apply(o.transform.toFrequencies, y, r, o.Clock)
	r.Release()
	return o.solveEach(y)
}

// solveEach returns diag(λ_k M + τA)⁻¹ y, and releases y.
func (o *operators[T]) solveEach(y *core.Vector[T]) *core.Vector[T] {
	defer y.Release()
	defer lanes.Add(&o.Clock.Spatial, time.Now())
	z := y.Scratch()
	o.Team.Fail(o.solver.Solve(z, y))
	return z
}

// toSteps returns V z.
func (o *operators[T]) toSteps(z *core.Vector[T]) *core.Vector[T] {
	x := o.NewVector(o.System.Window.Steps)
	o.transform.apply(o.transform.toSteps, x, z, o.Clock)
	return x
}

// runsInFrequencies says in which basis GMRES runs. It prefers the steps, where the error counts. But a rotation's errors
// are far from normal there, and time ranks would exchange much more.
func (o *operators[T]) runsInFrequencies() bool { return !o.isComplex || o.wrapped != nil }

// precondition returns P⁻¹ r in that basis, and releases r.
func (o *operators[T]) precondition(r *core.Vector[T]) *core.Vector[T] {
	z := o.solveFrequencies(r)
	if o.runsInFrequencies() {
		return z
	}
	defer z.Release()
	return o.toSteps(z)
}

// apply returns −P⁻¹ B x in that basis. For a nonlinear window B is the tangent, and applyLinear takes the frozen B.
func (o *operators[T]) apply(x *core.Vector[T]) *core.Vector[T] { return o.applyWith(o.tangent, x) }

func (o *operators[T]) applyLinear(x *core.Vector[T]) *core.Vector[T] {
	return o.applyWith(o.product, x)
}

func (o *operators[T]) applyWith(b *product[T], x *core.Vector[T]) *core.Vector[T] {
	if o.wrapped != nil {
		return o.solveEach(o.wrapped.apply(x))
	}
	r := o.NewVector(o.System.Window.Steps)
	if !o.isComplex {
		x = o.toSteps(x)
		defer x.Release()
	}
	if o.fromEnergy != nil && b == o.tangent {
		change := x.Scratch()
		defer change.Release()
		o.fromEnergy(change, x)
		x = change
	}
	b.Residual(r, nil, x)
	return o.precondition(r)
}

func (o *operators[T]) Equations(isCompensated bool) (refine.Equations, error) {
	if n := o.System.Nonlinear; n != nil {
		return newNonlinearEquations(n, isCompensated, o.Equation.Scheme, o.Clock)
	}
	pencil, err := o.System.ExactPencil(isCompensated)
	return newProduct(o.System, pencil, o.Equation.Scheme, o.Clock), err
}

// Estimate uses that P⁻¹ r is close to the error itself.
func (o *operators[T]) Estimate(r *core.Vector[float64]) float64 {
	o.Release()
	narrow, unit := o.Narrow(r)
	o.unit = unit
	if narrow == nil {
		return unit
	}
	o.z = o.precondition(narrow)
	o.inSteps = o.z
	if o.runsInFrequencies() {
		o.inSteps = o.toSteps(o.z)
	}
	// The spatial solver errs by a share of the energy norm, so an error where there is little mass can hide one elsewhere.
	missed := min(o.Choice.Contraction(), 1)
	norm := o.product.maxNorm(o.inSteps, 1, missed*missed)
	if !o.Equation.IsDefinite && o.Equation.MayCancelMass(o.System.Tau*missed*missed, o.System.Reference) { // A may have cancelled M
		norm = max(norm, o.product.maxNorm(o.inSteps, 1, 0))
	}
	return o.unit * o.gain * norm
}

func (o *operators[T]) Peaks(meter *equation.Meter, unit float64) []float64 {
	peaks := o.PeaksOf(meter, o.inSteps, o.unit*o.gain, unit)
	if o.z == nil || o.isComplex {
		return peaks
	}
	// A rotation is far from the inverse, so one unknown's error shows in its neighbours' entries of z, and can cancel
	// theirs. One more step, z + (I − P⁻¹B) z, undoes most of that.
	next := o.apply(o.z)
	defer next.Release()
	next.AddScaled(2, o.z)
	inSteps := o.toSteps(next)
	defer inSteps.Release()
	for part, peak := range o.PeaksOf(meter, inSteps, o.unit*o.gain, unit) {
		peaks[part] = max(peaks[part], peak)
	}
	return peaks
}

func (o *operators[T]) Release() {
	if o.z != nil {
		o.z.Release()
		o.inSteps.Release()
		o.z, o.inSteps = nil, nil
	}
}

func (o *operators[T]) Correct(u *core.Vector[float64], goal float64, monitor func(float64) bool) error {
	g := gmres[T]{minusOperator: o.apply, contraction: 1, omega: 1, add: func(e *core.Vector[T]) {
		if o.runsInFrequencies() {
			e = o.toSteps(e)
			defer e.Release()
		}
		o.accumulate(u, o.unit, e)
	}}
	if o.isComplex {
		g.omega, g.contraction = o.damping()
	}
	if o.runsInFrequencies() {
		o.inSteps.Release()
	}
	g.restart = o.restartLength(g.contraction)
	z := o.z
	o.z, o.inSteps = nil, nil
	seen, err := g.solve(z, goal, monitor)
	o.gain = max(o.gain, observedMargin*seen.gain)
	o.Choice.Slowest = cmp.Or(seen.rate, o.Choice.Slowest)
	return err
}

// accumulate adds a multiple of the iteration's result e, in the basis of the steps, to u. It may overwrite e.
func (o *operators[T]) accumulate(u *core.Vector[float64], multiple float64, e *core.Vector[T]) {
	if o.fromEnergy != nil {
		o.fromEnergy(e, e)
	}
	core.Accumulate(u, multiple, e)
}

func (o *operators[T]) restartLength(contraction float64) int {
	switch {
	case (o.System.Steps == 1 || o.Choice.HasLongRestart) && o.Optional > 0:
		return restart + o.Optional
	case contraction < nearIdentity:
		return restartNearIdentity
	}
	return restart
}

// damping returns the best ω for a plain step u ← u + ω P⁻¹ r with complex solves, and about what that leaves of the error.
func (o *operators[T]) damping() (omega, contraction float64) {
	omega = 2 / (o.Choice.Lowest + o.Choice.Highest)
	ofSpatialSolver := 1 - omega*o.Choice.Lowest
	ofChangingA := o.System.Alpha - 1
	ofPeriodicity := math.Abs(o.transform.spectrum.epsilon)
	return omega, ofSpatialSolver + ofChangingA + ofPeriodicity
}

func (o *operators[T]) Settle(u *core.Vector[float64]) {
	if o.z != nil {
		omega, _ := o.damping()
		o.accumulate(u, omega*o.unit, o.inSteps)
	}
}

func (o *operators[T]) Traits() refine.Traits {
	// Both are generous, since a slower round is taken for a stall: a healthy window gains a digit an iteration.
	const leastPerDigit, calibrationMargin = 6, 3
	t := refine.Traits{
		TracksEstimate:     o.isComplex,
		IterationsPerDigit: max(leastPerDigit, calibrationMargin*o.Choice.PerDigit) * o.System.Alpha,
		CanRecover:         o.System.Steps > 1,
	}
	if o.isComplex {
		_, contraction := o.damping()
		const margin, least = 1.5, 0.125 // single unknowns may fall more slowly than the norm
		t.Contraction = max(margin*max(contraction, o.Choice.Slowest), least)
		t.IterationsPerDigit *= max(1, math.Sqrt(o.Choice.Highest/o.Choice.Lowest/lanes.WeakCondition))
	}
	return t
}

// Retry asks for a shorter window where the iteration stalls, and the spatial solver is not to blame or cannot be helped.
func (o *operators[T]) Retry(trouble error, isLast bool) error {
	const steadyAlpha = 1.01 // up to that α, the change of A cannot be the cause
	failure, isRecoverable := errors.AsType[*refine.RecoverableError](trouble)
	isStall := isRecoverable && failure.Cause == refine.Stall
	if isStall && o.System.Steps > 1 && (isLast || o.System.Alpha > steadyAlpha) {
		return fault.Mark(driver.ErrTooLong, trouble)
	}
	return trouble
}

func (o *operators[T]) Remedy() string {
	if o.System.Alpha > lanes.LargeAlpha && o.System.Nonlinear != nil {
		return fmt.Sprintf("A with the Jacobian of g changes by a factor of %.3g within this step, so take shorter steps, or fewer stages", o.System.Alpha)
	}
	if o.System.Alpha > lanes.LargeAlpha {
		return fmt.Sprintf("A changes by a factor of %.3g within this step, so take shorter steps, or end a step where A jumps", o.System.Alpha)
	}
	return ""
}
