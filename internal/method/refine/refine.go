package refine

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/window"
)

// Problem is a window to be solved.
type Problem struct {
	driver.Window
	Steps int
	// Stiffness is about τA over M.
	Stiffness     float64
	Data          *window.Data
	Meter         *equation.Meter
	MaxIterations int
	// Newton is nil for linear equations.
	Newton *Newton
}

// refinement is a window being solved. Its norms are in multiples of Data.NormUnit.
type refinement struct {
	Problem
	ctx        context.Context
	team       *core.Team
	corrector  Corrector
	system     Equations
	u          *core.Vector[float64]
	iterations int
	// followedAt is the number of iterations when the corrector was last compared with the Jacobian.
	followedAt int

	// estimate bounds the greatest M-norm of the error. The iterate's own was size when last computed,
	// and the solution's is at least leastSize.
	estimate, size, leastSize float64
	// slack is the factor by which the last round's true reduction fell short of the iteration's own figure.
	slack float64
	// plateau is how long a round may go without progress, in multiples of Traits.IterationsPerDigit.
	plateau float64

	// parts describes the iterate in each part, and loads holds the greatest entry of f there, if there are several.
	parts driver.Parts
	loads []float64
	// isCompensated says that this window's residuals are summed in twice the precision.
	isCompensated, isPolishing bool
	// unsettled is 1, or the share of the error that the estimates count on the corrector's Settle to leave.
	unsettled float64
}

const (
	// firstPlateau is the time for three digits. A Krylov iteration may rest for a while before it goes on.
	firstPlateau = 3
	// plateauGrowth lengthens the plateau each time that ending a round early has proved useless.
	plateauGrowth = 4
	// mostSlack keeps one bad round from making the next aim needlessly deep.
	mostSlack = 10
)

// Solve improves u, whose norm is about size, until it has met its share of the tolerance. The candidate describes it,
// also after an error, and lacks what only the method knows. It is collective.
func Solve(ctx context.Context, p Problem, c Corrector, u *core.Vector[float64], size float64) (*driver.Candidate, error) {
	w := &refinement{Problem: p, ctx: ctx, team: p.Equation.Team, corrector: c, u: u, size: size, slack: 1, plateau: firstPlateau}
	defer func() { c.Release() }()
	if p.Equation.Parts.Count > 1 { // a guess for the whole model would stir the parts that are at rest
		p.Meter.Hold(equation.OfVector(u, p.Equation.Scheme.Stages()), p.Budget.IsAtRest, p.State.Latest(), p.Data.Unit)
	}
	err := w.solve()
	if err == nil {
		err = w.polish()
	}
	if err == nil && w.Newton != nil {
		err = w.confirm()
	}
	if err == nil && w.unsettled < 1 {
		c.Settle(u)
		w.iterations++
		w.inform(w.estimate)
		err = w.team.Agree(nil)
	}
	return &driver.Candidate{
		Steps:      p.Steps,
		Iterations: w.iterations,
		Estimate:   w.relative(),
		Error:      w.estimate * p.Data.NormUnit,
		Size:       w.leastSize * p.Data.NormUnit,
		Parts:      []driver.Parts{w.parts},
	}, err
}

// solve assesses the first guess, and iterates until the error in the M-norm is within the window's share.
func (w *refinement) solve() error {
	err := w.checkRange()
	if err != nil {
		err = w.recover(err)
	} else {
		err = w.assess(w.Newton == nil)
	}
	if err != nil {
		return err
	}
	if !w.inform(w.estimate) {
		return w.team.Agree(nil)
	}
	if w.Newton != nil {
		if err := w.approach(); err != nil {
			return err
		}
	}
	return w.runRounds()
}

