package spatial_test

import (
	"context"
	"math"
	"math/cmplx"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/cholesky"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/spatial"
	"github.com/parasine/parasine/internal/spatial/multigrid"
	"github.com/parasine/parasine/internal/spatial/native"
	"github.com/parasine/parasine/internal/testkit/dense"
)

const tau, threads = 0.02, 3

// rig is a window of uneven steps on a small square, with two panels of which the last is not full.
type rig struct {
	dense.Rank[float64]
	mesh  model.Model
	lists [][]core.Block
}

func withRig(t *testing.T, test func(r rig)) {
	const steps = 21
	mesh, err := model.New(2, 7)
	require.NoError(t, err)
	p := dense.Problem{M: mesh.Mass(), Terms: []*core.Matrix{mesh.Stiffness()}}
	p.Window = core.Window{Steps: steps, Mass: 1, Shift: 1.0 / steps, Reference: core.Block{Step: tau, Weights: []float64{1}}}
	for n := range steps {
		p.Blocks = append(p.Blocks, core.Block{Step: tau * (1 + float64(n/19)), Weights: []float64{1}})
	}
	dense.Grid{Threads: threads, Time: 1, Space: 1}.Run(func(team *core.Team) {
		test(rig{dense.NewRank[float64](p, team), mesh, [][]core.Block{p.Shifted(), p.Frequencies(0)}})
	})
}

func (r rig) assemble(mass, step float64) sparse.CSR {
	return sparse.Sum(1, mass, sparse.View(r.Problem.M), step, sparse.View(r.Problem.Terms[0]))
}

func (r rig) bins(ratio float64) spatial.Bins {
	return spatial.Bins{Shift: r.Problem.Shift, Tau: tau, Ratio: ratio}
}

func (r rig) direct(ratio float64) spatial.Backend[float64] {
	return spatial.NewDirect(threads, cholesky.Analyze(r.assemble(1, 1)), r.assemble, r.bins(ratio))
}

func (r rig) columns(ratio float64) spatial.Backend[float64] {
	return spatial.NewColumns(threads, func(_ context.Context, mass, step float64) (core.Inverse, error) {
		inverse := dense.Inverse(r.Problem.Block(core.Block{Mass: mass, Step: step, Weights: []float64{1}}))
		matrix, err := core.FromGonum(inverse)
		return inverseFunc(matrix.MulVec), err
	}, r.bins(ratio))
}

func (r rig) jacobi() spatial.Backend[float64] {
	var mass, stiffness []float64
	for i := range r.Problem.Rows() {
		mass, stiffness = append(mass, r.Problem.M.At(i, i)), append(stiffness, r.Problem.Terms[0].At(i, i))
	}
	return spatial.NewJacobi(mass, stiffness)
}

func (r rig) batched(smoother multigrid.Smoother) spatial.Backend[float64] {
	matrices := r.Merged()
	return spatial.NewBatched(threads, matrices, matrices, multigrid.Given(r.mesh.Interpolations()), smoother)
}

func (r rig) boomerAMG() spatial.Backend[float64] {
	return spatial.NewColumns(threads, func(_ context.Context, mass, step float64) (core.Inverse, error) {
		a := r.assemble(mass, step)
		matrix, err := core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
		if err != nil {
			return nil, err
		}
		return native.NewBoomerAMG(core.Serial(), matrix)
	}, r.bins(1.4))
}

type inverseFunc func(dst, rhs []float64) error

func (f inverseFunc) Solve(dst, rhs []float64) error { return f(dst, rhs) }

// spectrum checks that each step's solver is symmetric, and returns the extreme eigenvalues of it times its block.
func (r rig) spectrum(t *testing.T, solver core.SpatialSolver[float64], blocks []core.Block) (lowest, highest float64) {
	lowest = math.Inf(1)
	for n, inverse := range r.StepMatrices(solver) {
		assert.Less(t, dense.Distance(inverse.T(), inverse), 1e-12, "step %d", n)
		low, high := dense.Extremes(inverse, r.Problem.Block(blocks[n]))
		lowest, highest = min(lowest, low), max(highest, high)
	}
	return lowest, highest
}

