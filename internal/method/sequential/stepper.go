package sequential

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/pcg"
	"github.com/parasine/parasine/internal/method/extrapolate"
	"github.com/parasine/parasine/internal/policy"
)

const (
	// leastError is the least error to aim for, relative to the solution: a tenth of a rounding.
	leastError = 1e-17
	// deepening is how much lower the next aim is while nothing better is known: three digits at a time.
	deepening = 1000
)

// stepper implements driver.Stepper, with windows of one step.
type stepper struct {
	options policy.Options
	solver  *stepSolver
	notes   []string
	meter   *equation.Meter

	// u is the step being solved, without its fixed rows.
	u, massU, rhs []float64
	// massLatest is M times the solution at Times[latest].
	massLatest []float64
	latest     int
	// committedWith is nil, or the operators with which u was solved, while u is the latest solution.
	committedWith *equation.Operators
	guess         extrapolate.History
	learnt        learnt
	// taken counts the steps of all runs, and earlier those before the present one.
	taken, earlier int
}

// learnt is what an accepted step hands to the next.
type learnt struct {
	// tightening is the factor on the aim in the M-norm at which steps have been meeting the bound for every unknown.
	tightening     float64
	estimate, size float64
	audit          audit
}

// attempt is a step being solved.
type attempt struct {
	learnt
	driver.Candidate
	eq     *equation.Equation
	n      int
	step   equation.Step
	budget *driver.Budget
	// boundary holds the fixed rows, and aim is the error that the latest solve has aimed for.
	boundary []float64
	aim      float64
}

func (s *stepper) Resume(initial []float64) {
	last := s.learnt.audit
	s.meter = s.meter.Restarted(s.solver.ops, initial)
	s.latest = -1
	s.earlier = s.taken
	s.solver.isResumed = true
	s.learnt.estimate = 0
	s.learnt.audit = audit{at: last.at, magnitude: last.magnitude, hasCorrected: last.hasCorrected || last.carried != nil}
}

func (s *stepper) End() {}

func (s *stepper) Choice() driver.Choice {
	const doubleBits = 64
	return driver.Choice{Method: policy.Sequential, Spatial: s.solver.kind.Traits().Name, Cycles: 1, Precision: doubleBits, Notes: s.notes}
}

func (s *stepper) Solve(ctx context.Context, w driver.Window) (*driver.Candidate, error) {
	a := &attempt{learnt: s.learnt, eq: w.Equation, n: w.First, budget: w.Budget, Candidate: driver.Candidate{Steps: 1, Size: w.Budget.Largest}}
	if err := s.begin(ctx, a, w); err != nil {
		return nil, err
	}
	isZero, err := s.solve(ctx, a)
	if err == nil && !isZero && s.isAuditDue(a) {
		err = s.auditStep(ctx, a)
	}
	a.Estimate = a.estimate
	if err = a.eq.Team.Agree(cmp.Or(err, ctx.Err())); err != nil {
		return &a.Candidate, err
	}
	if err = a.eq.Team.Agree(w.Progress(0, a.estimate)); err != nil {
		return &a.Candidate, err
	}
	a.Peek = func(emit func(int, []float64) error) error {
		u := slices.Clone(s.u)
		a.eq.Boundary.Restore(u, a.boundary)
		return a.eq.InTurn(emit)(a.n+1, u)
	}
	a.Commit = func(state *driver.State, emit func(int, []float64) error) error {
		s.massU, s.massLatest = s.massLatest, s.massU
		s.learnt = a.learnt
		s.learnt.size = a.Size
		s.taken++
		s.committedWith = s.solver.ops
		u := state.Push(s.u)
		a.eq.Boundary.Restore(u, a.boundary)
		return cmp.Or(s.record(a.eq, s.u, a.n+1), a.eq.InTurn(emit)(a.n+1, u))
	}
	return &a.Candidate, nil
}

// record takes in the solution at Times[n].
func (s *stepper) record(eq *equation.Equation, u []float64, n int) error {
	s.latest = n
	if s.solver.isExact() {
		return nil
	}
	return s.guess.Add(eq, u, eq.Times[n])
}

// startFrom takes in the solution at Times[n] that a run starts from.
func (s *stepper) startFrom(eq *equation.Equation, u []float64, n int) (err error) {
	s.latest = n
	if s.committedWith != s.solver.ops || eq.Rows.Shared() || eq.MatrixFree || !slices.Equal(u, s.u) {
		err = eq.Mass.MulVec(s.massLatest, u)
	}
	if s.solver.isExact() {
		return err
	}
	return cmp.Or(err, s.guess.StartFrom(eq, u, n))
}

// begin forms the step's matrix and right-hand side, and guesses its solution.
func (s *stepper) begin(ctx context.Context, a *attempt, w driver.Window) (err error) {
	eq, state := w.Equation, w.State
	a.step, err = eq.Step(a.n, eq.At)
	if err != nil {
		return err
	}
	if err := s.solver.moveTo(ctx, a.n, matrixOf(eq, a.step)); err != nil {
		return err
	}
	free, fixed := eq.Split(state.Past[len(state.Past)-a.step.Past():])
	latest := &free[len(free)-1]
	rhs := [][]float64{s.rhs}
	if s.latest != a.n {
		err = s.startFrom(eq, latest.U, a.n)
	}
	s.committedWith = nil
	latest.MassU = s.massLatest
	err = cmp.Or(err, eq.Load(rhs, w.Load, []equation.Step{a.step}))
	if eq.Boundary != nil {
		a.boundary = eq.Boundary.Take(s.rhs)
		err = cmp.Or(err, eq.StepBoundary([][]float64{a.boundary}, fixed, a.step, w.Lags))
		err = cmp.Or(err, eq.CoupleBoundary(rhs, append(fixed, a.boundary), a.step))
	}
	err = cmp.Or(err, eq.MovePast(rhs, a.step, free))
	if err == nil && !s.solver.isExact() {
		s.guess.Predict(s.u, eq.Times[a.n+1])
	}
	return eq.AgreeInSpace(err)
}