// runRounds alternates between the corrector's iteration and the true residual.
// A round that fails to halve the estimate may have failed by chance, so the rounds after it are thorough.
// If a thorough round fails too, rounding is in the way.
func (w *refinement) runRounds() error {
	isThorough := false
	for w.missesTarget() {
		if w.iterations >= w.MaxIterations {
			return w.outOfIterations()
		}
		before := w.estimate
		outcome, err := w.round(isThorough)
		if err == nil {
			err = w.assess(false)
		}
		if err == nil && w.missesTarget() {
			err = w.trouble(outcome)
		}
		isStagnant := err == nil && w.estimate > before/2 && w.iterations < w.MaxIterations
		switch {
		case !isStagnant:
		case !isThorough:
			isThorough = true
		case w.corrector.Traits().IsSingle:
			err = &RecoverableError{Cause: Rounding, What: "the residual stopped falling"}
		case outcome.reduction > thoroughGoal: // the iteration is to blame, and restarting it only hurts
			w.plateau *= plateauGrowth
		default:
			return w.finishAtFloor(outcome.change + outcome.reduction*before)
		}
		if err != nil {
			if err := w.recover(err); err != nil {
				return err
			}
		}
		trueReduction := w.estimate / before
		w.slack = min(max(trueReduction/outcome.reduction, 1), mostSlack)
	}
	return nil
}

func (w *refinement) missesTarget() bool { return w.estimate > w.target(w.leastSize) }

// assess computes the true residual of u, and from it the estimate. With isSizeFresh, w.size is the norm of this u.
func (w *refinement) assess(isSizeFresh bool) error {
	w.isCompensated = w.isCompensated || w.corrector.Traits().IsCompensated
	system, err := w.corrector.Equations(w.isCompensated)
	if err != nil {
		return err
	}
	w.system = system
	w.unsettled = 1
	r := w.u.Scratch()
	w.system.Residual(r, w.Data.F, w.u)
	w.estimate = w.corrector.Estimate(r)
	if err := w.team.Agree(nil); err != nil {
		return err
	}
	if math.IsNaN(w.estimate) || math.IsInf(w.estimate, 0) {
		w.estimate = math.Inf(1)
		if w.Newton != nil {
			return ErrLost
		}
		return w.recover(Breakdown{errNotFinite})
	}
	w.describe()
	if !w.isCompensated && w.couldRoundingHide() {
		w.isCompensated = true
		return w.assess(isSizeFresh)
	}
	w.estimate = min(w.estimate, w.Meter.NormBound(w.parts.Error)/w.Data.NormUnit)
	w.boundSize(isSizeFresh)
	w.countOnSettling()
	return w.team.Agree(nil)
}

// boundSize raises the lower bound on the solution's norm, unless that would gain too little for a product with M.
func (w *refinement) boundSize(isSizeFresh bool) {
	const closeEnough = 0.9 // a better bound would loosen the target by a tenth at most
	isTight := w.leastSize > closeEnough*w.size
	isBelowEarlierWindows := (w.size+w.estimate)*w.Data.NormUnit < w.Budget.Largest
	if isTight || isBelowEarlierWindows {
		return
	}
	if !isSizeFresh {
		w.size = w.system.MaxNormM(w.u)
	}
	w.leastSize = max(w.leastSize, w.size-w.estimate)
}

// countOnSettling lowers the estimates to the error that Corrector.Settle will leave. Its correction came with the
// estimate, so it is a last iteration for free. A first guess that is good enough stays as it is.
func (w *refinement) countOnSettling() {
	// The solution's size and change were measured without that correction, so it must be so many times smaller.
	const scaleMargin = 20
	traits := w.corrector.Traits()
	share := max(traits.Contraction, scaleMargin*driver.PointwiseFactor*w.Budget.Tol)
	isReliable := traits.Contraction > 0 && traits.IsSingle && !w.isCompensated // or else the residual may be mostly rounding
	isGood := w.iterations == 0 && w.estimate <= w.target(w.leastSize) && w.Budget.IsMet(w.parts)
	if isReliable && share < 1 && !isGood && w.iterations < w.MaxIterations {
		w.unsettled = share
		w.estimate *= share
		floats.Scale(share, w.parts.Error)
	}
}

// target returns this window's share of what is left of the tolerance, if its solution has the given size.
func (w *refinement) target(size float64) float64 {
	return w.Budget.Share(w.First, w.Steps, size, w.Data.NormUnit)
}

// likelySize returns the best guess of the solution's norm.
func (w *refinement) likelySize() float64 {
	if w.leastSize == 0 {
		return max(w.size, w.estimate/driver.Overstatement)
	}
	return w.size
}

// relative returns the whole run's relative error so far.
func (w *refinement) relative() float64 {
	return w.Budget.Relative(w.estimate, w.leastSize, w.Data.NormUnit)
}
