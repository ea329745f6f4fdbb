// Package table reads tables of numbers from text, as people and their spreadsheets save them.
//
// The separator, the header and the decimal mark are judged from a sample at the start of the file. A file has one decimal
// mark, so 1,234 is refused unless another number, such as 0,5, shows what the comma is. A line above the data that looks
// like a damaged row is an error, and not a header.
//
// A signed number after a clock time and a blank may be a time zone or a value. The rows decide together (zones.go):
//
//	08:00:00 -03:00       a zone, as is -0300
//	08:00:00 -1000        a value, if nothing follows
//	08:00:00 -03;1500     a zone, as is -03,1.5
//	08:00:00 -03,1500     a zone under a header with commas; a value with a decimal comma if the numbers differ
//	                      by more than summer time; refused if neither the header nor the rows tell
//	08:00:00 -03 1500     a zone if the row would otherwise have a column too many; where the user picks the
//	                      columns, a zone only if it begins with + or -0
package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// The sample is the beginning of the file, by which its layout is judged.
const (
	sampleLines = 1000
	sampleBytes = 1 << 20
)

// A Table is a rectangle of finite numbers, with at least one of them.
type Table struct {
	Header     []string // a name for each column, or nil
	Rows, Cols int
	Values     []float64 // row by row
	// Indexed means that the file has a first column of row numbers, which is left out.
	Indexed bool
	// Note says how a schedule was read, and Warning what is doubtful about it. Either may be empty.
	Note, Warning string
	// Start is nil, or the date that t = 0 stands for.
	Start *stamp.Start

	runs       []run
	isReversed bool // the rows are in the opposite order to their lines
}

// A run is a series of rows on consecutive lines.
type run struct{ row, line int }

// Line returns the number of the line that holds a row.
func (t *Table) Line(row int) int {
	if t.isReversed {
		row = t.Rows - 1 - row
	}
	k, found := slices.BinarySearchFunc(t.runs, row, func(r run, row int) int { return cmp.Compare(r.row, row) })
	if !found {
		k--
	}
	return t.runs[k].line + row - t.runs[k].row
}

// countRow records that one more row was read, from that line.
func (t *Table) countRow(line int) {
	if t.Rows == 0 || t.Line(t.Rows) != line {
		t.runs = append(t.runs, run{t.Rows, line})
	}
	t.Rows++
}

func (t *Table) appendValue(v float64, line int) (err error) {
	if len(t.Values) == limit.TableValues {
		return text.ErrorAt(line, "the table holds more than %d numbers; use Matrix Market or .npy", limit.TableValues)
	}
	t.Values, err = limit.Append(t.Values, v)
	return err
}

// Read reads a table from lines, to their end. Columns is the number that the caller expects, or 0 if any will do.
// It only settles what the file leaves open: the caller must still check the shape.
func Read(lines *text.Lines, columns int) (*Table, error) {
	return ReadWith(lines, Options{Columns: columns})
}

// Options say what the caller knows of a table.
type Options struct {
	Columns int  // as for [Read]
	Dates   bool // the table is a schedule: it may have dates, and more than the times and values that are read
	Tabs    bool // the separator is known to be a tab
	Selection
}

// A Selection is what the user says about a schedule.
type Selection struct {
	Picks    []string // the columns of the values, by name or by number from 1; nil for all that hold numbers
	CanPick  bool     // a message may advise --columns
	Interval float64  // if not 0, the rows are that far apart from t = 0
	End      float64  // of the run; times that all lie beyond it may be Unix times
}

// ReadWith is [Read] with more options.
func ReadWith(lines *text.Lines, want Options) (*Table, error) {
	src := &source{lines: lines}
	sample, sep, err := readSample(src, want)
	if err != nil {
		return nil, err
	}
	if want.Dates {
		return readSchedule(src, sample, sep, want)
	}
	h, data, err := splitHeading(sample, sep)
	if err != nil {
		return nil, err
	}
	b := newBuilder(sep, h, data[0])
	if err := src.each(data, b.addRow); err != nil {
		return nil, err
	}
	if err := b.numbers.Finish(); err != nil {
		return nil, err
	}
	return &b.Table, nil
}

