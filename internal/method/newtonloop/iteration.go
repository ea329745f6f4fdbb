package newtonloop

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
)

// errLost says that Newton's method has not found the step's solution from its guess.
var errLost = errors.New("the nonlinear iteration has lost its way")

const (
	// mostCorrections ends an attempt. A front into a region without diffusion moves by one cell in each correction.
	mostCorrections = 200
	// slowRate is the share of the error left by a correction, above which the next gets a new Jacobian whatever that costs.
	slowRate = 0.3
	// mostDrift is the factor by which the Jacobian may move away from the one that the solver holds.
	mostDrift = 2
	// Over a move of these shares of its values a smooth equation is linear, or nearly.
	linear, nearlyLinear = 1e-10, 1e-7
	// firstCurvature is that of a mild nonlinearity.
	firstCurvature = 0.05
)

// iteration is Newton's method on one step after another:
//
//	d = J⁻¹ r(u),   u ← u + λ d.
//
// J is kept for as long as that is cheaper than a new one. Its methods are collective, and all ranks fail or none.
type iteration struct {
	ops       *equation.Operators
	options   policy.Options
	equations *equations
	solver    *solver
	gauge

	// r is the residual of u, and d its correction. Base is where a line search starts.
	u, r, d, base []float64
	// isLinearized says that the equations hold the derivative at u, which has the profile present.
	isLinearized bool
	present      profile

	// iterations counts the solves of this step, and wasHard says that some correction has been slow or has overshot.
	iterations int
	wasHard    bool
	// wasted counts the corrections that a new Jacobian in each step would have saved, since the latest.
	wasted float64
	// usesDifferences says that the user's Jacobian is in doubt. It then only preconditions differences of the residual.
	usesDifferences bool
	// curvature is about the rate that the nonlinearity allows a correction, over its share of the values.
	curvature float64
}

func newIteration(eq *equation.Equation, d policy.Decision) *iteration {
	e := newEquations(eq)
	return &iteration{
		ops: eq.Operators, options: d.Options, equations: e, solver: newSolver(eq, d), gauge: newGauge(e),
		curvature: firstCurvature,
		u:         e.newVector(), r: e.newVector(), d: e.newVector(), base: e.newVector(),
	}
}

func (it *iteration) beginStep(w driver.Window) {
	it.gauge.beginStep(w)
	it.iterations, it.wasHard = 0, false
	it.equations.isCompensated = it.couldRoundingHide()
}

// progress follows the corrections of an attempt.
type progress struct {
	// rate is the share of the error that the latest correction has left, or 0 before the first.
	rate float64
	// isFresh says that the latest correction had the Jacobian of its own point, and wasCut that it overshot.
	isFresh, wasCut bool
	// slow counts the latest corrections in a row that were slow although fresh.
	slow int
	// best is the least error so far, and idle counts the corrections since it was last halved.
	best size
	idle int
	// least is the least norm of a correction so far, and sinceLeast counts the corrections since.
	least      float64
	sinceLeast int
	// idleAtFloor counts the idle corrections, in a row, that were so small that the equation is nearly linear.
	idleAtFloor int
	// A Krylov solve has aimed for the rate goal, on a correction of this share of the values. Both are 0 without such a solve.
	goal, share float64
}

// run improves u until it has met its share of both bounds.
func (it *iteration) run(ctx context.Context, isDamped bool) error {
	for range mostCorrections {
		err := it.converge(ctx, isDamped)
		if !errors.Is(err, errRefuted) {
			return err
		}
		it.wasHard = true
	}
	return errLost
}

// converge is run, but ends with errRefuted where a probe has moved u.
func (it *iteration) converge(ctx context.Context, isDamped bool) error {
	if err := it.evaluate(); err != nil {
		return err
	}
	it.isSettled = false
	var p progress
	var before size
	for k := 0; k < mostCorrections || it.isFrontAdvancing(p); k++ {
		if err := it.ops.Team.Agree(ctx.Err()); err != nil {
			return err
		}
		isFresh, err := it.renewIfDue(ctx, k, isDamped && !p.wasCut)
		if err != nil {
			return err
		}
		now, err := it.correct(ctx)
		if err != nil {
			return err
		}
		if k > 0 {
			it.follow(&p, before, now)
		}
		if k == 1 && p.goal > 0 {
			it.learnCurvature(p)
		}
		isDone, needsRenewal, err := it.judge(&p, now, isFresh)
		if err == nil && !isDone && needsRenewal && !isFresh {
			isFresh = true
			if err = it.renew(ctx); err == nil {
				now, err = it.correct(ctx)
			}
		}
		if err != nil || isDone {
			return err
		}
		if it.iterations >= it.options.MaxIterations {
			why := fmt.Sprintf("%d iterations were not enough; allow more, or loosen the tolerance", it.iterations)
			return it.budget.Miss(fault.ErrIterationLimit, it.number, 1, it.candidate().Estimate, why)
		}
		if err := it.improve(ctx, &p, now); err != nil {
			return err
		}
		p.isFresh, before = isFresh, now
		p.wasCut, err = it.move(k, p.idle, isDamped)
		if err != nil {
			return err
		}
		it.wasHard = it.wasHard || p.wasCut
		if k > 0 && !isFresh {
			it.wasted++
		}
	}
	return errLost
}

