package spatial_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/spatial"
	"github.com/parasine/parasine/internal/spatial/multigrid"
	"github.com/parasine/parasine/internal/spatial/pencil"
	"github.com/parasine/parasine/internal/testkit/dense"
)

// slots is two and a half panels of matrices λM + A, with |λ| from 1 to 1e5 and arg λ up to ±85°.
// Every fourth slot is two real lanes, and so is all of the second panel.
type slots struct {
	dense.Problem
	imaginary []float64
}

func newSlots(mass *core.Matrix, terms ...*core.Matrix) slots {
	const count = 20
	s := slots{dense.Problem{M: mass, Terms: terms}, make([]float64, count)}
	s.Steps = 2 * count
	for k := range count {
		size, angle := math.Pow(10, float64(k%6)), []float64{85, -85, 40, 0}[k%4]*math.Pi/180
		if k/(core.Lanes/2) == 1 {
			angle = 0
		}
		s.imaginary[k] = size * math.Sin(angle)
		// The second block differs, and must be ignored in a complex slot.
		for _, mass := range []float64{size * math.Cos(angle), 3 * size} {
			s.Blocks = append(s.Blocks, core.Block{Mass: mass, Step: 1, Weights: slices.Repeat([]float64{1}, len(terms))})
		}
	}
	return s
}

// matrix writes out slot k as a real matrix on both its lanes.
func (s slots) matrix(k int) *mat.Dense {
	re, im := s.Block(s.Blocks[2*k]), dense.Scaled(s.imaginary[k], s.M)
	if s.imaginary[k] == 0 {
		return dense.TwoByTwo(re, im, im, s.Block(s.Blocks[2*k+1]))
	}
	return dense.TwoByTwo(re, dense.Scaled(-1, im), im, re)
}

// part returns both lanes of slot k, without copying them.
func (s slots) part(x *mat.VecDense, k int) *mat.VecDense {
	return x.SliceVec(2*k*s.Rows(), 2*(k+1)*s.Rows()).(*mat.VecDense)
}

func solveOnce[T core.Float](t *testing.T, rank dense.Rank[T], solver core.SpatialSolver[T], b *mat.VecDense) *mat.VecDense {
	x := rank.Dirty()
	assert.NoError(t, solver.Solve(x, rank.Scatter(b)))
	assert.True(t, dense.SpareLanesAreZero(x))
	return rank.Gather(x)
}

// errorsAfter returns each slot's relative error after so many steps of x ← x + solver(b − matrix x).
func errorsAfter[T core.Float](t *testing.T, steps int, s slots, rank dense.Rank[T], solver core.SpatialSolver[T]) (errors []float64) {
	var matrices []*mat.Dense
	for k := range s.imaginary {
		matrices = append(matrices, s.matrix(k))
	}
	want := s.Noise(rand.New(rand.NewPCG(1, 2)))
	x := mat.NewVecDense(want.Len(), nil)
	for range steps {
		r := dense.Minus(want, x)
		for k, matrix := range matrices {
			s.part(r, k).CopyVec(dense.Apply(matrix, s.part(r, k)))
		}
		x.AddVec(x, solveOnce(t, rank, solver, r))
	}
	for k := range matrices {
		errors = append(errors, dense.Distance(s.part(x, k), s.part(want, k)))
	}
	return errors
}

// withBatched runs a test on the batched backend, with each sweep shared by so many threads.
func withBatched[T core.Float](
	s slots, interpolations []*core.Matrix, smoother multigrid.Smoother, parts int,
	test func(dense.Rank[T], spatial.Backend[T], spatial.ComplexBackend[T]),
) {
	dense.Grid{Threads: threads, Time: 1, Space: 1}.Run(func(team *core.Team) {
		rank := dense.NewRank[T](s.Problem, team)
		exact := rank.Merged()
		backend := spatial.NewBatched(threads, exact, pencil.Split[T](threads, exact, parts), multigrid.Given(interpolations), smoother)
		test(rank, backend, backend.(spatial.ComplexBackend[T]))
	})
}

