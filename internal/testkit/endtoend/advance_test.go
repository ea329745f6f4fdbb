package endtoend_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// coupling makes random calls of one solver, and checks each against dense algebra.
type coupling struct {
	*testing.T
	rng      *rand.Rand
	settings parasine.Settings
	solver   *parasine.Solver
	problem  core.Problem
	// weight is read by the problem's callbacks.
	weight float64
	// begun and ended hold the starts that a nil initial value stands for.
	begun, ended core.Problem
}

func (c *coupling) oneOf(values ...float64) float64 { return values[c.rng.IntN(len(values))] }

func (c *coupling) drawProblem(cells, kind int) core.Problem {
	p := square(cells, 9)
	a := fixture.Scaled(c.oneOf(1, 1.05, 100, 0.01), p.Stiffness.(*core.Matrix))
	p.Mass, p.Stiffness = fixture.Scaled(c.oneOf(1, 1, 3), p.Mass.(*core.Matrix)), a
	switch kind {
	case 1, 2:
		p.Stiffness, p.Terms = nil, []core.Term{{Stiffness: a, Weight: func(float64) float64 { return c.weight }}}
		if kind == 2 {
			p = perStep(p)
		}
	case 3:
		p.Fixed, p.FixedValues = []int{c.rng.IntN(3)}, func(dst []float64, t float64) { dst[0] = math.Cos(t) }
	case 4:
		if !slices.Contains(sineMethods, c.settings.Method) {
			p.Stiffness = withFlow(a, 0.5)
		}
	}
	return p
}

func (c *coupling) check(p core.Problem, result *parasine.Result, err error) {
	require.NoError(c, err)
	checkPromises(c, fixture.Steps(c, p, oracleFor(c.settings)), p, defaultTol, result)
	last := len(p.Times) - 1
	c.begun, c.ended = p, core.Problem{Times: p.Times[last:], Initial: slices.Clone(result.Solution[last])}
	if c.settings.Scheme == parasine.BDF2 {
		c.ended.Earlier, c.ended.EarlierTime = slices.Clone(result.Solution[last-1]), p.Times[last-1]
	}
	for _, u := range result.Solution { // they are the caller's
		clear(u)
	}
}

func (c *coupling) solve() {
	result, err := c.solver.Solve(c.Context(), c.problem.Initial, c.problem.Load)
	c.check(c.problem, result, err)
}

func (c *coupling) advance(from core.Problem, initial []float64) {
	p, steps := c.problem, c.oneOf(1, 1, 1, 2, 20)
	p.Initial, p.Earlier, p.EarlierTime = from.Initial, from.Earlier, from.EarlierTime
	step := c.oneOf(0.01, 0.01, 0.01, 1e-4, 1)
	if p.Earlier != nil { // BDF2 limits the ratio of steps
		step = (from.Times[0] - p.EarlierTime) * c.oneOf(1, 1, 0.7, 1.4)
	}
	p.Times = core.UniformTimes(from.Times[0], from.Times[0]+steps*step, int(steps))
	result, err := c.solver.Advance(c.Context(), initial, p.Times, func(dst []float64, t float64) error {
		p.Load(dst, t)
		return nil
	})
	c.check(p, result, err)
}

func (c *coupling) run() {
	cells, kind := 5, c.rng.IntN(5)
	c.problem = c.drawProblem(cells, kind)
	c.solver = must(parasine.NewSolver(c.Context(), c.problem, &c.settings))
	defer func() { require.NoError(c, c.solver.Close()) }()
	c.advance(c.problem, nil)
	for call := 0; call < 30 && !c.Failed(); call++ {
		action := c.rng.IntN(12)
		c.Log("action", action, "on kind", kind)
		switch action {
		case 0:
			c.solve()
		case 1:
			c.advance(c.begun, nil)
		case 2:
			u := noise(len(c.ended.Initial), c.rng.Uint64())
			c.advance(core.Problem{Times: c.ended.Times, Initial: u}, u)
		case 3:
			c.advance(c.ended, c.ended.Initial)
		case 4:
			c.weight = c.oneOf(1, 1.1, 50, 0.02)
		case 5, 6, 7:
			if action == 5 {
				kind, cells = c.rng.IntN(5), int(c.oneOf(5, 5, 6))
			}
			c.problem = c.drawProblem(cells, kind)
			require.NoError(c, c.solver.Update(c.Context(), c.problem))
			if len(c.problem.Initial) != len(c.ended.Initial) {
				c.advance(c.problem, nil)
			}
		case 8:
			bad := c.drawProblem(cells, kind)
			bad.Mass = fixture.Scaled(-1, bad.Mass.(*core.Matrix))
			require.Error(c, c.solver.Update(c.Context(), bad))
		default:
			c.advance(c.ended, nil)
		}
	}
}

func TestAnySequenceOfCallsKeepsTheTolerance(t *testing.T) {
	t.Parallel()
	var all []parasine.Settings
	for _, method := range append(slices.Clone(allMethods), parasine.AutoMethod) {
		for _, spatial := range algebraicSolvers() {
			all = append(all, parasine.Settings{Method: method, Spatial: spatial})
		}
	}
	for _, s := range laterSchemes(2) {
		for _, s.Method = range append(slices.Clone(schemeMethods), parasine.AutoMethod) {
			all = append(all, s)
		}
	}
	for seed, s := range all {
		s.Threads = 1 + seed%2
		t.Run(fmt.Sprint(s.Method, "-", s.Spatial, "-", s.Scheme), func(t *testing.T) {
			(&coupling{T: t, rng: rand.New(rand.NewPCG(uint64(seed), 0)), settings: s, weight: 1}).run()
		})
	}
}

