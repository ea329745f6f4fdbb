package policy_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// lattice is conduction between unit masses, with so many points along each axis.
func lattice(t *testing.T, sides ...int) core.Problem {
	rows := 1
	for _, side := range sides {
		rows *= side
	}
	var is, js []int
	var values []float64
	stride := 1
	for _, side := range sides {
		for i := range rows {
			if i/stride%side > 0 {
				j := i - stride
				is, js, values = append(is, i, j, i, j), append(js, i, j, j, i), append(values, 1, 1, -1, -1)
			}
		}
		stride *= side
	}
	stiffness, err := core.FromTriplets(rows, rows, is, js, values)
	require.NoError(t, err)
	return core.Problem{Mass: fixture.Diagonal(slices.Repeat([]float64{1}, rows)...), Stiffness: stiffness, Times: []float64{0, 1}}
}

func cubic() *core.Nonlinear {
	return &core.Nonlinear{Entry: func(_ int, u, _ float64) (float64, float64) { return u * u * u, 3 * u * u }}
}

func TestChooseStages(t *testing.T) {
	rod, cube := lattice(t, 2000), lattice(t, 12, 12, 12)
	reacting := rod
	reacting.Nonlinear = cubic()
	for name, c := range map[string]struct {
		problem      core.Problem
		asked        string
		breaks       int
		solver       string
		bits, stages int
		isOnLanes    bool
	}{
		"1D":               {rod, "auto", 0, "direct", 64, 8, true},
		"small 2D":         {lattice(t, 10, 10), "auto", 0, "direct", 64, 8, true},
		"2D":               {lattice(t, 50, 50), "auto", 0, "amg", 32, 8, true},
		"3D":               {cube, "auto", 0, "amg", 32, 8, true},
		"nonlinear":        {reacting, "auto", 0, "direct", 64, 4, true},
		"many breaks":      {rod, "auto", 10000, "direct", 64, 4, true},
		"a cycle in 1D":    {rod, "amg", 0, "amg", 32, 8, true},
		"a factor in 3D":   {cube, "direct", 0, "direct", 64, 8, false},
		"only an operator": {matrixFree(rod), "auto", 0, "jacobi", 64, 8, false},
	} {
		t.Run(name, func(t *testing.T) {
			request := requestFor(equationOf(t, c.problem, nil), "auto", policy.Options{Spatial: c.asked})
			choices, err := policy.ChooseStages(request, nil, 1, c.breaks)
			require.NoError(t, err)
			solver, bits := choices.Solver(0)
			assert.Equal(t, c.solver, solver)
			assert.Equal(t, c.bits, bits)
			assert.Equal(t, c.stages, choices.Stages)
			assert.Equal(t, c.isOnLanes, choices.KeepsFirst())
		})
	}
}

func TestChooseStagesRefusesOutputsThatDoNotFit(t *testing.T) {
	const outputs = 1e6
	request := requestFor(equationOf(t, lattice(t, 2000), nil), "auto", policy.Options{Keep: true})
	_, err := policy.ChooseStages(request, nil, outputs, 0)
	require.ErrorContains(t, err, "stream the solution")

	request.Options.Keep = false
	_, err = policy.ChooseStages(request, nil, outputs, 0)
	assert.NoError(t, err)
}

func TestStageChoicesAfterAWeakInverse(t *testing.T) {
	plate, cube := heat(24, 1), lattice(t, 24, 24, 24)
	plate.Nonlinear = cubic() // half the stages need half the factors
	mixture := lattice(t, 60, 60)
	mixture.Nonlinear = cubic()
	oneSpecies := mixture
	mixture.Nonlinear = &core.Nonlinear{Species: 4, Nodes: func(_, _, _ []float64, _ []int, _ float64) error { return nil }}
	cycles := slices.Repeat([]string{"amg"}, 4)
	for name, c := range map[string]struct {
		problem core.Problem
		options policy.Options
		want    []string
	}{
		"pivoting follows the envelope":  {lattice(t, 100), policy.Options{}, []string{"direct"}},
		"a cheap factor comes first":     {plate, policy.Options{}, slices.Concat([]string{"direct"}, cycles)},
		"a dear factor comes last":       {lattice(t, 34, 34, 34), policy.Options{}, slices.Concat(cycles, []string{"direct"})},
		"one species has a cheap factor": {oneSpecies, policy.Options{}, slices.Concat([]string{"direct"}, cycles)},
		"species make a factor dear":     {mixture, policy.Options{}, slices.Concat(cycles, []string{"direct"})},
		"a factor must fit":              {cube, policy.Options{Memory: 3e7}, cycles},
		"the user's solver stays":        {plate, policy.Options{Spatial: "amg"}, cycles},
		"nothing follows a named factor": {plate, policy.Options{Spatial: "direct"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			eq := equationOf(t, c.problem, nil)
			choices, err := policy.ChooseStages(requestFor(eq, "auto", c.options), nil, 1, 0)
			require.NoError(t, err)
			a, err := eq.At(1)
			require.NoError(t, err)
			var got []string
			for next := choices.After(0, a); next >= 0; next = choices.After(next, a) {
				solver, _ := choices.Solver(next)
				got = append(got, solver)
			}
			assert.Equal(t, c.want, got)
		})
	}
}

func TestTroubleIsOverOnFarShorterStepsOrWithAnotherMatrix(t *testing.T) {
	assert.False(t, policy.IsTroubleOver(100, false))
	assert.False(t, policy.IsTroubleOver(0.5, false))
	assert.True(t, policy.IsTroubleOver(0.01, false))
	assert.True(t, policy.IsTroubleOver(100, true))
}
