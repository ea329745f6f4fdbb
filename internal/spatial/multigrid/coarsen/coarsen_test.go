package coarsen_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/spatial/multigrid/coarsen"
)

func pencilOf(a *mat.Dense) *kernel.Pencil[float64] {
	n, _ := a.Dims()
	return kernel.NewPencil(1, []sparse.CSR{sparse.Identity(0, n, n), sparse.FromDense(n, n, a.At)}, []float64{1, 1})
}

func interpolation(c *coarsen.Coarsener, a *mat.Dense) *mat.Dense {
	rows, cols := c.Interpolation(pencilOf(a))
	p := mat.NewDense(rows.Len(), cols, nil)
	for i := range rows.Len() {
		for k := rows.Start[i]; k < rows.Start[i+1]; k++ {
			p.Set(i, int(rows.Index[k]), rows.Value[k])
		}
	}
	return p
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

// leftBy returns the norm of I − C a, where C is Gauss-Seidel's cycle through the given levels, exact on the last.
func leftBy(t *testing.T, a *mat.Dense, c *coarsen.Coarsener, levels int) (left float64) {
	var eigen mat.Eigen
	require.True(t, eigen.Factorize(errorOfCycle(t, a, c, levels), mat.EigenNone))
	for _, value := range eigen.Values(nil) {
		left = max(left, math.Abs(real(value)))
	}
	return left
}

func errorOfCycle(t *testing.T, a *mat.Dense, c *coarsen.Coarsener, levels int) *mat.Dense {
	n, _ := a.Dims()
	if levels == 0 {
		return mat.NewDense(n, n, nil)
	}
	complement := func(m *mat.Dense) *mat.Dense {
		m.Apply(func(i, j int, v float64) float64 { return 1 - math.Abs(float64(min(max(i-j, -1), 1))) - v }, m)
		return m
	}
	solved := func(m, rhs mat.Matrix) *mat.Dense {
		var x mat.Dense
		require.NoError(t, x.Solve(m, rhs))
		return &x
	}
	lower, p := mat.NewTriDense(n, mat.Lower, nil), interpolation(c, a)
	lower.Copy(a)
	coarse := product(p.T(), a, p)
	correction := product(p, complement(errorOfCycle(t, coarse, c, levels-1)), solved(coarse, product(p.T(), a)))
	return product(complement(solved(lower.T(), a)), complement(correction), complement(solved(lower, a)))
}

func laplacian(t *testing.T, cells int) *mat.Dense {
	m, err := model.New(2, cells)
	require.NoError(t, err)
	return mat.DenseCopyOf(m.Stiffness())
}

func TestSliversAreEliminatedBeforeTheCoarsening(t *testing.T) {
	const side, slivers = 13, 6
	a, rng := laplacian(t, side+1), rand.New(rand.NewPCG(1, 2))
	for k := range slivers {
		corner, strength := (1+k/2*4)*side+2+k%2*6, math.Pow(10, 1+3*rng.Float64())
		constraint := mat.NewVecDense(side*side, nil)
		for at, sign := range map[int]float64{0: 1, 1: -1, side: -1, side + 1: 1} {
			constraint.SetVec(corner+at, sign)
		}
		a.RankOne(a, strength, constraint, constraint)
	}
	weights := []float64{0, 1}
	_, cols := interpolation(coarsen.New(1, weights), a).Dims()
	assert.Equal(t, side*side-slivers, cols)
	assert.Less(t, leftBy(t, a, coarsen.New(1, weights), 2), 0.4)

	pastItsFirstLevel := coarsen.New(1, weights)
	interpolation(pastItsFirstLevel, laplacian(t, 4))
	assert.Greater(t, leftBy(t, a, pastItsFirstLevel, 1), 0.9, "the classical coarsening alone")
}

func TestAPlainMeshIsCoarsenedAtOnceAndAlikeOnAnyThreads(t *testing.T) {
	a, weights := laplacian(t, 14), []float64{0, 1}
	p := interpolation(coarsen.New(1, weights), a)
	rows, cols := p.Dims()
	assert.LessOrEqual(t, 2*cols, rows+1)
	assert.Equal(t, p, interpolation(coarsen.New(3, weights), a))
	assert.Less(t, leftBy(t, a, coarsen.New(1, weights), 2), 0.2)
}

func TestAHubIsKeptThoughItDependsOnACoarsePoint(t *testing.T) {
	const n, hub = 200, 2
	a := mat.NewDense(n, n, nil)
	link := func(i, j int, size float64) {
		for _, at := range [][3]int{{i, i, 1}, {j, j, 1}, {i, j, -1}, {j, i, -1}} {
			a.Set(at[0], at[1], a.At(at[0], at[1])+float64(at[2])*size)
		}
	}
	link(0, 1, 100)
	for i := range n {
		if i != hub {
			link(i, hub, 1)
		}
	}
	_, cols := interpolation(coarsen.New(1, []float64{0, 1}), a).Dims()
	assert.Equal(t, 2, cols)
}

func TestTheHubOfAStarIsKeptThoughItComesLast(t *testing.T) {
	const leaves = 30
	a := mat.NewDense(leaves+1, leaves+1, nil)
	for i := range leaves {
		a.Set(i, i, 1)
		a.Set(i, leaves, -1)
		a.Set(leaves, i, -1)
	}
	a.Set(leaves, leaves, leaves+0.1)
	p := interpolation(coarsen.New(1, []float64{0, 1}), a)
	assert.InDelta(t, leaves+1, mat.Sum(p), 1e-12)
	_, cols := p.Dims()
	assert.Equal(t, 1, cols)
}
