package verify_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/verify"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

func TestOwnStepsAreJudgedByTheScaleAtTheOutputs(t *testing.T) {
	// u = exp(−t) is far larger at the first steps than at any output.
	p := core.Problem{Stiffness: fixture.Diagonal(1), Initial: []float64{1}, Times: []float64{0, 5, 6, 7}}
	checker, err := verify.For(t.Context(), p, p, nil, parasine.Settings{Accuracy: 1e-8, Comm: core.Serial(), SpaceRanks: 1})
	require.NoError(t, err)
	defer func() { require.NoError(t, checker.Close()) }()
	checker.Step(2, []float64{math.Exp(-6) + 2e-6})
	checker.Step(3, []float64{math.Exp(-7)})
	out, err := checker.Finish(t.Context(), &parasine.Result{StepTimes: []float64{0, 0.1, 3, 7}})
	require.NoError(t, err)
	assert.InEpsilon(t, 2e-6/math.Exp(-5), out.Norm.Value, 1e-4)
	assert.InEpsilon(t, 2e-6/(1-math.Exp(-7)), out.Pointwise.Value, 1e-4)
	assert.Equal(t, 2, out.Step)
	assert.True(t, out.Norm.Exceeds(1e-8) && out.Pointwise.Exceeds(1e-6))
}