func TestAdvanceRepeatsATinyStepWithALongOne(t *testing.T) {
	p := square(5, 1)
	p.Load, p.Times = nil, []float64{0, 1e-7}
	solver := must(parasine.NewSolver(t.Context(), p, nil))
	defer func() { require.NoError(t, solver.Close()) }()
	must(solver.Advance(t.Context(), nil, p.Times, nil))
	require.Equal(t, p.Initial, must(solver.Advance(t.Context(), nil, []float64{0, 1}, nil)).Solution[0])
}

func TestSolveOwesNothingToAdvance(t *testing.T) {
	each(t, append(slices.Clone(engines), parasine.AutoMethod), func(t *testing.T, method parasine.Method) {
		p := varyingSquare(6, 12)
		solver := must(parasine.NewSolver(t.Context(), p, &parasine.Settings{Method: method}))
		want := must(solver.Solve(t.Context(), p.Initial, p.Load))
		must(solver.Advance(t.Context(), nil, []float64{p.Times[12], 5, 10}, nil))
		require.Equal(t, want.Solution, must(solver.Solve(t.Context(), p.Initial, p.Load)).Solution)

		_, err := solver.Advance(t.Context(), p.Initial, p.Times, func([]float64, float64) error { return solver.Update(t.Context(), p) })
		require.ErrorContains(t, err, "middle of a solve")
		require.NoError(t, solver.Close())
		_, err = solver.Advance(t.Context(), nil, p.Times, nil)
		require.ErrorIs(t, err, parasine.ErrClosed)
		require.ErrorIs(t, solver.Update(t.Context(), p), parasine.ErrClosed)
	})
}

func TestErrorsOfLoadsAndWeightsComeBack(t *testing.T) {
	errLate := errors.New("no data so late")
	after := func(t float64) error {
		if t > 0.05 {
			return errLate
		}
		return nil
	}
	load, weight := square(5, 12), square(5, 12)
	load.Load, load.TryLoad = nil, func(_ []float64, t float64) error { return after(t) }
	weight.Stiffness, weight.Terms = nil, []core.Term{{Stiffness: weight.Stiffness, TryWeight: func(t float64) (float64, error) { return 1, after(t) }}}
	for _, p := range []core.Problem{load, weight} {
		for _, s := range []parasine.Settings{{}, {Method: parasine.CG}, {Method: parasine.ParaDiag}, {Method: parasine.Sequential}, {Accuracy: 1e-4}} {
			_, err := parasine.Solve(t.Context(), p, &s)
			require.ErrorIs(t, err, errLate, "%+v", s)
		}
	}
}

// updateAndAdvance solves a problem, and carries on with a hundredfold A over longer steps.
func updateAndAdvance(t *testing.T, g grid, p core.Problem, s parasine.Settings) {
	solver := must(parasine.NewSolver(t.Context(), g.own(p), new(g.settings(s))))
	defer func() { require.NoError(t, solver.Close()) }()
	n := len(p.Initial)
	first, _ := g.rows(n)
	for range 3 {
		own := g.own(p)
		result := must(solver.Advance(t.Context(), nil, p.Times, func(dst []float64, t float64) error {
			own.Load(dst, t)
			return nil
		}))
		for step, u := range result.Solution {
			result.Solution[step] = make([]float64, n)
			copy(result.Solution[step][first:], u)
			require.NoError(t, g.world.Sum(result.Solution[step]))
		}
		if s.Accuracy != 0 {
			checkAccuracy(t, nearlyExact(t, p), p, s.Accuracy, result)
		} else {
			checkPromises(t, fixture.Steps(t, p, oracleFor(s)), p, defaultTol, result)
		}
		last := len(p.Times) - 1
		p.Initial, p.Times = result.Solution[last], core.UniformTimes(p.Times[last], 3*p.Times[last], last)
		p.Stiffness = fixture.Scaled(100, p.Stiffness.(*core.Matrix))
		require.NoError(t, solver.Update(t.Context(), g.own(p)))
	}
}

func TestRanksCarryOnWithNewValues(t *testing.T) {
	for _, shape := range [][2]int{{1, 1}, {2, 1}, {2, 2}, {4, 2}} {
		for _, kind := range []string{"linear", "nonlinear", "accuracy"} {
			t.Run(fmt.Sprint(kind, shape), func(t *testing.T) {
				memcomm.Run(shape[0], func(world core.Communicator) {
					p, s := square(4, 20), parasine.Settings{}
					switch kind {
					case "nonlinear":
						p.Nonlinear = reaction(diagonalOf(p.Mass.(*core.Matrix)), func(u float64) (float64, float64) { return u * u * u, 3 * u * u })
					case "accuracy":
						s.Accuracy = 1e-3
					}
					updateAndAdvance(t, grid{world, shape[1]}, p, s)
				})
			})
		}
	}
}
