package policy_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

const tol = 1e-8

// heat is conduction on a square of cells × cells, up to time 1.
func heat(cells, steps int) core.Problem {
	mass, stiffness := fixture.Insulated(cells)
	return core.Problem{Mass: mass, Stiffness: stiffness, Times: core.UniformTimes(0, 1, steps)}
}

// withFlow adds a skew part to A, which lets no solution grow.
func withFlow(p core.Problem) core.Problem {
	p.Stiffness = fixture.Edit(p.Stiffness.(*core.Matrix), func(i, j int, v float64) float64 {
		if i+j == 1 {
			return v + 0.1*float64(j-i)
		}
		return v
	})
	return p
}

// withGrowth lets every solution grow at about the given rate.
func withGrowth(p core.Problem, rate float64) core.Problem {
	p.Stiffness = fixture.Sum(1, p.Stiffness.(*core.Matrix), -rate, p.Mass.(*core.Matrix))
	return p
}

// withReaction adds the term weight(t) · M to A.
func withReaction(p core.Problem, weight func(t float64) float64) core.Problem {
	p.Terms = []core.Term{{Stiffness: p.Stiffness}, {Stiffness: p.Mass, Weight: weight}}
	p.Stiffness = nil
	return p
}

func withOwnMatrices(p core.Problem) core.Problem {
	stiffness := p.Stiffness
	p.StiffnessAt = func(float64) (core.Operator, error) { return stiffness, nil }
	p.Stiffness = nil
	return p
}

func withGradedSteps(p core.Problem) core.Problem {
	p.Times = slices.Clone(p.Times)
	for n, t := range p.Times {
		p.Times[n] = t * t
	}
	return p
}

// operatorOnly hides the entries of a matrix.
type operatorOnly struct{ core.Operator }

func matrixFree(p core.Problem) core.Problem {
	p.Stiffness = operatorOnly{p.Stiffness}
	return p
}

// equationOf checks a problem for one rank. A nil scheme is implicit Euler.
func equationOf(t *testing.T, p core.Problem, s *scheme.Scheme) *equation.Equation {
	t.Helper()
	if s == nil {
		s = scheme.Euler
	}
	team, err := core.NewTeam(1, nil, 1)
	require.NoError(t, err)
	eq, err := equation.New(team, p, s, tol)
	require.NoError(t, err)
	eq, err = eq.Checked()
	require.NoError(t, err)
	return eq
}

// requestFor fills in the defaults of the options.
func requestFor(eq *equation.Equation, name string, options policy.Options) policy.Request {
	options.Tol = tol
	if options.Spatial == "" {
		options.Spatial = spatial.Auto
	}
	if options.Memory == 0 {
		options.Memory = 1e9
	}
	return policy.Request{Equation: eq, Options: options, Method: name, Methods: method.All()}
}

