package endtoend_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

var dampingSchemes = []parasine.Settings{{Scheme: parasine.Euler}, {Scheme: parasine.BDF2}, radau(2), radau(3)}

func constrainedProblems() map[string]core.Problem {
	problems := map[string]core.Problem{}
	for _, sign := range []float64{1, -1} {
		problems[fmt.Sprint("stokes ", sign)] = stokes(3, sign, true)
		problems[fmt.Sprint("mixed ", sign)] = mixedRod(8, sign)
		problems[fmt.Sprint("circuit ", sign)] = circuit(sign)
	}
	return problems
}

// variantsOf returns a problem as it is, with an A that varies, and with a nonlinear term.
func variantsOf(p core.Problem) map[string]core.Problem {
	return map[string]core.Problem{"constant": p, "varying": withSwingingDiagonal(p), "cubic": withCubic(p, 2/p.Times[len(p.Times)-1])}
}

func eachVariant(t *testing.T, problems map[string]core.Problem, body func(t *testing.T, p core.Problem)) {
	t.Helper()
	for name, problem := range problems {
		for variant, p := range variantsOf(problem) {
			t.Run(name+" "+variant, func(t *testing.T) { body(t, p) })
		}
	}
}

func assertNothingGrows(t *testing.T, result *parasine.Result) {
	t.Helper()
	assert.NotRegexp(t, "grow|magnif|indefinite", strings.Join(slices.Concat(result.Notes, result.Warnings), "\n"))
}

func solveAccurately(t *testing.T, p core.Problem, accuracy float64) *parasine.Result {
	t.Helper()
	result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: accuracy})
	require.NoError(t, err)
	checkAccuracy(t, nearlyExact(t, p), p, accuracy, result)
	return result
}

func TestConstraintsOnGivenSteps(t *testing.T) {
	t.Parallel()
	eachVariant(t, constrainedProblems(), func(t *testing.T, p core.Problem) {
		eachScheme(t, dampingSchemes, func(t *testing.T, s parasine.Settings) {
			want := fixture.Steps(t, p, oracleFor(s))
			each(t, []parasine.Method{parasine.AutoMethod, parasine.ParaDiag, parasine.Sequential}, func(t *testing.T, method parasine.Method) {
				s.Method = method
				result := solveLike(t, want, p, s)
				for _, warning := range result.Warnings { // a reaction makes a flux a plain unknown without mass
					assert.Contains(t, warning, "its initial value does not fit")
				}
				assertNothingGrows(t, result)
			})
		})
	})
}

func TestConstraintsToAnAccuracy(t *testing.T) {
	t.Parallel()
	eachVariant(t, constrainedProblems(), func(t *testing.T, p core.Problem) {
		assertNothingGrows(t, solveAccurately(t, p, 1e-6))
	})
}

func TestRandomSaddlePoints(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 27))
			p := variantsOf(drawSaddle(rng))[[]string{"constant", "varying", "cubic"}[seed%3]]
			s := dampingSchemes[rng.IntN(len(dampingSchemes))]
			s.Method = []parasine.Method{parasine.AutoMethod, parasine.ParaDiag}[rng.IntN(2)]
			s.Tol = math.Pow(10, -4-6*rng.Float64())
			t.Run("steps", func(t *testing.T) { assertNothingGrows(t, solveRight(t, p, s)) })
			t.Run("accuracy", func(t *testing.T) { solveAccurately(t, p, math.Pow(10, -3-4*rng.Float64())) })
		})
	}
}

// TestConstraintsInsideG has all of Stokes flow in g, with a convection that couples the velocities.
func TestConstraintsInsideG(t *testing.T) {
	t.Parallel()
	const velocities = 12
	p := stokes(3, 1, true)
	a := p.Stiffness.(*core.Matrix)
	p.Stiffness = nil
	p.Nonlinear = &core.Nonlinear{
		Value: func(dst, u []float64, _ float64) error {
			err := a.MulVec(dst, u)
			for i := 1; i < velocities; i++ {
				dst[i] += 20 * u[i] * (u[i] - u[i-1])
			}
			return err
		},
		Jacobian: func(u []float64, _ float64) (*core.Matrix, error) {
			var convection triplets
			for i := 1; i < velocities; i++ {
				convection.add(i, i, 20*(2*u[i]-u[i-1]))
				convection.add(i, i-1, -20*u[i])
			}
			return fixture.Sum(1, a, 1, convection.matrix(len(u))), nil
		},
	}
	oracle := p
	oracle.Stiffness = fixture.Scaled(0, a)
	eachScheme(t, dampingSchemes, func(t *testing.T, s parasine.Settings) {
		result, err := parasine.Solve(t.Context(), p, &s)
		require.NoError(t, err)
		checkPromises(t, fixture.Steps(t, oracle, oracleFor(s)), oracle, defaultTol, result)
	})
	solveAccurately(t, oracle, 1e-6)
}

