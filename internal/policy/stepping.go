package policy

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/spatial"
)

// Stepping is what the forecast of a loop through single steps has found out, for its set-up to use.
type Stepping struct {
	// Cache holds the analysis of a factorisation, if one was made.
	Cache  *spatial.Cache
	Jacobi JacobiTrial
	// mayFactor says that Cholesky may replace a multigrid cycle that proves weak.
	mayFactor bool
}

// chooseSequential serves the user who has named sequential stepping. Where a plain loop cannot take the equation, or would
// be slow, the decision has no Stepping: the method then runs ParaDiag on windows of one step.
func (r Request) chooseSequential(ctx context.Context) (Decision, error) {
	const lanesLost = 10 // a window of one step leaves most lanes idle, and is so many times slower
	eq := r.Equation
	singleSteps := r.find(Sequential)
	switch {
	case eq.Team.Time().Size() > 1:
		return Decision{}, fault.Invalidf("sequential stepping cannot share its steps among ranks; make all the ranks space ranks")
	case !eq.IsLinear():
		return r.chooseNewton()
	case eq.IsDefinite && eq.Scheme.Stages() == 1:
		d, err := r.chooseLoop(ctx)
		return d, eq.Team.Agree(err)
	case eq.IsDefinite:
		return r.decideOn(singleSteps, "")
	}
	var toBeat float64 // a loop has only LU here, so it never serves a user who has named an iterative solver
	switch r.namedSolver() {
	case nil:
		toBeat = lanesLost * r.windowSeconds()
	case spatial.Direct:
		toBeat = math.Inf(1)
	}
	d, isFaster, err := r.stepIfFaster(ctx, toBeat, JacobiTrial{})
	if isFaster || err != nil {
		return d, err
	}
	return r.decideOn(singleSteps, "")
}

// chooseLoop takes the named spatial solver, or else the fastest.
func (r Request) chooseLoop(ctx context.Context) (Decision, error) {
	l, err := r.newLoop()
	if err != nil {
		return Decision{}, err
	}
	named := r.namedSolver()
	if named != nil {
		if err := l.Cache.Check(named); err != nil {
			return Decision{}, err
		}
	}
	if err := l.checkFits(nil); err != nil {
		return Decision{}, err
	}
	if named != nil {
		return l.decideOn(named), l.checkFits(named)
	}
	return l.fastest(ctx)
}

// stepIfFaster returns the decision for a loop, if that is forecast to take less than so many seconds.
// Known is the zero value, or an earlier trial on the same matrices.
func (r Request) stepIfFaster(ctx context.Context, seconds float64, known JacobiTrial) (_ Decision, isFaster bool, _ error) {
	d, isFaster, err := r.ownStepIfFaster(ctx, seconds, known)
	if r.Equation.Team.Time().Size() > 1 { // other processors have other forecasts
		isFaster = !r.Equation.IsAny(!isFaster)
	}
	return d, isFaster, err
}

func (r Request) ownStepIfFaster(ctx context.Context, seconds float64, known JacobiTrial) (_ Decision, isFaster bool, _ error) {
	const mostRounding = 1e-4 // beyond that, a loop's corrections converge slowly, whereas windows keep M and A apart
	eq := r.Equation
	if !eq.IsLinear() && !eq.IsRenumbered {
		return r.newtonIfFaster(seconds)
	}
	if eq.IsRenumbered || !SuitsLoop(eq) {
		return Decision{}, false, nil
	}
	l, err := r.newLoop()
	if err != nil || l.checkFits(nil) != nil || l.rounding() > mostRounding {
		return Decision{}, false, err
	}
	l.Jacobi = known
	mayUseMultigrid := r.Workload.Runs > 1 && eq.IsDefinite && l.multigrid() == spatial.BoomerAMG
	if mayUseMultigrid && l.multigridSeconds() < seconds {
		d, err := l.fastest(ctx)
		return d, err == nil, err
	}
	return l.simpleIfFaster(ctx, seconds)
}

// SuitsLoop reports whether a plain loop can keep the bounds. The loop takes errors never to grow, and without the fact
// IsDefinite it has only LU factors to solve with.
func SuitsLoop(eq *equation.Equation) bool {
	if eq.IsDefinite {
		return true
	}
	if !eq.IsConstant || !eq.IsLinear() || eq.MatrixFree || eq.Rows.Shared() || eq.Scheme.Stages() > 1 || eq.Mass.IsSkewed {
		return false
	}
	a, err := eq.At(eq.EndTime(0))
	return err == nil && eq.GrowthRate(a)*eq.Span() <= HarmlessGrowth
}

// AfterMeasuring returns the decision to go on with, once a loop's set-up has found the lowest eigenvalue of its
// preconditioned matrix. That is Cholesky in place of a weak cycle, if the choice is ours and the factor fits.
func (d Decision) AfterMeasuring(eq *equation.Equation, a equation.Stiffness, lowest float64) Decision {
	const weakCycle = 0.05 // PCG then needs about five times its usual iterations
	cache := d.Stepping.Cache
	if !d.Stepping.mayFactor || lowest > weakCycle || cache.Check(spatial.Direct) != nil {
		return d
	}
	cache.Analyze(spatial.Direct, a)
	if SteppingBytes(eq, d.Options, cache, spatial.Direct) <= d.Memory {
		d.SolverNotes = []string{fmt.Sprintf("%s leaves %.3g of the error, so sparse Cholesky replaces it", d.Solver.Traits().Name, 1-lowest)}
		d.Solver = spatial.Direct
	}
	return d
}

