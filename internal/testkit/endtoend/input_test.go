package endtoend_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/spatial/native"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

func TestBadProblemsAreNamed(t *testing.T) {
	t.Parallel()
	good := upTo(1, 4)(fixture.Diagonal(1, 2, 3), fixture.Diagonal(4, 5, 6))
	at := func(later core.Operator) func(*core.Problem) {
		return func(p *core.Problem) {
			p.Stiffness, p.StiffnessAt = nil, func(t float64) (core.Operator, error) {
				if t < 0.6 {
					return good.Stiffness, nil
				}
				return later, nil
			}
		}
	}
	triangle := must(core.FromTriplets(3, 3, []int{0, 1, 1, 2, 2}, []int{0, 0, 1, 1, 2}, []float64{2, -1, 2, -1, 2}))
	for pattern, spoil := range map[string]func(*core.Problem){
		"sets 0 of Stiffness":                    func(p *core.Problem) { p.Stiffness = (*core.Matrix)(nil) },
		"sets 2 of Stiffness":                    func(p *core.Problem) { p.Terms = []core.Term{{Stiffness: p.Stiffness}} },
		"term 2 of 2 is nil":                     func(p *core.Problem) { p.Stiffness, p.Terms = nil, []core.Term{{Stiffness: p.Stiffness}, {}} },
		"stiffness matrix has no rows":           func(p *core.Problem) { p.Mass, p.Stiffness = nil, &core.Matrix{} },
		"is 2 × 3, but must be square":           func(p *core.Problem) { p.Stiffness = fixture.Rows(triangle, 0, 2) },
		"mass matrix is 2 × 2, but .* 3 × 3":     func(p *core.Problem) { p.Mass = fixture.Diagonal(1, 1) },
		"not symmetric.*only one triangle":       func(p *core.Problem) { p.Stiffness = triangle },
		"nothing determines unknown 1 ":          func(p *core.Problem) { p.Mass, p.Stiffness = fixture.Diagonal(1, 0, 1), fixture.Diagonal(1, 0, 1) },
		"fixed unknown 3 does not exist":         func(p *core.Problem) { p.Fixed = []int{3} },
		"fixed unknown -1 does not exist":        func(p *core.Problem) { p.Fixed = []int{-1} },
		"Problem.Fixed lists none":               func(p *core.Problem) { p.FixedValues = constantLoad(nil) },
		"fixed unknown 2, .* is NaN at t = 0.25": func(p *core.Problem) { p.Fixed, p.FixedValues = []int{2}, constantLoad([]float64{math.NaN()}) },
		"FindFixed needs the matrices' entries":  func(p *core.Problem) { p.Stiffness, p.FindFixed = opaque{Operator: p.Stiffness}, true },
		"mass.*diagonal is -1 in row 3":          func(p *core.Problem) { p.Mass = fixture.Diagonal(1, 1, -1) },
		"negative diagonal.*negate it":           func(p *core.Problem) { p.Stiffness = fixture.Diagonal(-1, -1, -1) },
		"initial value has 2 entries":            func(p *core.Problem) { p.Initial = []float64{1, 2} },
		"initial value is NaN in row 2":          func(p *core.Problem) { p.Initial = []float64{1, math.NaN(), 1} },
		`initial value is \+Inf in row 1`:        func(p *core.Problem) { p.Initial = []float64{math.Inf(1), 1, 1} },
		"load at t = 0.25 is -Inf in row 2":      func(p *core.Problem) { p.Load = constantLoad([]float64{0, math.Inf(-1)}) },
		"there are 0 time points":                func(p *core.Problem) { p.Times = core.UniformTimes(0, 1, 0) },
		"there are 1 time points":                func(p *core.Problem) { p.Times = []float64{0} },
		"increase, but point 1 is 1 and":         func(p *core.Problem) { p.Times = []float64{0, 1, 1} },
		"increase, but point 0 is 0 and":         func(p *core.Problem) { p.Times = core.UniformTimes(0, -1, 4) },
		"time point 1 is NaN":                    func(p *core.Problem) { p.Times = []float64{0, math.NaN(), 1} },
		"time from .* overflows":                 func(p *core.Problem) { p.Times = []float64{-1e308, 1e308} },
		"overflows.*rescale":                     func(p *core.Problem) { p.Stiffness, p.Times = fixture.Diagonal(1e200, 1, 1), []float64{0, 1e200} },
		`at t = \S+ is nil`:                      at(nil),
		`at t = \S+ is 2 × 2`:                    at(fixture.Diagonal(1, 1)),
		`at t = \S+ is not symmetric`:            at(triangle),
		`at t = \S+ is not a \*core.Matrix`:      at(opaque{Operator: good.Stiffness}),
	} {
		p := good
		spoil(&p)
		each(t, engines, func(t *testing.T, method parasine.Method) { refuse(t, p, parasine.Settings{Method: method}, pattern) })
	}
	good.Stiffness = fixture.Diagonal(1, 1, -1)
	each(t, engines, func(t *testing.T, method parasine.Method) {
		solveOrRefuse(t, good, parasine.Settings{Method: method}, "stiffness.*is -1 in row 3")
	})
}

func TestBadSettingsAreNamed(t *testing.T) {
	t.Parallel()
	p := square(4, 4)
	for pattern, s := range map[string]parasine.Settings{
		`no method "sor"`:               {Method: "sor"},
		`no spatial solver "ilu"`:       {Spatial: "ilu"},
		"tolerance is -1":               {Tol: -1},
		"tolerance is 1,":               {Tol: 1},
		"tolerance is NaN":              {Tol: math.NaN()},
		"iteration limit is -1":         {MaxIterations: -1},
		"cycles is -1":                  {Cycles: -1},
		"restart length is -1":          {Restart: -1},
		"threads is -1":                 {Threads: -1},
		"threads is 1000000":            {Threads: 1_000_000},
		"ω is NaN":                      {Omega: math.NaN()},
		"window is -2":                  {Window: -2},
		"memory limit is -1":            {MemoryLimit: -1},
		"2 space ranks do not divide":   {SpaceRanks: 2},
		"reference needs a positive":    {Reference: &parasine.Reference{}},
		"reference .* finite time":      {Reference: &parasine.Reference{Step: 1, Time: math.Inf(1)}},
		"is custom, but ShiftedSolver":  {Spatial: parasine.Custom},
		"is direct, but ShiftedSolver":  {Spatial: parasine.Direct, ShiftedSolver: &denseSolver{}},
		"geometric needs a hierarchy":   {Spatial: parasine.Geometric},
		"interpolation 0 is nil":        {Spatial: parasine.Geometric, Interpolations: []*core.Matrix{nil}},
		"interpolation 0 is 1 × 1, but": {Spatial: parasine.Geometric, Interpolations: []*core.Matrix{fixture.Diagonal(1)}},
	} {
		refuse(t, p, s, pattern)
	}
	refuse(t, matrixFree(p), parasine.Settings{Spatial: parasine.AMG}, "amg needs the matrices' entries")
	if !native.Available {
		refuse(t, p, parasine.Settings{Spatial: parasine.BoomerAMG}, "needs hypre")
	}
}

func TestReusedSolverChecksItsData(t *testing.T) {
	t.Parallel()
	solver := must(parasine.NewSolver(t.Context(), square(4, 4), nil))
	_, err := solver.Solve(t.Context(), []float64{1}, nil)
	assert.ErrorIs(t, err, parasine.ErrInvalid)
	assert.NoError(t, solver.Close())
}
