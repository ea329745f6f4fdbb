package policy

import (
	"errors"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/spatial"
)

// newtonIteration is a residual with its evaluation of g, and the norms of a correction.
var newtonIteration = rate{2e-8, 1.5e-9}

// newtonForecast is the seconds of a Newton loop with each kind of linear solver. They are infinite where it cannot be used.
type newtonForecast struct {
	*loop
	direct, krylov float64
	// smoothDirect is direct, if no front should come.
	smoothDirect   float64
	preconditioner spatial.Solver
	// All those seconds include chores, and count on steps like step. Slope is that of initialSlope, or has no rows.
	chores float64
	step   newtonStep
	slope  sparse.CSR
}

// chooseNewton serves the user who has named sequential stepping for a nonlinear equation. The loop needs the matrices'
// entries, and serves the coupled stages of a step only with a factorisation. Otherwise ParaDiag takes one step at a time.
func (r Request) chooseNewton() (Decision, error) {
	eq, named := r.Equation, r.namedSolver()
	isStaged := eq.Scheme.Stages() > 1
	if eq.MatrixFree || named != nil && (named.Traits().Foreign || isStaged && named != spatial.Direct) {
		return r.decideOn(r.find(Sequential), "")
	}
	f, err := r.checkedForecast()
	if err != nil {
		return Decision{}, err
	}
	if named != nil {
		return f.decideOn(named), nil
	}
	if isStaged && f.direct > float64(core.Lanes/eq.Scheme.Stages())*r.windowSeconds() {
		return r.decideOn(r.find(Sequential), "")
	}
	return f.decide(), nil
}

// checkedForecast returns an error unless a loop can use the named spatial solver, and fits in memory. It is collective.
func (r Request) checkedForecast() (newtonForecast, error) {
	f, err := r.forecastNewton()
	if named := r.namedSolver(); err == nil && named != nil {
		err = f.Cache.Check(named)
	}
	if err == nil {
		err = f.checkFits(nil)
	}
	seconds := []float64{f.direct, f.krylov}
	r.Equation.Team.Max(seconds)
	f.direct, f.krylov = seconds[0], seconds[1]
	return f, r.Equation.Team.Agree(err)
}

// newtonIfFaster returns the decision for a Newton loop on a factorisation, if that is forecast to take less than so many
// seconds. Where a loop would iterate, windows do that faster.
func (r Request) newtonIfFaster(seconds float64) (_ Decision, isFaster bool, _ error) {
	if seconds <= 0 || r.Initial == nil && !r.Equation.Nonlinear.IsLocal() {
		return Decision{}, false, nil
	}
	f, err := r.forecastNewton()
	if err != nil || f.direct > seconds {
		return Decision{}, false, err
	}
	f.krylov = math.Inf(1)
	return f.decide(), true, nil
}

func (f newtonForecast) decide() Decision {
	if f.direct <= f.krylov && !math.IsInf(f.direct, 1) {
		return f.decideOn(spatial.Direct, "a sparse factorisation is cheap for these matrices")
	}
	return f.decideOn(f.preconditioner, "a sparse factorisation would be slower, or cannot be had")
}

// newtonStep is the work of a Newton loop's step.
type newtonStep struct {
	// A step takes so many corrections and factorisations, or else so many whole linear solves and multigrid set-ups.
	corrections, factors, solves, setups float64
}

// work returns what so many steps ask of a factorisation.
func (s newtonStep) work(steps float64) work {
	return work{setups: 1 + steps*s.factors, vectors: steps * s.corrections}
}

var (
	smoothStep = newtonStep{corrections: 3, factors: 1.0 / 16, solves: 1.5}
	// frontStep allows for nodes that change their phase, and with it the Jacobian, in most corrections.
	frontStep = newtonStep{corrections: 5, factors: 2, solves: 4, setups: 2}
)