func TestChoose(t *testing.T) {
	small := heat(6, 32)
	amg := policy.Options{Spatial: "amg"}
	for _, c := range []struct {
		name, asked string
		problem     core.Problem
		scheme      *scheme.Scheme
		options     policy.Options
		// The decision must have this method and solver, and a reason with these words.
		method, solver, reason string
		isLoop                 bool
	}{
		{name: "a run too short to matter", asked: "auto", problem: small, method: "paradiag", solver: "amg", reason: "fewest cycles"},
		{name: "many steps of a small model", asked: "auto", problem: heat(6, 5000), method: "sequential", solver: "direct", reason: "fastest", isLoop: true},
		{name: "a named solver means windows", asked: "auto", problem: heat(6, 5000), options: amg, method: "paradiag", solver: "amg"},
		{name: "several stages", asked: "auto", problem: heat(6, 5000), scheme: scheme.Radau(2), method: "paradiag", solver: "amg", reason: "radau"},
		{name: "a flow", asked: "auto", problem: withFlow(small), options: policy.Options{Cycles: 2}, method: "paradiag", solver: "amg"},
		{name: "a damping", asked: "auto", problem: small, options: policy.Options{Omega: 0.5}, method: "cg", solver: "amg", reason: "sine methods"},
		{name: "several cycles", asked: "auto", problem: small, options: policy.Options{Cycles: 2}, method: "cg", solver: "amg", reason: "spatial solver"},
		{name: "a long window", asked: "auto", problem: heat(6, 100), options: policy.Options{Window: 100}, method: "cg", solver: "amg", reason: "long window"},
		{name: "all of a few equal steps", asked: "auto", problem: small, options: policy.Options{Window: -1}, method: "paradiag", solver: "amg"},
		{name: "all of a few graded steps", asked: "auto", problem: withGradedSteps(small), options: policy.Options{Window: -1}, method: "cg", solver: "amg", reason: "long window"},
		{name: "a matrix for each step", asked: "auto", problem: withOwnMatrices(small), method: "cg", solver: "amg", reason: "of its own"},
		{name: "a slow weight", asked: "auto", problem: withReaction(small, func(t float64) float64 { return 10 + t }), options: amg, method: "paradiag", solver: "amg"},
		{name: "a fast weight", asked: "auto", problem: withReaction(small, func(t float64) float64 { return 2 + math.Sin(40*t) }), options: amg, method: "cg", solver: "amg", reason: "changes fast"},
		{name: "matrix-free", asked: "auto", problem: matrixFree(small), method: "cg", solver: "jacobi"},
		{name: "a named method and solver", asked: "minres", problem: small, options: policy.Options{Spatial: "direct"}, method: "minres", solver: "direct"},
		{name: "a loop", asked: "sequential", problem: small, method: "sequential", solver: "direct", isLoop: true},
		{name: "a loop with a named solver", asked: "sequential", problem: small, options: amg, method: "sequential", solver: "amg", isLoop: true},
		{name: "a loop with LU", asked: "sequential", problem: withFlow(small), method: "sequential", solver: "direct", isLoop: true},
		{name: "no loop iterates on a flow", asked: "sequential", problem: withFlow(small), options: amg, method: "sequential", solver: "amg"},
		{name: "no loop allows for growth", asked: "sequential", problem: withGrowth(withFlow(small), 5), method: "sequential", solver: "amg"},
		{name: "no loop takes stages", asked: "sequential", problem: small, scheme: scheme.Radau(2), method: "sequential", solver: "amg"},
	} {
		t.Run(c.name, func(t *testing.T) {
			d, err := policy.Choose(t.Context(), requestFor(equationOf(t, c.problem, c.scheme), c.asked, c.options))
			require.NoError(t, err)
			assert.Equal(t, c.method, d.Method)
			assert.Equal(t, c.solver, d.Solver.Traits().Name)
			assert.Contains(t, d.Reason, c.reason)
			assert.Equal(t, c.isLoop, d.Stepping != nil)
		})
	}
}

