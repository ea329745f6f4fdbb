package endtoend_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// A long rod is far cheaper to factor than to iterate on. Its start is a mode, which Euler divides by 1 + τλ in each step.
func TestRanksStepOnAFactorisationWhereThatIsFaster(t *testing.T) {
	t.Parallel()
	const cells, steps, end = 4000, 600, 0.1
	rod := must(model.New(1, cells))
	whole := core.Problem{Mass: rod.Mass(), Stiffness: rod.Stiffness(), Times: core.UniformTimes(0, end, steps)}
	for i := 1; i < cells; i++ {
		whole.Initial = append(whole.Initial, math.Sin(math.Pi*float64(i)/cells))
	}
	fall := 2 * math.Pow(math.Sin(math.Pi/cells/2), 2) // 1 − cos(πh)
	rate := 6 * cells * cells * fall / (3 - fall)
	handedOut := make([]int, steps+1)
	memcomm.Run(2, func(comm core.Communicator) {
		part, _, err := parasine.Split(whole, 2, comm.Rank())
		assert.NoError(t, err)
		s := parasine.Settings{Comm: comm, SpaceRanks: 2, Threads: 1, RefuseWeakMultigrid: true}
		_, err = parasine.Solve(t.Context(), part, &s)
		assert.ErrorIs(t, err, parasine.ErrWeakMultigrid)

		s.SpaceRanks = 1
		s.OnStep = func(step int, _ float64, u []float64) error {
			handedOut[step]++
			want := floats.ScaleTo(make([]float64, len(u)), math.Pow(1+rate*end/steps, float64(-step)), whole.Initial)
			assert.Less(t, floats.Distance(want, u, math.Inf(1)), 1e-7, "step %d", step)
			return nil
		}
		result, err := parasine.Solve(t.Context(), whole, &s)
		if assert.NoError(t, err) {
			assert.Equal(t, parasine.Sequential, result.Method)
		}
	})
	assert.Equal(t, slices.Repeat([]int{1}, steps+1), handedOut)
}

// A plane has a cheap factor, and a body has not. Both may come to hold a front, on which iterations are slow.
func TestOnlyAPlaneThatFreezesGivesUpSharingItsRows(t *testing.T) {
	t.Parallel()
	enthalpy := must(core.IntegralOf([]float64{-0.01, -0.01, 0, 0}, []float64{1, 1000, 1000, 1}))
	for _, c := range []struct {
		dimension, cells int
		want             error
	}{{2, 80, parasine.ErrWeakMultigrid}, {3, 24, nil}} {
		body := must(model.New(c.dimension, c.cells))
		whole := core.Problem{
			Stiffness: body.Stiffness(), Materials: []core.Material{{Matrix: body.Mass(), IsStorage: true, Curve: enthalpy}},
			Times: core.UniformTimes(0, 0.1, 100),
		}
		memcomm.Run(2, func(comm core.Communicator) {
			part, _, err := parasine.Split(whole, 2, comm.Rank())
			assert.NoError(t, err)
			solver, err := parasine.NewSolver(t.Context(), part, &parasine.Settings{Comm: comm, SpaceRanks: 2, Threads: 1, RefuseWeakMultigrid: true})
			assert.ErrorIs(t, err, c.want)
			if err == nil {
				assert.NoError(t, solver.Close())
			}
		})
	}
}