func TestComplexCyclesConvergeLikeRealOnes(t *testing.T) {
	mesh, err := model.New(2, 12)
	require.NoError(t, err)
	for _, terms := range [][]*core.Matrix{{mesh.Stiffness()}, mesh.StiffnessParts(), slices.Repeat(mesh.StiffnessParts(), 2)} {
		for _, c := range []struct {
			smoother multigrid.Smoother
			parts    int
		}{{multigrid.GaussSeidel, 1}, {multigrid.GaussSeidel, threads}, {multigrid.Jacobi, 1}} {
			t.Run(fmt.Sprintf("%d terms %+v", len(terms), c), func(t *testing.T) {
				checkConvergence[float32](t, newSlots(mesh.Mass(), terms...), mesh.Interpolations(), c.smoother, c.parts)
				checkConvergence[float64](t, newSlots(mesh.Mass(), terms...), mesh.Interpolations(), c.smoother, c.parts)
			})
		}
	}
}

func checkConvergence[T core.Float](t *testing.T, s slots, interpolations []*core.Matrix, smoother multigrid.Smoother, parts int) {
	const steps = 8
	withBatched(s, interpolations, smoother, parts, func(rank dense.Rank[T], backend spatial.Backend[T], complexes spatial.ComplexBackend[T]) {
		realSolvers, err := backend.Bind(t.Context(), s.Blocks)
		require.NoError(t, err)
		solver, err := complexes.BindComplex(t.Context(), s.Blocks, s.imaginary)
		require.NoError(t, err)

		worstRate := func(s slots, solver core.SpatialSolver[T]) float64 {
			return math.Pow(slices.Max(errorsAfter(t, steps, s, rank, solver)), 1.0/steps)
		}
		realRate := worstRate(slots{s.Problem, make([]float64, len(s.imaginary))}, realSolvers[0])
		assert.Less(t, realRate, 0.4)
		assert.Less(t, worstRate(s, solver), 1.25*realRate)

		b := s.Noise(rand.New(rand.NewPCG(3, 4)))
		got, want := solveOnce(t, rank, solver, b), solveOnce(t, rank, realSolvers[0], b)
		for k, im := range s.imaginary {
			if im == 0 {
				assert.Less(t, dense.Distance(s.part(got, k), s.part(want, k)), dense.Rounding[T](), "real slot %d", k)
			}
		}
	})
}

func TestTheCoarsestComplexSolveIsExactAndFollowsItsBlocks(t *testing.T) {
	mesh, err := model.New(2, 5)
	require.NoError(t, err)
	s := newSlots(mesh.Mass(), mesh.Stiffness())
	withBatched(s, nil, multigrid.GaussSeidel, 1, func(rank dense.Rank[float64], _ spatial.Backend[float64], b spatial.ComplexBackend[float64]) {
		for _, change := range []func(){func() {}, func() { s.imaginary[1] *= 2 }, func() { s.Blocks[17].Mass *= 2 }} {
			change()
			solver, err := b.BindComplex(t.Context(), s.Blocks, s.imaginary)
			require.NoError(t, err)
			assert.Less(t, slices.Max(errorsAfter(t, 1, s, rank, solver)), 1e-13)
		}
		s.Blocks[0].Step = -1
		for range 2 { // a failure must not be kept for reuse
			_, err := b.BindComplex(t.Context(), s.Blocks, s.imaginary)
			assert.ErrorIs(t, err, fault.ErrNotDefinite)
		}
	})
}

func TestComplexJacobiInvertsDiagonalMatrices(t *testing.T) {
	mass, stiffness := []float64{1, 0, 3e-100}, []float64{2, 5, 1e-100}
	m, err := core.FromGonum(mat.NewDiagDense(len(mass), mass))
	require.NoError(t, err)
	a, err := core.FromGonum(mat.NewDiagDense(len(stiffness), stiffness))
	require.NoError(t, err)
	s := newSlots(m, a)
	solver, err := spatial.NewJacobi(mass, stiffness).(spatial.ComplexBackend[float64]).BindComplex(t.Context(), s.Blocks, s.imaginary)
	require.NoError(t, err)
	dense.Alone.Run(func(team *core.Team) {
		assert.Less(t, slices.Max(errorsAfter(t, 1, s, dense.NewRank[float64](s.Problem, team), solver)), 1e-14)
	})
}
