package tetmesh

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"
)

var generators = map[string]func(cells int) *Mesh{"well shaped": WellShaped, "with slivers": WithSlivers}

func forEachMesh(t *testing.T, sizes []int, check func(t *testing.T, m *Mesh)) {
	for name, generate := range generators {
		for _, cells := range sizes {
			t.Run(fmt.Sprint(name, cells), func(t *testing.T) { check(t, generate(cells)) })
		}
	}
}

func position(p point) r3.Vec {
	return r3.Scale(1.0/side, r3.Vec{X: float64(p.x), Y: float64(p.y), Z: float64(p.z)})
}

func corners(m *Mesh, nodes [4]int32) (c [4]r3.Vec) {
	for k, node := range nodes {
		c[k] = position(m.points[node])
	}
	return c
}

// edges returns the matrix whose rows lead from the first corner to the others.
func edges(c [4]r3.Vec) *mat.Dense {
	e := mat.NewDense(3, 3, nil)
	for k, corner := range c[1:] {
		e.SetRow(k, []float64{corner.X - c[0].X, corner.Y - c[0].Y, corner.Z - c[0].Z})
	}
	return e
}

func volume(c [4]r3.Vec) float64 { return mat.Det(edges(c)) / 6 }

func checkEmptySpheres(t *testing.T, m *Mesh) {
	for _, nodes := range m.tets {
		c := corners(m, nodes)
		var halfSquares [3]float64
		for k := range halfSquares {
			halfSquares[k] = r3.Norm2(r3.Sub(c[k+1], c[0])) / 2
		}
		var x mat.VecDense
		require.NoError(t, x.SolveVec(edges(c), mat.NewVecDense(3, halfSquares[:])))
		radius, nearest := r3.Vec{X: x.AtVec(0), Y: x.AtVec(1), Z: x.AtVec(2)}, math.Inf(1)
		for _, p := range m.points {
			nearest = min(nearest, r3.Norm(r3.Sub(position(p), r3.Add(c[0], radius))))
		}
		require.InEpsilon(t, r3.Norm(radius), nearest, 1e-10)
	}
}

// checkTiling wants positive volumes that sum to 1, and every face shared by two elements unless it is on the surface.
func checkTiling(t *testing.T, m *Mesh) {
	total, faces := 0.0, map[[3]int32]int{}
	for _, nodes := range m.tets {
		v := volume(corners(m, nodes))
		require.Greater(t, v, 1e-12)
		total += v
		slices.Sort(nodes[:])
		for k := range nodes {
			faces[[3]int32(slices.Concat(nodes[:k], nodes[k+1:]))]++
		}
	}
	assert.InDelta(t, 1, total, 1e-12)
	for f, count := range faces {
		sum, want := r3.Add(position(m.points[f[0]]), r3.Add(position(m.points[f[1]]), position(m.points[f[2]]))), 2
		if min(sum.X, sum.Y, sum.Z) == 0 || max(sum.X, sum.Y, sum.Z) == 3 {
			want = 1
		}
		require.Equal(t, want, count)
	}
}

func TestNoSphereHoldsAPoint(t *testing.T) { forEachMesh(t, []int{2, 3, 4, 8}, checkEmptySpheres) }

func TestElementsTileTheCube(t *testing.T) { forEachMesh(t, []int{2, 3, 4, 12}, checkTiling) }

func TestPointsOnCommonSpheresAndPlanesAreTriangulated(t *testing.T) {
	for _, hasCentres := range []bool{false, true} {
		random := rand.New(rand.NewPCG(3, 4))
		points := lattice(random, 4, 0, hasCentres)
		m := triangulate(random, points, 0).mesh()
		assert.Len(t, m.points, len(points)+8)
		checkTiling(t, m)
		checkEmptySpheres(t, m)
	}
}

func TestTheUnknownsAreAsManyAsTheGrids(t *testing.T) {
	for name, generate := range generators {
		for cells := 4; cells <= 12; cells++ {
			assert.Equal(t, (cells-1)*(cells-1)*(cells-1), generate(cells).Unknowns(), name)
		}
	}
}

func TestMeshesAreTheSameEveryTime(t *testing.T) {
	for name, generate := range generators {
		assert.Equal(t, generate(7), generate(7), name)
	}
}

// dihedralRange returns the least and the greatest angle between two faces of an element, in degrees.
func dihedralRange(m *Mesh) (least, greatest float64) {
	least = 180
	for _, nodes := range m.tets {
		c := corners(m, nodes)
		for _, k := range [6][4]int{{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}, {1, 2, 0, 3}, {1, 3, 0, 2}, {2, 3, 0, 1}} {
			from := func(i int) r3.Vec { return r3.Sub(c[k[i]], c[k[0]]) }
			angle := math.Acos(r3.Cos(r3.Cross(from(1), from(2)), r3.Cross(from(1), from(3)))) * 180 / math.Pi
			least, greatest = min(least, angle), max(greatest, angle)
		}
	}
	return least, greatest
}

func TestOnlyOneMeshHasSlivers(t *testing.T) {
	for _, cells := range []int{3, 4, 8, 16, 32} {
		least, greatest := dihedralRange(WellShaped(cells))
		assert.Greater(t, least, 15.0, cells)
		assert.Less(t, greatest, 155.0, cells)
	}
	least, greatest := dihedralRange(WithSlivers(16))
	assert.Less(t, least, 1.0)
	assert.Greater(t, greatest, 179.0)
}