// forecastNewton is collective in space.
func (r Request) forecastNewton() (newtonForecast, error) {
	const (
		// A Jacobian that the user assembles costs so many iterations, and is read in each step.
		iterationsPerJacobian = 10
		// The iterations of a solve, over the root of the condition number that Jacobi leaves.
		jacobiPerRoot = 4
		// GMRES costs so many times as much as CG.
		gmresPerCG = 2.5
	)
	l, err := r.newLoop()
	if err != nil {
		return newtonForecast{}, err
	}
	eq, steps, step := r.Equation, l.steps(), smoothStep
	if eq.Stores() {
		step = frontStep
	}
	own := eq.Nonlinear
	if eq.Materials != nil {
		own = eq.Materials.Own
	}
	hasFreeSlopes := own == nil || own.IsLocal()
	stages := float64(eq.Scheme.Stages())
	f := newtonForecast{loop: l, direct: math.Inf(1), smoothDirect: math.Inf(1), krylov: math.Inf(1), preconditioner: newtonMultigrid(eq, l.Cache)}
	iterations := steps * stages * step.corrections
	if !hasFreeSlopes {
		iterations += steps * stages * iterationsPerJacobian
	}
	size := eq.Size
	mayFactor := l.Cache.Check(spatial.Direct) == nil
	var slope sparse.CSR
	if mayFactor || eq.Materials != nil {
		slope, err = r.initialSlope(l.first.End().Time)
		if err != nil {
			return f, err
		}
	}
	if mayFactor {
		pattern := r.jacobianPattern(l.first.End(), slope)
		size.MostEntries = max(size.MostEntries, len(pattern.Index))
		flops, bytes := guessFactorSizeOf(pattern)
		flops *= stages * stages * stages
		bytes *= stages * stages
		seconds := func(step newtonStep) float64 {
			return stages*factorAnalysis.seconds(size) + factorSeconds(eq.Facts, step.work(steps), flops, bytes)
		}
		if CheckFactorFits(eq, r.Options, 2*bytes) == nil {
			f.direct, f.smoothDirect = seconds(step), seconds(smoothStep)
		}
	}
	solves := steps * stages * step.solves
	if !eq.Nonlinear.IsLocal() || eq.Species() > 1 || !eq.IsSymmetric {
		solves *= gmresPerCG
	}
	mayIterate := stages == 1 || eq.Stores()
	if mayIterate {
		f.krylov = multigridSeconds(size, work{setups: 2 + steps*stages*step.setups, vectors: solves})
	}
	isDiffusion := hasFreeSlopes && eq.IsSymmetric && (eq.Materials == nil || eq.Materials.IsDissipative)
	if mayIterate && isDiffusion && !eq.MayLackMass && l.isSteady {
		seconds := solves * jacobiPerRoot * math.Sqrt(1+l.condition(slope)) * jacobiIteration.seconds(size)
		if eq.IsAny(seconds < f.krylov) {
			f.krylov, f.preconditioner = seconds, spatial.Jacobi
		}
	}
	chores := l.choreSeconds() + iterations*(secondsPerStep+newtonIteration.seconds(size))
	f.direct += chores
	f.smoothDirect += chores * smoothStep.corrections / step.corrections
	f.krylov += chores
	f.chores, f.step, f.slope = chores, step, slope
	return f, nil
}

// condition returns about the condition number that Jacobi leaves in the longest step, given g' at the initial value.
// It is collective in space.
func (l *loop) condition(slope sparse.CSR) float64 {
	const unitRoundoff = 0x1p-53
	eq := l.Equation
	tau := l.first.OwnForce(0) * slices.Max(eq.Lengths) / eq.Lengths[0]
	ofFlux := []float64{0}
	for i := 0; i < slope.Rows && eq.Materials != nil; i++ {
		ofFlux[0] = max(ofFlux[0], tau*slope.At(i, eq.Rows.First()+i)/eq.Mass.Diagonal[i])
	}
	eq.Team.Fail(eq.Rows.Comm.Max(ofFlux))
	return eq.StepRounding(tau, l.first.End())/unitRoundoff + ofFlux[0]
}

// newtonMultigrid returns the cycle for a Newton loop. Hypre's takes one vector at a time, but not every communicator.
func newtonMultigrid(eq *equation.Equation, cache *spatial.Cache) spatial.Solver {
	if eq.Rows.Shared() || cache.Check(spatial.BoomerAMG) != nil {
		return spatial.AMG
	}
	return spatial.BoomerAMG
}

