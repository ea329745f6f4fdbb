package tetmesh

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

func matrices(t *testing.T, m *Mesh) (mass, stiffness sparse.CSR) {
	a, b, err := m.Matrices()
	require.NoError(t, err)
	return sparse.View(a), sparse.View(b)
}

func times(a sparse.CSR, x []float64) []float64 {
	y := make([]float64, a.Rows)
	a.MulVec(y, x)
	return y
}

// linear returns 1 + x + 2y − 3z at the unknowns.
func linear(m *Mesh) (u []float64) {
	for _, p := range m.points[:m.unknowns] {
		u = append(u, 1+r3.Dot(position(p), r3.Vec{X: 1, Y: 2, Z: -3}))
	}
	return u
}

func TestALinearFunctionIsHarmonicAwayFromTheBoundary(t *testing.T) {
	forEachMesh(t, []int{8}, func(t *testing.T, m *Mesh) {
		touchesBoundary := make([]bool, len(m.points))
		for _, nodes := range m.tets {
			for _, node := range nodes {
				touchesBoundary[node] = touchesBoundary[node] || int(slices.Max(nodes[:])) >= m.unknowns
			}
		}
		_, stiffness := matrices(t, m)
		checked := 0
		for i, residual := range times(stiffness, linear(m)) {
			if !touchesBoundary[i] {
				assert.InDelta(t, 0, residual, 1e-13)
				checked++
			}
		}
		assert.Greater(t, checked, 100)
	})
}

func TestIntegralsOverTheCubeAreExact(t *testing.T) {
	forEachMesh(t, []int{3, 8}, func(t *testing.T, m *Mesh) {
		m.unknowns = len(m.points) // frees the boundary
		mass, stiffness := matrices(t, m)
		u := linear(m)
		assert.InDelta(t, 1, floats.Sum(mass.Value), 1e-13)
		assert.InDelta(t, 1+14.0/12, floats.Dot(u, times(mass, u)), 1e-13) // the mean's square, and the variance
		assert.InDelta(t, 14, floats.Dot(u, times(stiffness, u)), 1e-11)
	})
}

// lowestEigenvalue uses inverse iteration, with a dense factor.
func lowestEigenvalue(t *testing.T, m *Mesh) float64 {
	mass, stiffness := matrices(t, m)
	dense := mat.NewSymDense(m.unknowns, nil)
	for i := range m.unknowns {
		for j := range i + 1 {
			dense.SetSym(i, j, stiffness.At(i, j))
		}
	}
	var factor mat.Cholesky
	require.True(t, factor.Factorize(dense))
	u := slices.Repeat([]float64{1}, m.unknowns)
	for range 10 {
		require.NoError(t, factor.SolveVecTo(mat.NewVecDense(len(u), u), mat.NewVecDense(len(u), times(mass, u))))
	}
	return floats.Dot(u, times(stiffness, u)) / floats.Dot(u, times(mass, u))
}

func TestTheLowestEigenvalueApproachesThatOfTheCubeFromAbove(t *testing.T) {
	for name, generate := range generators {
		excess := func(cells int) float64 { return lowestEigenvalue(t, generate(cells))/(3*math.Pi*math.Pi) - 1 }
		coarse, fine := excess(6), excess(12)
		assert.Positive(t, fine, name)
		assert.Less(t, fine, 0.05, name)
		assert.InDelta(t, 4, coarse/fine, 1.5, name)
	}
}

func TestMatricesAreSymmetric(t *testing.T) {
	forEachMesh(t, []int{6}, func(t *testing.T, m *Mesh) {
		mass, stiffness := matrices(t, m)
		assert.Equal(t, mass, mass.Transpose())
		assert.Equal(t, stiffness, stiffness.Transpose())
	})
}

func TestRowsDifferInLength(t *testing.T) {
	forEachMesh(t, []int{12}, func(t *testing.T, m *Mesh) {
		mass, _ := matrices(t, m)
		rowsOfLength := make([]int, 64)
		for i := range mass.Rows {
			rowsOfLength[mass.Start[i+1]-mass.Start[i]]++
		}
		assert.Less(t, slices.Max(rowsOfLength), mass.Rows/5)
	})
}
