package states

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

const (
	// The search gives up after so many periods, or so many in which its error has not halved. Most take about five.
	mostPeriods, mostIdlePeriods = 200, 25
	// tightestTol is the most that a period is ever asked for.
	tightestTol = 1e-13
	// The last correction and the errors of the last period may each take this share of the tolerance.
	errorShare = 0.5
)

// periodicSearch shoots for the state that a period brings back. Its equation has the times of one period.
type periodicSearch struct {
	*insulation
	orbit
	task Task
	// stiffness is the mean of A. FewNodes is a rule for the means of what costs much to read.
	stiffness *matrix
	fewNodes  []node
	// floors is the least scale of each part, for a part whose state is zero.
	floors []float64
	// leastTol is the tightest tolerance that rounding has not refused.
	leastTol float64

	// corrector is nil if it is to be made anew. It was made at the state linearizedAt, so many periods ago.
	corrector    *corrector
	linearizedAt []float64
	age          int
	anderson     anderson
	// correction is the latest, before damping and acceleration. Drifts counts the periods in a row that have repeated it.
	correction []float64
	drifts     int
}

// Periodic returns the state that the task's times bring back.
func Periodic(ctx context.Context, task Task) ([]float64, error) {
	s, guess, err := newPeriodicSearch(task)
	if err != nil {
		return nil, err
	}
	u, err := s.search(ctx, guess)
	closeSolver(s.Team, &s.solver)
	s.corrector.close()
	if err = cmp.Or(err, s.Team.Agree(nil)); err != nil {
		return nil, err
	}
	return u, nil
}

func newPeriodicSearch(task Task) (_ *periodicSearch, guess State, _ error) {
	eq := task.Equation
	m, err := newModel(eq)
	if err != nil {
		return nil, guess, err
	}
	s := &periodicSearch{task: task, orbit: orbit{tol: task.Tol}, leastTol: min(tightestTol, task.Tol)}
	guess.U, err = eq.Initial(task.Problem.Initial)
	if err == nil {
		err = eq.SetGiven(guess.U, slices.Clone(guess.U), task.Inputs.AddedTo(task.ownLoad(), 1), eq.Times[eq.Steps()])
	}
	if err := eq.Team.Agree(err); err != nil {
		return nil, guess, err
	}
	if eq.Scheme.Past > 1 {
		guess.Earlier = slices.Clone(guess.U)
	}
	if err := s.readMeans(m); err != nil {
		return nil, guess, err
	}
	s.floors = m.peaks(guess.U)
	floats.Scale(task.Tol, s.floors)
	s.insulation, err = m.newInsulation(s.stiffness, guess.U)
	return s, guess, err
}

// readMeans sets the rule for costly means, and the mean of A.
func (s *periodicSearch) readMeans(m *model) error {
	const manyPieces, mostFewNodes = 256, 16
	nodes, err := s.task.nodes(samples)
	s.fewNodes, s.stiffness = thinned(nodes, mostFewNodes), m.newMatrix()
	if err := m.Team.Agree(err); err != nil {
		return err
	}
	if m.Terms == nil {
		for _, n := range s.fewNodes {
			a, err := m.At(n.time)
			if err == nil {
				err = s.stiffness.addStiffness(n.share, a)
			}
			if err := m.Team.Agree(err); err != nil {
				return err
			}
		}
		return nil
	}
	mean := equation.Stiffness{Terms: m.Terms, Weights: make([]float64, len(m.Terms))}
	nodes, err = s.task.nodes(manyPieces)
	for k := 0; k < len(nodes) && err == nil; k++ {
		var weights []float64
		weights, err = m.Weights(nodes[k].time)
		floats.AddScaled(mean.Weights, nodes[k].share, weights)
	}
	return m.Team.Agree(cmp.Or(err, s.stiffness.addStiffness(1, mean)))
}

func (s *periodicSearch) search(ctx context.Context, x State) ([]float64, error) {
	var reached State // the end of the latest period that has been solved
	var move []float64
	best, before, idle := math.Inf(1), math.Inf(1), 0
	for periods := 0; periods < mostPeriods && idle < mostIdlePeriods; periods++ {
		idle++
		end, err := s.runPeriod(ctx, x)
		if err != nil {
			x, err = s.retreat(x, reached, err)
			if err != nil {
				return nil, err
			}
			continue
		}
		reached = end
		next, err := s.improve(ctx, x, end)
		if err != nil {
			return nil, err
		}
		move = difference(next.U, x.U)
		estimate := slices.Max(s.relative(move, s.correction, difference(end.U, x.U)))
		needed := s.neededTolerance()
		isTight := s.tol <= needed
		if isTight && estimate <= errorShare*s.task.Tol {
			return next.U, nil
		}
		const harmless = 1e-4 // a period's errors may be this share of the estimate, which the next period cuts a hundred times
		if !isTight && s.tol*s.corrector.gain > harmless*estimate {
			s.setTolerance(max(needed/2, s.leastTol)) // with room for the gain to rise
		}
		if estimate < best/2 {
			best, idle = estimate, 0
		}
		s.reviewCorrector(next.U, estimate/before)
		x, before = next, estimate
	}
	return nil, s.giveUp(move, best)
}