func TestConstraintsWithGrowthFixedValuesAndGradients(t *testing.T) {
	t.Parallel()
	growing := stokes(3, 1, true)
	growing.Stiffness = fixture.Sum(1, growing.Stiffness.(*core.Matrix), -3.5, growing.Mass.(*core.Matrix))
	growing.Times = core.UniformTimes(0, 5, 100)
	pinned := stokes(3, -1, false)
	pinned.Fixed = []int{len(pinned.Initial) - 1}
	pinned.FixedValues = func(dst []float64, t float64) { dst[0] = 1 + t }
	for _, p := range []core.Problem{growing, pinned, perStep(withSwingingDiagonal(mixedRod(8, -1)))} {
		eachScheme(t, dampingSchemes, func(t *testing.T, s parasine.Settings) { solveRight(t, p, s) })
		solveAccurately(t, p, 1e-5)
	}
	for _, sign := range []float64{1, -1} {
		p := stokes(3, sign, true)
		checkGradient(t, asTerm(p.Mass.(*core.Matrix), p.Stiffness.(*core.Matrix)), parasine.Settings{})
	}
}

func TestConstraintsOnRanks(t *testing.T) {
	t.Parallel()
	p := stokes(3, 1, true)
	checkPromises(t, fixture.Euler(t, p), p, defaultTol, amongGoroutines(t, 2, 1, p, parasine.Settings{}))
	for _, s := range []parasine.Settings{{}, {Accuracy: 1e-4}} {
		for _, err := range errorsAmong(t, 2, 2, p, s) {
			assert.ErrorContains(t, err, "use one space rank")
		}
		s.RefuseWeakMultigrid = true
		for _, err := range errorsAmong(t, 2, 2, p, s) {
			assert.ErrorIs(t, err, parasine.ErrWeakMultigrid)
		}
	}
}

func TestConstraintsThatCannotBeSolvedAreRefused(t *testing.T) {
	t.Parallel()
	p := stokes(3, 1, true)
	refuse(t, p, parasine.Settings{Spatial: parasine.AMG}, "amg cannot take constraints.*direct")
	refuse(t, p, parasine.Settings{Method: parasine.CG}, "has constraints.*paradiag and auto can")
	refuse(t, p, parasine.Settings{Scheme: parasine.CrankNicolson}, "rings")
	refuse(t, stokes(12, 1, true), parasine.Settings{MemoryLimit: 50_000}, "sparse LU.*memory")
	p.Stiffness = fixture.Scaled(-1, p.Stiffness.(*core.Matrix))
	refuse(t, p, parasine.Settings{}, "negate it")
}

func TestSingularConstraintsNameAnUnknown(t *testing.T) {
	t.Parallel()
	// extended gives the circuit two more unknowns without mass, 9 and 10.
	extended := func(sign float64, extra triplets) core.Problem {
		p, zeros := circuit(sign), fixture.Diagonal(0, 0)
		p.Mass = fixture.Beside(p.Mass.(*core.Matrix), zeros)
		p.Stiffness = fixture.Sum(1, fixture.Beside(p.Stiffness.(*core.Matrix), zeros), 1, extra.matrix(11))
		p.Initial = make([]float64, 11)
		return p
	}
	for _, sign := range []float64{1, -1} {
		var twice, floating triplets
		for _, node := range []int{3, 5} {
			twice.constrain(9, node, 0.1*float64(node), sign)
			twice.constrain(10, node, 0.3*float64(node), sign)
		}
		floating.connect(9, 10, 0.01)
		problems := map[string]core.Problem{
			`nothing determines unknown (2[4-9]|3\d) .*no level`: stokes(4, sign, false),
			`nothing determines unknown (9|10) .*given twice`:    extended(sign, twice),
			`nothing determines unknown (9|10) .*give it a mass`: extended(sign, floating),
		}
		for pattern, problem := range problems {
			for _, p := range variantsOf(problem) {
				refuse(t, p, parasine.Settings{}, pattern)
				refuse(t, p, parasine.Settings{Accuracy: 1e-4}, pattern)
			}
		}
	}
}

func TestFloatingUnknownsAreNamedBesideAFlowOrG(t *testing.T) {
	t.Parallel()
	flow := floatingPlate(func(i int) float64 { return 2 + math.Sin(float64(i)) })
	flow.Stiffness = fixture.Edit(flow.Stiffness.(*core.Matrix), func(i, _ int, v float64) float64 { return float64(1+i%3) * v })
	refuse(t, flow, parasine.Settings{}, `nothing determines unknown (9|1\d|2\d) `)
	radiating := withCubic(floatingPlate(func(int) float64 { return 1 }), 1)
	radiating.Nonlinear.Rows = []int{0, 1}
	refuse(t, radiating, parasine.Settings{}, "nothing determines unknown 9 ")
}
