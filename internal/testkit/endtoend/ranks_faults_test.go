//go:build cgo && !purego

package endtoend_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

func TestFailureOnOneRankComesBackOnAll(t *testing.T) {
	onGrids(t, 2, checkSites)
	t.Run("2 by 2", func(t *testing.T) {
		mpitest.Run(t, 4, func(t *testing.T, world *mpi.Comm) { checkSites(t, grid{world, 2}) })
	})
	t.Run("a rank without steps", func(t *testing.T) {
		mpitest.Run(t, 3, func(t *testing.T, world *mpi.Comm) { checkSites(t, grid{world, 1}) })
	})
}

func checkSites(t *testing.T, g grid) {
	p, possible := g.own(varyingSquare(3, 30)), sites
	if g.space > 1 { // the others are for whole rows
		possible = sites[:slices.Index(sites, "mass")]
	}
	each(t, g.methods(engines), func(t *testing.T, method parasine.Method) {
		s := g.settings(parasine.Settings{Method: method, Window: 20, Tol: 0.1})
		each(t, possible, func(t *testing.T, where site) { checkFailures(t, g, p, s, where) })
	})
}

// checkFailures makes the last rank fail.
func checkFailures(t *testing.T, g grid, p core.Problem, s parasine.Settings, where site) {
	culprit := g.world.Size() - 1
	calls, err := solveWithFailure(t, p, s, where, "", 0)
	require.NoError(t, err)
	totals := make([]float64, g.world.Size())
	totals[g.world.Rank()] = float64(calls)
	require.NoError(t, g.world.Sum(totals))
	total := int64(totals[culprit])
	for k, call := range someCalls(total, 1.8) {
		for _, what := range []failure{failures[k%2], failures[2+k%2]} {
			if call == 0 || !where.canFailBy(what) || what == "cancel" && call > total/2 {
				continue
			}
			own := call
			if g.world.Rank() != culprit {
				own = 0
			}
			_, err := solveWithFailure(t, p, s, where, what, own)
			what.check(t, err, call)
		}
	}
}

func TestBadInputOnOneRankComesBackOnAll(t *testing.T) {
	onGrids(t, 4, func(t *testing.T, g grid) {
		whole := varyingSquare(6, 40)
		check := func(pattern string, spoil func(*core.Problem, *parasine.Settings)) {
			p, s := g.own(whole), g.settings(parasine.Settings{})
			if g.world.Rank() == 3 {
				spoil(&p, &s)
			}
			refuse(t, p, s, pattern)
		}
		check("tolerance is 2", func(_ *core.Problem, s *parasine.Settings) { s.Tol = 2 })
		check("settings differ", func(_ *core.Problem, s *parasine.Settings) { s.Window = 7 })
		check("settings differ", func(_ *core.Problem, s *parasine.Settings) { s.Scheme = parasine.BDF2 })
		check("disagree on the number of space ranks", func(_ *core.Problem, s *parasine.Settings) { s.SpaceRanks++ })
		check("times must increase", func(p *core.Problem, _ *parasine.Settings) { p.Times = []float64{1, 0} })
		check("times differ", func(p *core.Problem, _ *parasine.Settings) { p.Times = slices.Clone(p.Times); p.Times[3] += 1e-4 })
		check("initial value has 1 entries", func(p *core.Problem, _ *parasine.Settings) { p.Initial = []float64{1} })
		check("mass matrix is 1 × 1", func(p *core.Problem, _ *parasine.Settings) { p.Mass = fixture.Diagonal(1) })
		check("kinds of the matrices differ", func(p *core.Problem, _ *parasine.Settings) { p.Terms[0].Weight, p.Terms[1].Weight = nil, nil })
		check("weights differ", func(p *core.Problem, _ *parasine.Settings) { p.Terms[0].Weight = nil })
		check("initial values differ", func(p *core.Problem, _ *parasine.Settings) { p.Initial = nil })
		check("matrices differ|not symmetric", func(p *core.Problem, _ *parasine.Settings) { p.Mass = nil })

		each(t, g.methods(engines), func(t *testing.T, method parasine.Method) {
			good, s := square(6, 40), g.settings(parasine.Settings{Method: method})
			mass, stiffness := good.Mass.(*core.Matrix), good.Stiffness.(*core.Matrix)
			for _, c := range []struct {
				pattern         string
				mass, stiffness *core.Matrix
			}{
				{"stiffness matrix is indefinite", mass, lowered(t, stiffness, 3, mass)},
				{"mass matrix is not positive semidefinite", lowered(t, mass, 1.1, stiffness), stiffness},
				{"diagonal is .* in row 25", mass, fixture.Sum(1, stiffness, 1, fixture.Diagonal(append(make([]float64, 24), -5)...))},
				{"not symmetric", mass, fixture.Edit(stiffness, func(i, _ int, v float64) float64 { return v * float64(1+i/24) })},
			} {
				good.Mass, good.Stiffness = c.mass, c.stiffness
				if c.mass != mass || method == parasine.CG {
					refuse(t, g.own(good), s, c.pattern)
				} else {
					checkPromises(t, fixture.Euler(t, good), good, defaultTol, g.solve(t, good, parasine.Settings{Method: method}))
				}
			}
			unlike := g.own(whole)
			unlike.Terms[0].Weight = func(t float64) float64 { return 1 + t*float64(g.world.Rank()) }
			refuse(t, unlike, s, "weights differ")
			s.Tol = 1e-18
			result, err := parasine.Solve(t.Context(), g.own(whole), &s)
			require.ErrorIs(t, err, parasine.ErrNotConverged)
			assert.Equal(t, parasine.RoundingLimit, result.Reason)
		})
	})
}

func TestGridsThatCannotWork(t *testing.T) {
	mpitest.Run(t, 3, func(t *testing.T, world *mpi.Comm) {
		p, rows := square(4, 4), grid{world, 3}
		refuse(t, p, parasine.Settings{Comm: world, SpaceRanks: 2}, "2 space ranks do not divide the 3 ranks")
		refuse(t, p, parasine.Settings{Comm: world, Method: parasine.Sequential}, "make all the ranks space ranks")
		refuse(t, p, rows.settings(parasine.Settings{}), "is 9 × 9 on this rank, which has 9 of the 27")
		refuse(t, rows.own(p), rows.settings(parasine.Settings{Spatial: parasine.Direct}), "direct cannot work on rows that ranks share")
		refuse(t, matrixFree(rows.own(p)), rows.settings(parasine.Settings{}), `must be a \*core.Matrix`)
	})
}

func TestSolversLeaveNothingBehindInC(t *testing.T) {
	mpitest.Alone(t, func(t *testing.T) {
		churn(t, 200) // until the threads have their arenas
		before := mpitest.HeapBytes(t)
		churn(t, 200)
		assert.Less(t, mpitest.HeapBytes(t)-before, 200_000)
	})
}