func TestChooseRefusesOrFallsBack(t *testing.T) {
	small := heat(6, 32)
	for _, c := range []struct {
		name, asked, fallback string
		problem               core.Problem
		scheme                *scheme.Scheme
		options               policy.Options
		// Either the method is chosen, or the error has the words of refusal.
		method, refusal string
	}{
		{name: "another scheme", asked: "cg", problem: small, scheme: scheme.BDF2, refusal: "cg takes only the scheme euler"},
		{name: "a flow", asked: "uzawa", problem: withFlow(small), refusal: "the method uzawa cannot take that"},
		{name: "a reference", asked: "paradiag", problem: small, options: policy.Options{ReferenceStep: 1}, refusal: "leave the reference unset"},
		{name: "no memory", asked: "sequential", problem: small, options: policy.Options{Memory: 100}, refusal: "sequential stepping needs"},
		{name: "no entries to factor", asked: "cg", problem: matrixFree(small), options: policy.Options{Spatial: "direct"}, refusal: "direct"},
		{name: "a fallback that is not needed", asked: "cg", fallback: "paradiag", problem: small, method: "cg"},
		{name: "a fallback for a scheme", asked: "cg", fallback: "sequential", problem: small, scheme: scheme.BDF2, method: "sequential"},
		{name: "auto as the fallback", asked: "cg", fallback: "auto", problem: withFlow(small), method: "paradiag"},
		{name: "a fallback that refuses too", asked: "cg", fallback: "gmres", problem: withFlow(small), refusal: "the method gmres cannot take that"},
	} {
		t.Run(c.name, func(t *testing.T) {
			request := requestFor(equationOf(t, c.problem, c.scheme), c.asked, c.options)
			request.Fallback = c.fallback
			d, err := policy.Choose(t.Context(), request)
			if c.refusal != "" {
				assert.ErrorIs(t, err, fault.ErrInvalid)
				assert.ErrorContains(t, err, c.refusal)
				return
			}
			require.NoError(t, err)
			assert.Equal(t, c.method, d.Method)
		})
	}
}

func TestTimeRanksStepSequentiallyOnlyWhereAutoFindsThatFaster(t *testing.T) {
	memcomm.Run(2, func(comm core.Communicator) {
		team, err := core.NewTeam(1, comm, 1)
		assert.NoError(t, err)
		eq, err := equation.New(team, heat(6, 5000), scheme.Euler, tol)
		assert.NoError(t, err)

		d, err := policy.Choose(t.Context(), requestFor(eq, "auto", policy.Options{}))
		assert.NoError(t, err)
		assert.Equal(t, "sequential", d.Method)
		_, err = policy.Choose(t.Context(), requestFor(eq, "sequential", policy.Options{}))
		assert.ErrorContains(t, err, "cannot share its steps among ranks")
	})
}

func TestReconsider(t *testing.T) {
	oneStep := heat(6, 1)
	steadyTerms := withReaction(oneStep, func(float64) float64 { return 2 })
	for _, c := range []struct {
		name, inUse   string
		problem       core.Problem
		method        string
		serves, isNew bool
	}{
		{name: "single steps leave windows", inUse: "paradiag", problem: oneStep, method: "sequential", isNew: true},
		{name: "so do those with steady weights", inUse: "paradiag", problem: steadyTerms, method: "sequential", isNew: true},
		{name: "a loop stays", inUse: "sequential", problem: oneStep, method: "sequential", serves: true},
		{name: "growth keeps windows", inUse: "paradiag", problem: withGrowth(withFlow(oneStep), 0.5), method: "paradiag"},
	} {
		t.Run(c.name, func(t *testing.T) {
			request := requestFor(equationOf(t, c.problem, nil), c.inUse, policy.Options{})
			inUse, err := policy.Choose(t.Context(), request)
			require.NoError(t, err)

			request.Method = policy.Auto
			request.Workload = policy.Workload{Runs: 1000}
			assert.Equal(t, c.serves, policy.Serves(inUse, request))
			d, isNew, err := policy.Reconsider(t.Context(), inUse, request)
			require.NoError(t, err)
			assert.Equal(t, c.method, d.Method)
			assert.Equal(t, c.isNew, isNew)
		})
	}
}

func TestReconsiderLeavesALoopOnceErrorsCanGrow(t *testing.T) {
	loop, err := policy.Choose(t.Context(), requestFor(equationOf(t, withFlow(heat(6, 4)), nil), "sequential", policy.Options{}))
	require.NoError(t, err)
	require.NotNil(t, loop.Stepping)

	growing := equationOf(t, withGrowth(withFlow(heat(6, 4)), 0.5), nil)
	d, isNew, err := policy.Reconsider(t.Context(), loop, requestFor(growing, "auto", policy.Options{}))
	require.NoError(t, err)
	assert.True(t, isNew)
	assert.Equal(t, "paradiag", d.Method)
}
