package endtoend_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// A correction is tiny wherever the Jacobian is huge. These tests see that no method takes it for a small error.

func beyondOne(u float64) (value, slope float64) { return max(u-1, 0), unless(u < 1, 1) }

// Under the load 2 cos t, u rises to a stop at 1, rests there until t = π/2, and falls.
func TestAnUnknownLeavesAStopInTime(t *testing.T) {
	t.Parallel()
	const tol, steps = 1e-5, 30
	for _, firmness := range []float64{1e7, 1e10} {
		stop := reaction([]float64{firmness}, beyondOne)
		for form, g := range map[string]*core.Nonlinear{"entries": stop, "vectors": asVectors(stop)} {
			p := core.Problem{Nonlinear: g, Initial: []float64{0}, Times: []float64{0, 3}}
			p.Load = func(dst []float64, t float64) { dst[0] = 2 * math.Cos(t) }
			for _, accuracy := range []float64{1e-2, 1e-3, 1e-5} {
				result := must(parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: accuracy}))
				assert.InEpsilon(t, 2*math.Sin(3)-1, result.Solution[1][0], accuracy, "%s, %g", form, firmness)
			}
			p.Times = core.UniformTimes(0, 3, steps)
			want := 0.0
			for _, t := range p.Times[1:] {
				want = min(want+2*math.Cos(t)*p.Times[1], 1)
			}
			for _, method := range schemeMethods {
				result := must(parasine.Solve(t.Context(), p, &parasine.Settings{Tol: tol, Method: method}))
				assert.InDelta(t, want, result.Solution[steps][0], tol, "%s, %g, %s", form, firmness, method)
			}
		}
	}
}

func ignition(u float64) (value, slope float64) { return -math.Exp(u), -math.Exp(u) }

// drawViolent returns a plate that ignites, or whose reaction saturates within a tiny width.
func drawViolent(seed int) core.Problem {
	random := rand.New(rand.NewPCG(uint64(seed), 7))
	decades := func(from, to float64) float64 { return math.Pow(10, from+(to-from)*random.Float64()) }
	p := cooledPlate(2, 1)
	if random.IntN(2) == 0 {
		p.Mass = diagonalOnly(p.Mass)
	}
	p.Times = core.UniformTimes(0, decades(-3, 0), 1+random.IntN(8))
	strength, width := decades(-1, 3), decades(-14, -2)
	var shape curve
	var level, spread float64
	switch seed % 10 {
	case 0, 1, 2, 3:
		shape, level, spread = ignition, 3+4*random.Float64(), 1
		p.Times = core.UniformTimes(0, 0.01, 4)
	case 4, 5, 6:
		shape = func(u float64) (value, slope float64) {
			sum := width + math.Abs(u)
			return strength * u / sum, strength * width / sum / sum
		}
		spread = unless(random.IntN(2) == 0, 1)
	default: // a thermostat
		width *= 1e3
		shape = func(u float64) (value, slope float64) {
			x := math.Tanh((u - 293) / width)
			return strength * x, strength * (1 - x*x) / width
		}
		p.Stiffness = cooledPlate(2, 0).Stiffness
		level, spread = 293, unless(random.IntN(2) == 0, 1)
	}
	for i := range p.Initial {
		p.Initial[i] = level + spread*random.NormFloat64()
	}
	heat := make([]float64, len(p.Initial))
	heat[0] = decades(-1, 3)
	p.Load, p.Nonlinear = constantLoad(heat), reaction(diagonalOf(p.Mass.(*core.Matrix)), shape)
	return p
}

// checkResiduals holds the residual of each step to what an error within the bound could leave. The new time has the given weight.
func checkResiduals(t *testing.T, p core.Problem, steps [][]float64, weight, tol float64) {
	t.Helper()
	var bound float64
	for _, u := range steps {
		bound = max(bound, 100*tol*floats.Distance(u, p.Initial, math.Inf(1))+1e-14*floats.Norm(u, math.Inf(1)))
	}
	rows := len(p.Initial)
	boundThrough := func(m core.Operator) []float64 {
		magnitudes := fixture.Edit(m.(*core.Matrix), func(_, _ int, v float64) float64 { return math.Abs(v) })
		return product(magnitudes, slices.Repeat([]float64{bound}, rows))
	}
	load := make([]float64, rows)
	p.Load(load, 0)
	for n := 1; n < len(steps); n++ {
		tau := p.Times[n] - p.Times[n-1]
		residual := product(p.Mass, floats.SubTo(make([]float64, rows), steps[n], steps[n-1]))
		floats.AddScaled(residual, -tau, load)
		allowed := floats.ScaleTo(make([]float64, rows), 2, boundThrough(p.Mass))
		floats.AddScaled(allowed, tau, boundThrough(p.Stiffness))
		for back, share := range []float64{tau * weight, tau * (1 - weight)} {
			floats.AddScaled(residual, share, product(p.Stiffness, steps[n-back]))
			for i, u := range steps[n-back] {
				value, _ := p.Nonlinear.Entry(i, u, 0)
				above, _ := p.Nonlinear.Entry(i, u+bound, 0)
				below, _ := p.Nonlinear.Entry(i, u-bound, 0)
				residual[i] += share * value
				allowed[i] += share * max(math.Abs(above-value), math.Abs(below-value))
			}
		}
		for i, r := range residual {
			require.LessOrEqual(t, math.Abs(r), allowed[i], "step %d, unknown %d", n, i)
		}
	}
}

