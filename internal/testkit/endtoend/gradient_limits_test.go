package endtoend_test

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

func ignoreGradient(float64, []float64) error { return nil }

func TestGradientRefusesByName(t *testing.T) {
	problems, objective := gradientProblems(), parasine.Objective{Step: misfit(0), ByWeights: ignoreGradient}
	refuse := func(p core.Problem, s parasine.Settings, o parasine.Objective, words string) {
		solver := must(parasine.NewSolver(t.Context(), p, &s))
		_, err := solver.Gradient(t.Context(), p.Initial, nil, o)
		assert.ErrorIs(t, err, parasine.ErrInvalid)
		assert.ErrorContains(t, err, words)
		assert.NoError(t, solver.Close())
	}
	p := problems["varying"]
	nonlinear, rows := p, problems["diagonal"]
	nonlinear.Nonlinear = &core.Nonlinear{
		Value:    func(_, _ []float64, _ float64) error { return nil },
		Jacobian: func([]float64, float64) (*core.Matrix, error) { return fixture.Diagonal(make([]float64, 9)...), nil },
	}
	_, _, rows.Fixed = fixture.WithDirichletRows(4)
	refuse(p, parasine.Settings{}, parasine.Objective{}, "Step function")
	refuse(nonlinear, parasine.Settings{}, objective, "Nonlinear")
	refuse(p, parasine.Settings{Accuracy: 1e-4}, objective, "StepTimes")
	refuse(perStep(p), parasine.Settings{}, objective, "no weights")
	refuse(matrixFree(problems["flow"]), parasine.Settings{}, objective, "needs its transpose")
	refuse(problems["flow"], parasine.Settings{ShiftedSolver: &denseSolver{problem: problems["flow"]}}, objective, "ShiftedSolver")
	refuse(matrixFree(rows), parasine.Settings{}, objective, "in its fixed rows")
	refuse(p, parasine.Settings{}, parasine.Objective{Step: func(dst []float64, _ int, _ float64, _ []float64) (float64, error) {
		dst[1] = math.NaN()
		return 0, nil
	}}, "not finite at step")
	memcomm.Run(2, func(comm core.Communicator) { refuse(p, parasine.Settings{Comm: comm}, objective, "SpaceRanks") })
}

func TestGradientEndsWithItsCallbacksAndRecovers(t *testing.T) {
	p, stop := gradientProblems()["driven"], errors.New("stop")
	fail := func(float64, []float64) error { return stop }
	each(t, schemeMethods, func(t *testing.T, method parasine.Method) {
		solver := solverFor(t, p, parasine.Settings{Method: method, Scheme: parasine.BDF2, Window: 8})
		want := slopesOf(t, solver, p, 0)
		for _, o := range []parasine.Objective{
			{Step: func([]float64, int, float64, []float64) (float64, error) { return 0, stop }},
			{Step: misfit(0), ByLoad: fail}, {Step: misfit(0), ByWeights: fail},
			{Step: misfit(0), ByLoad: func(float64, []float64) error { panic(stop) }},
		} {
			g, err := solver.Gradient(t.Context(), p.Initial, nil, o)
			require.ErrorIs(t, err, stop)
			assert.Equal(t, parasine.Failed, g.Result.Reason)
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		_, err := solver.Gradient(ctx, p.Initial, nil, parasine.Objective{Step: misfit(0), ByLoad: func(float64, []float64) error { cancel(); return nil }})
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, want, slopesOf(t, solver, p, 0))
	})
}

func TestLongGradientSpillsToAFile(t *testing.T) {
	const limit = 6 << 20
	folder, p := t.TempDir(), square(24, 5000) // 21 MB of steps
	useFolder := func(name string) {
		t.Setenv("TMPDIR", name)
		t.Setenv("TMP", name)
	}
	useFolder(folder)
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	s := parasine.Settings{Method: parasine.Sequential, Spatial: parasine.Direct, OnStep: discard}
	want := must(solverFor(t, p, s).Gradient(t.Context(), p.Initial, nil, parasine.Objective{Step: misfit(0)}))
	s.MemoryLimit = limit
	before, solver := heap(), solverFor(t, p, s)
	got, err := solver.Gradient(t.Context(), p.Initial, nil, parasine.Objective{Step: misfit(0), ByWeights: func(time float64, _ []float64) error {
		if time == p.Times[1] || time == p.Times[4999] {
			assert.Less(t, heap()-before, int64(limit))
		}
		return nil
	}})
	require.NoError(t, err)
	assert.Equal(t, want.ByInitial, got.ByInitial)
	assert.Empty(t, must(os.ReadDir(folder)))

	useFolder(filepath.Join(folder, "missing"))
	_, err = solver.Gradient(t.Context(), p.Initial, nil, parasine.Objective{Step: misfit(0)})
	assert.ErrorContains(t, err, "set TMPDIR")
}

// BenchmarkGradient reports the time of a gradient by everything over that of a solve, for sensors that read every step.
func BenchmarkGradient(b *testing.B) {
	cube := must(model.New(3, 32))
	p := core.Problem{Mass: cube.Mass(), Stiffness: cube.Stiffness(), Times: core.UniformTimes(0, 0.1, 256), Initial: cube.RoughInitial(), Load: cube.RoughLoad(0.1)}
	objective := parasine.Objective{ByLoad: ignoreGradient, ByWeights: ignoreGradient, Step: func(dst []float64, _ int, t float64, u []float64) (share float64, _ error) {
		for i := 500; i < len(u); i += 3001 {
			dst[i] = u[i] - t
			share += dst[i] * dst[i] / 2
		}
		return share, nil
	}}
	for _, s := range allSchemes(2) {
		b.Run(schemeName(s), func(b *testing.B) {
			s.Threads, s.OnStep = 1, discard
			solver := solverFor(b, p, s)
			var solves, gradients time.Duration
			for b.Loop() {
				solves += must(solver.Solve(b.Context(), p.Initial, p.Load)).Timings.Solve
				gradients += must(solver.Gradient(b.Context(), p.Initial, equation.Infallible(p.Load), objective)).Result.Timings.Solve
			}
			b.ReportMetric(solves.Seconds()/float64(b.N), "s/solve")
			b.ReportMetric(gradients.Seconds()/solves.Seconds(), "gradient/solve")
		})
	}
}
