package endtoend_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// solveOrRefuse expects the sine methods to refuse a problem and name a method that takes it, and the others to solve it.
func solveOrRefuse(t *testing.T, p core.Problem, s parasine.Settings, pattern string) {
	t.Helper()
	if slices.Contains(sineMethods, s.Method) {
		refuse(t, p, s, pattern+".*paradiag")
	} else {
		solveRight(t, p, s)
	}
}

func TestFlowWithEveryMethodAndSpatialSolver(t *testing.T) {
	t.Parallel()
	p := square(8, 20)
	p.Stiffness = withFlow(p.Stiffness.(*core.Matrix), 1)
	everySolver(t, p, 8, func(t *testing.T, s parasine.Settings) { solveOrRefuse(t, p, s, "not symmetric") })
}

func TestOneTriangleNeedsGeneral(t *testing.T) {
	t.Parallel()
	mass, stiffness := fixture.Jumps(6, 1)
	p := upTo(1, 20)(mass, fixture.Edit(stiffness, func(i, j int, v float64) float64 { return unless(j > i, v) }))
	refuse(t, p, parasine.Settings{}, "only one triangle.*Problem.General")
	p.General = true
	solveRight(t, p, parasine.Settings{})
}

func TestStrongCentredFlowGoesToSparseLU(t *testing.T) {
	t.Parallel()
	mass, stiffness := vortex(48, 1e-6)
	p := core.Problem{Mass: mass, Stiffness: stiffness, Times: core.UniformTimes(0, 40, 4)}
	exact := manufactured(&p, func(i int, t float64) (float64, float64) { return math.Sin(float64(i)) * (1 + t), math.Sin(float64(i)) })
	result := solveLike(t, exact, p, parasine.Settings{})
	assert.Equal(t, parasine.Direct, result.Spatial)
	assert.Regexp(t, "sparse LU replaces it", result.Notes)

	_, err := parasine.Solve(t.Context(), p, &parasine.Settings{Spatial: parasine.AMG})
	require.ErrorIs(t, err, parasine.ErrNotConverged)
	assert.Regexp(t, "upwinding.*direct", err)
	for _, err := range errorsAmong(t, 2, 2, p, parasine.Settings{}) {
		require.ErrorIs(t, err, parasine.ErrNotConverged)
		assert.Regexp(t, "one space rank", err)
	}
}
