package verify_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/verify"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

const tol = 1e-8

// heavyPlate is a warm plate, heated at unknown 0, whose last unknown has the given mass.
func heavyPlate(mass float64) core.Problem {
	m, a := fixture.Insulated(8)
	n, _ := m.Dims()
	m = fixture.Edit(m, func(i, j int, v float64) float64 {
		if i == n-1 && j == i {
			return mass
		}
		return v
	})
	return core.Problem{
		Mass: m, Stiffness: a, Initial: slices.Repeat([]float64{293}, n), Times: core.UniformTimes(0, 1, 20),
		Load: func(dst []float64, _ float64) { dst[0] = 1e-3 },
	}
}

// compare verifies the given steps. With little memory, the reference iterates.
func compare(t *testing.T, p core.Problem, steps [][]float64, s parasine.Settings) verify.Outcome {
	t.Helper()
	s.Comm, s.SpaceRanks = core.Serial(), 1
	v, err := verify.New(t.Context(), p, s)
	require.NoError(t, err)
	defer func() { require.NoError(t, v.Close()) }()
	for n, u := range steps {
		v.Step(n, u)
	}
	out, err := v.Finish(t.Context())
	require.NoError(t, err)
	require.NoError(t, out.Failure)
	return out
}

// eachReference runs body with a reference that factors, and with one that has too little memory for that.
func eachReference(t *testing.T, p core.Problem, body func(t *testing.T, s parasine.Settings)) {
	s := parasine.Settings{Tol: tol, Method: parasine.Sequential, OnStep: func(int, float64, []float64) error { return nil }}
	solver, err := parasine.NewSolver(t.Context(), p, &s)
	require.NoError(t, err)
	require.NoError(t, solver.Close())
	t.Run("factored", func(t *testing.T) { body(t, s) })
	s.MemoryLimit = solver.Memory() - 1
	t.Run("iterated", func(t *testing.T) { body(t, s) })
}

func TestFrozenFieldBehindAHeavyNodeFails(t *testing.T) {
	for _, mass := range []float64{1e10, 1e30} {
		p := heavyPlate(mass)
		t.Run(fmt.Sprint(mass), func(t *testing.T) {
			eachReference(t, p, func(t *testing.T, s parasine.Settings) {
				out := compare(t, p, slices.Repeat([][]float64{p.Initial}, len(p.Times)), s)
				assert.Equal(t, s.MemoryLimit == 0, out.Spatial == parasine.Direct)
				assert.False(t, out.Norm.Exceeds(tol), "the M-norm cannot see it")
				assert.True(t, out.Pointwise.Exceeds(100*tol))
				assert.InDelta(t, 1, out.Pointwise.Value, 1e-6)
				assert.Equal(t, [2]int{0, 20}, [2]int{out.Unknown, out.Step})
			})
		})
	}
}

func TestDifferencesAreThoseFromDenseAlgebra(t *testing.T) {
	listed, found := heavyPlate(1e10), heavyPlate(1)
	listed.Fixed, listed.FixedValues = []int{5, 3}, func(dst []float64, t float64) { dst[0], dst[1] = 293+t, 293 }
	found.Mass, found.Stiffness, _ = fixture.WithDirichletRows(8)
	found.FindFixed = true
	for name, p := range map[string]core.Problem{"heavy": heavyPlate(1e12), "listed": listed, "found": found} {
		t.Run(name, func(t *testing.T) {
			eachReference(t, p, func(t *testing.T, s parasine.Settings) {
				want, got := fixture.Euler(t, p), fixture.Euler(t, p)
				right := compare(t, p, got, s)
				assert.Less(t, right.Norm.Value, tol/10)
				assert.Less(t, right.Pointwise.Value, 10*tol)

				got[7][40] += 1e-4
				wrong := compare(t, p, got, s)
				assert.InEpsilon(t, fixture.PointwiseError(t, p, got, want).Error, wrong.Pointwise.Value, 0.01)
				assert.Equal(t, [2]int{40, 7}, [2]int{wrong.Unknown, wrong.Step})

				got[7][40], got[9][3] = want[7][40], math.NaN()
				assert.True(t, compare(t, p, got, s).Pointwise.Exceeds(1))
			})
		})
	}
}

func TestToleranceThatSequentialSteppingMissesIsNoFailure(t *testing.T) {
	p := heavyPlate(1)
	out := compare(t, p, fixture.Euler(t, p), parasine.Settings{Tol: 1e-17})
	assert.Zero(t, out.Sequential)
	assert.False(t, out.Norm.Exceeds(1e-17) || out.Pointwise.Exceeds(1e-15), "%+v", out)
}

// hotBody is one unknown with u' + r u⁴ = 0, and its steps of implicit Euler, found by bisection.
func hotBody(r float64) (core.Problem, [][]float64) {
	p := core.Problem{
		Stiffness: fixture.Diagonal(0), Initial: []float64{1000}, Times: core.UniformTimes(0, 1, 5),
		Nonlinear: &core.Nonlinear{Rows: []int{0}, Entry: func(_ int, u, _ float64) (value, slope float64) {
			return r * u * math.Pow(math.Abs(u), 3), 4 * r * math.Pow(math.Abs(u), 3)
		}},
	}
	steps := [][]float64{p.Initial}
	for n := range 5 {
		low, high := 0.0, steps[n][0]
		for range 100 {
			if u := (low + high) / 2; u+0.2*r*math.Pow(u, 4) > steps[n][0] {
				high = u
			} else {
				low = u
			}
		}
		steps = append(steps, []float64{low})
	}
	return p, steps
}

func TestWrongRadiationFailsHoweverFarOff(t *testing.T) {
	p, right := hotBody(1e-3)
	out := compare(t, p, right, parasine.Settings{Tol: tol})
	assert.Less(t, out.Norm.Value, 1e-14)
	assert.True(t, out.IsGeneral)

	_, near := hotBody(1.000001e-3)
	for _, wrong := range [][][]float64{near, slices.Repeat([][]float64{{1000}}, 6), slices.Repeat([][]float64{{1e100}}, 6)} {
		out = compare(t, p, wrong, parasine.Settings{Tol: tol})
		assert.True(t, out.Norm.Exceeds(tol))
		assert.InEpsilon(t, fixture.RelativeError(nil, wrong, right), out.Norm.Value, 1e-4)
	}
}

func TestGrowingSolutionIsFollowedToRounding(t *testing.T) {
	p := heavyPlate(1)
	p.Stiffness = fixture.Sum(1, p.Stiffness.(*core.Matrix), -5, p.Mass.(*core.Matrix))
	steps := fixture.Euler(t, p)
	assert.Less(t, compare(t, p, steps, parasine.Settings{Tol: 1e-4}).Norm.Value, 1e-12)
	steps[20][7] *= 1.001
	assert.True(t, compare(t, p, steps, parasine.Settings{Tol: tol}).Pointwise.Exceeds(100*tol))
}
