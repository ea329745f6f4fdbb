package endtoend_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

type stateFinder func(context.Context, core.Problem, *parasine.Settings) ([]float64, error)

// checkState holds every unknown to a share of the largest.
func checkState(t *testing.T, want, got []float64, tol float64) {
	t.Helper()
	require.Len(t, got, len(want))
	assert.LessOrEqual(t, floats.Distance(want, got, math.Inf(1)), tol*floats.Norm(want, math.Inf(1)))
}

func findState(t *testing.T, find stateFinder, p core.Problem, s parasine.Settings) []float64 {
	t.Helper()
	u, err := find(t.Context(), p, &s)
	require.NoError(t, err)
	return u
}

func refuseState(t *testing.T, find stateFinder, p core.Problem, s parasine.Settings, kind error, pattern string) {
	t.Helper()
	u, err := find(t.Context(), p, &s)
	require.ErrorIs(t, err, kind)
	assert.Regexp(t, pattern, err.Error())
	assert.Nil(t, u)
}

// cooledPlate returns an insulated plate that loses heat everywhere at the given rate, and is heated in one corner.
func cooledPlate(cells int, cooling float64) core.Problem {
	mass, stiffness := fixture.Insulated(cells)
	heat := make([]float64, order(mass))
	heat[0] = 1
	return core.Problem{
		Mass: mass, Stiffness: fixture.Sum(1, stiffness, cooling, mass), Initial: noise(len(heat), 1),
		Times: core.UniformTimes(0, 1, 10), Load: constantLoad(heat),
	}
}

// radiatingPlate has the emission u⁴ times a strength in place of the cooling, and starts from 0 K.
func radiatingPlate(cells int, strength float64) core.Problem {
	p := cooledPlate(cells, 0)
	clear(p.Initial)
	p.Nonlinear = reaction(diagonalOf(fixture.Scaled(strength, p.Mass.(*core.Matrix))), func(u float64) (value, slope float64) {
		return u * u * u * math.Abs(u), 4 * u * u * math.Abs(u)
	})
	return p
}

// problemsOfEveryKind have one steady state, and one periodic state over their times.
func problemsOfEveryKind() map[string]core.Problem {
	flow := square(5, 10)
	flow.Stiffness = withFlow(flow.Stiffness.(*core.Matrix), 1.5)
	held, _ := heldPlate(4, 10)
	mass, stiffness, rows := fixture.WithDirichletRows(4)
	dirichlet := roughProblem(mass, stiffness, core.UniformTimes(0, 0.1, 10))
	found := dirichlet
	found.FindFixed = len(rows) > 0
	species := lumpedReactor(1, 0.1)
	species.Stiffness = fixture.Sum(1, species.Stiffness.(*core.Matrix), 2, species.Mass.(*core.Matrix))
	species.Initial, species.Load = make([]float64, 32), constantLoad(diagonalOf(species.Mass.(*core.Matrix)))
	vectors := radiatingPlate(3, 0.01)
	vectors.Nonlinear = asVectors(vectors.Nonlinear)
	melting := chilledBody(substance{melting: 273.15, width: 1, latent: 20, capacity: 1, conductivity: 1}, 1, 8, true, core.UniformTimes(0, 0.1, 10))
	melting.Load = func(dst []float64, t float64) { dst[8] = 60 + 60*math.Sin(20*math.Pi*t) }
	return map[string]core.Problem{
		"plain": square(5, 10), "weights": varyingSquare(5, 10), "a matrix for each step": perStep(varyingSquare(5, 10)),
		"matrix-free": matrixFree(varyingSquare(5, 10)), "a flow": flow, "a mass that is not symmetric": supg(12, 0.02, evenLean),
		"fixed values": held, "Dirichlet rows": dirichlet, "found rows": found,
		"massless nodes": masslessProblems(5, 10)["a third"], "no mass": masslessProblems(5, 10)["all"],
		"Stokes flow": stokes(3, 1, true), "a mixed form": mixedRod(6, -1),
		"radiation": radiatingPlate(3, 0.01), "a Jacobian": vectors, "species": species, "melting": melting,
	}
}

// steadyByDenseSteps takes the oracle's Euler steps, of ever greater length, that all end at the first time.
func steadyByDenseSteps(t *testing.T, p core.Problem) []float64 {
	start := p.Times[0]
	for length := 1e-3; length < 1e13; length *= 4 {
		p.Times = []float64{start - length, start}
		p.Initial = fixture.Euler(t, p)[1]
	}
	return p.Initial
}

