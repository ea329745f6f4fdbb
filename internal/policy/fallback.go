package policy

import (
	"errors"
	"math"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/spatial"
)

// ErrWeakMultigrid ends a set-up on shared rows that would have turned to a factorisation on whole ones.
var ErrWeakMultigrid = errors.New("multigrid is weak here, or slower than a sparse factorisation, which needs all rows on each rank")

// Fallback is what to try next on a window whose iteration has fallen short.
type Fallback int

// The fallbacks, in about the order in which they are tried.
const (
	UseFloat64    Fallback = iota
	Recoarsen              // make the multigrid hierarchy anew, for the present values
	HalveWindow            // this window only
	Factorize              // replace the cycle by sparse Cholesky or LU
	UseChebyshev           // repeat the cycle, with Chebyshev acceleration
	LengthenGMRES          // restart less often, in float64; for a spectrum that need not be real
	HalveWindows           // this window and all later ones
	GiveUp
)

// Trouble describes a window whose iteration has fallen short.
type Trouble struct {
	Equation *equation.Equation
	Options  Options
	// The window has so many steps, and its preconditioner is built on Tau times Reference.
	Steps     int
	Tau       float64
	Reference equation.Stiffness

	// MayBeRounding says that float32 could be the cause.
	MayBeRounding bool
	// Condition is the condition number of the spatial solver times its matrix, or 0 if unknown.
	Condition float64
	// HasOldCoarsening says that the hierarchy was made for other values, and HasLongGMRES that LengthenGMRES has been tried.
	HasOldCoarsening, HasLongGMRES bool

	Solver spatial.Solver
	Cache  *spatial.Cache
	// WindowLength is the usual number of steps in a window.
	WindowLength int
	// FactorDemand analyses the matrices, and returns the memory and the set-ups of a window with a factorisation.
	FactorDemand func() (bytes float64, setups spatial.Use)
}

// Next returns the fallback to try. Obstacle is empty, or says for people why the fallback is not a factorisation.
// It is collective in space.
func (t Trouble) Next() (_ Fallback, obstacle string) {
	const (
		// A mode that grows by more than e³ may be hidden from the preconditioner.
		muchGrowth = 3
		// A window of so few steps is not shortened for growth alone.
		fewSteps = 4
	)
	eq := t.Equation
	switch {
	case t.MayBeRounding:
		return UseFloat64, ""
	case t.HasOldCoarsening:
		return Recoarsen, ""
	case eq.IsDefinite:
		return t.factorizeOr(UseChebyshev)
	}
	growthRate := eq.GrowthRate(t.Reference)
	switch {
	case t.Steps > fewSteps && growthRate*t.Tau*float64(t.Steps) > muchGrowth:
		return HalveWindow, ""
	case t.HasLongGMRES && t.Steps > 1:
		return HalveWindows, ""
	case t.HasLongGMRES:
		return GiveUp, ""
	}
	if !t.Reference.IsSkewed() && growthRate*eq.Span() > muchGrowth {
		t.Condition = 0 // a weak cycle may be blind to the mode that grows, so speed must not decide
	}
	return t.factorizeOr(LengthenGMRES)
}

// MissesFactorization reports whether only the sharing of rows keeps a factorisation from the choices.
func (t Trouble) MissesFactorization() bool {
	return t.Options.Spatial == spatial.Auto && t.Equation.Rows.Shared()
}

// factorizeOr returns Factorize if the choice is ours and nothing is in the way, and otherwise the iterative fallback.
func (t Trouble) factorizeOr(iterative Fallback) (_ Fallback, obstacle string) {
	if t.MissesFactorization() {
		return iterative, "needs a single space rank"
	}
	if t.Options.Spatial != spatial.Auto || t.Solver == spatial.Direct || t.Cache.Check(spatial.Direct) != nil {
		return iterative, ""
	}
	bytes, setups := t.FactorDemand()
	if bytes > t.Options.Memory {
		return iterative, "would need " + memory.Format(bytes)
	}
	if t.Condition != 0 && t.isFactorizationSlower(setups) {
		return iterative, "would be slower"
	}
	return Factorize, ""
}

// isFactorizationSlower compares a factorisation with as many cycles as make up for the condition number.
func (t Trouble) isFactorizationSlower(setups spatial.Use) bool {
	const solvesPerPanel = 60 // in all the iterations of a window
	eq := t.Equation
	panels := solvesPerPanel * math.Ceil(panelsFor(eq)/float64(eq.Team.Time().Size()))
	direct := work{setups: setups.Matrices, complexSetups: setups.Complex, panels: panels}
	if !eq.IsConstant {
		windows := math.Ceil(float64(eq.Steps()) / float64(t.WindowLength))
		direct.setups *= windows
		direct.complexSetups *= windows
	}
	cycles := float64(spatial.Strengthen(1, t.Condition).Cycles)
	return directSeconds(eq.Facts, t.Cache, direct) > cycles*multigridSeconds(eq.Size, work{panels: panels})
}

// NoRoot returns the error for a nonlinear step that has no solution, as far as we can tell. Refusal is nil, or why g has
// had no value on the way.
func NoRoot(start, end float64, refusal error) error {
	why := fault.Messagef("the solution may blow up there; if not, %s", fault.CheckJacobianOrShorten)
	if refusal != nil {
		why = fault.Messagef("it blows up there or leaves the range of g (%v); if neither, take shorter steps", refusal)
	}
	return fault.NotConverged(fault.ErrDiverged, "Newton's method finds no solution for the step from t = %g to %g: %s", start, end, why)
}
