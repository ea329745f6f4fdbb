//go:build cgo && !purego

package hypre_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
)

var variedOptions = []hypre.AMGOptions{
	{StrongThreshold: 0.9},
	{Coarsening: hypre.PMIS},
	{Coarsening: hypre.Falgout},
	{Interpolation: hypre.Classical},
	{Interpolation: hypre.Direct},
	{MaxRowEntries: 1},
	{MaxRowEntries: -1},
	{TruncationFactor: 0.6},
	{AggressiveLevels: 1},
	{MaxCoarseSize: 100},
}

func TestCycleIsSymmetricPositiveDefinite(t *testing.T) {
	// Shifts of 1 to 16 stall the coarsening part-way, and 100 prevents it.
	for _, shift := range []float64{0, 1, 4, 16, 100} {
		for _, side := range []int{1, 3, 12} {
			t.Run(fmt.Sprintf("shift %v side %d", shift, side), func(t *testing.T) {
				alone(t, laplacian(t, side, shift, 1)).checkCycle(t, nil, 0.4, 1)
			})
		}
	}
	for _, opts := range variedOptions {
		alone(t, laplacian(t, 8, 0, 1)).checkCycle(t, &opts, 0.1, 1)
	}
}

// The V-cycle that the returned matrices define, in dense algebra, must be hypre's.
func TestInterpolationIsThatOfTheCycle(t *testing.T) {
	s := alone(t, laplacian(t, 12, 0.01, 1))
	levels, err := hypre.Interpolation(s.whole, nil)
	require.NoError(t, err)
	require.GreaterOrEqual(t, len(levels), 2)
	got := s.dense(t, opened(hypre.NewAMG(s.matrix, nil))(t).Cycle)
	assert.True(t, mat.EqualApprox(denseCycle(t, mat.DenseCopyOf(s.whole), levels), got, 1e-11))
}

// denseCycle returns L⁻ᵀ D L⁻¹ + (I − L⁻ᵀ A) P C Pᵀ (I − A L⁻¹), with L the lower triangle of A, D its diagonal,
// and C the cycle on Pᵀ A P.
func denseCycle(t *testing.T, a *mat.Dense, levels []*core.Matrix) *mat.Dense {
	n, _ := a.Dims()
	var (
		sweep                   mat.TriDense
		cycle, coarse, p, below mat.Dense
	)
	require.NoError(t, sweep.InverseTri(mat.NewTriDense(n, mat.Lower, a.RawMatrix().Data)))
	cycle.Product(sweep.T(), a.DiagView(), &sweep)
	if len(levels) > 0 {
		coarse.Product(levels[0].T(), a, levels[0])
		p.Product(sweep.T(), a, levels[0])
		p.Sub(levels[0], &p)
		below.Product(&p, denseCycle(t, &coarse, levels[1:]), p.T())
		cycle.Add(&cycle, &below)
	}
	return &cycle
}

func TestEachOptionCountsAndNoneLingers(t *testing.T) {
	a := laplacian(t, 30, 0, 1)
	standard, err := hypre.Interpolation(a, nil)
	require.NoError(t, err)
	for _, opts := range variedOptions {
		first, err := hypre.Interpolation(a, &opts)
		require.NoError(t, err)
		assert.False(t, assert.ObjectsAreEqual(standard, first), "%+v changes nothing", opts)
		_, err = hypre.Interpolation(laplacian(t, 9, 0, 1), &hypre.AMGOptions{Coarsening: hypre.PMIS})
		require.NoError(t, err)
		second, err := hypre.Interpolation(a, &opts)
		require.NoError(t, err)
		assert.True(t, assert.ObjectsAreEqual(first, second), "%+v varies", opts)
	}
}

func TestSomeMatricesDoNotCoarsen(t *testing.T) {
	for _, a := range []*core.Matrix{laplacian(t, 1, 0, 1), laplacian(t, 10, 1000, 1)} {
		for _, opts := range variedOptions {
			levels, err := hypre.Interpolation(a, &opts)
			require.NoError(t, err)
			assert.Empty(t, levels, "%+v", opts)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, opts := range []hypre.AMGOptions{
		{StrongThreshold: 1}, {StrongThreshold: math.NaN()}, {TruncationFactor: -0.1},
		{Coarsening: 99}, {Interpolation: -1}, {AggressiveLevels: -1}, {MaxCoarseSize: -1},
	} {
		_, err := hypre.Interpolation(laplacian(t, 4, 0, 1), &opts)
		assert.ErrorIs(t, err, core.ErrInvalid, "%+v", opts)
	}
}

func BenchmarkSetUp(b *testing.B) {
	s := alone(b, laplacian(b, 256, 0, 1))
	b.Run("NewMatrix", func(b *testing.B) {
		for b.Loop() {
			a, err := hypre.NewMatrix(nil, s.whole)
			require.NoError(b, err)
			require.NoError(b, a.Close())
		}
	})
	b.Run("NewAMG", func(b *testing.B) {
		for b.Loop() {
			amg, err := hypre.NewAMG(s.matrix, nil)
			require.NoError(b, err)
			require.NoError(b, amg.Close())
		}
	})
	b.Run("Interpolation", func(b *testing.B) {
		for b.Loop() {
			_, err := hypre.Interpolation(s.whole, nil)
			require.NoError(b, err)
		}
	})
}

func BenchmarkCycle(b *testing.B) {
	s := alone(b, laplacian(b, 256, 0, 1))
	amg, x, rhs := opened(hypre.NewAMG(s.matrix, nil))(b), make([]float64, s.n), random(s.n, 1)
	for b.Loop() {
		require.NoError(b, amg.Cycle(x, rhs))
	}
}
