package input

import (
	"strings"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
)

// A File is the content of a file whose first columns may be indices. Whether they are depends on its use.
type File struct {
	content
	path string
}

// A Use is the part that a file plays in a problem.
type Use int

// The uses differ in the shapes that they take.
const (
	Square   Use = iota // a row and a column for each unknown
	Diagonal            // the same, or a vector that is the diagonal
	Columns             // a row for each unknown, and any number of columns
	Rows                // a column for each unknown, and any number of rows
	Column              // one value for each unknown
	Points              // one to three coordinates for each unknown
)

// A Want is what the problem expects of a file.
type Want struct {
	Use      Use
	Unknowns int
	// Listed is nil, or some unknowns. The file may then have a row for each of those alone.
	Listed []float64
}

// A layout says what the columns of a table mean.
type layout string

const (
	dense    layout = "dense"    // values alone
	triplets layout = "triplets" // a row, a column and a value
	numbered layout = "numbered" // the number of an unknown, and its values
)

// A statement is a layout that the user or the format has named, with the number that its indices count from.
type statement struct {
	layout layout // empty if none is named
	base   int
}

var suffixes = map[string]statement{
	"dense": {dense, 0}, "triplets0": {triplets, 0}, "triplets1": {triplets, 1}, "numbered0": {numbered, 0}, "numbered1": {numbered, 1},
}

// Open reads FILE or FILE:NAME, either of which may end in a layout such as :triplets1.
func Open(path string, use Use) (*File, error) { return open(path, use, source{}) }

func open(path string, use Use, s source) (*File, error) {
	_, name := Split(path)
	suffix := name[strings.LastIndexByte(name, ':')+1:]
	stated, isStated := suffixes[suffix]
	if isStated {
		path = strings.TrimSuffix(path, ":"+suffix)
	}
	switch {
	case stated.layout == triplets:
		s = source{columns: 3}
	case stated.layout == numbered:
		s = source{columns: 2}
	case use == Column:
		s.columns = 1
	}
	c, err := loadAs(path, s)
	if err == nil && c.table != nil {
		// Looking for columns of indices takes lists and sorted copies of two columns, and a key for each row.
		const bytesPerRow = 64
		if err := limit.Room(bytesPerRow * float64(c.table.Rows)); err != nil {
			return nil, inFile(path, err)
		}
	}
	if isStated {
		c.stated = stated
	}
	return &File{c, path}, err
}

// Order returns the number of unknowns that a mass or stiffness matrix has or, unless it is exact, at least has.
func (f *File) Order(use Use) (n int, isExact bool) {
	rows, cols := f.dims()
	switch l, err := f.layoutFor(Want{Use: use, Unknowns: rows}); {
	case err != nil:
		return cols, false
	case l == numbered:
		return 0, false
	case l == triplets:
		t, err := f.indexPairs(use)
		if err != nil {
			return 0, false
		}
		base := min(t.own.least, t.other.least, 1)
		if f.stated.layout != "" {
			base = f.stated.base
		}
		return max(t.own.most, t.other.most) + 1 - base, false
	case use == Diagonal && rows == 1:
		return cols, true
	case use == Diagonal && cols != 1 && cols != rows:
		return 0, false
	}
	return rows, true
}

// Matrix returns the file as a matrix. A table without indices keeps its shape, which the caller must check.
func (f *File) Matrix(w Want) (*core.Matrix, error) {
	c, err := f.resolve(w)
	if err != nil {
		return nil, err
	}
	if rows, cols := c.dims(); w.Use == Diagonal && min(rows, cols) == 1 {
		return c.asDiagonal(f.path)
	}
	return c.asMatrix(f.path)
}

// asDiagonal returns the matrix that has the content, a vector, on its diagonal.
func (c content) asDiagonal(path string) (*core.Matrix, error) {
	values, err := c.values(path)
	if err != nil {
		return nil, err
	}
	n := len(values)
	if err := limit.Room(2 * limit.MatrixBytes(n, n)); err != nil { // these arrays, and the matrix's copy of them
		return nil, inFile(path, err)
	}
	starts, columns := make([]int, n+1), make([]int32, n)
	for i := range n {
		starts[i+1], columns[i] = i+1, int32(i)
	}
	return core.FromCSR(n, n, starts, columns, values)
}

// Vector is like [File.Matrix], for one column or one row.
func (f *File) Vector(w Want) ([]float64, error) {
	c, err := f.resolve(w)
	if err != nil {
		return nil, err
	}
	if rows, cols := c.dims(); min(rows, cols) > 1 && cols <= 3 {
		return nil, fault.Invalidf("%s: found %d × %d numbers, but a vector is one column or one row%s", f.path, rows, cols, LayoutHint(cols))
	}
	return c.asVector(f.path)
}

// VectorOrMatrix returns the file as a vector if it can be one, and otherwise as a square matrix. The caller must check the size.
func (f *File) VectorOrMatrix(unknowns int) ([]float64, *core.Matrix, error) {
	asVector := Want{Use: Column, Unknowns: unknowns}
	vector, err := f.Vector(asVector)
	if err == nil && f.mayBeDiagonalPair(unknowns) {
		return nil, nil, fault.Invalidf("%s: this may be a 2 × 2 matrix, or a vector with numbered rows; write %[1]s:dense for the matrix, "+
			"or %[1]s:numbered0 for the vector", f.path)
	}
	if err == nil {
		return vector, nil, nil
	}
	matrix, matrixErr := f.Matrix(Want{Use: Square, Unknowns: unknowns})
	if matrixErr == nil {
		if rows, cols := matrix.Dims(); rows == cols {
			return nil, matrix, nil
		}
	}
	return nil, nil, fault.Invalidf("%w; or give a matrix of %d × %[2]d", err, unknowns)
}

// mayBeDiagonalPair recognises the rows "1 0" and "0 x", which number two unknowns and are a diagonal matrix too.
func (f *File) mayBeDiagonalPair(unknowns int) bool {
	rows, cols := f.dims()
	hasHeader := f.table != nil && f.table.Header != nil
	return f.stated.layout == "" && !hasHeader && unknowns == 2 && rows == 2 && cols == 2 && f.at(1, 0) == 0 && f.at(0, 1) <= 0
}

// Table is like [File.Matrix], for a table.
func (f *File) Table(w Want) (*Sheet, error) {
	c, err := f.resolve(w)
	if err != nil {
		return nil, err
	}
	return newSheet(f.path, c)
}

// resolve returns the content with any indices applied.
func (f *File) resolve(w Want) (c content, err error) {
	l, err := f.layoutFor(w)
	switch {
	case err != nil:
	case l == triplets:
		c.matrix, err = f.fromTriplets(w)
	case l == numbered:
		c.matrix, err = f.fromNumbered(w)
	default:
		c = f.content
	}
	if err != nil {
		return c, fault.Invalidf("%s: %w", f.path, err)
	}
	return c, nil
}

func (c content) at(i, j int) float64 {
	if t := c.table; t != nil {
		return t.Values[i*t.Cols+j]
	}
	return c.matrix.At(i, j)
}