// loop forecasts a loop through single steps. A close forecast costs a part of a solver's set-up, so each solver first
// gets an optimistic guess, and is looked at closely only if that would win.
type loop struct {
	Request
	*Stepping
	first equation.Step
	// isSteady says that A is expected to stay as it is.
	isSteady bool
}

func (r Request) newLoop() (*loop, error) {
	isSteady := r.hasSteadyStiffness()
	first, err := r.Equation.Step(0, r.Equation.At)
	return &loop{Request: r, Stepping: &Stepping{Cache: r.newCache()}, first: first, isSteady: isSteady}, err
}

func (l *loop) decideOn(solver spatial.Solver, notes ...string) Decision {
	return Decision{Options: l.Options, Method: Sequential, Solver: solver, SolverNotes: notes, Stepping: l.Stepping}
}

// checkFits returns an error unless the loop fits in memory. Only a factorisation's own share counts.
func (l *loop) checkFits(solver spatial.Solver) error {
	if solver != nil && !solver.Traits().Exact {
		return nil
	}
	l.Cache.Analyze(solver, l.first.End())
	bytes := SteppingBytes(l.Equation, l.Options, l.Cache, solver)
	if bytes > l.Options.Memory {
		return fault.Invalidf("sequential stepping needs %s of memory, but %s is available; stream the solution, or use an iterative spatial solver",
			memory.Format(bytes), memory.Format(l.Options.Memory))
	}
	return nil
}

// multigrid returns the best iterative solver for one vector at a time.
func (l *loop) multigrid() spatial.Solver {
	solvers := []spatial.Solver{spatial.BoomerAMG, spatial.AMG, spatial.Jacobi}
	return solvers[slices.IndexFunc(solvers, func(s spatial.Solver) bool { return l.Cache.Check(s) == nil })]
}

// fastest takes multigrid, unless something simpler is faster.
func (l *loop) fastest(ctx context.Context) (Decision, error) {
	if l.Equation.MatrixFree {
		return l.decideOn(l.multigrid()), nil
	}
	d, isFaster, err := l.simpleIfFaster(ctx, l.multigridSeconds())
	if isFaster || err != nil {
		return d, err
	}
	l.mayFactor = true
	return l.decideOn(l.multigrid(), "sparse Cholesky and Jacobi would be slower, or the factor would not fit in memory"), nil
}

// simpleIfFaster returns the faster of a factorisation and Jacobi-PCG, and whether that beats the given seconds.
func (l *loop) simpleIfFaster(ctx context.Context, seconds float64) (_ Decision, isFaster bool, err error) {
	const negligible = 0.02 // seconds; for so little, the exact solver is better
	seconds -= l.choreSeconds()
	direct, jacobi := math.Inf(1), math.Inf(1)
	optimistic := l.optimisticDirectSeconds()
	if optimistic < min(seconds, negligible) {
		direct = l.directSeconds()
	}
	if direct > negligible {
		jacobi, err = l.jacobiSeconds(ctx, min(seconds, direct))
		if err != nil {
			return Decision{}, false, err
		}
		if optimistic < min(seconds, jacobi) {
			direct = l.directSeconds()
		}
	}
	if jacobi < direct {
		return l.decideOn(spatial.Jacobi, "the steps are so short that Jacobi-PCG needs few iterations"), jacobi < seconds, nil
	}
	return l.decideOn(spatial.Direct, l.Cache.DirectName()+" is cheap for these matrices"), direct < seconds, nil
}

// steps returns the number of steps in all the runs of the workload.
func (l *loop) steps() float64 { return float64(l.Equation.Steps()) * l.Workload.runs() }

func (l *loop) rounding() float64 { return l.Equation.StepRounding(l.first.OwnForce(0), l.first.End()) }

func (l *loop) choreSeconds() float64 {
	return l.steps() * (secondsPerStep + stepChores.seconds(l.Equation.Size))
}

func (l *loop) multigridSeconds() float64 {
	return l.choreSeconds() + multigridSeconds(l.Equation.Size, work{setups: 1, vectors: l.steps()})
}

// AuditsEveryStep reports whether a loop's steps lose so much to rounding that a few of them could break the tolerance.
// The loop must then measure the error of each step, and not only of samples.
func AuditsEveryStep(rounding, tol float64) bool {
	const fewSteps = 10
	return rounding > tol/fewSteps
}

func (l *loop) directWork() work {
	const solvesPerAuditedStep = 3 // the step, its error, and the error that a correction leaves
	w := work{setups: l.steps(), vectors: l.steps()}
	if AuditsEveryStep(l.rounding(), l.Options.Tol) {
		w.vectors *= solvesPerAuditedStep
	}
	if l.isSteady {
		runsOfEqualSteps := slices.Compact(slices.Clone(l.Equation.Lengths))
		w.setups = float64(len(runsOfEqualSteps))
		if w.setups > 1 || l.Workload.HasChangingSteps {
			w.setups *= l.Workload.runs()
		}
	}
	return w
}

func (l *loop) optimisticDirectSeconds() float64 {
	if l.Cache.Check(spatial.Direct) != nil {
		return math.Inf(1)
	}
	flops, bytes := guessFactorSize(l.first.End())
	return factorAnalysis.seconds(l.Equation.Size) + factorSeconds(l.Equation.Facts, l.directWork(), flops, bytes)
}

func (l *loop) directSeconds() float64 {
	if l.checkFits(spatial.Direct) != nil {
		return math.Inf(1)
	}
	eq, w := l.Equation, l.directWork()
	seconds := directSeconds(eq.Facts, l.Cache, w)
	if eq.Terms == nil { // each matrix is analysed anew
		seconds += w.setups * factorAnalysis.seconds(eq.Size)
	}
	return seconds
}
