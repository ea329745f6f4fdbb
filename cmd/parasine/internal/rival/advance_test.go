package rival_test

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/rival"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/cholesky"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/spatial/native"
)

// thermostat is a problem whose heater follows the temperature of one node, so that no step can be taken ahead.
type thermostat struct {
	core.Problem
	reading float64
	last    []float64
}

func newThermostat(m model.Model, end float64) *thermostat {
	c, heater := &thermostat{}, m.RoughLoad(end)
	c.Problem = core.Problem{
		Mass: m.Mass(), Stiffness: m.Stiffness(), Initial: m.RoughInitial(), Times: core.UniformTimes(0, end, 64), Nonlinear: &core.Nonlinear{},
		Load: func(dst []float64, t float64) {
			heater(dst, t)
			floats.Scale(1-math.Tanh(c.reading)/2, dst)
		},
	}
	return c
}

func (c *thermostat) read(_ int, _ float64, u []float64) error {
	c.reading, c.last = u[len(u)/2], u
	return nil
}

// timed returns the seconds of a run, and its last step.
func (c *thermostat) timed(run func()) (float64, []float64) {
	start := time.Now()
	c.reading = 0
	run()
	return time.Since(start).Seconds(), slices.Clone(c.last)
}

func (c *thermostat) advance(b *testing.B) {
	p := c.Problem
	p.Times, p.Nonlinear = p.Times[:2], nil
	solver, err := parasine.NewSolver(b.Context(), p, &parasine.Settings{Threads: 1})
	require.NoError(b, err)
	for n := range len(c.Times) - 1 {
		result, err := solver.Advance(b.Context(), nil, c.Times[n:n+2], func(dst []float64, t float64) error {
			c.Load(dst, t)
			return nil
		})
		require.NoError(b, err)
		require.NoError(b, c.read(0, 0, result.Solution[1]))
	}
	require.NoError(b, solver.Close())
}

func (c *thermostat) factorAndStep(b *testing.B) {
	tau, mass := c.Times[1], sparse.View(c.Mass.(*core.Matrix))
	matrix := sparse.Sum(1, 1, mass, tau, sparse.View(c.Stiffness.(*core.Matrix)))
	factor, err := cholesky.Analyze(matrix).Factor(context.Background(), matrix)
	require.NoError(b, err)
	u, f, work := slices.Clone(c.Initial), make([]float64, mass.Rows), make([]float64, mass.Rows)
	for _, t := range c.Times[1:] {
		clear(f)
		c.Load(f, t)
		mass.MulVec(work, u)
		factor.Solve(floats.AddScaledTo(u, work, tau, f), work)
		require.NoError(b, c.read(0, 0, u))
	}
}

// BenchmarkAdvance races 64 calls of one step against the best of three plain loops, all with their set-up. The iterative
// ones get the loosest tolerance, in steps of 4, at which they are at most 4 times as far off as the calls.
func BenchmarkAdvance(b *testing.B) {
	for name, size := range map[string]struct {
		dim, cells int
		end        float64
	}{"3D": {3, 32, 0.025}, "3D long steps": {3, 32, 1}, "3D large": {3, 48, 0.1}, "2D": {2, 256, 0.25}} {
		b.Run(name, func(b *testing.B) {
			m, err := model.New(size.dim, size.cells)
			require.NoError(b, err)
			c := newThermostat(m, size.end)
			var ours, loops float64
			for b.Loop() {
				best, exact := c.timed(func() { c.factorAndStep(b) })
				seconds, last := c.timed(func() { c.advance(b) })
				goal := 4 * floats.Distance(last, exact, 2)
				if size := floats.Norm(exact, 2); goal < 1e-13*size { // we have factored too
					goal = 1e-9 * size
				}
				for _, preconditioner := range []rival.Preconditioner{rival.Jacobi(), rival.BoomerAMG()} {
					for tol := 1e-8; native.Available && tol > 1e-13; tol /= 4 {
						taken, last := c.timed(func() {
							_, err := rival.Newton(b.Context(), c.Problem, rival.Settings{Preconditioner: preconditioner, Tol: tol, OnStep: c.read})
							require.NoError(b, err)
						})
						if taken > best || floats.Distance(last, exact, 2) <= goal {
							best = min(best, taken)
							break
						}
					}
				}
				ours, loops = ours+seconds, loops+best
			}
			b.ReportMetric(ours/float64(b.N), "s/calls")
			b.ReportMetric(ours/loops, "calls/loop")
		})
	}
}
