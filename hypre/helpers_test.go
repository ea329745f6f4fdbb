//go:build cgo && !purego

package hypre_test

import (
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
	"github.com/parasine/parasine/mpi"
)

// laplacian returns scale · (L + shift · I), where L is the five-point Laplacian on a square grid.
func laplacian(t testing.TB, side int, shift, scale float64) *core.Matrix {
	var (
		is, js []int
		values []float64
	)
	couple := func(i, j int) { is, js, values = append(is, i, j), append(js, j, i), append(values, -scale, -scale) }
	for i := range side * side {
		is, js, values = append(is, i), append(js, i), append(values, scale*(4+shift))
		if i%side > 0 {
			couple(i, i-1)
		}
		if i >= side {
			couple(i, i-side)
		}
	}
	a, err := core.FromTriplets(side*side, side*side, is, js, values)
	require.NoError(t, err)
	return a
}

func fromDense(t testing.TB, rows, cols int, values ...float64) *core.Matrix {
	a, err := core.FromGonum(mat.NewDense(rows, cols, values))
	require.NoError(t, err)
	return a
}

func random(n int, scale float64) []float64 {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	x := make([]float64, n)
	for i := range x {
		x[i] = scale * rng.NormFloat64()
	}
	return x
}

// opened checks a constructor's results, and closes its value when the test ends.
func opened[T io.Closer](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, value.Close()) })
		return value
	}
}

// system is a whole matrix, of which this rank has handed rows first to end to hypre.
type system struct {
	comm       *mpi.Comm
	whole      *core.Matrix
	n          int
	first, end int
	matrix     *hypre.Matrix
}

func alone(t testing.TB, whole *core.Matrix) system {
	n, _ := whole.Dims()
	return spread(t, nil, whole, 0, n)
}

func spread(t testing.TB, comm *mpi.Comm, whole *core.Matrix, first, end int) system {
	start, columns, values := whole.CSR()
	ownStart := make([]int, end-first+1)
	for i := range ownStart {
		ownStart[i] = start[first+i] - start[first]
	}
	n, _ := whole.Dims()
	rows, err := core.FromCSR(end-first, n, ownStart, columns[start[first]:start[end]], values[start[first]:start[end]])
	require.NoError(t, err)
	return system{comm, whole, n, first, end, opened(hypre.NewMatrix(comm, rows))(t)}
}

func (s system) part(x []float64) []float64 { return x[s.first:s.end] }

// dense returns the whole matrix of a linear map on the ranks' parts.
func (s system) dense(t testing.TB, apply func(dst, x []float64) error) *mat.Dense {
	columns := mat.NewDense(s.n, s.n, nil)
	for j := range s.n {
		unit := make([]float64, s.n)
		unit[j] = 1
		require.NoError(t, apply(s.part(columns.RawRowView(j)), s.part(unit)))
	}
	if s.comm != nil {
		require.NoError(t, s.comm.Sum(columns.RawMatrix().Data))
	}
	return mat.DenseCopyOf(columns.T())
}

// checkCycle requires the cycle C to be symmetric, and the eigenvalues of C A to lie in [lowest, highest].
func (s system) checkCycle(t testing.TB, opts *hypre.AMGOptions, lowest, highest float64) {
	c := s.dense(t, opened(hypre.NewAMG(s.matrix, opts))(t).Cycle)
	var skew, product mat.Dense
	skew.Sub(c, c.T())
	require.LessOrEqual(t, mat.Norm(&skew, 1), 1e-13*mat.Norm(c, 1), "the cycle is not symmetric")

	// With A = UᵀU, C A is similar to U C Uᵀ.
	var factor mat.Cholesky
	require.True(t, factor.Factorize(mat.NewSymDense(s.n, mat.DenseCopyOf(s.whole).RawMatrix().Data)))
	product.Product(factor.RawU(), c, factor.RawU().T())
	var eigen mat.EigenSym
	require.True(t, eigen.Factorize(mat.NewSymDense(s.n, product.RawMatrix().Data), false))
	values := eigen.Values(nil)
	require.Greater(t, values[0], lowest)
	require.Less(t, values[s.n-1], highest+1e-10)
}

// checkSolves requires PCG, with either preconditioner, to agree with a dense solve.
func (s system) checkSolves(t testing.TB) {
	rhs := random(s.n, 1)
	var want mat.VecDense
	require.NoError(t, want.SolveVec(mat.DenseCopyOf(s.whole), mat.NewVecDense(s.n, rhs)))
	for _, preconditioner := range []*hypre.AMG{nil, opened(hypre.NewAMG(s.matrix, nil))(t)} {
		limit := 100
		if preconditioner != nil {
			limit = 20
		}
		x := s.part(random(s.n, 3))
		_, _, err := opened(hypre.NewPCG(s.matrix, preconditioner))(t).Solve(x, s.part(rhs), 1e-10, limit)
		require.NoError(t, err)
		require.InDeltaSlice(t, s.part(want.RawVector().Data), x, 1e-9)
	}
}