func readSample(src *source, want Options) (sample []line, sep separator, err error) {
	declared := false
	// Three lines make a header and two rows, however long they are.
	for size := 0; len(sample) < sampleLines && (size < sampleBytes || len(sample) < 3); {
		l, ok := src.next()
		if !ok {
			break
		}
		if len(sample) == 0 && !declared {
			sep, declared = declaredSeparator(l)
			if declared {
				continue
			}
		}
		sample, size = append(sample, l), size+len(l.text)
	}
	switch {
	case src.err != nil:
		return nil, 0, src.err
	case len(sample) == 0:
		return nil, 0, src.lines.Errorf("the file is empty, or holds only comments; check that this is the right file")
	case want.Tabs:
		sep = tab
	}
	columns := want.Columns
	if want.Dates {
		src.takeDates(sample)
		expected := want.Columns
		if want.Picks != nil {
			expected = 0
		}
		if err := src.takeOffsets(sample, sep, expected); err != nil {
			return nil, 0, err
		}
		if sep == 0 {
			sep = separatorAmongText(sample)
		}
		if want.Interval != 0 && src.dates == nil && columns == 2 { // the times may be absent
			columns = 0
		}
	}
	if sep == 0 {
		sep, err = findSeparator(sample, columns)
	}
	return sample, sep, err
}

// builder adds rows to a table.
type builder struct {
	Table
	sep        separator
	headerLine int
	firstLine  int
	filled     []bool // which cells of the first row hold values; all rows must agree
	numbers    text.Numbers
	cut        text.CutDetector
	index      rowCounter
	scratch    []byte
}

func newBuilder(sep separator, h heading, first line) *builder {
	b := &builder{Table: Table{Header: h.names, Indexed: h.indexed}, sep: sep, headerLine: h.line, firstLine: first.number}
	b.numbers.DoubtPoints = looksEuropean(first, sep)
	if b.Indexed {
		b.Header = b.Header[1:]
	}
	empties := 0
	sep.scan(first.text, func(cell string) bool {
		if cell == "" {
			empties++
			return true
		}
		b.filled = append(append(b.filled, make([]bool, empties)...), true)
		b.Cols, empties = b.Cols+1, 0
		return true
	})
	if b.Indexed {
		b.Cols--
	}
	return b
}

func looksEuropean(row line, sep separator) bool {
	return sep == semicolon && strings.Contains(row.text, ";")
}

func (b *builder) addRow(l line) (err error) {
	if b.Header != nil && len(b.Header) != b.Cols || b.Cols <= 0 {
		return text.ErrorAt(l.number, "the row does not fit the header on line %d; give each column one name and a value", b.headerLine)
	}
	position, found, last := 0, 0, ""
	b.sep.scan(l.text, func(cell string) bool {
		wanted := position < len(b.filled) && b.filled[position]
		position++
		switch {
		case cell == "" && !wanted:
		case cell == "":
			err = text.ErrorAt(l.number, "cell %d is empty; fill in its value, or remove the row", position)
		case !wanted && text.IsNumber(cell):
			err = text.ErrorAt(l.number, "cell %d holds a number, but line %d has none there; "+
				"give every row the same columns", position, b.firstLine)
		default:
			err = b.addCell(cell, l, found == 0)
			found, last = found+1, cell
		}
		return err == nil
	})
	switch {
	case err != nil:
		return err
	case position < len(b.filled):
		return text.ErrorAt(l.number, "the row ends after cell %d, but line %d has %d cells; "+
			"give every row the same columns, or export the file again if it is cut short", position, b.firstLine, len(b.filled))
	}
	b.countRow(l.number)
	return b.cut.Check(b.bytesOf(last), l.number, l.open && strings.HasSuffix(l.text, last))
}

// bytesOf saves an allocation for each cell. The result lasts until the next call.
func (b *builder) bytesOf(cell string) []byte {
	b.scratch = append(b.scratch[:0], cell...)
	return b.scratch
}

func (b *builder) addCell(cell string, l line, leftmost bool) error {
	v, err := b.numbers.Parse(b.bytesOf(cell), l.number)
	switch {
	case err != nil:
		return err
	case leftmost && b.Indexed:
		return b.index.check(v, b.headerLine, l.number)
	}
	return b.appendValue(v, l.number)
}
