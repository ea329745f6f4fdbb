package core

import (
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Matrix is a sparse matrix in compressed rows. Its entries are finite, and it never changes,
// so any number of goroutines and solvers may share it. It is an [Operator] and a [mat.Matrix].
type Matrix struct {
	csr sparse.CSR
}

// Index is an integer type that the matrix constructors accept.
type Index interface {
	~int | ~int32 | ~int64
}

// FromTriplets returns the matrix with the entry v[k] in row i[k] and column j[k], counted from 0.
// Repeated entries add up, as in finite element assembly. The slices are not kept.
func FromTriplets[I Index](rows, cols int, i, j []I, v []float64) (*Matrix, error) {
	if err := checkShape(rows, cols); err != nil {
		return nil, err
	}
	if len(i) != len(v) || len(j) != len(v) {
		return nil, fault.Invalidf("the triplets have %d rows, %d columns and %d values; the three must be equally long",
			len(i), len(j), len(v))
	}
	for k := range v {
		if i[k] < 0 || int64(i[k]) >= int64(rows) || j[k] < 0 || int64(j[k]) >= int64(cols) {
			return nil, outOfRange(int64(i[k]), int64(j[k]), rows, cols)
		}
	}
	return finiteMatrix(sparse.FromTriplets(rows, cols, i, j, v))
}

// FromCSR returns the matrix whose row i holds the entries rowStart[i] to rowStart[i+1] of columns and values,
// all counted from 0. Columns may come in any order, and repeated ones add up. The slices are copied.
func FromCSR[S, I Index](rows, cols int, rowStart []S, columns []I, values []float64) (*Matrix, error) {
	if err := checkShape(rows, cols); err != nil {
		return nil, err
	}
	switch {
	case len(rowStart) != rows+1:
		return nil, fault.Invalidf("%d rows need %d row starts, not %d", rows, rows+1, len(rowStart))
	case len(columns) != len(values):
		return nil, fault.Invalidf("there are %d column indices but %d values", len(columns), len(values))
	case rowStart[0] != 0 || int64(rowStart[rows]) != int64(len(values)):
		return nil, fault.Invalidf("the row starts run from %d to %d, but must run from 0 to the number of values, %d",
			rowStart[0], rowStart[rows], len(values))
	case !slices.IsSorted(rowStart):
		return nil, fault.Invalidf("the row starts decrease")
	}
	a := sparse.CSR{
		Rows: rows, Cols: cols,
		Start: make([]int, rows+1), Index: kernel.Alloc[int32](len(columns)), Value: kernel.Alloc[float64](len(values)),
	}
	copy(a.Value, values)
	for i := range rows {
		a.Start[i+1] = int(rowStart[i+1])
		for k := a.Start[i]; k < a.Start[i+1]; k++ {
			if columns[k] < 0 || int64(columns[k]) >= int64(cols) {
				return nil, outOfRange(int64(i), int64(columns[k]), rows, cols)
			}
			a.Index[k] = int32(columns[k])
		}
	}
	a.Normalize()
	return finiteMatrix(a)
}

// FromGonum copies the non-zero entries of m. It visits only those if m is a [mat.NonZeroDoer].
func FromGonum(m mat.Matrix) (*Matrix, error) {
	if isNil(m) {
		return nil, fault.Invalidf("the matrix is nil")
	}
	var (
		is, js []int
		vs     []float64
	)
	add := func(i, j int, v float64) {
		if v != 0 {
			is, js, vs = append(is, i), append(js, j), append(vs, v)
		}
	}
	rows, cols := m.Dims()
	if doer, ok := m.(mat.NonZeroDoer); ok {
		doer.DoNonZero(add)
	} else {
		for i := range rows {
			for j := range cols {
				add(i, j, m.At(i, j))
			}
		}
	}
	return FromTriplets(rows, cols, is, js, vs)
}

// isNil also sees a nil pointer inside the interface.
func isNil(m interface{ Dims() (rows, cols int) }) bool {
	value := reflect.ValueOf(m)
	return m == nil || value.Kind() == reflect.Pointer && value.IsNil()
}

func checkShape(rows, cols int) error {
	if rows < 0 || cols < 0 || rows > math.MaxInt32 || cols > math.MaxInt32 {
		return fault.Invalidf("a matrix cannot be %d × %d: each size must lie between 0 and %d", rows, cols, math.MaxInt32)
	}
	return nil
}

func outOfRange(i, j int64, rows, cols int) error {
	return fault.Invalidf("entry (%d, %d) lies outside the %d × %d matrix; indices count from 0", i, j, rows, cols)
}

func finiteMatrix(a sparse.CSR) (*Matrix, error) {
	for i := range a.Rows {
		cols, values := a.Row(i)
		for k, v := range values {
			if v-v != 0 {
				return nil, fault.Invalidf("entry (%d, %d) is %v; every entry must be finite", i, cols[k], v)
			}
		}
	}
	return &Matrix{a}, nil
}

// Dims returns the number of rows and columns.
func (m *Matrix) Dims() (rows, cols int) { return m.csr.Rows, m.csr.Cols }

// At returns the entry in row i and column j. Like a slice, it panics on an index out of range.
func (m *Matrix) At(i, j int) float64 {
	if j < 0 || j >= m.csr.Cols {
		panic(mat.ErrColAccess)
	}
	return m.csr.At(i, j)
}

// T returns a transposed view of m.
func (m *Matrix) T() mat.Matrix { return mat.Transpose{Matrix: m} }

// CSR returns m's own storage, which the caller must not change. Within a row the columns ascend,
// and no stored value is zero.
func (m *Matrix) CSR() (rowStart []int, columns []int32, values []float64) {
	return m.csr.Start, m.csr.Index, m.csr.Value
}

// MulVec sets dst = m x. The slices must not overlap.
func (m *Matrix) MulVec(dst, x []float64) error {
	if len(dst) != m.csr.Rows || len(x) != m.csr.Cols {
		return fault.Invalidf("a %d × %d matrix cannot map %d entries to %d", m.csr.Rows, m.csr.Cols, len(x), len(dst))
	}
	if len(dst) > 0 { // the zero Matrix has no row starts
		m.csr.MulVec(dst, x)
	}
	return nil
}
