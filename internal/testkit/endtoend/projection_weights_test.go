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
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// drawFilm returns a term to weight: a film on some unknowns, a loss from all, or the stiffness itself.
func (d *exactDraw) drawFilm() *core.Matrix {
	n, strength := order(d.mass), d.between(1e-2, 1e2)/d.span
	switch d.pick("film", "film", "loss", "conduction") {
	case "loss":
		return fixture.Scaled(strength, d.mass)
	case "conduction":
		return d.stiffness
	}
	first, count := d.IntN(n), 1+d.IntN(12)
	return denseOf(n, n, func(i, j int) float64 {
		return unless(i != j || i < first || i >= first+count, strength/float64(count))
	})
}

// exactForLevels solves by modes, where a weight jumps from level to level at some rows of the schedule.
func (d *exactDraw) exactForLevels(film *core.Matrix, firstRows []int, levels []float64) [][]float64 {
	whole, n := d.problem, order(d.mass)
	rows, want, u := whole.Inputs.Schedule, [][]float64{whole.Initial}, whole.Initial
	for k, level := range levels {
		p := core.Problem{Initial: u, Inputs: &core.Inputs{Load: whole.Inputs.Load, Schedule: rows[firstRows[k] : firstRows[k+1]+1]}}
		start, end := rows[firstRows[k]][0], rows[firstRows[k+1]][0]
		outputs := slices.DeleteFunc(slices.Clone(whole.Times), func(t float64) bool { return t <= start || t > end })
		if start == end {
			continue
		}
		p.Times = slices.Compact(slices.Concat([]float64{start}, outputs, []float64{end}))
		solution := exactForSchedule(d.mass, denseOf(n, n, func(i, j int) float64 { return d.stiffness.At(i, j) + level*film.At(i, j) }), p)
		want, u = append(want, solution[1:1+len(outputs)]...), solution[len(solution)-1]
	}
	return want
}

func TestRandomWeightsMeetTheAccuracyByProjection(t *testing.T) {
	t.Parallel()
	var shares []float64
	bySteps := 0
	for k := range max(*seeds/16, 1) {
		t.Run(fmt.Sprint(*firstSeed+k), func(t *testing.T) {
			d := drawScheduled(*firstSeed + k)
			p, film, rows := d.problem, d.drawFilm(), d.problem.Inputs.Schedule
			firstRows := []int{0, d.IntN(len(rows)), d.IntN(len(rows)), len(rows) - 1}
			slices.Sort(firstRows)
			levels := []float64{d.between(0.03, 3), d.between(0.03, 3) * float64(d.IntN(2)), d.between(0.03, 3)}
			p.Breaks = []float64{rows[firstRows[1]][0], rows[firstRows[2]][0]}
			p.Stiffness, p.Terms = nil, []core.Term{{Stiffness: d.stiffness}, {Stiffness: film, Weight: func(t float64) float64 {
				level, _ := slices.BinarySearch(p.Breaks, t)
				return levels[level]
			}}}
			s := parasine.Settings{Accuracy: d.between(1e-8, 1e-2), Method: parasine.Reduced, Spatial: parasine.Spatial(d.pick("direct", "amg"))}
			t.Logf("%sto %.1e", d.story, s.Accuracy)
			result, err := parasine.Solve(t.Context(), p, &s)
			require.NoError(t, err)
			share := checkAccuracy(t, d.exactForLevels(film, firstRows, levels), p, s.Accuracy, result)
			t.Logf("%.2g of the request, estimated %.2g, %d rounds, %q", share, result.ErrorEstimate/s.Accuracy, result.Iterations, result.Notes)
			if result.Method == parasine.Reduced {
				shares = append(shares, share)
			} else {
				bySteps++
			}
		})
	}
	require.NotEmpty(t, shares)
	slices.Sort(shares)
	t.Logf("true error over the request: median %.2g, worst %.2g; %d went by steps", shares[len(shares)/2], shares[len(shares)-1], bySteps)
	assert.LessOrEqual(t, bySteps, 1+len(shares)/4)
}

// weathered returns a plate whose first edge has a film that follows a noisy schedule, and whose last node is fixed.
func weathered() core.Problem {
	p := driven(fixture.Insulated(4))
	n, weights := len(p.Initial), scheme.Schedule(noisySchedule(0.2, 10, 2))
	film := denseOf(n, n, func(i, j int) float64 { return unless(i != j || i > 4, 0.2) })
	p.Terms = []core.Term{{Stiffness: p.Stiffness}, {Stiffness: film, Weight: func(t float64) float64 {
		row := make([]float64, 2)
		weights.At(row, t)
		return math.Exp(row[0])
	}}}
	p.Stiffness, p.Fixed, p.Times, p.Inputs.Schedule = nil, []int{n - 1}, core.UniformTimes(0, 0.2, 5), noisySchedule(0.2, 10, 1)
	for _, row := range weights {
		p.Breaks = append(p.Breaks, row[0])
	}
	return p
}