func TestTheSteadyStateOfEveryKindOfProblem(t *testing.T) {
	t.Parallel()
	for name, p := range problemsOfEveryKind() {
		t.Run(name, func(t *testing.T) {
			checkState(t, steadyByDenseSteps(t, p), findState(t, parasine.SteadyState, p, parasine.Settings{}), 1e-8)
		})
	}
}

func TestASlowModeDoesNotHideFromTheSteadyState(t *testing.T) {
	t.Parallel()
	// Finite volumes on a rod of 2ⁿ cells have exact entries. With a contact at one end, the steady state is a line.
	const cells = 64
	mass, stiffness := cellsOf(1, cells, true, everyCell)
	for _, contact := range []float64{0x1p40, 1, 0x1p-10, 0x1p-24} {
		p := core.Problem{Mass: mass, Times: []float64{0, 1e-9}, Load: func(dst []float64, _ float64) { dst[cells] = 1 }}
		p.Stiffness = fixture.Edit(stiffness, func(i, j int, v float64) float64 { return v + unless(i+j > 0, contact) })
		want := core.UniformTimes(1/contact, 1/contact+1, cells)
		for _, offset := range []float64{1e-3, 1} { // the guess is wrong in the slowest mode alone
			p.Initial = slices.Clone(want)
			floats.AddConst(-offset/contact, p.Initial)
			checkState(t, want, findState(t, parasine.SteadyState, p, parasine.Settings{}), 1e-8)
		}
	}
}

func TestEachPartHasItsOwnSteadyState(t *testing.T) {
	t.Parallel()
	// A tiny insulated part evens out its guess. Beside it a huge, slow part and a lone node are heated.
	mass, stiffness := fixture.Insulated(4)
	n := order(mass)
	ones := slices.Repeat([]float64{1}, n)
	lumped := product(mass, ones)
	p := core.Problem{
		Mass:      fixture.Beside(fixture.Beside(fixture.Scaled(1e-12, mass), fixture.Scaled(1e9, mass)), fixture.Diagonal(1e20)),
		Stiffness: fixture.Beside(fixture.Beside(stiffness, fixture.Sum(1, stiffness, 1e-3, mass)), fixture.Diagonal(2)),
		Initial:   slices.Concat(noise(n, 1), make([]float64, n+1)), Times: []float64{0, 1},
		Load: constantLoad(slices.Concat(make([]float64, n), floats.ScaleTo(make([]float64, n), 1e6, lumped), []float64{6})),
	}
	u := findState(t, parasine.SteadyState, p, parasine.Settings{Accuracy: 1e-6})
	checkState(t, slices.Repeat([]float64{floats.Dot(lumped, p.Initial[:n]) / floats.Sum(lumped)}, n), u[:n], 1e-8)
	checkState(t, slices.Repeat([]float64{1e9}, n), u[n:2*n], 1e-8)
	assert.InDelta(t, 3, u[2*n], 1e-12)
}

func TestTheSteadyStateTakesTheFirstRowOfAJump(t *testing.T) {
	t.Parallel()
	p := core.Problem{
		Stiffness: denseOf(2, 2, func(i, j int) float64 { return float64(4*(1-(i+j)%2) - 2) }), Fixed: []int{1}, Times: []float64{5, 6},
		Inputs: &core.Inputs{
			Load: denseOf(2, 1, func(_, _ int) float64 { return 2 }), Fixed: fixture.Diagonal(10),
			Schedule: [][]float64{{5, 3}, {5, 7}, {6, 8}},
		},
	}
	for _, p.Period = range []float64{0, 1} {
		checkState(t, []float64{33, 30}, findState(t, parasine.SteadyState, p, parasine.Settings{Scheme: parasine.CrankNicolson}), 1e-8)
	}
}

// insulatedProblems have loads that balance at all times.
func insulatedProblems() map[string]core.Problem {
	plate := cooledPlate(4, 0)
	floats.AddConst(273, plate.Initial)
	plate.Load = func(dst []float64, t float64) {
		dst[0] = 1 + math.Sin(2*math.Pi*t)
		dst[7] = -dst[0]
	}
	melting := plate
	melting.Mass, melting.Stiffness = nil, nil
	melting.Materials = substance{melting: 273.15, width: 1, latent: 20, capacity: 1, conductivity: 1}.on(cellsOf(2, 4, true, everyCell))
	conducting := plate
	conducting.Initial, conducting.Stiffness = noise(25, 1), nil
	conducting.Nonlinear = conduction(plate.Stiffness.(*core.Matrix), curves["ramp"])
	return map[string]core.Problem{"linear": plate, "matrix-free": matrixFree(plate), "melting": melting, "a conserving g": conducting}
}

