// Package paradiag solves a window of any scheme by ParaDiag. It is an algorithm for package lanes.
//
// The window is B u = f, with B = D ⊗ M + E ⊗ A for small matrices D and E in time. Where it reads the state, the
// preconditioner P reads ε times the window's own last steps instead. Then E⁻¹ D = V Λ V⁻¹, and
//
//	P⁻¹ = (V ⊗ I) diag(λ_k M + A)⁻¹ (V⁻¹ E⁻¹ ⊗ I).
//
// The λ come in conjugate pairs, so sixteen real lanes become eight complex ones. GMRES iterates on P⁻¹ B.
//
// V is a dense matrix in short windows, whatever their steps. In a long window of equal steps with a constant A, V is a
// damped Fourier transform. If V would magnify rounding too much, ε grows, and then the window is cut.
// A(t) enters P as a multiple of one A for each stage, so a common factor costs nothing.
//
// One complex cycle or factorisation stands for each inverse. A real spatial solver solves with |λ| M + A instead, and its
// result is turned back by half the angle of λ.
//
// P⁻¹ r is close to the error entry by entry, so it gives the error estimate, with a margin for what the cycle leaves.
package paradiag

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial"
)

// Method describes ParaDiag to the policy.
var Method = policy.Method{Name: policy.ParaDiag, RefusesReference: true, UsesLanes: true}

const (
	// maxAlpha is where a change in the shape of A costs more iterations than a new window does.
	maxAlpha = 1.35
	// denseLanes is the longest window for which a dense V is cheap.
	denseLanes = 4 * core.Lanes
	// GMRES starts again after so many iterations. Near the identity fewer vectors do as well. It may take more for
	// a step within which A jumps, since no shorter window can help there.
	restart, restartNearIdentity, restartForAJump = 5, 3, 25
)

// algorithm implements lanes.Algorithm.
type algorithm struct {
	timeRanks int
	options   policy.Options
	// spectra holds the latest windows' spectra, since equal steps repeat them.
	spectra []*spectrum
	single  transformCache[float32]
	double  transformCache[float64]
}

// New sets up the first window. It is collective.
func New(ctx context.Context, eq *equation.Equation, d policy.Decision) (driver.Method, error) {
	newAlgorithm := func() lanes.NonlinearAlgorithm {
		return &algorithm{timeRanks: eq.Team.Time().Size(), options: d.Options}
	}
	if !eq.IsLinear() {
		return lanes.NewNonlinear(eq, d, newAlgorithm)
	}
	return lanes.New(ctx, eq, d, newAlgorithm())
}

// Plan cuts the window until it can be diagonalised well.
func (a *algorithm) Plan(planner *window.Planner, eq *equation.Equation, first, steps int, c *lanes.Choice) (*window.Plan, error) {
	steps = mostSteps(eq, first, steps)
	for {
		plan, err := planner.Centred(eq, first, steps, maxAlpha)
		if err != nil || plan.Steps == 1 {
			return plan, err
		}
		isRough := !a.isComplex(*c, plan.Lanes(plan.Steps))
		if a.spectrumOf(plan, isRough).isWellConditioned {
			return plan, nil
		}
		steps = cutAtJump(eq.Lengths[first : first+plan.Steps])
	}
}

// mostSteps returns how many of the steps can be diagonalised at a fair cost: any number that a Fourier transform does,
// or else as many as a dense V takes.
func mostSteps(eq *equation.Equation, first, steps int) int {
	const widestSpread = 1e6 // in the lengths of steps that share the range of float32
	layout := window.LayoutOf(eq)
	lengths := eq.Lengths[first : first+steps]
	lanesOfRanks := core.Lanes * min(eq.Team.Time().Size(), core.Lanes) // a panel for each time rank, up to sixteen
	dense := max(denseLanes, lanesOfRanks) / core.Lanes * layout.PerPanel()
	equal := slices.IndexFunc(lengths, func(tau float64) bool { return tau != lengths[0] })
	if equal < 0 {
		equal = steps
	}
	if eq.IsConstant && layout == 1 && equal > dense {
		return equal
	}
	shortest, longest := math.Inf(1), 0.0
	for n, tau := range lengths {
		shortest, longest = min(shortest, tau), max(longest, tau)
		if n == dense || longest > widestSpread*shortest {
			return n
		}
	}
	return steps
}

// cutAtJump returns the number of steps before the greatest jump in their lengths, or half of them if that is mild.
func cutAtJump(lengths []float64) int {
	const (
		mildJump = 3.0  // a controller or a graded grid changes its steps by less
		tie      = 1.01 // of nearly equal jumps the first wins, whatever the rounding
	)
	count, greatest := len(lengths)/2, mildJump
	for n := 1; n < len(lengths); n++ {
		jump := max(lengths[n]/lengths[n-1], lengths[n-1]/lengths[n])
		if jump > tie*greatest {
			count, greatest = n, jump
		}
	}
	return count
}

// isComplex reports whether the spatial solver takes the complex λ themselves. A polynomial is fitted to real
// matrices, and a long window would need too many exact factors.
func (a *algorithm) isComplex(c lanes.Choice, lanes int) bool {
	hasComplex, setsUpEach := spatial.Complex(c.Solver, a.options.ShiftedSolver)
	return hasComplex && !c.UsesChebyshev && c.Cycles <= 1 && (!setsUpEach || lanes <= denseLanes*a.timeRanks)
}

func (a *algorithm) Single(ctx context.Context, work *lanes.Workspace[float32]) (lanes.Operators, error) {
	return newOperators(ctx, a, work, &a.single)
}

func (a *algorithm) Double(ctx context.Context, work *lanes.Workspace[float64]) (lanes.Operators, error) {
	return newOperators(ctx, a, work, &a.double)
}

func (a *algorithm) Demand(eq *equation.Equation, c lanes.Choice, count int) lanes.Demand {
	matrices := spatial.Bins{Ratio: spatial.BinRatio}.Count(count)
	d := lanes.Demand{Vectors: restart + 2, Setups: spatial.Use{Matrices: float64(matrices)}}
	if count > core.Lanes*a.timeRanks { // a residual keeps M u, in float64, and the guess's panels are too small for it
		d.Vectors += 2
	}
	if !eq.IsConstant && eq.Scheme.Stages() > 1 || c.HasLongRestart {
		d.Optional = restartForAJump - restart
	}
	if a.isComplex(c, count) {
		d.Setups = spatial.Use{Matrices: 1, Complex: math.Ceil(float64(count) / 2 / float64(a.timeRanks))}
	}
	return d
}

func (a *algorithm) Close() error { return errors.Join(a.single.sines.Close(), a.double.sines.Close()) }