// isFrontAdvancing reports whether the corrections still fall, however slowly. A melting front may move by only one cell in each.
func (it *iteration) isFrontAdvancing(p progress) bool {
	const patience = 50
	return it.equations.enthalpy != nil && p.sinceLeast < patience
}

// evaluate sets r for a new u.
func (it *iteration) evaluate() error {
	it.isLinearized = false
	e := it.equations
	if e.enthalpy != nil {
		if err := e.enthalpy.read(it.u); err != nil {
			return e.term.note(err)
		}
	}
	return e.residual(it.r, it.u)
}

// linearize reads the derivative at u, unless that has been done.
func (it *iteration) linearize() error {
	if it.isLinearized {
		return nil
	}
	if err := it.equations.linearize(it.u); err != nil {
		return err
	}
	it.isLinearized = true
	it.equations.weigh(&it.present)
	return nil
}

// renewIfDue gives the solver the Jacobian at u ahead of correction k, if the old one is sure to cost more.
func (it *iteration) renewIfDue(ctx context.Context, k int, mayKeep bool) (isFresh bool, _ error) {
	s, isFree := it.solver, it.equations.hasFreeSlopes()
	isDue := !s.isReady || !mayKeep || !s.isExact() && (isFree || k == 0)
	if !isDue && (k == 0 || isFree && it.equations.enthalpy != nil) { // any correction may change a node's phase
		isDue = k == 0 && (it.wasted >= it.renewalCost() || it.wasHard || linearDrift(it.equations.step, s.held.step) > mostDrift)
		if isFree {
			if err := it.linearize(); err != nil {
				return false, err
			}
			isDue = it.present.drift(it.ops, &s.held) > mostDrift || isDue
		}
		isDue = it.ops.IsAny(isDue)
	}
	if !isDue {
		return false, nil
	}
	return true, it.renew(ctx)
}

// renewalCost returns how many corrections cost as much as a new Jacobian.
func (it *iteration) renewalCost() float64 {
	const perAssembly = 4 // of the user's matrix
	if it.equations.hasFreeSlopes() {
		return it.solver.renewalCost
	}
	return it.solver.renewalCost + perAssembly
}

func (it *iteration) renew(ctx context.Context) error {
	if err := it.linearize(); err != nil {
		return err
	}
	it.wasted = 0
	return it.solver.renew(ctx, it.equations, &it.present)
}

// correct sets d to the solver's approximate inverse times r, and returns its size.
func (it *iteration) correct(ctx context.Context) (size, error) {
	const reduction = 1e-3 // differences hold about half the digits, and the estimate needs one or two
	it.iterations++
	if err := it.solver.apply(it.d, it.r); err != nil {
		return size{}, err
	}
	s := it.errorOf(it.d, it.u)
	if it.usesDifferences && s.norm > 0 && isFinite(s.norm) {
		if err := it.solveByDifferences(ctx, reduction); err != nil {
			return size{}, err
		}
		// Differences can fail too, as across a kink, so the larger correction counts.
		byDifferences := it.errorOf(it.d, it.u)
		s.norm = max(s.norm, byDifferences.norm)
		for part, peak := range byDifferences.peaks {
			s.peaks[part] = max(s.peaks[part], peak)
			s.moves[part] = max(s.moves[part], byDifferences.moves[part])
		}
	}
	if !isFinite(s.norm) {
		return s, errLost
	}
	return s, nil
}

// follow takes in the size of a correction, and that of the one before.
func (it *iteration) follow(p *progress, before, now size) {
	// So many slow corrections in a row cast doubt on the user's Jacobian. If they overshoot, a kink is the likelier cause.
	const doubtful, doubtfulIfCut = 2, 8
	p.rate = it.ratio(now, before)
	it.wasHard = it.wasHard || p.rate > slowRate
	if p.best.peaks == nil || it.ratio(now, p.best) < 0.5 {
		p.best, p.idle = now, 0
	} else {
		p.idle++
	}
	p.sinceLeast++
	if p.least == 0 || now.norm < p.least {
		p.least, p.sinceLeast = now.norm, 0
	}
	p.idleAtFloor = min(p.idleAtFloor+1, p.idle)
	if it.shareOfValues(now) > nearlyLinear {
		p.idleAtFloor = 0
	}
	if p.rate > slowRate && p.isFresh {
		p.slow++
		it.equations.isCompensated = it.equations.isCompensated || it.isSmall(now)
	} else if p.rate <= slowRate {
		p.slow = 0
	}
	isDoubtful := p.slow == doubtful && !p.wasCut || p.slow == doubtfulIfCut
	if isDoubtful && !it.equations.hasFreeSlopes() {
		it.usesDifferences = true
	}
}