// A run may fail, as most of those that ignite must. But the steps that it returns as converged solve their equations.
func TestViolentReactionsAreSolvedOrRefused(t *testing.T) {
	t.Parallel()
	for _, seed := range []int{5, 27, 75, 80, 175, 210, 237, 247, 377, 521} {
		p := drawViolent(seed)
		s, weight, given := parasine.Settings{Threads: 1, Tol: []float64{1e-8, 1e-5}[seed/10%2]}, 1.0, p
		if seed/20%3 == 2 {
			s.Scheme, weight = parasine.CrankNicolson, 0.5
		}
		if seed/60%3 == 2 {
			given.Nonlinear = asVectors(p.Nonlinear)
		}
		load := func(dst []float64, t float64) error {
			p.Load(dst, t)
			return nil
		}
		for _, s.Method = range schemeMethods {
			t.Run(fmt.Sprint(seed, s.Method), func(t *testing.T) {
				solver, start := solverFor(t, given, s), p
				for _, factor := range []float64{1, 3, 1} { // the last run finds the Jacobian of a far hotter plate
					start.Initial = floats.ScaleTo(make([]float64, len(p.Initial)), factor, p.Initial)
					result, err := solver.Advance(t.Context(), start.Initial, p.Times, load)
					if err == nil {
						checkResiduals(t, start, result.Solution, weight, s.Tol)
					} else {
						assert.ErrorIs(t, err, parasine.ErrNotConverged)
					}
				}
			})
		}
	}
}

// In its first step the hot corner gains 9 K at the rate that it starts with, so there is no solution.
func TestAPlateThatBlowsUpDoesNotStandStill(t *testing.T) {
	t.Parallel()
	p := cooledPlate(2, 1)
	p.Times, p.Nonlinear = core.UniformTimes(0, 0.01, 4), reaction(diagonalOf(p.Mass.(*core.Matrix)), ignition)
	hot := []float64{
		8.195873610674472, 6.728373430386485, 6.31372575759666, 6.819969119494052, 6.2812628068870175,
		5.980976108902545, 6.502863161810984, 6.125790799489803, 5.756597139069635,
	}
	each(t, schemeMethods, func(t *testing.T, method parasine.Method) {
		solver := solverFor(t, p, parasine.Settings{Method: method})
		for range 2 {
			_, err := solver.Solve(t.Context(), hot, p.Load)
			assert.ErrorIs(t, err, parasine.ErrNotConverged)
		}
	})
}

// Only the second unknown, which the second space rank has, meets the stop.
func TestRanksAgreeOnLeavingAStop(t *testing.T) {
	t.Parallel()
	whole := core.Problem{Mass: fixture.Diagonal(1, 1), Stiffness: fixture.Diagonal(0, 0), Initial: []float64{0, 0}, Times: core.UniformTimes(0, 3, 30)}
	whole.Nonlinear = reaction([]float64{0, 1e10}, beyondOne)
	whole.Load = func(dst []float64, t float64) { dst[0], dst[1] = math.Cos(t), 2*math.Cos(t) }
	for _, s := range []parasine.Settings{{Accuracy: 1e-5}, {Tol: 1e-5, Method: parasine.ParaDiag}, {Tol: 1e-5, Method: parasine.Sequential}} {
		want := must(parasine.Solve(t.Context(), whole, &s)).Solution[30]
		for _, space := range []int{1, 2} {
			if space == 1 && s.Method == parasine.Sequential { // which takes no time ranks
				continue
			}
			memcomm.Run(2, func(world core.Communicator) {
				g := grid{world, space}
				first, end := g.rows(len(want))
				result, err := parasine.Solve(t.Context(), g.own(whole), new(g.settings(s)))
				if assert.NoError(t, err) && result.Solution[30] != nil {
					assert.InDeltaSlice(t, want[first:end], result.Solution[30], 1e-4)
				}
			})
		}
	}
}
