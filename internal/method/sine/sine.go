// Package sine solves windows of implicit Euler steps by the iterations of Neumüller and Smears, whose preconditioner
// is a sine transform in time. It is an algorithm for package lanes.
//
// CG solves Bᵀ W⁻¹ B u = Bᵀ W⁻¹ f, which has the implicit Euler solution for any positive definite weight W.
//
//   - The shifted weight has the blocks τ_n A_n + M/N, and goes with the paper's preconditioner H.
//   - The balanced weight is near (B Bᵀ)^½, and goes with a preconditioner near (Bᵀ B)^½. For α = 1 the condition number is
//     about 2, against 4 with H. But it grows as α⁴ and not α², so the balanced weight serves only a small α.
//
// The error in the M-norm is at most a known multiple of √(rᵀ W⁻¹ r). Only a cycle for W⁻¹ is at hand, so the square is
// divided by the least eigenvalue of the cycle times its matrix. That eigenvalue and α are measured, not proved.
package sine

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial"
)

// The basis of GMRES shrinks from its default towards the least, where memory is short.
const defaultRestart, leastRestart = 30, 5

// algorithm implements lanes.Algorithm.
type algorithm struct {
	options   policy.Options
	iteration *Iteration
	single    lanes.Transform[float32]
	double    lanes.Transform[float64]
}

// Method describes the iteration to the policy.
func (it *Iteration) Method() policy.Method {
	return policy.Method{Name: it.name, NeedsDefinite: true, NeedsEuler: true, UsesLanes: true}
}

// New sets up the first window. It is collective.
func (it *Iteration) New(ctx context.Context, eq *equation.Equation, d policy.Decision) (driver.Method, error) {
	return lanes.New(ctx, eq, d, &algorithm{options: d.Options, iteration: it})
}

// Plan cuts the window where α would cost the iteration more than a new window does.
func (a *algorithm) Plan(planner *window.Planner, eq *equation.Equation, first, steps int, c *lanes.Choice) (*window.Plan, error) {
	maxAlpha := a.iteration.maxAlpha
	switch {
	case a.options.Window < 0:
		maxAlpha = math.Inf(1)
	case !c.FitsEachStep(eq): // the stand-ins for the steps' matrices are off by α too
		maxAlpha = math.Sqrt(maxAlpha)
	}
	return planner.Plan(eq, first, steps, maxAlpha)
}

func (a *algorithm) Single(ctx context.Context, work *lanes.Workspace[float32]) (lanes.Operators, error) {
	return newOperators(ctx, work, a.iteration, &a.single)
}

func (a *algorithm) Double(ctx context.Context, work *lanes.Workspace[float64]) (lanes.Operators, error) {
	return newOperators(ctx, work, a.iteration, &a.double)
}

func (a *algorithm) Demand(eq *equation.Equation, _ lanes.Choice, steps int) lanes.Demand {
	matrices := spatial.Bins{Ratio: spatial.BinRatio}.Count(steps)
	d := lanes.Demand{Vectors: a.iteration.vectors, Setups: spatial.Use{Matrices: float64(matrices)}}
	if a.iteration.restarts {
		d.Vectors += 2 * min(steps*eq.MostRows, cmp.Or(a.options.Restart, leastRestart))
		if a.options.Restart == 0 {
			d.Optional = 2 * (defaultRestart - leastRestart)
		}
	}
	return d
}

func (a *algorithm) Close() error { return errors.Join(a.single.Close(), a.double.Close()) }

// frequenciesOf returns this rank's blocks H_k.
func frequenciesOf(s *window.System) []core.Block { return s.Window.Frequencies(s.OwnFirst) }