// The oracle is dense Radau, on steps far shorter than the rows.
func TestProjectionFollowsAFilmAndItsSensors(t *testing.T) {
	t.Parallel()
	const accuracy, refinement = 1e-5, 60
	p := weathered()
	p.Initial = slices.Repeat([]float64{1}, len(p.Initial))
	fine := withoutInputs(p)
	fine.Times = core.UniformTimes(0, 0.2, 5*refinement)
	steps := fixture.Steps(t, fine, oracleFor(parasine.Settings{Scheme: parasine.Radau, Stages: 3}))
	var want [][]float64
	var corner []float64
	for n, u := range steps {
		corner = append(corner, u[0])
		if n%refinement == 0 {
			want = append(want, u)
		}
	}
	whole, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: accuracy, Method: parasine.Reduced, Summarize: true})
	require.NoError(t, err)
	require.Equal(t, parasine.Reduced, whole.Method, whole.Notes)
	checkAccuracy(t, want, p, accuracy, whole)
	assert.InDelta(t, floats.Min(corner), whole.Summaries[1].Min, 10*accuracy) // the oracle has only its steps

	p.Events = []core.Event{{Sensor: 1, Level: corner[refinement/6]}}
	memcomm.Run(2, func(comm core.Communicator) {
		part, unknowns, err := parasine.Split(p, 2, comm.Rank())
		assert.NoError(t, err)
		solver := must(parasine.NewSolver(t.Context(), part, &parasine.Settings{Accuracy: accuracy, Method: parasine.Reduced, Comm: comm, SpaceRanks: 2, Threads: 1}))
		defer func() { assert.NoError(t, solver.Close()) }()
		result := must(solver.Solve(t.Context(), part.Initial, nil))
		assert.InDelta(t, fine.Times[refinement/6], result.Stop.Time, accuracy)
		for result.Stop != nil {
			result = must(solver.Advance(t.Context(), nil, []float64{result.Stop.Time, 0.2}, nil))
		}
		assert.Equal(t, parasine.Reduced, result.Method, result.Notes)
		for i, unknown := range unknowns {
			assert.InDelta(t, want[5][unknown], result.Solution[1][i], accuracy)
		}
	})
}

func TestWeightsThatProjectionCannotTakeGoBySteps(t *testing.T) {
	t.Parallel()
	for reason, change := range map[string]func(p *core.Problem){
		"may be a source": func(p *core.Problem) { p.Terms[1].Weight = func(t float64) float64 { return t - 0.1 } },
		"acts on fixed values that vary": func(p *core.Problem) {
			p.Terms[0].Weight = p.Terms[1].Weight
			p.Inputs.Fixed = denseOf(1, 2, func(_, _ int) float64 { return 1 })
		},
	} {
		p := weathered()
		change(&p)
		result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: 1e-4, Method: parasine.Reduced})
		require.NoError(t, err)
		assert.Equal(t, parasine.ParaDiag, result.Method)
		assert.Contains(t, fmt.Sprint(result.Notes), reason)
	}
}

// A wall of 3,364 nodes has a film on one side, whose coefficient follows three months of hourly weather. Its field is wanted daily.
func BenchmarkFilmFromHourlyWeather(b *testing.B) {
	const cells, hours, diffusionHours, filmPerConduction = 57, 91 * 24, 100, 4.0
	mass, stiffness := fixture.Insulated(cells)
	n, edge, weights := order(mass), make([]int, cells+1), make([]float64, cells+1)
	for i := range edge {
		edge[i], weights[i] = i, filmPerConduction/cells
	}
	film := must(core.FromTriplets(n, n, edge, edge, weights))
	random := rand.New(rand.NewPCG(1, 2))
	p := core.Problem{Mass: fixture.Scaled(diffusionHours, mass), Times: core.UniformTimes(0, hours, hours/24)}
	p.Inputs = &core.Inputs{Load: must(core.FromTriplets(n, 1, edge, make([]int, len(edge)), weights))}
	var coefficients scheme.Schedule
	for _, t := range core.UniformTimes(0, hours, hours) {
		coefficient := math.Exp(0.5 * random.NormFloat64())
		air := 9*math.Sin(2*math.Pi*t/hours) + 4*math.Sin(2*math.Pi*t/24) + random.NormFloat64()
		coefficients, p.Breaks = append(coefficients, []float64{t, coefficient}), append(p.Breaks, t)
		p.Inputs.Schedule = append(p.Inputs.Schedule, []float64{t, coefficient * air})
	}
	row := make([]float64, 1)
	p.Terms = []core.Term{{Stiffness: stiffness}, {Stiffness: film, Weight: func(t float64) float64 {
		coefficients.At(row, t)
		return row[0]
	}}}
	for _, method := range []parasine.Method{parasine.AutoMethod, parasine.ParaDiag} {
		b.Run(string(method), func(b *testing.B) {
			for b.Loop() {
				b.Log(must(parasine.Solve(b.Context(), p, &parasine.Settings{Accuracy: 1e-6, Method: method, Threads: 1})).Notes)
			}
		})
	}
}
