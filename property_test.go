package parasine_test

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/fixture"
)

var seeds = flag.Uint64("seeds", 80, "the number of random problems in each property test")

func TestTameProblemsMeetTheTolerance(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			d := draw(seed, false)
			t.Log(strings.Join(d.story, " "))
			solveRight(t, d.problem, d.settings)
		})
	}
}

func TestWildProblemsMeetTheToleranceOrSaySo(t *testing.T) {
	t.Parallel()
	var tried, solved int
	drawn := []uint64{354} // a weak solver that could hide rounding
	for seed := range *seeds {
		drawn = append(drawn, seed)
	}
	for _, seed := range drawn {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			d := draw(seed, true)
			t.Log(strings.Join(d.story, " "))
			want := fixture.TryEuler(t, d.problem)
			result, err := parasine.Solve(t.Context(), d.problem, &d.settings)
			if want == nil {
				return // beyond float64, so it is enough that the solve has ended
			}
			if tried++; errors.Is(err, parasine.ErrNotConverged) {
				t.Log(err)
				return
			}
			require.NoError(t, err)
			solved++
			assert.LessOrEqual(t, fixture.RelativeError(d.problem.Mass, result.Solution, want), d.settings.Tol,
				"estimated %.2g with %s: %q", result.ErrorEstimate, result.Spatial, result.Notes)
		})
	}
	assert.GreaterOrEqual(t, solved, tried*9/10)
}