// retreat returns the state to try after a period has failed, or the error if nothing can mend it.
func (s *periodicSearch) retreat(x, reached State, failure error) (State, error) {
	const loosening = 30
	switch {
	case s.tol < s.task.Tol && s.is(failure, fault.ErrRoundingLimit, fault.ErrIterationLimit):
		s.leastTol = min(loosening*s.tol, s.task.Tol)
		s.setTolerance(s.leastTol)
		return x, nil
	case reached.U == nil || s.IsLinear() || !s.is(failure, fault.ErrNotConverged, fault.ErrOutOfRange, equation.ErrOutrun):
		return x, failure
	case !s.IsAny(!slices.Equal(x.U, reached.U)):
		return x, fault.Errorf("no periodic state was found, since a period on the way fails: %w", failure)
	}
	s.dropCorrector()
	return reached, nil
}

// improve returns the next state to try, given that a period has taken x to end.
func (s *periodicSearch) improve(ctx context.Context, x, end State) (State, error) {
	gained, err := s.gainedInPeriod(x, end)
	if err != nil {
		return x, err
	}
	if s.corrector == nil {
		s.linearizedAt, s.age = x.U, 0
		s.corrector, err = s.newCorrector(ctx)
		if err != nil {
			return x, err
		}
	}
	if !s.IsLinear() && s.corrector.slow == nil && slices.Max(s.ripples) == 0 { // steps that are outrun prove nothing by standing still
		return x, fault.NotConverged(fault.ErrDiverged, "no periodic state was found: the search has come to rest where the solution "+
			"grows faster than the steps can follow; it may run away, or need a better guess")
	}
	if err := s.checkBalance(gained); err != nil {
		return x, err
	}
	beyond, slow, err := s.corrector.beyond(ctx, gained)
	if err != nil && s.corrector.isSingular && s.correction != nil && s.is(err, fault.ErrRoundingLimit) { // a drift has led so far
		return x, insulated("periodic", s.largestIn(floats.MaxIdx(s.relative(s.correction)), s.correction), byDrift)
	}
	if err != nil {
		return x, err
	}
	if err := s.noteCorrection(floats.AddTo(s.newVector(), difference(end.U, x.U), beyond)); err != nil {
		return x, err
	}
	lengths, err := s.dampingOf(slow, gained)
	if err != nil {
		return x, err
	}
	if lengths != nil {
		floats.Mul(beyond, s.spread(lengths))
	}
	if lengths != nil || s.drifts > 0 {
		s.anderson = anderson{}
	}
	next := end.plus(beyond)
	if lengths == nil {
		next = s.accelerate(x, next)
	}
	shift, err := s.shiftToGuess(next.U)
	return next.plus(shift), err
}

// dampingOf is lengths, but spares a correction that is too small for g to bend in it, and for rounding to show that.
func (s *periodicSearch) dampingOf(slow, gained []float64) ([]float64, error) {
	const small = 1e-4
	if slices.Max(s.relative(slow)) < small {
		return nil, nil
	}
	return s.lengths(slow, gained)
}

// plus returns the state with a vector added to both of its solutions. It is not collective.
func (s State) plus(x []float64) State {
	sum := s.Clone()
	floats.Add(sum.U, x)
	if sum.Earlier != nil {
		floats.Add(sum.Earlier, x)
	}
	return sum
}

// gainedInPeriod returns what each row stores more at a period's end. A two-step scheme has energy on its way too.
func (s *periodicSearch) gainedInPeriod(x, end State) ([]float64, error) {
	gained, err := s.gained(x.U, end.U)
	if err != nil || s.Scheme.Past == 1 {
		return gained, err
	}
	earlier, err := s.gained(x.Earlier, end.Earlier)
	floats.AddScaled(gained, momentum(s.Grid), difference(gained, earlier))
	return gained, err
}

