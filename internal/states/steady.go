package states

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// A step of length τ changes a mode of rate λ by τλ / (1 + τλ) of its error. So a small change proves nothing, unless the step
// is so long that any mode which it cannot show is also lost in the rounding of A. A step's reach is τ times [model.rates].
// Rounding may move a conserved sum by ε times the reach, so the steps are no longer than they must be.

const (
	// loosestAim bounds the tolerance, since one more step costs little, and a start should stay still.
	loosestAim = 1e-8
	// A step that changes a part by less than changeShare of the aim has settled it.
	changeShare = 0.1
	// At mostReach, only three digits of M are left in M + τA.
	mostReach = 1e13
	// A change that keeps driftShare of the change before, at driftReach or beyond, may be a drift.
	driftShare, driftReach = 0.9, 1e9
	// forever, times the span of the run, outlasts every mode.
	forever = 1e30
	// A nonlinear step may be mostGrowth times as long as the step before, so that Newton's method starts near its root.
	mostGrowth = 100
	// The search gives up after so many steps, or so many that have failed. Most take ten steps or fewer.
	mostSteps, mostFailures = 300, 40
)

// steadySearch takes steps of implicit Euler towards the steady state.
type steadySearch struct {
	*insulation
	task Task
	// problem is frozen at time, and has the load.
	problem    core.Problem
	load       []float64
	time, span float64
	stiffness  *matrix
	// aim is the relative error to reach, and trustedReach the least reach at which a small change counts.
	aim, trustedReach float64

	u []float64
	// floors is the least scale of each part, for a part whose steady state is zero.
	floors, partRates []float64
	isSettled         []bool
	// drifting is −1, or a part that has seemed to drift in the latest step. Change is that of the same step.
	drifting int
	change   []float64

	// solver is nil, or takes steps of the given length. Changes is nil, or holds the peaks of the latest step of that length.
	solver  Solver
	length  float64
	changes []float64
}

// Steady returns the steady state of the data at the first time.
func Steady(ctx context.Context, task Task) ([]float64, error) {
	s, err := newSteadySearch(task)
	if err != nil {
		return nil, err
	}
	err = s.search(ctx)
	closeSolver(s.Team, &s.solver)
	if err = cmp.Or(err, s.Team.Agree(nil)); err != nil {
		return nil, err
	}
	return s.u, nil
}

func newSteadySearch(task Task) (*steadySearch, error) {
	s := &steadySearch{task: task, time: task.Problem.Times[0], span: task.Equation.Span(), aim: min(task.Tol, loosestAim), drifting: -1}
	s.trustedReach = changeShare * s.aim / driver.Epsilon
	var err error
	s.problem, s.load, err = task.freeze(s.time)
	if err != nil {
		return nil, err
	}
	s.problem.Times = []float64{0, forever * s.span} // over that time, no mass is large enough to count as a fixed value
	eq, err := equation.Like(task.Equation.Operators, task.Equation.Team, s.problem, scheme.Euler, s.aim)
	if err != nil {
		return nil, err
	}
	m, err := newModel(eq)
	if err != nil {
		return nil, err
	}
	a, err := eq.At(s.time)
	s.stiffness, s.u = m.newMatrix(), s.problem.Initial
	if err == nil {
		err = cmp.Or(s.stiffness.addStiffness(1, a), s.solveFixedRows(eq, a))
	}
	if err := eq.Team.Agree(err); err != nil {
		return nil, err
	}
	s.insulation, err = m.newInsulation(s.stiffness, s.u)
	if err != nil {
		return nil, err
	}
	s.floors = m.peaks(s.u)
	floats.Scale(s.aim, s.floors)
	s.isSettled = make([]bool, m.parts)
	s.isSettled[m.parts-1] = true
	return s, s.balanceLoad()
}

// solveFixedRows solves a u = f in the fixed rows that are not listed. It is not collective.
func (s *steadySearch) solveFixedRows(eq *equation.Equation, a equation.Stiffness) error {
	for k, i := range eq.Boundary.Rows() {
		switch diagonal := a.FixedDiagonal(k); {
		case eq.Boundary.Role(i) == equation.Listed:
		case diagonal != 0:
			s.u[i] = s.load[i] / diagonal
		case s.load[i] != 0:
			return insulated("steady", fault.Unknown(eq.Rows.First()+i), fault.Messagef(" of %.3g", s.load[i]))
		}
	}
	return nil
}

