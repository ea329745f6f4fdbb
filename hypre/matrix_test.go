//go:build cgo && !purego

package hypre_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
)

var _ core.Operator = (*hypre.Matrix)(nil)

func TestMatrixKeepsItsEntries(t *testing.T) {
	s := alone(t, fromDense(t, 3, 3, 1, 2, 0, 3, 4, 5, 0, 6, 7))
	assert.True(t, mat.Equal(s.whole, s.dense(t, s.matrix.MulVec)))
}

func TestBadMatricesAreRefused(t *testing.T) {
	for _, c := range []struct {
		rows    *core.Matrix
		message string
	}{
		{nil, "nil"},
		{new(core.Matrix), "not empty"},
		{fromDense(t, 1, 2, 1, 1), "1 × 2"},
		{fromDense(t, 2, 2, 1, 0, 0, -1), "row 1 is -1"},
		{fromDense(t, 2, 2, 0, 1, 1, 1), "row 0 is 0"},
	} {
		_, err := hypre.NewMatrix(nil, c.rows)
		assert.ErrorIs(t, err, core.ErrInvalid)
		assert.ErrorContains(t, err, c.message)
	}
}

func TestBadVectorsAreRefused(t *testing.T) {
	a := alone(t, fromDense(t, 1, 1, 2)).matrix
	pcg := opened(hypre.NewPCG(a, nil))(t)
	solve := func(x, rhs []float64) error {
		_, _, err := pcg.Solve(x, rhs, 1e-8, 5)
		return err
	}
	for _, apply := range []func(dst, x []float64) error{a.MulVec, opened(hypre.NewAMG(a, nil))(t).Cycle, solve} {
		assert.ErrorContains(t, apply([]float64{0}, []float64{1, 2}), "2 entries")
		assert.ErrorContains(t, apply(nil, []float64{1}), "0 entries")
		assert.ErrorContains(t, apply([]float64{0}, []float64{math.NaN()}), "NaN")
		assert.ErrorIs(t, apply([]float64{0}, []float64{math.Inf(-1)}), core.ErrInvalid)
		assert.NoError(t, apply([]float64{0}, []float64{1}))
	}
	assert.ErrorContains(t, a.MulVec([]float64{0}, []float64{math.MaxFloat64}), "the result is +Inf")
}

func TestVector(t *testing.T) {
	v := opened(hypre.NewVector(nil, []float64{1, 2, 3}))(t)
	values, err := v.Values()
	require.NoError(t, err)
	assert.Equal(t, []float64{1, 2, 3}, values)
	dot, err := v.Dot(opened(hypre.NewVector(nil, []float64{4, -5, 6}))(t))
	require.NoError(t, err)
	assert.Equal(t, 12.0, dot)

	_, err = v.Dot(opened(hypre.NewVector(nil, nil))(t))
	assert.ErrorIs(t, err, core.ErrInvalid)
	_, err = hypre.NewVector(nil, []float64{math.NaN()})
	assert.ErrorIs(t, err, core.ErrInvalid)
	require.NoError(t, v.Close())
	_, err = v.Dot(v)
	assert.ErrorContains(t, err, "closed")
}

func TestVersion(t *testing.T) {
	assert.Regexp(t, `^hypre [2-9]\.\d+\.\d+$`, hypre.Version())
}
