package multigrid_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/spatial"
	"github.com/parasine/parasine/internal/spatial/multigrid"
	"github.com/parasine/parasine/internal/spatial/pencil"
	"github.com/parasine/parasine/internal/testkit/dense"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

var smoothers = map[string]multigrid.Smoother{"Gauss-Seidel": multigrid.GaussSeidel, "Jacobi": multigrid.Jacobi}

// panelOf returns a panel whose lanes run from pure stiffness, but for a small shift, to pure mass.
func panelOf(mass *core.Matrix, terms ...*core.Matrix) dense.Problem {
	p := dense.Problem{M: mass, Terms: terms}
	for p.Steps = 0; p.Steps < core.Lanes; p.Steps++ {
		block := core.Block{Mass: 1, Step: math.Pow(3, -float64(p.Steps))}
		for j := range terms {
			block.Weights = append(block.Weights, float64(1+j*p.Steps%3))
		}
		p.Blocks = append(p.Blocks, block)
	}
	p.Blocks[core.Lanes-1].Step = 0
	return p
}

// withCycle runs a test on the cycle for a problem of one panel.
func withCycle[T core.Float](
	t *testing.T, p dense.Problem, interpolations []*core.Matrix, smoother multigrid.Smoother,
	test func(dense.Rank[T], core.SpatialSolver[T]),
) {
	dense.Alone.Run(func(team *core.Team) {
		rank := dense.NewRank[T](p, team)
		exact := rank.Merged()
		fine := pencil.Split[T](1, exact, 1)
		hierarchy := multigrid.New(3, exact.Merged, fine.Merged, multigrid.Given(interpolations), smoother)
		cycle, err := hierarchy.Cycle(fine.Weights(p.Blocks, 0))
		if !assert.NoError(t, err) {
			return
		}
		workspace := hierarchy.NewWorkspace()
		test(rank, spatial.Func[T](func(dst, x *core.Vector[T]) error {
			cycle.Apply(workspace, dst.Panel(0), x.Panel(0))
			return nil
		}))
	})
}

// randomInterpolations have full rank, and rows with no, one and several entries.
func randomInterpolations(t *testing.T, rng *rand.Rand, sizes ...int) (interpolations []*core.Matrix) {
	for l, coarse := range sizes[1:] {
		p := mat.NewDense(sizes[l], coarse, nil)
		for k, i := range rng.Perm(sizes[l]) {
			if k < coarse {
				p.Set(i, k, 1)
				continue
			}
			for range rng.IntN(4) {
				p.Set(i, rng.IntN(coarse), rng.Float64()-0.3)
			}
		}
		interpolation, err := core.FromGonum(p)
		require.NoError(t, err)
		interpolations = append(interpolations, interpolation)
	}
	return interpolations
}

// denseLevel is a level of the textbook cycle: the terms, and their Galerkin products PᵀAP below it.
type denseLevel struct {
	terms  []*mat.Dense
	p      *mat.Dense
	coarse *denseLevel
}

func newDenseLevel(terms []*mat.Dense, interpolations []*core.Matrix) *denseLevel {
	level := &denseLevel{terms: terms}
	if len(interpolations) > 0 {
		level.p = mat.DenseCopyOf(interpolations[0])
		var products []*mat.Dense
		for _, term := range terms {
			products = append(products, dense.Product(level.p.T(), term, level.p))
		}
		level.coarse = newDenseLevel(products, interpolations[1:])
	}
	return level
}

func (l *denseLevel) cycle(smoother multigrid.Smoother, weights []float64, b mat.Vector) *mat.VecDense {
	n := b.Len()
	a, norms, x := mat.NewDense(n, n, nil), make([]float64, n), mat.NewVecDense(n, nil)
	for k, term := range l.terms {
		for i := range n {
			floats.AddScaled(a.RawRowView(i), weights[k], term.RawRowView(i))
			norms[i] += weights[k] * floats.Norm(term.RawRowView(i), 1)
		}
	}
	if l.coarse == nil {
		return dense.Solve(a, b)
	}
	residual := func() *mat.VecDense { return dense.Minus(b, dense.Apply(a, x)) }
	smooth := func(first, stride int) {
		if smoother == multigrid.GaussSeidel {
			for i := first; 0 <= i && i < n; i += stride {
				x.SetVec(i, x.AtVec(i)+(b.AtVec(i)-mat.Dot(a.RowView(i), x))/a.At(i, i))
			}
			return
		}
		for range 2 {
			for i, r := range residual().RawVector().Data {
				x.SetVec(i, x.AtVec(i)+0.8*r/max(a.At(i, i), norms[i]/2))
			}
		}
	}
	smooth(0, 1)
	x.AddVec(x, dense.Apply(l.p, l.coarse.cycle(smoother, weights, dense.Apply(l.p.T(), residual()))))
	smooth(n-1, -1)
	return x
}

