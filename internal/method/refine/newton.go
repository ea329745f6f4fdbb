package refine

import (
	"errors"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
)

// Newton steers a window whose equations are nonlinear. Its corrector solves them as linearised at the latest residual,
// so each round is a step of Newton's method. The first rounds are checked, and shortened where they overshoot.
type Newton struct {
	// Follow fits the corrector to the Jacobian at the latest residual, and reports whether that has changed it.
	Follow func(Occasion) (hasChanged bool, err error)
	Slopes Slopes
	// Move is nil, or sets u to start plus a length of a step, along a path that suits the equations better than a line.
	Move func(u, start, step *core.Vector[float64], length float64)
	// IsPlain takes whole steps, each with a new Jacobian, whether or not they seem to help.
	IsPlain bool
	// Curvature is about the share of the error that the nonlinearity leaves in a step, over the error relative to the
	// solution's size. Each step updates it, for the next window too.
	Curvature *float64
}

// Occasion says how closely the corrector must fit the Jacobian.
type Occasion int

// The occasions.
const (
	AfterSlowStep Occasion = iota // as closely as it can
	OnTheWay                      // well enough for a fast iteration
	AtTheEnd                      // well enough for the estimate
)

// Slopes are those of g that the corrector has. Their methods are collective.
type Slopes interface {
	// HoldAnyRow reports whether the slope exceeds all else in some row.
	HoldAnyRow() bool
	// Push moves u by its part's bound, wherever such a row has a residual that all else could not take away within
	// that bound. It reports whether it has moved any unknown. The bounds are in the user's units.
	Push(u, r *core.Vector[float64], bounds []float64) bool
}

// ErrLost says that Newton's method has not found the window's solution from its guess.
var ErrLost = errors.New("the nonlinear iteration has lost its way")

// Linearized are Equations that are nonlinear.
type Linearized interface {
	// Update takes from the residual r what a small step e would, from the point of the latest residual.
	Update(r, e *core.Vector[float64])
}

// Update is [Linearized.Update] for any equations.
func Update(equations Equations, r, e *core.Vector[float64]) {
	if linearized, ok := equations.(Linearized); ok {
		linearized.Update(r, e)
	} else {
		equations.Residual(r, r, e)
	}
}

// progress describes a step of Newton's method.
type progress struct {
	// left is the share of the error that it has left, where linear equations would have left expected.
	left, expected float64
	// relative is its length over the solution's change, and isTiny says that on it the equations are as good as linear.
	relative float64
	isTiny   bool
}

// approach takes Newton steps until the window is solved, or only rounding can be in the way.
func (w *refinement) approach() error {
	mostSteps, mostSlow := 20, 3 // beyond that a shorter window is cheaper
	if w.Steps == 1 {
		mostSteps, mostSlow = 200, 200
	}
	for steps, slow := 0, 0; w.estimate > w.target(w.leastSize) || !w.Budget.IsMet(w.parts); steps++ {
		if w.iterations >= w.MaxIterations {
			return w.outOfIterations()
		}
		if steps >= mostSteps || slow > mostSlow {
			return ErrLost
		}
		mayBeDrowned := w.estimate <= w.target(w.leastSize)
		isDeep := mayBeDrowned && slow > 0
		step, trouble := w.newtonStep(isDeep)
		if trouble == nil && step.isTiny {
			return nil
		}
		isSlow := trouble != nil || w.Newton.IsPlain || step.left > max(0.25, 2*step.expected)
		if isSlow {
			slow++
		}
		if mayBeDrowned && !isDeep && errors.Is(trouble, ErrLost) {
			continue
		}
		if isSlow || step.relative > 0.1 {
			if err := w.follow(isSlow, trouble); err != nil {
				return err
			}
		}
	}
	return nil
}

// follow renews the Jacobian if that is due. Where that cannot be the cure for some trouble, it tries the usual ones.
func (w *refinement) follow(isSlow bool, trouble error) error {
	_, isRecoverable := errors.AsType[*RecoverableError](trouble)
	_, isBreakdown := errors.AsType[Breakdown](trouble)
	if trouble != nil && !isRecoverable && !isBreakdown && !errors.Is(trouble, ErrLost) || math.IsInf(w.estimate, 1) {
		return trouble
	}
	occasion := OnTheWay
	if isSlow {
		occasion = AfterSlowStep
	}
	w.followedAt = w.iterations
	switch hasChanged, err := w.Newton.Follow(occasion); {
	case err != nil:
		return err
	case hasChanged:
		return w.assess(false)
	case isRecoverable || isBreakdown:
		return w.recover(trouble)
	}
	return trouble
}

