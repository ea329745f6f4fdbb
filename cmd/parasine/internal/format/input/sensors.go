package input

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// Sensors is like [File.Matrix], for a matrix with a row for each sensor. A table with a header may have a column for
// each instead. The names are then those of the header, and otherwise nil.
func (f *File) Sensors(w Want) (c *core.Matrix, names []string, err error) {
	c, err = f.Matrix(w)
	if err != nil || f.table == nil || f.table.Header == nil {
		return c, nil, err
	}
	l, err := f.layoutFor(w)
	rows, cols := f.dims()
	switch {
	case l == numbered:
		names = f.table.Header[1:]
	case l == dense && rows == w.Unknowns && cols != w.Unknowns:
		names = f.table.Header
		t := sparse.View(c).Transpose()
		c, err = core.FromCSR(t.Rows, t.Cols, t.Start, t.Index, t.Value)
	}
	return c, names, err
}
