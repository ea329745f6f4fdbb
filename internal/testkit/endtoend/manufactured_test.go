package endtoend_test

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// vortex returns finite volumes for a flow that circles in the unit square, with centred differences.
func vortex(cells int, diffusion float64) (mass, stiffness *core.Matrix) {
	var rows, cols []int
	var values []float64
	face := func(from, to int, flux float64) {
		rows, cols = append(rows, from, from, to, to), append(cols, from, to, from, to)
		values = append(values, flux/2+diffusion, flux/2-diffusion, -flux/2-diffusion, -flux/2+diffusion)
	}
	stream := func(i, j int) float64 {
		return math.Sin(math.Pi*float64(i)/float64(cells)) * math.Sin(math.Pi*float64(j)/float64(cells)) / math.Pi
	}
	n := cells * cells
	for k := range n {
		i, j := k%cells+1, k/cells+1
		if i < cells {
			face(k, k+1, stream(i, j)-stream(i, j-1))
		}
		if j < cells {
			face(k, k+cells, stream(i-1, j)-stream(i, j))
		}
	}
	return fixture.Diagonal(slices.Repeat([]float64{1 / float64(n)}, n)...), must(core.FromTriplets(n, n, rows, cols, values))
}

// radiation is what a surface loses to a room at 300 K.
func radiation(u float64) (value, slope float64) {
	const sigma = 5.67e-8
	return sigma * (u*u*u*u - 300*300*300*300), 4 * sigma * u * u * u
}

// course is a problem without data, whose solution is to go from low to high.
type course struct {
	problem   core.Problem
	low, high float64
}

func courses(cells int) map[string]course {
	mass, laplace := fixture.Insulated(cells)
	volumes, flow := vortex(cells+1, 0.005)
	radiating := reaction(slices.Repeat([]float64{1 / float64(cells)}, order(mass)), radiation)
	for i := range cells + 1 {
		radiating.Rows = append(radiating.Rows, i)
	}
	tripling := func(u float64) (float64, float64) { return u + u*u, 1 + 2*u }
	return map[string]course{
		"vortex":       {core.Problem{Mass: volumes, Stiffness: flow}, 0, 1},
		"radiation":    {core.Problem{Mass: fixture.Scaled(5e3, mass), Stiffness: fixture.Scaled(20, laplace), Nonlinear: radiating}, 300, 1500},
		"conductivity": {core.Problem{Mass: mass, Nonlinear: conduction(fixture.Scaled(0.002, laplace), tripling)}, 0, 1},
		"Allen-Cahn":   {core.Problem{Mass: mass, Stiffness: fixture.Scaled(0.004, laplace), Nonlinear: reaction(diagonalOf(mass), curves["bistable"])}, -1, 1},
	}
}

// at returns the problem for times from 0 to 2, and its exact solution.
func (c course) at(times []float64) (p core.Problem, exact [][]float64) {
	p = c.problem
	p.Times = times
	exact = manufactured(&p, func(i int, t float64) (float64, float64) {
		height := (c.high - c.low) * (0.9 + 0.1*math.Cos(float64(i))) / 2
		sin, cos := math.Sincos(2 * t)
		return c.low + height*(1-cos), 2 * height * sin
	})
	return p, exact
}

func eachCourse(t *testing.T, cells int, body func(t *testing.T, c course)) {
	t.Helper()
	all := courses(cells)
	each(t, slices.Sorted(maps.Keys(all)), func(t *testing.T, name string) { body(t, all[name]) })
}

func TestSchemesKeepTheirOrdersWithFlowsAndNonlinearTerms(t *testing.T) {
	t.Parallel()
	cases := map[string]struct{ order, steps int }{
		"euler": {1, 64}, "crank-nicolson": {2, 32}, "bdf2": {2, 64}, "radau2": {3, 24}, "radau3": {5, 12}, "radau4": {7, 10},
	}
	eachCourse(t, 4, func(t *testing.T, c course) {
		eachScheme(t, allSchemes(2, 3, 4), func(t *testing.T, s parasine.Settings) {
			s.Tol = 1e-12
			errorWith := func(steps int) float64 {
				p, exact := c.at(wavyTimes(steps, 0.2))
				result, err := parasine.Solve(t.Context(), p, &s)
				require.NoError(t, err)
				return fixture.RelativeError(p.Mass, result.Solution, exact)
			}
			want := cases[schemeName(s)]
			coarse, fine := errorWith(want.steps), errorWith(2*want.steps)
			assert.InDelta(t, want.order, math.Log2(coarse/fine), 0.3, "errors %.2g and %.2g", coarse, fine)
		})
	})
}

func TestFlowsAndNonlinearTermsMeetTheAccuracy(t *testing.T) {
	t.Parallel()
	eachCourse(t, 6, func(t *testing.T, c course) {
		p, exact := c.at(core.UniformTimes(0, 2, 5))
		for _, accuracy := range []float64{1e-3, 1e-9} {
			result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: accuracy})
			require.NoError(t, err)
			checkAccuracy(t, exact, p, accuracy, result)
		}
	})
}

func TestFlowsAndNonlinearTermsOnRanks(t *testing.T) {
	t.Parallel()
	eachCourse(t, 4, func(t *testing.T, c course) {
		p, exact := c.at(wavyTimes(37, 0.2))
		for k, s := range allSchemes(3) {
			ranks := []struct{ all, space int }{{4, 2}, {3, 3}, {2, 1}, {5, 1}}[k]
			s.Threads = 1 + k%2
			checkPromises(t, fixture.Steps(t, p, oracleFor(s)), p, defaultTol, amongGoroutines(t, ranks.all, ranks.space, p, s))
		}
		checkAccuracy(t, exact, p, 1e-4, amongGoroutines(t, 4, 2, p, parasine.Settings{Accuracy: 1e-4}))
	})
}

func TestFlowsAndNonlinearTermsInScatteredUnknowns(t *testing.T) {
	t.Parallel()
	mass, laplace := fixture.Insulated(64)
	p := upTo(0.1, 3)(mass, laplace)
	p.Stiffness, p.Terms = nil, []core.Term{{Stiffness: withFlow(laplace, 0.2)}}
	p = scattered(p)
	weights := diagonalOf(p.Mass.(*core.Matrix))
	for i := range weights {
		weights[i] *= float64(100 * (i % 7))
	}
	symmetric := scattered(core.Problem{Mass: mass, Terms: []core.Term{{Stiffness: laplace}}, Initial: p.Initial}).Terms[0].Stiffness.(*core.Matrix)
	terms := map[string]*core.Nonlinear{"linear": nil, "entry": reaction(weights, curves["cubic"]), "conduction": conduction(symmetric, curves["ramp"])}
	each(t, slices.Sorted(maps.Keys(terms)), func(t *testing.T, name string) {
		p.Nonlinear = terms[name]
		// Implicit Euler is exact for a solution that is linear in time.
		exact := manufactured(&p, func(i int, t float64) (float64, float64) {
			return math.Sin(float64(i)) + t*math.Cos(float64(i)), math.Cos(float64(i))
		})
		solveLike(t, exact, p, parasine.Settings{Method: parasine.ParaDiag, Threads: 2, Scheme: parasine.CrankNicolson, Tol: 1e-6})
	})
}
