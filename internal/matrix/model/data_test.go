package model

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

func TestImplicitEulerApproachesExact(t *testing.T) {
	forEachModel(t, []int{8}, func(t *testing.T, m Model) {
		p := core.Problem{Mass: m.Mass(), Stiffness: m.Stiffness(), Initial: m.Sine(), Times: core.UniformTimes(0, 0.05, 64)}
		var exact [][]float64
		for _, time := range p.Times {
			exact = append(exact, m.Exact(time))
		}
		assert.Less(t, fixture.RelativeError(p.Mass, fixture.Euler(t, p), exact), 0.015)
		assert.InDelta(t, 1, floats.Max(p.Initial), 1e-15)
	})
}

func TestRoughInitialIsUniformNoise(t *testing.T) {
	u := mustNew(t, 2, 101).RoughInitial()
	assert.LessOrEqual(t, floats.Norm(u, math.Inf(1)), 1.0)
	assert.InDelta(t, 0, stat.Mean(u, nil), 0.02)
	assert.InDelta(t, 1.0/3, stat.Variance(u, nil), 0.02)
	assert.InDelta(t, 0, stat.Correlation(u[1:], u[:len(u)-1], nil), 0.03)
}

func TestRoughLoadMattersThroughoutTheRun(t *testing.T) {
	const steps = 256
	for _, m := range []Model{mustNew(t, 1, 128), mustNew(t, 2, 14), mustNew(t, 3, 6)} {
		mass, weighted := m.Mass(), make([]float64, m.Unknowns())
		norm := func(u []float64) float64 {
			require.NoError(t, mass.MulVec(weighted, u))
			return math.Sqrt(floats.Dot(u, weighted))
		}
		for _, end := range []float64{1e-3, 0.1, 1} {
			p := core.Problem{Mass: mass, Stiffness: m.Stiffness(), Initial: m.RoughInitial(), Times: []float64{0, end / steps}}
			afterOneStep := norm(fixture.Euler(t, p)[1])
			p.Initial, p.Load, p.Times = nil, m.RoughLoad(end), core.UniformTimes(0, end, steps)
			var largest [4]float64
			for n, u := range fixture.Euler(t, p)[1:] {
				largest[4*n/steps] = max(largest[4*n/steps], norm(u)/afterOneStep)
			}
			assert.Greater(t, floats.Min(largest[:]), 0.25, "%dD to %v", m.Dim(), end)
			assert.Less(t, floats.Max(largest[:]), 4.0, "%dD to %v", m.Dim(), end)
		}
	}
}

func TestNoisyLoadDependsOnlyOnTheStep(t *testing.T) {
	m := mustNew(t, 2, 101)
	load := m.NoisyLoad(1, 10)
	at := func(time float64) []float64 {
		f := make([]float64, m.Unknowns())
		load(f, time)
		return f
	}
	third, fourth := at(0.3), at(0.4)
	assert.Equal(t, third, at(math.Nextafter(0.3, 0)))
	assert.InDelta(t, 0, stat.Correlation(third, fourth, nil), 0.03)
	assert.InDelta(t, 0, stat.Correlation(third[1:], third[:len(third)-1], nil), 0.03)
}
