package partition_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/matrix/partition"
	"github.com/parasine/parasine/internal/matrix/spread"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

func mesh(t *testing.T, dim, cells int) model.Model {
	m, err := model.New(dim, cells)
	require.NoError(t, err)
	return m
}

func shuffled(m *core.Matrix) *core.Matrix {
	rows, _ := m.Dims()
	return fixture.Permuted(m, rand.New(rand.NewPCG(1, 2)).Perm(rows))
}

// halos returns the mean number of other parts' unknowns that a part's rows of m refer to.
func halos(t *testing.T, m *core.Matrix, numbering partition.Numbering, parts int) float64 {
	total, _ := m.Dims()
	var all []int
	ghosts := 0
	for index := range parts {
		p := partition.New(numbering, total, parts, index)
		own, err := p.Matrix(m)
		require.NoError(t, err)
		cols := slices.Compact(slices.Sorted(slices.Values(sparse.View(own).Index)))
		ghosts += len(slices.DeleteFunc(cols, func(col int32) bool { return p.First <= int(col) && int(col) < p.End }))
		all = append(all, p.Unknowns()...)
	}
	slices.Sort(all)
	require.Equal(t, partition.New(partition.AsGiven{}, total, 1, 0).Unknowns(), all, "each unknown has one owner")
	return float64(ghosts) / float64(parts)
}

func foundHalos(t *testing.T, m *core.Matrix, parts int) float64 {
	return halos(t, m, partition.OfMatrices(parts, 0, m).Numbering, parts)
}

func TestShuffledMeshesGetAboutTheHalosOfBlocks(t *testing.T) {
	for dim, cells := range map[int]int{1: 500, 2: 65, 3: 21} {
		m := mesh(t, dim, cells)
		mass := m.Mass()
		scattered := shuffled(mass)
		for _, parts := range []int{2, 3, 4, 7, 16} {
			var blocks partition.Numbering = partition.AsGiven{}
			if columns, isBetter := m.Columns(parts); isBetter {
				blocks = columns
			}
			want, got := halos(t, mass, blocks, parts), foundHalos(t, scattered, parts)
			t.Logf("%dD, %d parts: %.0f for blocks, %.0f found", dim, parts, want, got)
			assert.LessOrEqual(t, got, 1.6*want, "%dD, %d parts", dim, parts)
		}
	}
}

func TestAModelIsCutIntoBlocks(t *testing.T) {
	m := mesh(t, 3, 17)
	columns, isBetter := m.Columns(8)
	require.True(t, isBetter)
	assert.Equal(t, float64(9*9*9-8*8*8), halos(t, m.Mass(), columns, 8))

	m = mesh(t, 3, 8) // the columns are of unequal widths
	columns, _ = m.Columns(27)
	p := partition.New(columns, m.Unknowns(), 27, 13)
	want, err := p.Matrix(m.Stiffness())
	require.NoError(t, err)
	got, err := p.Renumber(m.Pick(p.Unknowns()).Stiffness())
	require.NoError(t, err)
	assert.Equal(t, want, got)
	assert.Equal(t, p.Vector(m.RoughInitial()), m.Pick(p.Unknowns()).RoughInitial())
	for unknown := range m.Unknowns() {
		require.Equal(t, unknown, columns.Unknown(columns.Place(unknown)))
	}
}

func TestAGoodNumberingIsKept(t *testing.T) {
	assert.False(t, partition.OfMatrices(2, 0, mesh(t, 3, 17).Mass()).IsRenumbered())
}

func TestATriangleStaysOne(t *testing.T) {
	lower := fixture.Edit(shuffled(mesh(t, 2, 9).Mass()), func(i, j int, v float64) float64 {
		if j > i {
			return 0
		}
		return v
	})
	assert.False(t, partition.OfMatrices(2, 0, lower).IsRenumbered())
}

func TestNeighboursStayNearWithinAPart(t *testing.T) {
	m := shuffled(mesh(t, 2, 65).Mass())
	p := partition.OfMatrices(2, 1, m)
	own, err := p.Matrix(m)
	require.NoError(t, err)
	for i := range p.End - p.First {
		cols, _ := sparse.View(own).Row(i)
		for _, col := range cols {
			if int(col) >= p.First {
				require.LessOrEqual(t, math.Abs(float64(int(col)-p.First-i)), 3*64.0)
			}
		}
	}
}

