package input

import (
	"io"

	"github.com/parasine/parasine/cmd/parasine/internal/format/harwell"
	"github.com/parasine/parasine/cmd/parasine/internal/format/listing"
	"github.com/parasine/parasine/cmd/parasine/internal/format/matlab"
	"github.com/parasine/parasine/cmd/parasine/internal/format/numpy"
	"github.com/parasine/parasine/cmd/parasine/internal/format/petsc"
	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/cmd/parasine/internal/format/variables"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/mtx"
	"github.com/parasine/parasine/internal/matrix/format/stream"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// A source is an open file, with what the caller wants from it.
type source struct {
	in        *stream.Reader
	lines     *text.Lines     // nil until the binary formats have been ruled out
	name      string          // the NAME of FILE:NAME, or empty
	columns   int             // the expected number, or anyColumns
	dates     bool            // a table's first column may hold dates
	selection table.Selection // of a schedule
	isState   bool            // the file may be an earlier solution
	isList    bool            // the file lists unknowns
	isCells   bool            // the rows of a text table may differ in length
	file      string          // for a remedy that names it
}

func (s source) tableOptions() table.Options {
	return table.Options{Columns: s.columns, Dates: s.dates, Selection: s.selection}
}

// A format is a kind of file. The first in its list that detects a file reads it.
type format struct {
	detect func(source) bool
	read   func(source) (content, error)
}

var binaryFormats = []format{
	{func(s source) bool { return s.in.IsMAT5() }, func(s source) (content, error) { return matrix(matlab.ReadMAT5(s.in, s.choice())) }},
	{func(s source) bool { return s.in.MAT4Order() != nil }, func(s source) (content, error) { return matrix(matlab.ReadMAT4(s.in, s.choice())) }},
	{func(s source) bool { return s.in.IsPETSc() }, func(s source) (content, error) { return matrix(petsc.Read(s.in, s.choice())) }},
	{isArrayOfStates, unnamed(readArrayOfStates)},
	{func(s source) bool { return s.in.IsNPY() }, unnamed(func(s source) (content, error) { return matrix(numpy.ReadNPY(s.in)) })},
	{func(s source) bool { return s.in.IsZip() }, readZip},
}

// Text in none of these formats is a table. [mtx.Detect] passes over comments, so detectors that need them go first.
var textFormats = []format{
	{isTableOfStates, unnamed(readTableOfStates)},
	{begins(stream.IsOctaveText), func(s source) (content, error) { return matrix(matlab.ReadOctaveText(s.lines, s.choice())) }},
	{begins(stream.IsHarwellBoeing), unnamed(func(s source) (content, error) { return matrix(harwell.Read(s.lines)) })},
	{func(s source) bool { return listing.IsFreeFEMMatrix(s.lines) }, unnamed(withoutIndices(listing.ReadFreeFEMMatrix))},
	{func(s source) bool { return listing.IsFreeFEMArray(s.lines) }, unnamed(func(s source) (content, error) { return matrix(listing.ReadFreeFEMArray(s.lines)) })},
	{func(s source) bool { return listing.IsPETSc(s.lines) }, unnamed(withoutIndices(listing.ReadPETSc))},
	{func(s source) bool { return listing.IsAbaqusLoad(s.lines) }, unnamed(readAbaqusLoad)},
	{func(s source) bool { return mtx.Detect(s.lines) }, unnamed(withoutIndices(mtx.Parse))},
}

// parse reads from r what s wants.
func parse(r io.Reader, s source) (c content, err error) {
	s.in, err = stream.Open(r, decoders)
	if err != nil {
		return c, err
	}
	for _, f := range binaryFormats {
		if f.detect(s) {
			return f.read(s)
		}
	}
	mesh := s.in.MeshFormat()
	if mesh == "" {
		return parseText(s)
	}
	if s.dates { // a schedule passes over text, and would take the nodes for its rows
		return c, refuseMesh(mesh, s.file)
	}
	s.isCells = false
	c, err = parseText(s) // a block that was cut from a mesh file may be a table with a title
	if err != nil {
		return c, refuseMesh(mesh, s.file)
	}
	return c, nil
}

func parseText(s source) (c content, err error) {
	s.lines, err = text.NewLines(s.in)
	if err != nil {
		return c, err
	}
	for _, f := range textFormats {
		if f.detect(s) {
			return f.read(s)
		}
	}
	if s.isCells {
		return unnamed(readCells)(s)
	}
	return unnamed(readTable)(s)
}

func (s source) choice() *variables.Choice {
	return &variables.Choice{Name: s.name, Vector: s.columns == 1, Indices: s.isList}
}

// begins makes a detector from a test of the first lines.
func begins(test func(head []byte) bool) func(source) bool {
	return func(s source) bool { return test(s.lines.Head()) }
}

// unnamed makes the reader of a format that has no named parts refuse a name.
func unnamed(read func(source) (content, error)) func(source) (content, error) {
	return func(s source) (content, error) {
		if s.name != "" {
			return content{}, fault.Invalidf("this kind of file has no variables or sheets to choose from; leave out %s", text.Quote(":"+s.name))
		}
		return read(s)
	}
}

func matrix(a sparse.CSR, err error) (content, error) { return content{matrix: a}, err }

// withoutIndices is for the formats that place each entry themselves, so that no column of the result is an index.
func withoutIndices(read func(*text.Lines) (sparse.CSR, error)) func(source) (content, error) {
	return func(s source) (content, error) {
		a, err := read(s.lines)
		return content{matrix: a, stated: statement{layout: dense}}, err
	}
}

func readAbaqusLoad(s source) (content, error) {
	t, err := listing.ReadAbaqusLoad(s.lines)
	return content{table: t, stated: statement{numbered, 1}}, err
}