func TestEverySolverIsSymmetricPositiveDefiniteAloneAndInAPolynomial(t *testing.T) {
	withRig(t, func(r rig) {
		backends := map[string]spatial.Backend[float64]{
			"direct": r.direct(2), "columns": r.columns(2), "jacobi": r.jacobi(),
			"Gauss-Seidel cycle": r.batched(multigrid.GaussSeidel), "Jacobi cycle": r.batched(multigrid.Jacobi),
		}
		if native.Available {
			backends["BoomerAMG"] = r.boomerAMG()
		}
		pencil := r.SparsePencil()
		for name, backend := range backends {
			solvers, err := backend.Bind(t.Context(), r.lists...)
			assert.NoError(t, err, name)
			for k, solver := range solvers {
				repeated := func(p spatial.Polynomial) (lowest, highest float64) {
					return r.spectrum(t, spatial.Repeat(p, solver, pencil, r.lists[k]), r.lists[k])
				}
				lowest, highest := repeated(spatial.Polynomial{})
				assert.Positive(t, lowest, name)
				contraction := max(1-lowest, highest-1)

				low, high := repeated(spatial.Polynomial{Cycles: 2, Min: 1, Max: 1})
				assert.InDelta(t, 1-contraction*contraction, low, 1e-10, name)
				assert.Positive(t, low, name)
				assert.Less(t, high, 1+1e-10, name)

				low, high = repeated(spatial.Strengthen(lowest, highest))
				assert.InDeltaSlice(t, []float64{1, 1}, []float64{low, high}, 0.1, name)
				low, _ = repeated(spatial.Strengthen(lowest/2, highest/2))
				assert.Positive(t, low, "%s with too low an estimate", name)
			}
			assert.NoError(t, backend.Close(), name)
		}
	})
}

func TestBinsCostAtMostTheirRatio(t *testing.T) {
	withRig(t, func(r rig) {
		for _, ratio := range []float64{1, 1.4, 4} {
			for name, backend := range map[string]spatial.Backend[float64]{"direct": r.direct(ratio), "columns": r.columns(ratio)} {
				solvers, err := backend.Bind(t.Context(), r.lists...)
				assert.NoError(t, err)
				for k, solver := range solvers {
					lowest, highest := r.spectrum(t, solver, r.lists[k])
					limit := math.Pow(ratio, 0.25) + 1e-12
					assert.Less(t, max(highest, 1/lowest), limit, "%s, ratio %v", name, ratio)
				}
			}
		}
	})
}

// The error after k steps is T_k((centre − λ)/radius) / T_k(centre/radius).
func TestRepeatIsChebyshevsPolynomial(t *testing.T) {
	chebyshev := func(k int, x float64) float64 {
		return real(cmplx.Cos(complex(float64(k), 0) * cmplx.Acos(complex(x, 0))))
	}
	withRig(t, func(r rig) {
		blocks, pencil := r.lists[1], r.SparsePencil()
		// Step n's inner solver has the one eigenvalue 0.1 (n + 1).
		inner := r.Exact(blocks)
		for n, inverse := range inner.Steps {
			inverse.Scale(0.1*float64(n+1), inverse)
		}
		for cycles := 1; cycles <= 5; cycles++ {
			solver := spatial.Repeat[float64](spatial.Polynomial{Cycles: cycles, Min: 0.2, Max: 2}, inner, pencil, blocks)
			for n, got := range r.StepMatrices(solver) {
				factor := 1 - chebyshev(cycles, (1.1-0.1*float64(n+1))/0.9)/chebyshev(cycles, 1.1/0.9)
				assert.Less(t, dense.Distance(got, dense.Scaled(factor, dense.Inverse(r.Problem.Block(blocks[n])))), 1e-12)
			}
		}
	})
}

func TestJacobiDividesByTheDiagonal(t *testing.T) {
	withRig(t, func(r rig) {
		solvers, err := r.jacobi().Bind(t.Context(), r.lists[1])
		require.NoError(t, err)
		for n, got := range r.StepMatrices(solvers[0]) {
			assert.Less(t, dense.Distance(got, dense.Inverse(r.Problem.Block(r.lists[1][n]).DiagView())), 1e-15)
		}
	})
}