func TestCycleEqualsTheTextbookOneOnGalerkinProducts(t *testing.T) {
	// Gauss-Seidel thins the levels in between, so only two levels are exactly the textbook's.
	for seed, c := range []struct {
		smoother multigrid.Smoother
		terms    int
		sizes    []int
	}{
		{multigrid.GaussSeidel, 1, []int{7}}, {multigrid.GaussSeidel, 1, []int{60, 20}}, {multigrid.GaussSeidel, 3, []int{90, 1}},
		{multigrid.Jacobi, 2, []int{60, 20}}, {multigrid.Jacobi, 3, []int{120, 60, 30, 9}}, {multigrid.Jacobi, 1, []int{640, 530, 40, 5}},
	} {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		var matrices []*core.Matrix
		var terms []*mat.Dense
		for k := range 1 + c.terms {
			matrices = append(matrices, fixture.RandomSPD(rng, c.sizes[0]))
			terms = append(terms, mat.DenseCopyOf(matrices[k]))
		}
		p, interpolations := panelOf(matrices[0], matrices[1:]...), randomInterpolations(t, rng, c.sizes...)
		b, textbook, rows := p.Noise(rng), newDenseLevel(terms, interpolations), p.Rows()
		var want []float64
		for l, block := range p.Blocks {
			weights := append([]float64{block.Mass}, floats.ScaleTo(make([]float64, c.terms), block.Step, block.Weights)...)
			want = append(want, textbook.cycle(c.smoother, weights, b.SliceVec(l*rows, (l+1)*rows)).RawVector().Data...)
		}
		assert.Less(t, cycleError[float32](t, p, interpolations, c.smoother, b, want), dense.Rounding[float32](), "%+v", c)
		assert.Less(t, cycleError[float64](t, p, interpolations, c.smoother, b, want), dense.Rounding[float64](), "%+v", c)
	}
}

func cycleError[T core.Float](
	t *testing.T, p dense.Problem, interpolations []*core.Matrix, smoother multigrid.Smoother, b *mat.VecDense, want []float64,
) (distance float64) {
	withCycle(t, p, interpolations, smoother, func(rank dense.Rank[T], cycle core.SpatialSolver[T]) {
		x := rank.Dirty()
		assert.NoError(t, cycle.Solve(x, rank.Scatter(b)))
		distance = dense.Distance(rank.Gather(x), mat.NewVecDense(len(want), want))
	})
	return distance
}

func TestEveryCycleIsSymmetricPositiveDefiniteAndConverges(t *testing.T) {
	type hierarchy struct {
		problem        dense.Problem
		interpolations []*core.Matrix
		// lowest bounds the eigenvalues of the cycle times its matrix from below.
		lowest float64
	}
	algebraic := func(mass, stiffness *core.Matrix) hierarchy {
		p := panelOf(mass, stiffness)
		weight, err := core.FromGonum(p.Block(p.Blocks[0]))
		require.NoError(t, err)
		interpolations, err := fallback.Interpolation(weight)
		require.NoError(t, err)
		return hierarchy{p, interpolations, 0}
	}
	square, err := model.New(2, 12)
	require.NoError(t, err)
	cube, err := model.New(3, 6)
	require.NoError(t, err)
	rng := rand.New(rand.NewPCG(1, 0))

	for name, h := range map[string]hierarchy{
		"square, geometric": {panelOf(square.Mass(), square.StiffnessParts()...), square.Interpolations(), 0.5},
		"cube, geometric":   {panelOf(cube.Mass(), cube.Stiffness()), cube.Interpolations(), 0.25},
		"cube, stalled":     {panelOf(cube.Mass(), cube.Stiffness()), randomInterpolations(t, rng, 125, 90), 0},
		"cube, empty":       {panelOf(cube.Mass(), cube.Stiffness()), nil, 0},
		"cube, algebraic":   algebraic(cube.Mass(), cube.Stiffness()),
		"jumps":             algebraic(fixture.Jumps(12, 1e3)),
		"anisotropic":       algebraic(fixture.Anisotropic(11, 100, 2.5)),
		"elasticity":        algebraic(fixture.Elasticity(7, 0.45)),
		"insulated":         algebraic(fixture.Insulated(9)),
		"random":            algebraic(fixture.RandomSPD(rng, 100), fixture.RandomSPD(rng, 100)),
	} {
		for smootherName, smoother := range smoothers {
			t.Run(name+", "+smootherName, func(t *testing.T) {
				checkDefinite[float32](t, h.problem, h.interpolations, smoother, h.lowest)
				checkDefinite[float64](t, h.problem, h.interpolations, smoother, h.lowest)
			})
		}
	}
}

func checkDefinite[T core.Float](t *testing.T, p dense.Problem, interpolations []*core.Matrix, smoother multigrid.Smoother, least float64) {
	withCycle(t, p, interpolations, smoother, func(rank dense.Rank[T], cycle core.SpatialSolver[T]) {
		for lane, inverse := range rank.StepMatrices(cycle) {
			assert.Less(t, dense.Distance(inverse.T(), inverse), dense.Rounding[T](), "lane %d", lane)
			// Each eigenvalue is in (least, 2) exactly if these two are positive definite.
			exact := dense.Inverse(p.Block(p.Blocks[lane]))
			assert.True(t, dense.IsDefinite(dense.Sum(inverse, dense.Scaled(-least, exact))), "lane %d", lane)
			assert.True(t, dense.IsDefinite(dense.Sum(exact, dense.Scaled(-0.5, inverse))), "lane %d", lane)
		}
	})
}

func TestAnIndefiniteCoarsestMatrixIsAnError(t *testing.T) {
	p := panelOf(fixture.Jumps(4, 1))
	p.Blocks[11].Step = -1
	dense.Alone.Run(func(team *core.Team) {
		matrices := dense.NewRank[float64](p, team).Merged()
		_, err := multigrid.New(1, matrices.Merged, matrices.Merged, multigrid.Given(nil), multigrid.GaussSeidel).Cycle(matrices.Weights(p.Blocks, 0))
		assert.ErrorIs(t, err, fault.ErrNotDefinite)
	})
}
