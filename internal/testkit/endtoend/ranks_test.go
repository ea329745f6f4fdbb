//go:build cgo && !purego

package endtoend_test

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

// onGrids runs body on each grid of so many ranks with up to three in space, all in one launch.
func onGrids(t *testing.T, ranks int, body func(t *testing.T, g grid)) {
	t.Run(fmt.Sprint(ranks, " ranks"), func(t *testing.T) {
		mpitest.Run(t, ranks, func(t *testing.T, world *mpi.Comm) {
			for space := 1; space <= min(ranks, 3); space++ {
				if ranks%space == 0 {
					t.Run(fmt.Sprint(space, " in space"), func(t *testing.T) { body(t, grid{world, space}) })
				}
			}
		})
	})
}

// methods leaves out sequential stepping where ranks share the steps.
func (g grid) methods(methods []parasine.Method) []parasine.Method {
	if g.space < g.world.Size() {
		return methods[:len(methods)-1]
	}
	return methods
}

func (g grid) solveRight(t *testing.T, whole core.Problem, s parasine.Settings) *parasine.Result {
	t.Helper()
	result := g.solve(t, whole, s)
	checkPromises(t, fixture.Steps(t, whole, oracleFor(s)), whole, defaultTol, result)
	return result
}

func TestRanksGiveTheAnswerOfOneProcess(t *testing.T) {
	for ranks := 1; ranks <= 4; ranks++ {
		onGrids(t, ranks, func(t *testing.T, g grid) {
			each(t, g.methods(allMethods), func(t *testing.T, method parasine.Method) {
				s := parasine.Settings{Method: method, Window: 50, Threads: 1}
				if g.space > 1 { // the only solver that does not depend on how the rows are shared
					s.Spatial, s.Cycles = parasine.Jacobi, 3
				}
				p := square(6, 70)
				shared, alone := g.solveRight(t, p, s), solveRight(t, p, s)
				assert.InDelta(t, alone.Iterations, shared.Iterations, 1)
				g.solveRight(t, varyingSquare(6, 20), parasine.Settings{Method: method})
			})
			if ranks > 1 {
				each(t, g.methods(schemeMethods), func(t *testing.T, method parasine.Method) { checkSchemes(t, g, method) })
			}
			if ranks > 1 && g.space < 3 {
				each(t, g.methods(engines), func(t *testing.T, method parasine.Method) { checkVariety(t, g, parasine.Settings{Method: method}) })
			}
		})
	}
}

func checkSchemes(t *testing.T, g grid, method parasine.Method) {
	held, _ := heldPlate(3, 37)
	eachScheme(t, laterSchemes(3), func(t *testing.T, s parasine.Settings) {
		s.Method = method
		g.solveRight(t, withEarlier(varyingSquare(4, 20)), s)
		g.solveRight(t, held, s)
	})
}

func checkVariety(t *testing.T, g grid, s parasine.Settings) {
	graded, noMass := square(6, 40), square(4, 20)
	graded.Times, noMass.Mass = gradedTimes(1e-3, 0.1, 40), nil
	for k, p := range []core.Problem{
		perStep(varyingSquare(5, 40)), graded, noMass, square(4, 10), square(4, 2), upTo(1, 40)(fixture.Diagonal(2), fixture.Diagonal(3)),
		upTo(1, 40)(fixture.Insulated(4)), upTo(1, 20)(fixture.Elasticity(3, 0.4)),
	} {
		t.Run(fmt.Sprint(k), func(t *testing.T) { g.solveRight(t, p, s) })
	}
	for _, name := range []string{"identity rows", "terms", "per step"} {
		t.Run(name, func(t *testing.T) {
			p := dirichletProblems(4, 40)[name]
			assertEntries(t, fixture.Euler(t, p), g.solve(t, p, s).Solution, 1e-7)
		})
	}
	if g.space == 1 {
		p := varyingSquare(8, 70)
		each(t, []parasine.Spatial{parasine.Direct, parasine.BoomerAMG, parasine.Geometric, parasine.Custom}, func(t *testing.T, spatial parasine.Spatial) {
			s := withSpatial(p, 8, s.Method, spatial)
			s.Window = parasine.AllSteps
			g.solveRight(t, p, s)
		})
	}
}

