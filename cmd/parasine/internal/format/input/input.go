// Package input reads the command's matrices, vectors and tables from files or pipes. It recognises formats and
// compressions by content. Every value is finite; every error names the file and matches [fault.ErrInvalid].
package input

import (
	"errors"
	"io/fs"
	"os"

	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// anyColumns stands for a number of columns that the caller does not know.
const anyColumns = 0

// Matrix reads Matrix Market, a SciPy sparse .npz, a dense .npy, or a text table as a dense matrix.
func Matrix(path string) (*core.Matrix, error) {
	c, err := load(path, anyColumns)
	if err != nil {
		return nil, err
	}
	return c.asMatrix(path)
}

func (c content) asMatrix(path string) (m *core.Matrix, err error) {
	a := c.matrix
	if t := c.table; t != nil {
		a, err = limit.FromDense(t.Rows, t.Cols, c.at)
	}
	if err == nil {
		err = limit.Room(limit.MatrixBytes(a.Rows, len(a.Value)))
	}
	if err == nil {
		m, err = core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	return m, nil
}

// Vector reads one column or one row, in any format that [Matrix] reads. It is not empty.
func Vector(path string) ([]float64, error) {
	c, err := load(path, 1)
	if err != nil {
		return nil, err
	}
	return c.asVector(path)
}

// List is [Vector] for a list of unknowns, which may also be an index set of PETSc's.
func List(path string) ([]float64, error) {
	c, err := loadAs(path, source{columns: 1, isList: true})
	if err != nil {
		return nil, err
	}
	return c.asVector(path)
}

func (c content) asVector(path string) ([]float64, error) {
	if rows, cols := c.dims(); min(rows, cols) != 1 {
		return nil, fault.Invalidf("%s: found %d × %d numbers, but a vector is one column or one row%s", path, rows, cols, c.indexHint())
	}
	return c.values(path)
}

// content is a text table or, from the other formats, a sparse matrix.
type content struct {
	table  *table.Table
	matrix sparse.CSR
	stated statement
	// times counts the rows of a file that may be an earlier solution. Only the last of them need be kept.
	times int
}

// load reads FILE or FILE:NAME. The expected number of columns only settles what a text table leaves open.
func load(path string, columns int) (content, error) { return loadAs(path, source{columns: columns}) }

func loadAs(path string, s source) (content, error) {
	file, name := Split(path)
	s.file, s.name = file, name
	f, err := os.Open(file)
	if err != nil {
		return content{}, inFile(path, err)
	}
	defer func() { _ = f.Close() }()
	c, err := parse(f, s)
	if err != nil {
		return content{}, inFile(path, err)
	}
	return c, nil
}

func readTable(s source) (c content, err error) {
	c.table, err = table.ReadWith(s.lines, s.tableOptions())
	if err == nil && s.columns == anyColumns && lacksBanner(c.table) {
		err = text.ErrorAt(c.table.Line(0), "this looks like the size line of a Matrix Market file, but the banner is missing "+
			"or misspelt; begin the file with a line such as %q", "%%MatrixMarket matrix coordinate real general")
	}
	return c, err
}

// lacksBanner reports whether t is a size line followed by just the entries that it declares.
func lacksBanner(t *table.Table) bool {
	if t.Header != nil || t.Cols != 3 || t.Rows < 2 || t.Values[2] != float64(t.Rows-1) {
		return false
	}
	for k, v := range t.Values {
		if k%3 < 2 && (v < 1 || v > t.Values[k%3] || v != float64(int64(v))) {
			return false
		}
	}
	return true
}

func inFile(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return fault.Invalidf("%s: %w; check the name, and that it is a file you may read", path, e.Err)
	}
	return fault.Invalidf("%s: %w", path, err)
}

func (c content) dims() (rows, cols int) {
	if c.table != nil {
		return c.table.Rows, c.table.Cols
	}
	return c.matrix.Rows, c.matrix.Cols
}

// values returns every entry, row by row.
func (c content) values(path string) (dense []float64, _ error) {
	if c.table != nil {
		return c.table.Values, nil
	}
	a := c.matrix
	if err := limit.Allocate(8*float64(a.Rows)*float64(a.Cols), func() { dense = make([]float64, a.Rows*a.Cols) }); err != nil {
		return nil, inFile(path, err)
	}
	for i := range a.Rows {
		cols, values := a.Row(i)
		for k, j := range cols {
			dense[i*a.Cols+int(j)] = values[k]
		}
	}
	return dense, nil
}

// indexHint continues a message about a wrong number of columns, where row numbers may be the cause.
func (c content) indexHint() string {
	t := c.table
	switch {
	case t == nil || t.Rows < 2:
		return ""
	case t.Indexed:
		return "; the first column has no name and was taken for row numbers, so name it if it is data"
	case t.Cols < 2 || t.Values[0] != 0 && t.Values[0] != 1:
		return ""
	}
	for i := range t.Rows {
		if t.Values[i*t.Cols] != t.Values[0]+float64(i) {
			return ""
		}
	}
	return "; if the first column only numbers the rows, remove it (in pandas, index=False)"
}