// initialSlope returns a matrix with the pattern of g', as far as the initial value shows that, or one without rows.
// Unless g is local, it has the values too. It is collective in space.
func (r Request) initialSlope(time float64) (sparse.CSR, error) {
	eq, initial := r.Equation, r.Initial
	if eq.Nonlinear.IsLocal() {
		return eq.SlopeOfBlocks(make([]float64, eq.Rows.Rows()*eq.Species())).Matrix, nil
	}
	if eq.IsAny(len(initial) != eq.Rows.Rows()) {
		if eq.Materials == nil {
			return sparse.CSR{}, nil
		}
		initial = make([]float64, eq.Rows.Rows())
	}
	slope, err := eq.JacobianOf(initial, time)
	if errors.Is(err, fault.ErrOutOfRange) { // the run will say so
		return sparse.CSR{}, nil
	}
	return slope, err
}

// jacobianPattern returns a matrix with the pattern of a step's Jacobian.
func (r Request) jacobianPattern(a equation.Stiffness, slope sparse.CSR) sparse.CSR {
	linear := r.Equation.Assemble(1, 1, a)
	if slope.Rows == 0 {
		return linear
	}
	whole := sparse.Sum(1, 1, linear, 0, slope)
	return sparse.Sum(1, 1, whole, 0, whole.Transpose())
}

// CheckFactorFits returns an error unless a Newton loop has room for a factorisation of so many bytes.
func CheckFactorFits(eq *equation.Equation, options Options, factorBytes float64) error {
	bytes := NewtonBytes(eq, options) + factorBytes
	if bytes > options.Memory {
		return fault.Invalidf("sequential stepping needs %s of memory, but %s is available; stream the solution, or use an iterative spatial solver",
			memory.Format(bytes), memory.Format(options.Memory))
	}
	return nil
}

// NewtonBytes forecasts the memory of a Newton loop without its spatial solver.
func NewtonBytes(eq *equation.Equation, options Options) float64 {
	const vectorsPerStage, bytesPerEntry = 12, 32
	stages := float64(eq.Scheme.Stages())
	perStage := bytesPerValue*vectorsPerStage*float64(eq.MostRows) + bytesPerEntry*float64(eq.MostEntries)
	if eq.Materials != nil { // their values and slopes, and the enthalpy
		perStage *= 3
	}
	return SteppingBytes(eq, options, nil, nil) + stages*perStage
}

// CorrectionsPerFactor returns how many corrections of a Newton loop cost as much as a factorisation,
// whose Cholesky factor takes so many flops and bytes.
func CorrectionsPerFactor(eq *equation.Equation, flops, bytes float64) float64 {
	const setupPerRow = 1.5e-7 // seconds for the panels' bookkeeping, which is most of a small factorisation
	stages := float64(eq.Scheme.Stages())
	setup := factorSeconds(eq.Facts, work{setups: 1}, flops, bytes) + stages*setupPerRow*float64(eq.MostRows)
	return setup / (factorSeconds(eq.Facts, work{vectors: 1}, flops, bytes) + stages*newtonIteration.seconds(eq.Size))
}

// NewtonFallbacks lists the solvers that a Newton loop turns to, in order, while its own is in trouble.
func (d Decision) NewtonFallbacks(eq *equation.Equation) (solvers []spatial.Solver) {
	if d.Spatial != spatial.Auto || eq.HasConstraints || eq.Scheme.Stages() > 1 && !eq.Stores() {
		return nil
	}
	for _, solver := range []spatial.Solver{newtonMultigrid(eq, d.Stepping.Cache), spatial.Direct} {
		if solver != d.Solver && d.Stepping.Cache.Check(solver) == nil {
			solvers = append(solvers, solver)
		}
	}
	return solvers
}

// Retrial says when a choice that was made in trouble is taken back. The zero value has seen no trouble.
type Retrial struct {
	// wait is the number of windows that the latest such choice is to last, and left the number that remain.
	wait, left int
}

// Begin notes that a choice has been made in trouble. Each time it lasts longer, so that a trouble which stays costs only
// a few vain set-ups.
func (r *Retrial) Begin() {
	const firstWait, growth = 4, 4
	if r.left == 0 {
		r.wait = max(firstWait, growth*r.wait)
		r.left = r.wait
	}
}

// IsDue counts a window, and reports whether the first choice is to be tried again.
func (r *Retrial) IsDue() bool {
	if r.left == 0 {
		return false
	}
	r.left--
	return r.left == 0
}