func TestAwkwardGraphs(t *testing.T) {
	const side = 40
	plate := mesh(t, 2, side+1)
	square := plate.Mass()
	assert.Zero(t, foundHalos(t, shuffled(fixture.Beside(square, square)), 2), "two pieces")
	assert.Zero(t, foundHalos(t, fixture.Diagonal(1, 2, 3, 4, 5, 6, 7), 3), "no edges")
	assert.Positive(t, foundHalos(t, mesh(t, 1, 4).Mass(), 5), "more parts than rows")

	var i, j []int
	for unknown := 7; unknown < side*side; unknown += 7 {
		i, j = append(i, 0, unknown), append(j, unknown, 0)
	}
	spokes, err := core.FromTriplets(side*side, side*side, i, j, slices.Repeat([]float64{1}, len(i)))
	require.NoError(t, err)
	oneWay := fixture.Edit(square, func(i, j int, v float64) float64 {
		if i != j && (i < side || i%side == 0) {
			return 0
		}
		return v
	})
	for name, matrices := range map[string][]*core.Matrix{
		"a hub": {fixture.Sum(1, square, 1, spokes)}, "Dirichlet rows": {oneWay}, "a term for each half": plate.StiffnessParts(),
	} {
		for k, m := range matrices {
			matrices[k] = shuffled(m)
		}
		assert.LessOrEqual(t, halos(t, shuffled(square), partition.OfMatrices(2, 0, matrices...).Numbering, 2), 1.6*side, name)
	}
}

func TestTheShuttleGoesBothWays(t *testing.T) {
	m := mesh(t, 2, 8)
	mass, whole := shuffled(m.Mass()), m.RoughInitial()
	for _, ranks := range []int{2, 5} {
		memcomm.Run(ranks, func(comm core.Communicator) {
			p := partition.OfMatrices(ranks, comm.Rank(), mass)
			shuttle, name := partition.NewShuttle(comm, p), fmt.Sprint(comm.Rank(), " of ", ranks)
			got, err := shuttle.ToUser(p.Vector(whole))
			assert.NoError(t, err)
			assert.Equal(t, whole[p.First:p.End], got, name)
			got, err = shuttle.ToSolver(whole[p.First:p.End])
			assert.NoError(t, err)
			assert.Equal(t, p.Vector(whole), got, name)
		})
	}
}

func TestRanksFindThePartsOfOneProcess(t *testing.T) {
	square := mesh(t, 2, 25).Mass()
	const n = 24 * 24
	spokes := make([]int, n)
	hub, err := core.FromTriplets(n, n, spokes, rand.New(rand.NewPCG(1, 2)).Perm(n), slices.Repeat([]float64{1}, n))
	require.NoError(t, err)
	for name, m := range map[string]*core.Matrix{
		"a cube": mesh(t, 3, 11).Mass(), "a chain, which is gathered": mesh(t, 1, 1200).Mass(), "a hub that goes one way": fixture.Sum(1, square, 1, hub),
		"pieces": fixture.Beside(square, fixture.Beside(fixture.Diagonal(1, 2, 3), square)),
	} {
		m = shuffled(m)
		for _, grid := range []struct{ ranks, parts int }{{2, 2}, {6, 3}, {11, 11}} {
			want := partition.OfMatrices(grid.parts, 0, m)
			require.True(t, want.IsRenumbered(), name)
			memcomm.Run(grid.ranks, func(comm core.Communicator) {
				a := spread.FromFirst(spread.Among(comm), m)
				got := partition.OfSpread(grid.parts, comm.Rank()%grid.parts, []*spread.Matrix{a}, nil)
				assert.Equal(t, want.Numbering, got.Numbering, name)
				fetched, err := got.Fetch(a)
				assert.NoError(t, err)
				cut, err := got.Matrix(m)
				assert.NoError(t, err)
				assert.Equal(t, cut, fetched, name)
			})
		}
	}
}