// checkBalance returns an error if an insulated part has gained more than the errors of a period explain.
func (s *periodicSearch) checkBalance(gained []float64) error {
	const roundings = 16
	for part, net := range s.sums(gained) {
		rounding := roundings * driver.Epsilon * (float64(s.Steps()) + s.corrector.turnover) * s.scales[part]
		excused := s.tol*min(s.scales[part], driver.PointwiseFactor*s.ripples[part]) + rounding
		if s.isInsulated[part] && math.Abs(net) > excused*s.masses[part] {
			return insulated("periodic", s.largestIn(part, gained), fault.Messagef(" of %.3g on average", net/s.Span()))
		}
	}
	return nil
}

// noteCorrection keeps the correction. It returns an error if a mode that does not decay keeps asking for the same one.
func (s *periodicSearch) noteCorrection(correction []float64) error {
	const alike, mostDrifts = 0.01, 3
	before := s.correction
	s.correction = correction
	s.center(correction)
	if before == nil || !s.corrector.isSingular {
		s.drifts = 0
		return nil
	}
	sizes, changes := s.relative(correction), s.relative(difference(correction, before))
	part := floats.MaxIdx(sizes)
	s.drifts++
	if changes[part] >= alike*sizes[part] || sizes[part] < driver.PointwiseFactor*s.tol*s.corrector.gain && sizes[part] < alike {
		s.drifts = 0
	}
	if s.drifts == mostDrifts {
		return insulated("periodic", s.largestIn(part, correction), byDrift)
	}
	return nil
}

// accelerate returns what Anderson's method makes of the move from x to next.
func (s *periodicSearch) accelerate(x, next State) State {
	rows := len(x.U)
	weights := s.spread(s.scales)
	for i, scale := range weights {
		if scale > 0 {
			weights[i] = 1 / scale
		}
	}
	dot := func(a, b []float64) float64 {
		sum := []float64{0}
		for i := range a {
			sum[0] += weights[i%rows] * a[i] * weights[i%rows] * b[i]
		}
		s.sumInSpace(sum)
		return sum[0]
	}
	from := slices.Concat(x.U, x.Earlier)
	to := floats.AddTo(make([]float64, len(from)), from, s.anderson.move(from, difference(slices.Concat(next.U, next.Earlier), from), dot))
	for i := range to {
		if s.partOf[i%rows] != equation.NoPart && i < rows {
			next.U[i] = to[i]
		} else if s.partOf[i%rows] != equation.NoPart {
			next.Earlier[i-rows] = to[i]
		}
	}
	return next
}

// relative returns the greatest magnitude of some vectors in each part, over the part's scale.
func (s *periodicSearch) relative(vectors ...[]float64) []float64 {
	peaks := s.peaks(vectors...)
	for part, peak := range peaks {
		if peak != 0 {
			peaks[part] /= s.scales[part]
		}
	}
	return peaks
}

// neededTolerance returns that of a period whose errors, magnified by the gain, keep to their share.
func (s *periodicSearch) neededTolerance() float64 {
	const forBalance = 1e-6 // shows a net load from 1e-4 of the ripple on
	var exposure float64    // a period's errors over the scale and its tolerance, by either of the two bounds
	for part, ripple := range s.ripples {
		if ripple > 0 {
			exposure = max(exposure, min(1, driver.PointwiseFactor*ripple/s.scales[part]))
		}
	}
	needed := min(errorShare*s.task.Tol/(exposure*s.corrector.gain), s.task.Tol)
	if s.isAny() {
		needed = min(needed, forBalance)
	}
	return max(needed, s.leastTol)
}

// reviewCorrector drops the corrector if the Jacobian may have changed much, given the share of the error that the latest period has kept.
func (s *periodicSearch) reviewCorrector(u []float64, kept float64) {
	const far, slow, leastAge = 0.05, 0.3, 4
	s.age++
	if !s.IsLinear() && (slices.Max(s.relative(difference(u, s.linearizedAt))) > far || kept > slow && s.age >= leastAge) {
		s.dropCorrector()
	}
}

func (s *periodicSearch) dropCorrector() {
	s.corrector.close()
	s.corrector, s.anderson = nil, anderson{}
}

// giveUp returns the error of a search that makes no progress, given its latest move and its least error.
func (s *periodicSearch) giveUp(move []float64, best float64) error {
	if move == nil {
		return fault.NotConverged(fault.ErrRoundingLimit, "no period could be solved; %s", fault.RoundingRemedy)
	}
	unknown := s.largestIn(floats.MaxIdx(s.relative(move)), move)
	return fault.NotConverged(fault.ErrIterationLimit, "no periodic state was found: the search stalls at an estimated error of %.2g, "+
		"in unknown %d, counting from 0; the solution may not repeat with this period, or need a better guess, or rounding may allow no more", best, unknown)
}