// solve iterates until the step has met its share of what is left of both bounds. It reports whether the step is zero.
func (s *stepper) solve(ctx context.Context, a *attempt) (isZero bool, err error) {
	const (
		// Below nearUnderflow, the errors of a step cannot be represented.
		nearUnderflow = 1e-280
		// A step that has decayed to this share of the run's size counts as zero, before it underflows.
		decayed = 1e-100
		// One solve gains at most ten digits, since the solution may have just leapt far above its known size.
		deepestSolve = 1e-10
		// The solution is expected to have at least this share of its size in the run before.
		sizeMargin = 0.8
		// After a miss in some unknown the aim gets a margin of firstCut, and after more misses of laterCut.
		firstCut, laterCut = 0.5, 1e-3
	)
	scale, err := s.solver.sizeOf(s.rhs)
	if err == nil && a.Size == 0 && scale < nearUnderflow {
		err = s.checkZero()
	}
	if scale <= decayed*a.Size || err != nil {
		clear(s.u)
		clear(s.massU)
		return true, err
	}
	allowed := func() float64 { return max(a.budget.Share(a.n, 1, a.Size, 1), leastError*a.Size) }
	a.aim = scale
	cut := firstCut
	for {
		a.aim /= deepening
		if a.Size > 0 {
			a.aim = max(a.tightening*allowed(), deepestSolve*a.aim)
		} else if a.size > 0 { // the size in the run before serves for the first try
			a.aim = max(a.tightening*a.budget.Share(a.n, 1, sizeMargin*a.size, 1), deepestSolve*a.aim)
			a.size = 0
		}
		taken, energy, err := s.solver.solve(ctx, s.u, s.rhs, a.aim, s.options.MaxIterations-a.Iterations)
		if err != nil {
			return false, err
		}
		size, err := s.norm(s.massU, s.u)
		a.Iterations += taken
		if err != nil || s.solver.isExact() { // its only error is rounding, which the audit measures
			a.Size = max(a.Size, size)
			return false, err
		}
		parts := s.describe(a, s.solver.peaks(s.meter))
		a.Error = min(energy, s.meter.NormBound(parts.Error))
		a.Parts = []driver.Parts{parts}
		a.Size = max(a.Size, size-a.Error)
		if total := a.budget.Spent + a.Error; total > 0 {
			a.estimate = max(total, a.audit.worst) / max(a.Size, total)
		}
		// The error of every unknown falls about as the norm does.
		needed := energy * a.budget.NeededReduction(parts) / allowed()
		switch {
		case a.Error <= allowed() && (a.budget.IsMet(parts) || energy == 0):
			if needed > 0 {
				a.tightening = min(needed/2, 1)
			}
			return false, nil
		case a.Iterations >= s.options.MaxIterations:
			return false, a.budget.Miss(fault.ErrIterationLimit, a.n, 1, a.estimate,
				fmt.Sprintf("%d iterations were not enough; allow more, or choose a stronger spatial solver", a.Iterations))
		case a.Error <= allowed():
			a.tightening = cut * min(a.tightening, needed, energy/allowed())
			cut = laterCut
		}
	}
}

// describe measures the step in each part, given its errors there.
func (s *stepper) describe(a *attempt, errors []float64) driver.Parts {
	parts := driver.Parts{First: a.n, Steps: 1, Stiffness: a.eq.Stiffness(a.step.OwnForce(0), a.step.End()), Error: errors}
	parts.Change, parts.Size = s.meter.Describe(equation.OfColumn(s.u), 1)
	return parts
}

// checkZero refuses a right-hand side that is not zero, but about to underflow.
func (s *stepper) checkZero() error {
	var err error
	if kernel.Peak(s.rhs) > 0 {
		err = fault.Invalidf("the data are too small for sequential stepping to measure; rescale the problem")
	}
	return s.solver.ops.AgreeInSpace(err)
}

// norm returns ‖x‖_M, and leaves M x in product.
func (s *stepper) norm(product, x []float64) (float64, error) {
	if err := s.solver.ops.Mass.MulVec(product, x); err != nil {
		return 0, err
	}
	square, err := pcg.Dot(s.solver.ops.Rows.Comm, x, product)
	if norm := math.Sqrt(max(square, 0)); isModerate(norm) || err != nil {
		return norm, err
	}
	// The square has left the range of float64, so both factors are scaled first.
	units := []float64{kernel.Peak(x), kernel.Peak(product)}
	err = s.solver.ops.Rows.Comm.Max(units)
	over := func(v []float64, unit float64) []float64 { return floats.ScaleTo(make([]float64, len(v)), 1/unit, v) }
	ofX, ofProduct := equation.PowerOfTwo(units[0]), equation.PowerOfTwo(units[1])
	square, sumErr := pcg.Dot(s.solver.ops.Rows.Comm, over(x, ofX), over(product, ofProduct))
	norm := math.Sqrt(ofX) * math.Sqrt(ofProduct) * math.Sqrt(max(square, 0))
	err = cmp.Or(err, sumErr)
	if err == nil && (math.IsNaN(norm) || math.IsInf(norm, 0)) {
		return 0, fault.Invalidf("the solution overflows; rescale the problem")
	}
	return norm, err
}