// learnCurvature takes in how the first correction of a step has fared.
func (it *iteration) learnCurvature(p progress) {
	// A rate so many times the goal is the nonlinearity's doing. Otherwise the next solve may go deeper.
	const miss, deepening = 10, 2
	if p.rate > miss*p.goal {
		it.curvature = min(p.rate/min(p.share, 1), 1)
	} else {
		it.curvature = max(it.curvature/deepening, driver.Epsilon)
	}
}

// judge estimates the error from the correction d. It finishes the step if that will do, and otherwise says whether a new
// Jacobian is worth its cost.
func (it *iteration) judge(p *progress, correction size, isFresh bool) (isDone, needsRenewal bool, _ error) {
	const (
		// margin allows for what norms and Gershgorin's discs do not show.
		margin = 2
		// An exact solver's correction is taken to leave at least leastLeft of the error, whatever the rate.
		leastLeft = 0.05
		// A rate above slowest says no more than that the iteration is stuck.
		slowest = 0.9
	)
	s := it.solver
	gain := margin * s.gain / (1 - min(p.rate, slowest))
	left := 1.0
	if s.isExact() && p.rate > 0 && it.equations.enthalpy == nil { // no rate holds for a node that leaves a melting range
		left = min(max(margin*p.rate, leastLeft), 1)
	}
	it.describe(it.u, correction, gain)
	if it.isAtFloor(p, correction) {
		it.estimate(correction, margin*s.gain)
		it.countFixedRows()
		if err := it.linearize(); err != nil {
			return false, false, err
		}
		return true, false, it.probe(correction)
	}
	it.estimate(correction, gain*left)
	if !it.isMet() {
		correctionsLeft := math.Log(it.neededReduction()) / math.Log(p.rate)
		return false, p.rate > slowRate || p.rate > 0 && correctionsLeft > 1+it.renewalCost(), nil
	}

	// A Jacobian that is too stiff in a few rows hides their errors, and the rate does not show that.
	if err := it.linearize(); err != nil {
		return false, false, err
	}
	drift := 1.0
	if !isFresh {
		drift = it.present.drift(it.ops, &s.held)
	}
	if drift > mostDrift {
		return false, true, nil
	}
	it.estimate(correction, gain*drift*min(max(left, drift-1), 1))
	if !it.isMet() {
		return false, false, nil
	}
	err := it.probe(correction)
	if err != nil || !s.isExact() {
		return true, false, err
	}
	err = it.restrain()
	floats.Add(it.u, it.d)
	return true, false, err
}

// isAtFloor reports whether the corrections are all rounding.
func (it *iteration) isAtFloor(p *progress, correction size) bool {
	const (
		// The corrections get so many tries to fall.
		triesIfLinear, triesIfNearlyLinear = 3, 12
		// A correction of so few roundings cannot change u for the better.
		roundings = 4
	)
	switch {
	case it.shareOfPeaks(correction.moves) <= roundings*driver.Epsilon:
		return p.idleAtFloor > 0 || p.idle >= triesIfLinear
	case it.shareOfValues(correction) <= linear:
		return p.idleAtFloor >= triesIfLinear
	}
	return p.idleAtFloor >= triesIfNearlyLinear
}

// improve has a Krylov method turn d into J⁻¹ r, unless it is that already. It goes no further than the nonlinearity is
// likely to let it gain.
func (it *iteration) improve(ctx context.Context, p *progress, correction size) error {
	const (
		// A solve aims below what is needed, since another iteration is cheaper than another correction.
		margin = 0.25
		// No solve is cut shorter than this for the nonlinearity's sake.
		shallowest = 0.03
		// deepest is for a solve in which the rounding of heavy unknowns may drown the others.
		deepest = 1e-10
		// Every solve gains so much, or its correction would pass for slow.
		leastGain = slowRate / 2
	)
	if it.solver.isExact() || it.usesDifferences {
		return nil
	}
	share := it.shareOfValues(correction)
	goal := max(margin*it.neededReduction(), min(it.curvature*min(share, 1), shallowest), deepest)
	goal = min(goal, leastGain)
	if p.idle > 0 {
		goal = max(goal*math.Pow(shallowest, float64(2*p.idle)), deepest)
	}
	p.goal, p.share = goal, share
	iterations, err := it.solver.iterate(ctx, it.d, it.r, goal, it.options.MaxIterations-it.iterations)
	it.iterations += iterations
	return err
}
