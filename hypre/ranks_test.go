//go:build cgo && !purego

package hypre_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

func TestRanksAgreeWithDenseAlgebra(t *testing.T) {
	// Rank r holds the rows from cuts[r] to cuts[r+1], in hundredths of the matrix.
	for _, splits := range [][][]int{
		{{0, 50, 100}, {0, 100, 100}},
		{{0, 20, 65, 100}, {0, 50, 50, 100}},
	} {
		ranks := len(splits[0]) - 1
		t.Run(fmt.Sprintf("%d ranks", ranks), func(t *testing.T) {
			mpitest.Run(t, ranks, func(t *testing.T, world *mpi.Comm) {
				for _, cuts := range splits {
					from, to := cuts[world.Rank()], cuts[world.Rank()+1]
					for _, side := range []int{1, 2, 9} {
						for _, shift := range []float64{0, 4, 100} {
							n := side * side
							checkSystem(t, spread(t, world, laplacian(t, side, shift, 1), n*from/100, n*to/100))
						}
					}
					for _, opts := range variedOptions {
						spread(t, world, laplacian(t, 5, 0, 1), from/4, to/4).checkCycle(t, &opts, 0.1, 2)
					}
				}
			})
		})
	}
}

func checkSystem(t *testing.T, s system) {
	require.True(t, mat.Equal(s.whole, s.dense(t, s.matrix.MulVec)))
	// Sweeps that lag behind at the ranks' borders may overshoot.
	s.checkCycle(t, nil, 0.3, 2)
	s.checkSolves(t)

	x := random(s.n, 1)
	v := opened(hypre.NewVector(s.comm, s.part(x)))(t)
	dot, err := v.Dot(v)
	require.NoError(t, err)
	require.InEpsilon(t, floats.Dot(x, x), dot, 1e-14)
}

func TestOneRanksErrorReachesAll(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		rank := world.Rank()
		expect := func(message string, err error) {
			require.ErrorIs(t, err, core.ErrInvalid)
			require.ErrorContains(t, err, "rank 1: ")
			require.ErrorContains(t, err, message)
		}
		for _, c := range []struct {
			rows    *core.Matrix
			message string
		}{{nil, "nil"}, {fromDense(t, 1, 2, 0, -1), "row 1 is -1"}, {fromDense(t, 1, 3, 0, 1, 0), "2 × 3"}} {
			_, err := hypre.NewMatrix(world, []*core.Matrix{fromDense(t, 1, 2, 1, 0), c.rows}[rank])
			expect(c.message, err)
		}

		s := spread(t, world, laplacian(t, 2, 0, 1), 2*rank, 2*rank+2)
		_, err := hypre.NewAMG(s.matrix, &hypre.AMGOptions{MaxCoarseSize: -rank})
		expect("MaxCoarseSize", err)
		amg := opened(hypre.NewAMG(s.matrix, nil))(t)
		pcg := opened(hypre.NewPCG(s.matrix, amg))(t)
		x, poisoned := make([]float64, 2), s.part([]float64{1, 1, 1, math.NaN()})
		expect("entry 3", amg.Cycle(x, poisoned))
		expect("3 entries", s.matrix.MulVec(make([]float64, 2+rank), x))
		_, _, err = pcg.Solve(x, poisoned, 1e-8, 10)
		expect("NaN", err)
		_, err = hypre.NewVector(world, poisoned)
		expect("NaN", err)
		s.checkSolves(t)
	})
}

func TestSpreadHierarchiesRunConcurrently(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		s := spread(t, world, laplacian(t, 20, 0, 1), 200*world.Rank(), 200*world.Rank()+200)
		var jobs []func()
		for k := range 4 {
			amg := opened(hypre.NewAMG(s.matrix, nil))(t)
			rhs, want := s.part(random(s.n, float64(k+1))), make([]float64, 200)
			require.NoError(t, amg.Cycle(want, rhs))
			jobs = append(jobs, func() {
				got := make([]float64, 200)
				for range 10 {
					assert.NoError(t, amg.Cycle(got, rhs))
					assert.True(t, slices.Equal(want, got))
				}
			})
		}
		var workers sync.WaitGroup
		for _, job := range jobs {
			workers.Go(job)
		}
		workers.Wait()
	})
}

func TestRanksSetUpConcurrentlyInAnyOrder(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		var systems [2]system
		for k := range systems {
			systems[k] = spread(t, world, laplacian(t, 10, 0, 1), 50*world.Rank(), 50*world.Rank()+50)
		}
		rhs := systems[0].part(random(100, 1))
		setUpAndCycle := func(s system) []float64 {
			x := make([]float64, len(rhs))
			amg, err := hypre.NewAMG(s.matrix, nil)
			assert.NoError(t, errors.Join(err, amg.Cycle(x, rhs), amg.Close()))
			return x
		}
		want := setUpAndCycle(systems[0])
		var workers sync.WaitGroup
		for _, s := range systems {
			workers.Go(func() {
				for range 10 {
					assert.Equal(t, want, setUpAndCycle(s))
				}
			})
		}
		workers.Wait()
	})
}