func storedIn(p core.Problem, u []float64) float64 {
	if p.Mass == nil {
		return energyOf(p, u)
	}
	return floats.Sum(product(p.Mass, u))
}

func TestAnInsulatedBodyKeepsItsEnergyOrHasNoState(t *testing.T) {
	t.Parallel()
	for name, p := range insulatedProblems() {
		t.Run(name, func(t *testing.T) {
			var s parasine.Settings
			if name == "matrix-free" {
				s.ShiftedSolver = &denseSolver{problem: insulatedProblems()["linear"]}
			}
			accurate := s
			accurate.Accuracy = 1e-3
			steady := findState(t, parasine.SteadyState, p, s)
			assert.InEpsilon(t, storedIn(p, p.Initial), storedIn(p, steady), 1e-7)
			still := p
			still.Initial, still.Times = steady, []float64{-1, 0}
			checkState(t, steady, fixture.Euler(t, still)[1], 1e-8)

			periodic := findState(t, parasine.PeriodicState, p, s)
			assert.InEpsilon(t, storedIn(p, p.Initial), storedIn(p, periodic), 1e-7)
			again := p
			again.Initial = periodic
			checkState(t, periodic, fixture.Euler(t, again)[10], 1e-8)

			p.Load = func(dst []float64, t float64) { dst[3] = 0.01 + math.Sin(2*math.Pi*t) }
			const words = ` state: unknown \d+, counting from 0, belongs to an insulated body with a net load`
			refuseState(t, parasine.SteadyState, p, s, parasine.ErrInvalid, "no steady"+words)
			refuseState(t, parasine.PeriodicState, p, s, parasine.ErrInvalid, "no periodic"+words)
			refuseState(t, parasine.PeriodicState, p, accurate, parasine.ErrInvalid, "no periodic"+words)
		})
	}
}

func TestWhatRunsAwayHasNoState(t *testing.T) {
	t.Parallel()
	refuseState(t, parasine.SteadyState, cooledPlate(3, -0.1), parasine.Settings{}, parasine.ErrInvalid, "no stable steady state")
	ignition := cooledPlate(2, 1)
	ignition.Times = core.UniformTimes(0, 0.01, 4)
	ignition.Nonlinear = reaction(diagonalOf(ignition.Mass.(*core.Matrix)), func(u float64) (value, slope float64) { return -math.Exp(u), -math.Exp(u) })
	refuseState(t, parasine.SteadyState, ignition, parasine.Settings{}, parasine.ErrNotConverged, "no steady state was found")
	refuseState(t, parasine.PeriodicState, ignition, parasine.Settings{}, parasine.ErrNotConverged, "no periodic state was found")
}

// periodicByDenseSteps finds the fixed point of the oracle's period by Newton's method, with differences for the Jacobian.
// The state of a two-step scheme holds the earlier solution too.
func periodicByDenseSteps(t *testing.T, p core.Problem, s parasine.Settings, near []float64) []float64 {
	n, last := len(near), len(p.Times)-1
	x := slices.Clone(near)
	if s.Scheme == parasine.BDF2 {
		x = slices.Concat(near, near)
	}
	residual := func(x []float64) []float64 {
		p.Initial = x[:n]
		if len(x) > n {
			p.Earlier, p.EarlierTime = x[n:], p.Times[0]-p.Times[last]+p.Times[last-1]
		}
		steps := fixture.Steps(t, p, oracleFor(s))
		return floats.SubTo(make([]float64, len(x)), slices.Concat(steps[last], steps[last-1])[:len(x)], x)
	}
	jacobian, base := mat.NewDense(len(x), len(x), nil), residual(x)
	delta := 1e-6 * floats.Norm(x, math.Inf(1))
	for j := range x {
		moved := slices.Clone(x)
		moved[j] += delta
		column := residual(moved)
		floats.Sub(column, base)
		floats.Scale(1/delta, column)
		jacobian.SetCol(j, column)
	}
	for range 3 {
		var correction mat.VecDense
		require.NoError(t, correction.SolveVec(jacobian, mat.NewVecDense(len(x), residual(x))))
		floats.Sub(x, correction.RawVector().Data)
	}
	return x[:n]
}