// newtonStep solves no further than the nonlinearity is likely to let it gain. A deep step solves for every unknown,
// where the rounding of large ones drowns the others.
func (w *refinement) newtonStep(isDeep bool) (progress, error) {
	const margin = 0.3 // another iteration is cheaper than another step
	curvature, relative := w.Newton.Curvature, min(greatestRatio(w.parts.Error, w.parts.Size)/w.unsettled, 1)
	forcing := min(*curvature*relative, 0.03)
	if w.Newton.IsPlain {
		forcing = 1e-4
	}
	e := w.zero()
	defer e.Release()
	var round outcome
	var err error
	if parts := w.parts; isDeep {
		const enough = 0.03
		left := w.gauge()
		_, err = w.deepRound(e, func() bool { return left() < enough })
		w.parts = parts
	} else {
		round, err = w.iterate(e, max(forcing, w.goalFor(margin*min(w.target(w.likelySize())/w.estimate, w.Budget.NeededReduction(w.parts)), false)))
		if err == nil {
			err = w.trouble(round)
		}
	}
	if err != nil {
		return progress{}, err
	}
	moved := equation.Peaks(w.Meter, equation.OfVector(e, w.Equation.Scheme.Stages()), w.Data.Unit)
	step := progress{expected: round.reduction, relative: greatestRatio(moved, w.parts.Change)}
	err = w.search(e, greatestRatio(moved, w.parts.Size), &step)
	if step.left > 5*step.expected && relative > 0 {
		*curvature = min(step.left, 1) / relative
	} else if step.expected < 3*forcing {
		*curvature /= 2
	}
	return step, err
}

// search adds to u as much of the step e as lowers the error. Share is its length over that of u.
func (w *refinement) search(e *core.Vector[float64], share float64, step *progress) error {
	const linear, nearlyLinear = 1e-10, 1e-6
	shortest := 0.1
	if w.Steps == 1 {
		shortest = 1e-12
	}
	var start *core.Vector[float64]
	if !(share <= 1) || w.Newton.Move != nil { // taking the step back would not restore u
		start = w.u.Scratch()
		defer start.Release()
		start.Copy(w.u)
	}
	left := w.gauge()
	for length, taken := 1.0, 0.0; ; {
		switch {
		case start == nil:
			w.u.AddScaled(length-taken, e)
		case length == 0:
			w.u.Copy(start)
		case w.Newton.Move != nil:
			w.Newton.Move(w.u, start, e, length)
		default:
			w.u.Combine(1, start, length, e)
		}
		if share > 1e-3 {
			w.leastSize = 0 // it came from an estimate that was not to be trusted
		}
		err := w.assess(false)
		step.left, taken = math.Inf(1), length
		if err == nil {
			step.left = left()
		}
		helps := step.left < 1-length/4
		step.isTiny = share <= linear || share <= nearlyLinear && !helps
		switch {
		case length == 0:
			return errors.Join(err, ErrLost)
		case err != nil && !errors.Is(err, ErrLost):
			return err
		case err == nil && (helps || step.isTiny || w.Newton.IsPlain):
			return nil
		}
		length *= min(max(1/math.Sqrt(step.left), 0.125), 0.5)
		if length < shortest {
			length = 0
		}
	}
}

// gauge returns a function that says how much of the present error is left: in the norm, or once that is small enough,
// in the parts that have yet to meet their bound.
func (w *refinement) gauge() func() float64 {
	norm, parts, unsettled := w.estimate, w.parts, w.unsettled
	isNormMet := norm <= w.target(w.leastSize)
	excess := func(c driver.Parts) (worst float64) {
		for part, estimate := range c.Error {
			if estimate > 0 {
				worst = max(worst, estimate/max(w.Budget.LikelyAllowance(parts, part), math.SmallestNonzeroFloat64))
			}
		}
		return worst
	}
	return func() float64 {
		if isNormMet {
			return excess(w.parts) / excess(parts) * unsettled / w.unsettled
		}
		return w.estimate / norm * unsettled / w.unsettled
	}
}

func greatestRatio(x, y []float64) (ratio float64) {
	for k, v := range x {
		if v > 0 {
			ratio = max(ratio, v/y[k])
		}
	}
	return ratio
}