// balanceLoad returns an error unless the loads of each insulated part balance to the aim. It takes out what they leave.
func (s *steadySearch) balanceLoad() error {
	magnitudes := s.newVector()
	for i, f := range s.load {
		magnitudes[i] = math.Abs(f)
	}
	gross := s.sums(magnitudes)
	for part, net := range s.sums(s.load) {
		if s.isInsulated[part] && math.Abs(net) > s.aim*gross[part] {
			return insulated("steady", s.largestIn(part, s.load), fault.Messagef(" of %.3g", net))
		}
	}
	s.balance(s.load)
	return nil
}

func (s *steadySearch) search(ctx context.Context) error {
	if err := s.readRates(); err != nil {
		return err
	}
	s.length = s.firstLength()
	var failure error
	growth, failures := float64(mostGrowth), 0
	for steps := 0; slices.Contains(s.isSettled, false); steps++ {
		if steps == mostSteps || failures == mostFailures {
			return s.giveUp(failure)
		}
		if err := s.step(ctx); err != nil {
			if final := s.finalError(err); final != nil {
				return final
			}
			const shrinkAfterFailure, growthAfterFailure = 10, 2
			failure, growth = err, growthAfterFailure
			failures++
			s.setLength(s.length / shrinkAfterFailure)
			continue
		}
		factor, err := s.judge()
		if err != nil {
			return err
		}
		if !s.IsLinear() || failures > 0 {
			factor = min(factor, growth)
		}
		growth = min(2*growth, mostGrowth)
		s.setLength(factor * s.length)
	}
	return nil
}

// firstLength returns the trusted length of the fastest part. Newton's method starts with no more than the run.
func (s *steadySearch) firstLength() float64 {
	length := math.Inf(1)
	for part, rate := range s.partRates {
		if !s.isSettled[part] && !math.IsInf(rate, 0) {
			length = min(length, s.trustedReach/rate)
		}
	}
	if !s.IsLinear() || math.IsInf(length, 0) {
		return min(length, s.span)
	}
	return length
}

func (s *steadySearch) setLength(length float64) {
	if length != s.length {
		closeSolver(s.Team, &s.solver)
		s.length, s.changes = length, nil
	}
}

// readRates finds the rates of the parts at the present state.
func (s *steadySearch) readRates() error {
	k := *s.stiffness
	if !s.IsLinear() {
		slope, err := s.JacobianOf(s.u, s.time)
		if err := s.Team.Agree(err); err != nil {
			return err
		}
		k.add(1, slope)
	}
	s.partRates = s.rates(&k)
	return nil
}

// step moves the state on, unless it fails.
func (s *steadySearch) step(ctx context.Context) error {
	if s.solver == nil {
		solver, err := s.task.NewEuler(ctx, s.unsettledProblem(), s.stepTolerance(), s.time)
		if err != nil {
			return err
		}
		s.solver = solver
	}
	next, err := s.solver.Run(ctx, State{U: s.u}, constantLoad(s.load))
	if err != nil {
		return err
	}
	shift, err := s.shiftToGuess(next.U)
	if err != nil {
		return err
	}
	floats.Add(next.U, shift)
	s.change, s.u = difference(next.U, s.u), next.U
	if s.IsLinear() {
		return nil
	}
	return s.readRates()
}

func constantLoad(f []float64) equation.Load {
	return func(dst []float64, _ float64) error {
		copy(dst, f)
		return nil
	}
}

// unsettledProblem returns that of a step, with the settled parts fixed. So a slow part's steps cannot harm a fast part.
func (s *steadySearch) unsettledProblem() core.Problem {
	p := s.problem
	p.Initial, p.Times, p.Fixed, p.FindFixed = s.u, []float64{0, s.length}, nil, false
	for i, part := range s.partOf {
		if part == equation.NoPart || s.isSettled[part] {
			p.Fixed = append(p.Fixed, s.Rows.First()+i)
		}
	}
	return p
}

// stepTolerance asks no more of a step than its rounding allows. The later steps mend its error.
func (s *steadySearch) stepTolerance() float64 {
	const roundings, tightest, loosest = 10, 1e-12, 1e-4
	tol := max(changeShare*s.aim, tightest)
	for part, rate := range s.partRates {
		if !s.isSettled[part] && !math.IsInf(rate, 0) {
			tol = max(tol, roundings*driver.Epsilon*s.length*rate)
		}
	}
	return min(tol, loosest)
}