func TestThePeriodicStateOfEveryKindOfProblem(t *testing.T) {
	t.Parallel()
	for name, p := range problemsOfEveryKind() {
		t.Run(name, func(t *testing.T) {
			u := findState(t, parasine.PeriodicState, p, parasine.Settings{})
			checkState(t, periodicByDenseSteps(t, p, parasine.Settings{}, u), u, 1e-8)

			accurate := parasine.Settings{Accuracy: 1e-5}
			p.Initial = findState(t, parasine.PeriodicState, p, accurate)
			result := must(parasine.Solve(t.Context(), p, &accurate))
			checkState(t, p.Initial, result.Solution[len(p.Times)-1], 1e-5)
		})
	}
}

// dutyCycle heats a plate's corner for 0.3 of each period. Its slowest mode lasts 1 / cooling.
func dutyCycle(cells int, cooling, period float64) (p core.Problem, periodic []float64) {
	p = cooledPlate(cells, cooling)
	n := len(p.Initial)
	p.Load, p.Period, p.Times = nil, period, core.UniformTimes(0, 2*period, 20)
	p.Inputs = &core.Inputs{
		Load:     denseOf(n, 1, func(i, _ int) float64 { return unless(i > 0, 1) }),
		Schedule: [][]float64{{0, 1}, {0.3 * period, 1}, {0.3 * period, 0}, {period, 0}},
	}
	u := mat.NewVecDense(n, nil)
	modes, _ := modesOf(p.Mass.(*core.Matrix), p.Stiffness.(*core.Matrix), 1/cooling)
	for _, m := range modes {
		z := period * m.stiffness / m.mass
		u.AddScaledVec(u, m.shape.AtVec(0)/m.stiffness*math.Exp(-0.7*z)*math.Expm1(-0.3*z)/math.Expm1(-z), m.shape)
	}
	return p, u.RawVector().Data
}

func TestThePeriodicStateIsThatOfTheModes(t *testing.T) {
	t.Parallel()
	each(t, []parasine.Method{parasine.ParaDiag, parasine.Reduced}, func(t *testing.T, method parasine.Method) {
		for _, period := range []float64{1e-4, 0.1, 100} {
			p, want := dutyCycle(6, 0.01, period)
			for _, accuracy := range []float64{1e-3, 1e-7} {
				checkState(t, want, findState(t, parasine.PeriodicState, p, parasine.Settings{Method: method, Accuracy: accuracy}), accuracy)
			}
		}
	})
}

func TestThePeriodicStateIsThatOfTheScheme(t *testing.T) {
	t.Parallel()
	p, _ := dutyCycle(3, 0.01, 1)
	first := withoutInputs(p)
	first.Times, first.Period = p.Times[:11], 0
	eachScheme(t, allSchemes(3), func(t *testing.T, s parasine.Settings) {
		want := periodicByDenseSteps(t, first, s, p.Initial)
		checkState(t, want, findState(t, parasine.PeriodicState, p, s), 1e-8)
		short := p
		short.Times = p.Times[:4]
		s.Method = parasine.Reduced
		checkState(t, want, findState(t, parasine.PeriodicState, short, s), 1e-8)
	})
}

func TestThePeriodicStateTakesFewPeriods(t *testing.T) {
	t.Parallel()
	for name, p := range map[string]core.Problem{"linear": cooledPlate(6, 0.005), "radiation from 0 K": radiatingPlate(6, 1e-10)} {
		periods := 0
		p.Load = func(dst []float64, t float64) {
			dst[0] = 1 + math.Sin(2*math.Pi*t)
			if t == 0.5 {
				periods++
			}
		}
		findState(t, parasine.PeriodicState, p, parasine.Settings{Method: parasine.Sequential, Tol: 1e-6})
		assert.LessOrEqual(t, periods, 6, name)
	}
}

