package endtoend_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// A long rod is far cheaper to factor than to iterate on. Its start is a mode, which Euler divides by 1 + τλ in each step.
func TestTimeRanksStepOnAFactorisationWhereThatIsFaster(t *testing.T) {
	t.Parallel()
	const cells, steps, end = 4000, 600, 0.1
	rod := must(model.New(1, cells))
	whole := core.Problem{Mass: rod.Mass(), Stiffness: rod.Stiffness(), Times: core.UniformTimes(0, end, steps)}
	for i := 1; i < cells; i++ {
		whole.Initial = append(whole.Initial, math.Sin(math.Pi*float64(i)/cells))
	}
	fall := 2 * math.Pow(math.Sin(math.Pi/cells/2), 2) // 1 − cos(πh)
	rate := 6 * cells * cells * fall / (3 - fall)
	handedOut := make([]int, steps+1)
	memcomm.Run(2, func(comm core.Communicator) {
		s := parasine.Settings{Comm: comm, Threads: 1}
		s.OnStep = func(step int, _ float64, u []float64) error {
			handedOut[step]++
			want := floats.ScaleTo(make([]float64, len(u)), math.Pow(1+rate*end/steps, float64(-step)), whole.Initial)
			assert.Less(t, floats.Distance(want, u, math.Inf(1)), 1e-7, "step %d", step)
			return nil
		}
		result, err := parasine.Solve(t.Context(), whole, &s)
		if assert.NoError(t, err) {
			assert.Equal(t, parasine.Sequential, result.Method)
		}
	})
	assert.Equal(t, slices.Repeat([]int{1}, steps+1), handedOut)
}
