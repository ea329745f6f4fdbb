package pencil_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/spatial/pencil"
	"github.com/parasine/parasine/internal/testkit/dense"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

func scaled(t *testing.T, factor float64, m *core.Matrix) *core.Matrix {
	rows, cols := m.Dims()
	start, columns, values := m.CSR()
	result, err := core.FromCSR(rows, cols, start, columns, floats.ScaleTo(make([]float64, len(values)), factor, values))
	require.NoError(t, err)
	return result
}

// multiply is the definition of a product, a step at a time.
func multiply(t *testing.T, p dense.Problem, product core.Product, add, x *mat.VecDense) *mat.VecDense {
	rows, sum := p.Rows(), mat.VecDenseCopyOf(add)
	addTerm := func(to, from int, weight float64, m *core.Matrix) {
		y := make([]float64, rows)
		require.NoError(t, m.MulVec(y, x.RawVector().Data[from*rows:][:rows]))
		floats.AddScaled(sum.RawVector().Data[to*rows:][:rows], weight, y)
	}
	for n, block := range product.Blocks {
		addTerm(n, n, block.Mass, p.M)
		for j, weight := range block.Weights {
			addTerm(n, n, block.Step*weight, p.Terms[j])
		}
		if other := n + product.Neighbour; other != n && 0 <= other && other < p.Steps {
			addTerm(n, other, product.Coupling, p.M)
		}
	}
	return sum
}

func TestMultiplyEqualsItsDefinition(t *testing.T) {
	// The units put every matrix far outside the range of float32. The longer vectors span tiles and threads.
	const massUnit, stiffnessUnit = 1e-60, 1e70
	for seed, size := range []struct{ rows, steps, terms int }{{1, 1, 1}, {9, 16, 2}, {30, 17, 3}, {1300, 35, 1}, {600, 5, 6}} {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		p := dense.Problem{M: scaled(t, massUnit, fixture.RandomSPD(rng, size.rows))}
		p.Steps = size.steps
		for j := range size.terms {
			factor := stiffnessUnit
			if j == 2 {
				factor = 0
			}
			p.Terms = append(p.Terms, scaled(t, factor, fixture.RandomSPD(rng, size.rows)))
		}
		for range size.steps {
			block := core.Block{Mass: rng.NormFloat64() / massUnit, Step: rng.Float64() / stiffnessUnit}
			for range rng.IntN(size.terms + 1) { // the rest are missing, and so zero
				block.Weights = append(block.Weights, rng.NormFloat64())
			}
			p.Blocks = append(p.Blocks, block)
		}
		add, x := p.Noise(rng), p.Noise(rng)
		for _, neighbour := range []int{-1, 0, 1} {
			product := core.Product{Blocks: p.Blocks, Coupling: 0.7 / massUnit, Neighbour: neighbour}
			want := multiply(t, p, product, add, x)
			for _, grid := range []dense.Grid{dense.Alone, {Threads: 3, Time: 1, Space: 1}, {Threads: 2, Time: 1, Space: 3}} {
				t.Run(fmt.Sprintf("%+v neighbour %d %+v", size, neighbour, grid), func(t *testing.T) {
					grid.Run(func(team *core.Team) {
						checkProduct(t, dense.NewRank[float32](p, team), product, add, x, want)
						checkProduct(t, dense.NewRank[float64](p, team), product, add, x, want)
						if neighbour == 0 {
							checkApart(t, dense.NewRank[float32](p, team), 3/massUnit, add, x, want)
							checkApart(t, dense.NewRank[float64](p, team), 3/massUnit, add, x, want)
						}
					})
				})
			}
		}
	}
}

func checkProduct[T core.Float](t *testing.T, rank dense.Rank[T], product core.Product, add, x, want *mat.VecDense) {
	matrices, inPlace := rank.SparsePencil(), rank.Scatter(add)
	for _, c := range []struct {
		dst, add *core.Vector[T]
		want     *mat.VecDense
	}{
		{rank.Dirty(), rank.Scatter(add), want}, {inPlace, inPlace, want}, {rank.Dirty(), nil, dense.Minus(want, add)},
	} {
		_, err := matrices.Multiply(c.dst, c.add, rank.Scatter(x), product)
		assert.NoError(t, err)
		assert.Less(t, dense.Distance(rank.Gather(c.dst), c.want), dense.Rounding[T]())
		assert.True(t, dense.SpareLanesAreZero(c.dst))
	}
}

func checkApart[T core.Float](t *testing.T, rank dense.Rank[T], massScale float64, add, x, want *mat.VecDense) {
	p, zero := rank.Problem, mat.NewVecDense(x.Len(), nil)
	wantMassX := multiply(t, p, core.Product{Blocks: slices.Repeat([]core.Block{{Mass: massScale}}, p.Steps)}, zero, x)
	matrices, inPlace := pencil.Split[T](1, rank.Merged(), 1), rank.Scatter(add)
	for _, c := range []struct {
		dst, add *core.Vector[T]
		want     *mat.VecDense
	}{{inPlace, inPlace, want}, {rank.Dirty(), nil, dense.Minus(want, add)}} {
		massX := rank.Dirty()
		assert.NoError(t, matrices.MultiplyApart(c.dst, massX, c.add, rank.Scatter(x), p.Blocks, nil, massScale))
		assert.Less(t, dense.Distance(rank.Gather(c.dst), c.want), dense.Rounding[T]())
		assert.Less(t, dense.Distance(rank.Gather(massX), wantMassX), dense.Rounding[T]())
		assert.True(t, dense.SpareLanesAreZero(c.dst) && dense.SpareLanesAreZero(massX))
	}
}

func TestSharesOfAProductMakeUpTheProduct(t *testing.T) {
	const rows, shares = 1300, 2 // a share takes two threads
	rng := rand.New(rand.NewPCG(1, 0))
	p := dense.Problem{M: fixture.RandomSPD(rng, rows), Terms: []*core.Matrix{fixture.RandomSPD(rng, rows)}}
	p.Steps = core.Lanes
	p.Blocks = slices.Repeat([]core.Block{{Mass: 2, Step: 0.5, Weights: []float64{1}}}, p.Steps)
	product, x := core.Product{Blocks: p.Blocks}, p.Noise(rng)
	want := multiply(t, p, product, mat.NewVecDense(x.Len(), nil), x)
	dense.Grid{Threads: 2, Time: 1, Space: 1}.Run(func(team *core.Team) {
		rank := dense.NewRank[float64](p, team)
		dst := rank.Dirty()
		for share := range shares {
			_, err := rank.Merged().Share(shares, share).Multiply(dst, nil, rank.Scatter(x), product)
			assert.NoError(t, err)
			isWhole := dense.Distance(rank.Gather(dst), want) < dense.Rounding[float64]()
			assert.Equal(t, share == shares-1, isWhole, "share %d", share)
		}
	})
}
