package numpy

import (
	"io"
	"math"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
)

// ReadNPY reads a real array of at most two dimensions. One dimension makes a column. The entries are finite.
func ReadNPY(r io.Reader) (sparse.CSR, error) {
	a, err := readArray(r)
	if err != nil {
		return sparse.CSR{}, err
	}
	return a.matrix()
}

// ReadLastRow is like ReadNPY, but may keep only the last row if that has more than so many columns, and so takes
// little memory. It also returns the rows of the whole array, or 0 unless that has two dimensions.
func ReadLastRow(r io.Reader, columns int) (_ sparse.CSR, rows int, _ error) {
	a, err := beginArray(r)
	if err != nil {
		return sparse.CSR{}, 0, err
	}
	if len(a.shape) == 2 {
		rows = int(a.shape[0])
	}
	if rows > 1 && a.shape[1] > int64(columns) && !a.fortran {
		width := a.len / rows
		if _, err := io.CopyN(io.Discard, r, int64(a.len-width)*int64(a.size)); err != nil {
			return sparse.CSR{}, 0, damaged(err)
		}
		a.shape[0], a.len = 1, width
	}
	if err := a.readData(r); err != nil {
		return sparse.CSR{}, 0, err
	}
	m, err := a.matrix()
	return m, rows, err
}

func (a *array) matrix() (sparse.CSR, error) {
	switch {
	case a.decode == nil:
		return sparse.CSR{}, fault.Invalidf("the array holds text; save it after a.astype(float)")
	case len(a.shape) > 2:
		return sparse.CSR{}, fault.Invalidf("the array has %d dimensions, but may have two at most; reshape it", len(a.shape))
	case a.len == 0:
		return sparse.CSR{}, fault.Invalidf("the array is empty; check the program that wrote it")
	}
	shape := append(a.shape, 1, 1)
	if err := limit.Shape(shape[0], shape[1], int64(a.len)); err != nil {
		return sparse.CSR{}, err
	}
	rows, cols := int(shape[0]), int(shape[1])
	down, across := cols, 1
	if a.fortran {
		down, across = 1, rows
	}
	m, err := limit.FromDense(rows, cols, func(i, j int) float64 { return a.at(i*down + j*across) })
	if err != nil {
		return m, err
	}
	return m, checkFinite(m)
}

func checkFinite(m sparse.CSR) error {
	for i := range m.Rows {
		cols, values := m.Row(i)
		for k, v := range values {
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return fault.Invalidf("entry [%d, %d] is %v, but every value must be finite; check the program that wrote it", i, cols[k], v)
			}
		}
	}
	return nil
}
