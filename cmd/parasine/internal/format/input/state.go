package input

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/numpy"
	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// OpenState is like [Open] for a vector, but the file may also be an earlier solution, with a row for each time.
func OpenState(path string) (*File, error) { return open(path, Column, source{isState: true}) }

// State is like [File.Vector]. Of an earlier solution it returns the last row, and a note that says so.
func (f *File) State(w Want) (u []float64, note string, err error) {
	rows, cols := f.dims()
	l, err := f.layoutFor(w)
	if err != nil || l != dense || f.times < 2 || cols != w.Unknowns {
		u, err = f.Vector(w)
		return u, "", err
	}
	u = make([]float64, cols)
	for j := range u {
		u[j] = f.at(rows-1, j)
	}
	return u, fmt.Sprintf("%s: the initial value is the last of its %d rows", f.path, f.times), nil
}

func isArrayOfStates(s source) bool { return s.isState && s.in.IsNPY() }

func readArrayOfStates(s source) (c content, err error) {
	const widestIndexed = 3 // up to triplets, only all the rows together tell what they mean
	c.matrix, c.times, err = numpy.ReadLastRow(s.in, widestIndexed)
	return c, err
}

var solutionHeader = regexp.MustCompile(`^t,u0[,\n]`)

func isTableOfStates(s source) bool { return s.isState && solutionHeader.Match(s.lines.Head()) }

// readTableOfStates reads the last row of CSV with the header t,u0,u1,… and perhaps a last column of dates.
func readTableOfStates(s source) (c content, err error) {
	if !s.lines.Next() {
		return c, s.lines.Err()
	}
	header := string(s.lines.Bytes())
	names := strings.Split(strings.TrimSuffix(header, ",date"), ",")[1:]
	for j, name := range names {
		if name != "u"+strconv.Itoa(j) {
			return c, s.lines.Errorf("the column %s is not u%d, so these are sensors and no whole solution; pass the file of --out", text.Quote(name), j)
		}
	}
	var last []byte
	line, isComplete := 1, false
	for s.lines.Next() {
		if len(bytes.TrimSpace(s.lines.Bytes())) > 0 {
			last = append(last[:0], s.lines.Bytes()...)
			line, isComplete = s.lines.Number(), s.lines.Complete()
			c.times++
		}
	}
	if err := s.lines.Err(); err != nil {
		return c, err
	}
	cells := strings.Split(string(last), ",")
	if !isComplete || len(cells) != 1+strings.Count(header, ",") {
		return c, text.ErrorAt(line, "the last row is missing, cut short or does not fit the header; copy the file again")
	}
	c.table, c.stated = &table.Table{Rows: 1, Cols: len(names), Values: make([]float64, len(names))}, statement{layout: dense}
	for j := range names {
		value, err := strconv.ParseFloat(strings.TrimSpace(cells[1+j]), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return c, text.ErrorAt(line, "%s is not a finite number; correct it", text.Quote(cells[1+j]))
		}
		c.table.Values[j] = value
	}
	return c, nil
}