func TestARunRepeatsItsSchedule(t *testing.T) {
	t.Parallel()
	p, periodic := dutyCycle(4, 0.01, 0.1)
	p.Initial, p.Times = periodic, core.UniformTimes(0, 0.3, 3)
	byFunction := p
	byFunction.Inputs, byFunction.Breaks = nil, []float64{0, 0.03}
	byFunction.Load = func(dst []float64, t float64) { dst[0] = unless(math.Mod(t-1e-13, 0.1) > 0.03, 1) }
	for _, p := range []core.Problem{p, byFunction} {
		solver := solverFor(t, p, parasine.Settings{Accuracy: 1e-8})
		for _, u := range must(solver.Solve(t.Context(), periodic, p.Load)).Solution {
			checkState(t, periodic, u, 1e-8)
		}
		later := must(solver.Advance(t.Context(), periodic, []float64{70, 70.2}, func(dst []float64, t float64) error {
			if p.Load != nil {
				p.Load(dst, t)
			}
			return nil
		}))
		checkState(t, periodic, later.Solution[1], 1e-8)
	}
	solver := solverFor(t, p, parasine.Settings{Accuracy: 1e-8})
	assert.ErrorContains(t, solver.SetSchedule([][]float64{{0, 1}, {0.2, 1}}), "no more than one period")
	require.NoError(t, solver.SetSchedule([][]float64{{0, 2}, {0.03, 2}, {0.03, 0}, {0.1, 0}}))
	floats.Scale(2, periodic)
	checkState(t, periodic, must(solver.Solve(t.Context(), periodic, nil)).Solution[3], 1e-8)
}

func TestBadInputForAStateIsRefused(t *testing.T) {
	t.Parallel()
	p := cooledPlate(2, 1)
	for pattern, period := range map[string]float64{"must be positive": math.NaN(), "nearest step at 0.3": 0.33, "holds 12.5 steps": 1.25} {
		p.Period = period
		refuseState(t, parasine.PeriodicState, p, parasine.Settings{}, parasine.ErrInvalid, pattern)
	}
	p.Period, p.Times = 2, []float64{0, 0.1, 1}
	refuseState(t, parasine.PeriodicState, p, parasine.Settings{}, parasine.ErrInvalid, "only equal steps")
	p.Period = -1
	refuse(t, p, parasine.Settings{}, "must be positive")

	broken := errors.New("the gauge is broken")
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, find := range []stateFinder{parasine.SteadyState, parasine.PeriodicState} {
		refuseState(t, find, core.Problem{}, parasine.Settings{}, parasine.ErrInvalid, "time points")
		p := cooledPlate(2, 1)
		_, err := find(canceled, p, nil)
		assert.ErrorIs(t, err, context.Canceled)
		p.Load, p.TryLoad = nil, func([]float64, float64) error { return broken }
		refuseState(t, find, p, parasine.Settings{}, broken, "the load at t")
	}
}

func TestRanksFindTheStatesOfOneProcess(t *testing.T) {
	t.Parallel()
	kinds := problemsOfEveryKind()
	for _, p := range []core.Problem{kinds["fixed values"], kinds["radiation"], insulatedProblems()["melting"]} {
		for _, find := range []stateFinder{parasine.SteadyState, parasine.PeriodicState} {
			want := findState(t, find, p, parasine.Settings{})
			memcomm.Run(4, func(world core.Communicator) {
				g := grid{world, 2}
				first, end := g.rows(len(want))
				u, err := find(t.Context(), g.own(p), new(g.settings(parasine.Settings{})))
				if assert.NoError(t, err) {
					assert.InDeltaSlice(t, want[first:end], u, 2e-8*floats.Norm(want, math.Inf(1)))
				}
			})
		}
	}
	memcomm.Run(2, func(world core.Communicator) {
		g := grid{world, 2}
		_, err := parasine.SteadyState(t.Context(), g.own(cooledPlate(4, 0)), new(g.settings(parasine.Settings{})))
		assert.ErrorContains(t, err, "unknown 0, counting from 0, belongs to an insulated body")
	})
}

func TestAStartThatFailsAMasslessNodeGetsAWarning(t *testing.T) {
	t.Parallel()
	p, _ := dutyCycle(4, 1, 1)
	p.Mass = fixture.Edit(diagonalOnly(p.Mass), func(i, _ int, v float64) float64 { return unless(i == 0, v) })
	p.Fixed = []int{1}
	for _, s := range []parasine.Settings{{}, {Accuracy: 1e-4}, {Method: parasine.Reduced}} {
		solver := solverFor(t, p, s)
		warnings := must(solver.Advance(t.Context(), nil, p.Times, nil)).Warnings
		require.Len(t, warnings, 1)
		assert.Contains(t, warnings[0], "unknown 0, counting from 0, has no mass")
		assert.Empty(t, must(solver.Advance(t.Context(), nil, []float64{2, 2.1}, nil)).Warnings)
		for _, find := range []stateFinder{parasine.SteadyState, parasine.PeriodicState} {
			assert.Empty(t, must(solver.Solve(t.Context(), findState(t, find, p, s), nil)).Warnings)
		}
	}
}
