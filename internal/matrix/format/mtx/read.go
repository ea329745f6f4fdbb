// Package mtx reads and writes the Matrix Market format, with the standard library alone.
//
// Repeated entries add up. A symmetric file may give each pair in either triangle. If the file holds both triangles and
// they are equal, each pair counts once; if they overlap and differ, the file is refused. A vector object is read as a
// column, and the vectors that Lis appends to a matrix are skipped.
package mtx

import (
	"bytes"
	"fmt"
	"io"
	"strconv"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/format/stream"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// cutWindow is the number of final values whose form tells whether the very last is whole.
const cutWindow = 32

// Read reads a matrix, which may be compressed with gzip or bzip2. Its entries are finite.
func Read(r io.Reader) (sparse.CSR, error) {
	content, err := stream.Open(r, nil)
	if err != nil {
		return sparse.CSR{}, err
	}
	if err := content.RefuseCommandFormats(); err != nil {
		return sparse.CSR{}, err
	}
	lines, err := text.NewLines(content)
	if err != nil {
		return sparse.CSR{}, err
	}
	return Parse(lines)
}

// Parse reads a matrix from lines, to their end. Its entries are finite.
func Parse(lines *text.Lines) (sparse.CSR, error) {
	h, err := readHeader(lines)
	if err != nil {
		return sparse.CSR{}, err
	}
	p := parser{header: h, lines: lines}
	if err := p.readEntries(); err != nil {
		return sparse.CSR{}, err
	}
	return p.stored.assemble(h)
}

type parser struct {
	header
	lines   *text.Lines
	fields  [][]byte
	numbers text.Numbers
	cut     text.CutDetector
	stored  triplets
	done    int64
	i, j    int // the place of the next entry of an array
}

func (p *parser) readEntries() error {
	p.stored.Expected = p.entries
	read := p.readCoordinate
	if p.dense {
		read, p.i = p.readArrayValue, p.firstRow(0)
	}
	for p.done < p.entries {
		if !p.nextFields() {
			return endedEarly(p.lines, fmt.Sprintf("the file ends after %d of the %d entries that line %d declares; "+
				"it is cut short, so copy or export it again", p.done, p.entries, p.sizeLine))
		}
		if err := read(); err != nil {
			return err
		}
	}
	for p.nextFields() {
		p.appended--
		if p.appended < 0 || len(p.fields) != 2 {
			return p.surplus()
		}
	}
	if err := p.lines.Err(); err != nil {
		return err
	}
	return p.numbers.Finish()
}

func (p *parser) surplus() error {
	return p.lines.Errorf("%s follows the %d entries that line %d declares; correct that count, or remove the rest",
		text.Quote(p.lines.Bytes()), p.entries, p.sizeLine)
}

// nextFields splits the next line that holds more than a comment.
func (p *parser) nextFields() bool {
	for p.lines.Next() {
		line := p.lines.Bytes()
		if ascii := p.split(line); !ascii {
			line, _, _ = bytes.Cut(line, []byte("%"))
			p.split([]byte(plain(line)))
		}
		if len(p.fields) > 0 {
			return true
		}
	}
	return false
}

func (p *parser) split(line []byte) (ascii bool) {
	const most = 1024 // keeps a line of endless fields from taking memory
	p.fields = p.fields[:0]
	var bits byte
	for k := 0; k < len(line) && line[k] != '%' && len(p.fields) < most; {
		if c := line[k]; c == ' ' || c == '\t' {
			k++
			continue
		}
		start := k
		for k++; k < len(line) && line[k] > ' '; k++ {
			bits |= line[k]
		}
		bits |= line[start]
		p.fields = append(p.fields, line[start:k])
	}
	return bits < 0x80
}

func (p *parser) readCoordinate() error {
	want, form := 3, "a row, a column and a value"
	switch {
	case p.vector && p.pattern:
		want, form = 1, "an index"
	case p.vector:
		want, form = 2, "an index and a value"
	case p.pattern:
		want, form = 2, "a row and a column"
	}
	if len(p.fields) != want {
		return p.malformed(form)
	}
	i, err := p.index(p.fields[0], "row", p.rows)
	j, v := 0, 1.0
	if err == nil && !p.vector {
		j, err = p.index(p.fields[1], "column", p.cols)
	}
	if err == nil && !p.pattern {
		v, err = p.value(p.fields[want-1])
	}
	if err != nil {
		return err
	}
	if i == j && v != 0 && p.symmetry == skewSymmetric {
		return p.lines.Errorf("a skew-symmetric matrix has no diagonal entries; correct the banner")
	}
	p.stored.add(i, j, v)
	p.done++
	return nil
}

func (p *parser) readArrayValue() error {
	// Several values on a line could be a row or a column.
	if len(p.fields) != 1 {
		return p.malformed("one value, going down each column in turn")
	}
	v, err := p.value(p.fields[0])
	if err != nil {
		return err
	}
	p.stored.add(p.i, p.j, v)
	p.done++
	p.i++
	if p.i == p.rows {
		p.j++
		p.i = p.firstRow(p.j)
	}
	return nil
}

// firstRow returns the first row of column j that an array stores.
func (h header) firstRow(j int) int {
	switch h.symmetry {
	case symmetric:
		return j
	case skewSymmetric:
		return j + 1
	}
	return 0
}

func (p *parser) malformed(form string) error {
	if !p.lines.Complete() {
		return p.lines.Errorf("the file ends in %s, which is not %s; it seems cut short, so copy or export it again",
			text.Quote(p.lines.Bytes()), form)
	}
	return p.lines.Errorf("found %s, but by the banner each line holds %s", text.Quote(p.lines.Bytes()), form)
}

// index returns an index counted from 0.
func (p *parser) index(field []byte, what string, size int) (int, error) {
	var n int64
	for k, c := range field {
		if c-'0' > 9 || k > 17 {
			// numpy.savetxt and MATLAB's save write indices as reals.
			v, err := strconv.ParseFloat(string(field), 64)
			n = int64(v)
			if err != nil || float64(n) != v {
				return 0, p.lines.Errorf("%s is not a %s index; correct it, or export the file again", text.Quote(field), what)
			}
			break
		}
		n = 10*n + int64(c-'0')
	}
	switch {
	case n == 0:
		return 0, p.lines.Errorf("the %s index is 0, but Matrix Market counts from 1; add 1 to every index", what)
	case n < 0 || n > int64(size):
		return 0, p.lines.Errorf("%s %d lies outside the %d × %d matrix that line %d declares; correct the index or the sizes",
			what, n, p.rows, p.cols, p.sizeLine)
	}
	return int(n - 1), nil
}

func (p *parser) value(field []byte) (float64, error) {
	if p.entries-p.done <= cutWindow {
		open := !p.lines.Complete() && bytes.HasSuffix(p.lines.Bytes(), field)
		if err := p.cut.Check(field, p.lines.Number(), open); err != nil {
			return 0, err
		}
	}
	return p.numbers.Parse(field, p.lines.Number())
}
