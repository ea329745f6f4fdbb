package policy

import (
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/ordering"
	"github.com/parasine/parasine/internal/spatial"
)

// rate is the seconds that some work takes for each row, and for each entry of each matrix.
type rate struct{ perRow, perEntry float64 }

// The rates were measured on one core of the benchmark's machine. Only their ratios matter.
var (
	multigridSetup = rate{2e-6, 1e-7}
	// panelCycle is one cycle on sixteen vectors.
	panelCycle = rate{0, 3e-9}
	// panelWindow is a whole window of sixteen steps, in three iterations.
	panelWindow = rate{6.8e-7, 1.2e-8}
	// multigridSolve is PCG with BoomerAMG on one vector, to the tolerance.
	multigridSolve = rate{1e-7, 8e-9}
	// stepChores is a step's load, norms and output.
	stepChores = rate{3e-9, 6e-10}
	// extrapolation is a step's first guess.
	extrapolation = rate{2e-8, 5e-10}
	// jacobiIteration is one iteration of Jacobi-PCG.
	jacobiIteration = rate{4e-9, 5e-10}
	// factorAnalysis is the ordering and the symbolic factorisation.
	factorAnalysis = rate{0, 6e-8}
)

const bytesPerValue = 8

// These seconds do not depend on the size of the problem.
const secondsPerWindow, secondsPerStep = 3e-4, 4e-6

func (r rate) seconds(size equation.Size) float64 {
	return r.perRow*float64(size.MostRows) + r.perEntry*float64(size.MostEntries)
}

// work counts what a run asks of a spatial solver.
type work struct {
	// setups counts real matrices, and complexSetups complex ones.
	setups, complexSetups float64
	// panels counts solves of sixteen vectors, and vectors counts solves of one.
	panels, vectors float64
}

// multigridSeconds forecasts the set-ups, one cycle on each panel, and a whole solve for each vector.
func multigridSeconds(size equation.Size, w work) float64 {
	setups := w.setups * multigridSetup.seconds(size)
	cycles := w.panels * kernel.Slowness() * panelCycle.seconds(size)
	solves := w.vectors * multigridSolve.seconds(size)
	return setups + cycles + solves
}

// factorSeconds forecasts a factorisation whose Cholesky factor takes so many flops and bytes.
func factorSeconds(facts equation.Facts, w work, flops, bytes float64) float64 {
	const (
		// These are seconds: for a flop, and for a byte of the factor in a set-up and in each kind of solve.
		perFlop, perSetupByte, perPanelByte, perVectorByte = 5e-11, 2e-9, 1e-9, 1.2e-10
		// A complex factor costs so many real factors.
		realPerComplex = 3.5
		// LU makes two triangles. Its solves read each once, where Cholesky's read one triangle twice.
		choleskyPerLU = 2.5
	)
	setups := w.setups + realPerComplex*w.complexSetups
	if !facts.IsDefinite {
		setups *= choleskyPerLU
	}
	return setups*flops*perFlop + (setups*perSetupByte+w.panels*perPanelByte+w.vectors*perVectorByte)*bytes
}

// directSeconds forecasts the factorisation that a cache has analysed.
func directSeconds(facts equation.Facts, cache *spatial.Cache, w work) float64 {
	flops, bytes := cache.FactorSize()
	return factorSeconds(facts, w, flops, bytes)
}

// guessFactorSize returns a low guess at the flops and bytes of a Cholesky factor, for a small part of an analysis's cost.
func guessFactorSize(a equation.Stiffness) (flops, bytes float64) {
	return guessFactorSizeOf(fullestTerm(a))
}

func fullestTerm(a equation.Stiffness) (fullest sparse.CSR) {
	for _, term := range a.Terms {
		matrix := sparse.View(term.Matrix)
		if len(matrix.Index) >= len(fullest.Index) {
			fullest = matrix
		}
	}
	return fullest
}

func guessFactorSizeOf(pattern sparse.CSR) (flops, bytes float64) {
	// Nested dissection fills a plane mesh as n log² n, and a body as the square of its separator. The factors are fitted.
	const planeFill, bodyFill, flopsPerCube = 0.55, 5, 4
	entries := float64(len(pattern.Index)) / 2
	ordering.Pieces(pattern, func(p ordering.Piece) {
		separator := float64(p.Vertices) / float64(p.Fronts)
		levels := math.Log2(separator)
		entries += planeFill*float64(p.Vertices)*levels*levels + bodyFill*separator*separator
		flops += flopsPerCube * separator * separator * separator
	})
	return flops, bytesPerValue * entries
}

// panelsFor returns the number of panels that the equation's steps fill.
func panelsFor(eq *equation.Equation) float64 {
	return float64(eq.Steps()) / float64(core.Lanes/eq.Scheme.Stages())
}

// windowSeconds forecasts the request's runs in windows with amg.
func (r Request) windowSeconds() float64 {
	const (
		// The first window has no earlier steps to guess from, and costs so many windows more.
		firstWindow = 1.5
		// A nonlinear window costs so many linear windows, for a local g, for materials and for any other. The figures are
		// a little high for a smooth g, since across kinks a loop is many times faster.
		localWindow, materialWindow, coupledWindow = 3.5, 4, 7
		// Each further thread adds gainPerThread of the first one's speed, if it has enough rows.
		gainPerThread, leastRowsPerThread = 0.6, 8000
		// Each further time rank adds less, since longer windows need more iterations.
		gainPerTimeRank = 0.3
	)
	eq := r.Equation
	windows := firstWindow + r.Workload.runs()*math.Ceil(panelsFor(eq))
	switch {
	case eq.IsLinear():
	case eq.Nonlinear.IsLocal():
		windows *= localWindow
	case eq.Materials != nil && (eq.Materials.Own == nil || eq.Materials.Own.IsLocal()):
		windows *= materialWindow
	default:
		windows *= coupledWindow
	}
	windows /= 1 + gainPerTimeRank*float64(eq.Team.Time().Size()-1)
	oneThread := multigridSeconds(eq.Size, work{setups: 1}) + windows*kernel.Slowness()*panelWindow.seconds(eq.Size)
	threads := min(eq.MostThreads, 1+eq.MostRows/leastRowsPerThread)
	return windows*secondsPerWindow + oneThread/(1+gainPerThread*float64(threads-1))
}

// SteppingBytes forecasts the memory of a loop through single steps. The solver may be nil, to leave its share out.
func SteppingBytes(eq *equation.Equation, options Options, cache *spatial.Cache, solver spatial.Solver) float64 {
	const (
		vectors       = 20 // for PCG, the state, and the differences that extrapolate it
		bytesPerEntry = 40 // for the step's matrix, and the terms on its pattern
		bytesPerSlice = 24
	)
	rows := float64(eq.MostRows)
	bytes := bytesPerValue*vectors*rows + bytesPerEntry*float64(eq.MostEntries)
	if options.Keep {
		bytes += (bytesPerValue*rows + bytesPerSlice) * float64(eq.Steps())
	}
	if solver != nil {
		bytes += solver.Bytes(cache, spatial.Use{Matrices: 1, Threads: 1})
	}
	return bytes
}