// judge marks the parts that the latest step has settled, and returns how many times as long the next step should be.
func (s *steadySearch) judge() (factor float64, _ error) {
	before, scales := s.changes, s.peaks(s.u)
	s.changes, s.drifting = s.peaks(s.change), -1
	factor = math.Inf(1)
	for part, change := range s.changes {
		if s.isSettled[part] {
			continue
		}
		reach, kept := s.length*s.partRates[part], 0.0
		if before != nil {
			kept = change / before[part]
		}
		s.isSettled[part] = s.settles(change, max(scales[part], s.floors[part]), reach, kept)
		if s.isSettled[part] {
			continue
		}
		isEndless := reach == 0 && s.length > forever*s.span
		if isEndless || kept > driftShare && reach > driftReach && !math.IsInf(reach, 0) {
			s.drifting = part
			if isEndless || reach > mostReach/2 {
				return 0, s.driftError(scales[part])
			}
		}
		factor = min(factor, s.lengthening(reach, kept))
	}
	return factor, nil
}

// settles reports whether a step has settled a part. Kept is its change over that of the step before, or 0 if that is unknown.
func (s *steadySearch) settles(change, scale, reach, kept float64) bool {
	if reach < s.trustedReach/2 {
		return reach == 0 && change == 0
	}
	const stalled, roundingsPerStep, roundingsPerReach = 0.5, 1e3, 8
	rounding := min(driver.Epsilon*(roundingsPerStep+roundingsPerReach*reach), driver.PointwiseFactor*s.task.Tol)
	return change <= changeShare*s.aim*scale || kept > stalled && change <= rounding*scale
}

// lengthening returns the factor by which a part would have the step grow.
func (s *steadySearch) lengthening(reach, kept float64) float64 {
	const (
		// A step that keeps goodShare of the change is long enough. Otherwise the next is to keep about wantedShare.
		goodShare, wantedShare = 0.05, 0.01
		mostFactor             = 1e3
	)
	switch {
	case reach == 0:
		return mostFactor
	case reach < s.trustedReach/2:
		return s.trustedReach / reach
	case kept < goodShare || reach > mostReach/2:
		return 1
	}
	lengthTimesRate := max(1/kept-1, 0)
	return min(1/wantedShare/lengthTimesRate, mostFactor, mostReach/reach)
}

// driftError returns the error for the drifting part, whose values have the given scale.
func (s *steadySearch) driftError(scale float64) error {
	const noise = 1e-3 // of the scale; a net load doubles the state in such a step
	unknown := s.largestIn(s.drifting, s.change)
	if change := s.peaks(s.change)[s.drifting]; change < noise*scale {
		return fault.NotConverged(fault.ErrRoundingLimit, "the steady state is unsure by %.2g in unknown %d, counting from 0; %s", change, unknown, fault.RoundingRemedy)
	}
	return insulated("steady", unknown, byDrift)
}

// finalError returns nil if a shorter step may mend a failure, and otherwise the error of the search.
func (s *steadySearch) finalError(failure error) error {
	switch {
	case s.drifting >= 0 && s.is(failure, fault.ErrNotConverged, fault.ErrInvalid):
		return s.driftError(s.peaks(s.u)[s.drifting])
	case s.IsLinear() && s.is(failure, equation.ErrOutrun):
		return fault.Invalidf("there is no stable steady state: the stiffness matrix has a negative eigenvalue, so the solution grows; " +
			"if the body is insulated, the likely cause is rounding, so save the matrix with 17 digits")
	case s.is(failure, fault.ErrNotConverged, equation.ErrOutrun):
		return nil
	}
	return failure
}

// giveUp returns the error of a search that has taken too many steps. The latest failure of a step may be nil.
func (s *steadySearch) giveUp(failure error) error {
	if s.change == nil {
		return fault.Errorf("no steady state was found, since no step towards it succeeds: %w", failure)
	}
	unknown := s.largestIn(slices.Index(s.isSettled, false), s.change)
	return fault.NotConverged(fault.ErrDiverged, "no steady state was found: unknown %d, counting from 0, keeps moving, and has reached %.3g; "+
		"the solution may run away or oscillate, or need a better guess", unknown, s.valueOf(unknown, s.u))
}

// valueOf returns an unknown's entry of a vector, on all ranks.
func (m *model) valueOf(unknown fault.Unknown, x []float64) float64 {
	value := []float64{0}
	if i := int(unknown) - m.Rows.First(); 0 <= i && i < len(x) {
		value[0] = x[i]
	}
	m.sumInSpace(value)
	return value[0]
}
