package output

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/format/numpy"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

func TestRanksDoNotPublishADamagedFile(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("u.npy", []byte("earlier"), 0o666))
	const steps = 3
	memcomm.Run(2, func(comm core.Communicator) {
		problem := &setup.Problem{Unknowns: 2, First: comm.Rank(), End: comm.Rank() + 1, Scheme: scheme.Euler}
		problem.Times = core.UniformTimes(0, 1, steps)
		plan, err := NewPlan(comm, Request{Out: "u.npy"}, setup.Spec{})
		require.NoError(t, err)
		r, err := plan.Open(t.Context(), problem, 1e-8)
		require.NoError(t, err)
		require.NoError(t, r.Start())
		for step := range steps + 1 {
			assert.NoError(t, r.Step(step, []float64{1}))
		}
		assert.NoError(t, r.Advance(steps, 0))
		if comm.Rank() == 0 {
			_, err = r.solution.File.WriteAt(make([]byte, 8), numpy.HeaderBytes+8*(2*steps+1)) // the last number
			assert.NoError(t, err)
		}
		_, err = r.Publish(t.Context(), &parasine.Result{Threads: 1})
		assert.ErrorContains(t, err, "writing u.npy: the file does not hold what the ranks wrote")
		r.Abandon(steps, 0)
	})
	content, err := os.ReadFile("u.npy")
	require.NoError(t, err)
	assert.Equal(t, "earlier", string(content))
}
