package input

import (
	"bytes"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// NoNode fills up the row of a cell that has fewer nodes than the table has columns.
const NoNode = -1

// Cells is a table with a row of node numbers for each cell of a mesh.
type Cells struct {
	Rows [][]float64
	// Axes is 1, 2 or 3 if the name says that doubtful cells are lines, surfaces or solids, and else 0.
	Axes int
}

// ReadCells is [Table] for a name that may end in :lines, :surfaces or :solids. In text, the rows may differ in length.
func ReadCells(path string) (*Cells, error) {
	file, name := Split(path)
	ending := name[strings.LastIndexByte(name, ':')+1:]
	axes := slices.Index([]string{"lines", "surfaces", "solids"}, ending) + 1
	if axes > 0 {
		// A sheet or a variable may have that name. A pipe cannot be asked, since it can be read only once.
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			if sheet, err := readCellSheet(path); err == nil {
				return &Cells{Rows: sheet.Rows}, nil
			}
		}
		path = strings.TrimSuffix(path, ":"+ending)
	}
	sheet, err := readCellSheet(path)
	if err != nil {
		return nil, err
	}
	return &Cells{sheet.Rows, axes}, nil
}

func readCellSheet(path string) (*Sheet, error) {
	c, err := loadAs(path, source{isCells: true})
	if err != nil {
		return nil, err
	}
	return newSheet(path, c)
}

// readCells reads a table or else, in a second pass, rows of different lengths.
func readCells(s source) (content, error) {
	data, err := limit.ReadAll(&lineReader{lines: s.lines})
	if err != nil {
		return content{}, err
	}
	s.lines, err = text.NewLines(bytes.NewReader(data))
	if err != nil {
		return content{}, err
	}
	c, tableErr := readTable(s)
	if tableErr == nil {
		return c, nil
	}
	c.table, err = unevenTable(data)
	if c.table == nil && err == nil {
		return c, tableErr
	}
	return c, err
}

// A lineReader gives the text of lines back, in UTF-8 and with plain line ends.
type lineReader struct {
	lines   *text.Lines
	pending bytes.Buffer
}

func (r *lineReader) Read(p []byte) (int, error) {
	for r.pending.Len() < len(p) && r.lines.Next() {
		r.pending.Write(r.lines.Bytes())
		if r.lines.Complete() {
			r.pending.WriteByte('\n')
		}
	}
	if err := r.lines.Err(); err != nil {
		return 0, err
	}
	return r.pending.Read(p)
}

// A line with a loneNumber is no header, but may be a damaged row.
var loneNumber = regexp.MustCompile(`(^|[\s,;|"])\d+(\.0*)?($|[\s,;|"])`)

// unevenTable fills up short rows with [NoNode]. It returns nil unless the rows hold whole numbers, and some are short.
func unevenTable(data []byte) (*table.Table, error) {
	const longestRow = 32 // more than any cell has nodes, with a label
	var nodes []float64
	var lengths []int
	var err error
	mayBeHeader, isOpen := true, false
	for line := range bytes.Lines(data) {
		row, isNumeric := wholeNumbersIn(string(line))
		switch {
		case isNumeric && len(row) == 0:
			continue
		case !isNumeric && mayBeHeader && len(row) == 0 && !loneNumber.Match(line):
			mayBeHeader = false
			continue
		case !isNumeric || len(row) > longestRow:
			return nil, nil
		}
		mayBeHeader, isOpen = false, !bytes.HasSuffix(line, []byte("\n"))
		for _, node := range row {
			nodes, err = limit.Append(nodes, node)
			if err != nil {
				return nil, err
			}
		}
		lengths = append(lengths, len(row))
	}
	if len(lengths) == 0 || slices.Min(lengths) == slices.Max(lengths) {
		return nil, nil
	}
	last := len(lengths) - 1
	if isOpen && lengths[last] < slices.Min(lengths[:last]) {
		return nil, fault.Invalidf("the last row is shorter than all others and has no line end, so the file may be cut short; " +
			"export it again, or end the line")
	}
	t := &table.Table{Rows: len(lengths), Cols: slices.Max(lengths)}
	err = limit.Allocate(8*float64(t.Rows)*float64(t.Cols), func() { t.Values = slices.Repeat([]float64{NoNode}, t.Rows*t.Cols) })
	if err != nil {
		return nil, err
	}
	for i, length := range lengths {
		copy(t.Values[i*t.Cols:], nodes[:length])
		nodes = nodes[length:]
	}
	return t, nil
}

// wholeNumbersIn returns the whole numbers that a line begins with, and whether only empty cells, NaN or a comment follow them.
func wholeNumbersIn(line string) (row []float64, isNumeric bool) {
	if comment := strings.IndexAny(line, "#%!"); comment >= 0 {
		line = line[:comment]
	}
	cells := strings.Fields(line)
	if k := strings.IndexAny(line, ",;|\t"); k >= 0 {
		cells = strings.Split(line, line[k:k+1])
	}
	hasEnded := false
	for _, cell := range cells {
		cell = strings.Trim(cell, " \t\n\"")
		if cell == "" || strings.EqualFold(cell, "NaN") {
			hasEnded = true
			continue
		}
		node, err := strconv.ParseFloat(cell, 64)
		if err != nil {
			return row, false
		}
		row = append(row, node)
		if hasEnded || node != math.Trunc(node) || math.IsInf(node, 0) {
			return row, false
		}
	}
	return row, true
}

// meshToTables is a Python program that writes the nodes of a mesh file, and its cells of the highest dimension.
const meshToTables = `import sys, meshio, numpy; m = meshio.read(sys.argv[1]); numpy.savetxt('xyz.txt', m.points); ` +
	`d = max(b.dim for b in m.cells); f = open('cells.txt', 'w'); [print(*c, file=f) for b in m.cells if b.dim == d for c in b.data]; f.close()`

func refuseMesh(format, file string) error {
	return fault.Invalidf("this is %s mesh file, not a table or a matrix; if its nodes are in the order of the unknowns, "+
		"install meshio and h5py, run the line below, and pass --coordinates xyz.txt --elements cells.txt\npython3 -c \"%s\" '%s'",
		format, meshToTables, strings.ReplaceAll(file, "'", `'\''`))
}
