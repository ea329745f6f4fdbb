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
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// The state that repeats lies beyond the end of a period by 1 / (e^z − 1) times the period's change, where z = P M⁻¹K.
// For all z ≥ 0,
//
//	1 / (e^z − 1) ≈ 1 / z − fastWeight / (z + fastShift),
//
// which leaves 3% of the error, and much less of a slow or a very fast mode. Each fraction is one step of implicit Euler.
const fastWeight, fastShift = 1.6, 3.2

// corrector applies that approximation, for the mean Jacobian K of one period.
type corrector struct {
	*insulation
	task Task
	// problem is linear, with K for its stiffness. Slope is nil, or the share of K that comes from g.
	problem core.Problem
	slope   *matrix
	// slow is for 1 / z, with a small shift that keeps the matrix regular. Both solvers are nil if K defeats them.
	slow, fast Solver
	// gain is about the most by which an error in a period's end is magnified in the state.
	gain float64
	// isSingular says that some mode does not decay, other than the mean of an insulated part.
	isSingular bool
	// turnover is the period times the rate of a typical fast mode.
	turnover float64
}

// newCorrector linearises about the latest period. The caller must close the corrector, even after an error.
func (s *periodicSearch) newCorrector(ctx context.Context) (*corrector, error) {
	c := &corrector{insulation: s.insulation, task: s.task, gain: 1}
	k, mass := *s.stiffness, *s.mass
	if !s.IsLinear() {
		var err error
		c.slope, err = s.meanSlope(&mass)
		if err != nil {
			return c, err
		}
		k.add(1, c.slope.entries)
	}
	for _, rate := range s.rates(&k)[:s.parts-1] {
		if !math.IsInf(rate, 0) {
			c.turnover = max(c.turnover, s.Span()*rate)
		}
	}
	if err := s.Team.Agree(c.setProblem(&mass, &k)); err != nil {
		return c, err
	}
	return c, c.openSolvers(ctx)
}

// meanSlope returns the mean of g' over the latest period. It adds to a mass the mean capacity that materials have beyond M.
func (s *periodicSearch) meanSlope(mass *matrix) (*matrix, error) {
	mean := s.newMatrix()
	surplus := sparse.Identity(s.Rows.First(), s.Rows.Rows(), s.Rows.Total())
	clear(surplus.Value)
	for _, n := range s.fewNodes {
		slope, err := s.JacobianOf(s.sampleAt(n.time), n.time)
		if err := s.Team.Agree(err); err != nil {
			return nil, err
		}
		mean.add(n.share, slope)
		if !s.Stores() {
			continue
		}
		slope, err = s.Materials.Surplus.Slope(s.sampleAt(n.time), n.time)
		if err := s.Team.Agree(err); err != nil {
			return nil, err
		}
		for i := range surplus.Value { // lumped and not negative, so that the mass stays symmetric and definite
			_, row := slope.Row(i)
			surplus.Value[i] += n.share * max(floats.Sum(row), 0)
		}
	}
	if s.Stores() {
		mass.add(1, surplus)
	}
	return mean, nil
}

// setProblem is not collective.
func (c *corrector) setProblem(mass, k *matrix) error {
	masses, badMass := mass.terms()
	terms, badStiffness := k.terms()
	c.problem = core.Problem{Mass: masses[0].Stiffness, Terms: terms, General: true}
	for i, part := range c.partOf {
		if part == equation.NoPart {
			c.problem.Fixed = append(c.problem.Fixed, c.Rows.First()+i)
		}
	}
	return cmp.Or(badMass, badStiffness)
}

// openSolvers finds the least shift that works.
func (c *corrector) openSolvers(ctx context.Context) error {
	const (
		// The shift is this share of the turnover, or more where it alone keeps an insulated part regular.
		leastShare, insulatedShare = 1e-12, 1e-10
		// A mode whose gain times the shift is this much owes its decay to the shift.
		singular = 0.3
		// After a failure, as where K lets a mode grow, the shift is so many times as large.
		retreat = 1e3
		// A mode that does not decay gains the errors of a period over the shift. So the shift is chosen to
		// keep those within the tolerance, if the period has singularTol. Beyond mostShift it would hide too many slow modes.
		singularTol, mostShift = 4e-12, 1e-2
	)
	shift := leastShare * max(c.turnover, 1)
	if c.isAny() {
		shift = max(shift, insulatedShare*c.turnover)
	}
	for shift < fastShift {
		err := c.openSlow(ctx, shift)
		if err == nil && (c.isSingular || c.gain*shift < singular) {
			c.fast, err = c.open(ctx, fastShift)
			return err
		}
		if err != nil && !c.is(err, fault.ErrNotConverged, fault.ErrInvalid) {
			return err
		}
		if err != nil {
			shift *= retreat
			continue
		}
		c.isSingular = true
		shift = max(shift, min(max(singularTol, 4*driver.Epsilon*c.turnover)/c.task.Tol, mostShift))
	}
	c.close()
	return nil
}

// openSlow opens the slow solver, and measures the gain on a vector that holds much of the slowest modes.
func (c *corrector) openSlow(ctx context.Context, shift float64) (err error) {
	closeSolver(c.Team, &c.slow)
	c.gain = 1
	c.slow, err = c.open(ctx, shift)
	if err != nil {
		return err
	}
	const roughness = 0.25
	probe := equation.Noise(c.Rows.First(), c.Rows.Rows(), 0)
	for i, noise := range probe {
		ramp := float64(c.Rows.First()+i)/float64(c.Rows.Total()) - 0.5 // what is left in an insulated part
		probe[i] = 1 + ramp + roughness*noise
	}
	response, err := c.solve(ctx, c.slow, product(c.lumped, probe))
	if err == nil {
		c.gain += slices.Max(c.peaks(response))
	}
	return err
}

// open returns a solver for shift · M + P K.
func (c *corrector) open(ctx context.Context, shift float64) (Solver, error) {
	const tol = 1e-4 // well within the approximation's own error
	p := c.problem
	p.Times = []float64{0, c.Span() / shift}
	solver, err := c.task.NewEuler(ctx, p, tol, c.Times[c.Steps()])
	if err != nil {
		return nil, err
	}
	return solver, nil
}

// solve returns (shift · M + P K)⁻¹ times some energies, apart from the means of the insulated parts.
func (c *corrector) solve(ctx context.Context, solver Solver, energies []float64) ([]float64, error) {
	if solver == nil {
		return c.newVector(), nil
	}
	load := floats.ScaleTo(c.newVector(), 1/c.Span(), energies)
	c.balance(load)
	end, err := solver.Run(ctx, State{}, constantLoad(load))
	if err == nil {
		c.center(end.U)
	}
	return end.U, err
}

// beyond returns how far the state that repeats lies beyond the end of a period that has gained some energies, and the share
// of that which comes from 1 / z.
func (c *corrector) beyond(ctx context.Context, gained []float64) (whole, slow []float64, _ error) {
	slow, err := c.solve(ctx, c.slow, gained)
	if err != nil {
		return nil, nil, err
	}
	fast, err := c.solve(ctx, c.fast, gained)
	if err != nil {
		return nil, nil, err
	}
	return floats.AddScaledTo(fast, slow, -fastWeight, fast), slow, nil
}

// close frees the solvers. The corrector may be nil. Failures go to the team.
func (c *corrector) close() {
	if c != nil {
		closeSolver(c.Team, &c.slow)
		closeSolver(c.Team, &c.fast)
	}
}