func TestRanksAreRightOnEveryUnknown(t *testing.T) {
	for _, ranks := range []int{3, 4} {
		onGrids(t, ranks, func(t *testing.T, g grid) {
			problems := swampedProblems(4, 40)
			maps.Copy(problems, masslessProblems(4, 40))
			listed, edge := heldPlate(4, 40)
			penalised := func(m *core.Matrix) *core.Matrix { return withPenalty(m, 5, 1e30) }
			problems["listed"], problems["penalty"] = listed, inMatrices(listed, edge, 1e30, penalised, penalised)
			found := problems["penalty"]
			found.FindFixed = true
			problems["found"] = found
			each(t, g.methods(engines), func(t *testing.T, method parasine.Method) {
				s := parasine.Settings{Method: method}
				each(t, slices.Sorted(maps.Keys(problems)), func(t *testing.T, name string) {
					warnings := strings.Join(g.solveRight(t, problems[name], s).Warnings, "\n")
					_, lacksMass := masslessProblems(4, 40)[name] // their initial values are noise
					assert.Equal(t, name == "penalty" || lacksMass, warnings != "", warnings)
					assert.Equal(t, lacksMass, strings.Contains(warnings, "its initial value does not fit"), warnings)
				})
				refuse(t, g.own(floatingPlate(func(int) float64 { return 1 })), g.settings(s), "nothing determines unknown 9 ")
				if g.space > 1 {
					foreign := g.own(listed)
					foreign.Fixed = []int{0}
					refuse(t, foreign, g.settings(s), "fixed unknown 0 belongs to another rank")
				}
			})
		})
	}
}

func TestRanksWithUnlikeThreadsPlanAlike(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		p, s := square(32, 32), parasine.Settings{Comm: world, Window: 32, Threads: 1 + 7*world.Rank()}
		s.MemoryLimit = memoryOf(t, p, s)
		extremes := []float64{float64(s.MemoryLimit), -float64(s.MemoryLimit)}
		require.NoError(t, world.Max(extremes))
		require.Equal(t, extremes[0], -extremes[1])
		s.MemoryLimit -= 1000
		refuse(t, p, s, "of memory")
	})
}

func TestRanksRenumberAlike(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		p := scattered(dirichletProblems(64, 20)["terms"])
		result := grid{world, 1}.solve(t, p, parasine.Settings{Threads: 1 + world.Rank()})
		assert.Less(t, fixture.RelativeError(p.Mass, result.Solution, sparseEuler(t, p)), defaultTol)
	})
}

func TestRanksShareTheCores(t *testing.T) {
	const cores = 6
	t.Setenv("GOMAXPROCS", fmt.Sprint(cores))
	mpitest.Run(t, 3, func(t *testing.T, world *mpi.Comm) {
		require.Equal(t, cores, runtime.GOMAXPROCS(0))
		result, err := parasine.Solve(t.Context(), square(4, 200), &parasine.Settings{Comm: world})
		require.NoError(t, err)
		assert.Equal(t, 2, result.Threads)
		assert.Equal(t, cores*core.Lanes, result.Windows[0].Steps)
	})
}

func TestRanksMeetTheAccuracy(t *testing.T) {
	for _, ranks := range []int{2, 3} {
		onGrids(t, ranks, func(t *testing.T, g grid) {
			for _, p := range []core.Problem{contradicted(), pulsed(40)} {
				checkAccuracy(t, nearlyExact(t, p), p, 1e-6, g.solve(t, p, parasine.Settings{Accuracy: 1e-6}))
			}
		})
	}
}
