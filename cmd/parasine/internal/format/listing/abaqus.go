package listing

import (
	"bytes"
	"regexp"

	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

var abaqusLoad = regexp.MustCompile(`(?i)^\s*(\*\*.*\n\s*)*\*(CLOAD|CFLUX)\b`)

// IsAbaqusLoad reports whether lines, of which none is read yet, hold a load vector as Abaqus writes it.
func IsAbaqusLoad(lines *text.Lines) bool { return abaqusLoad.Match(head(lines)) }

// ReadAbaqusLoad returns a table of two columns: the node, counted from 1, and its load.
func ReadAbaqusLoad(lines *text.Lines) (*table.Table, error) {
	s := &scanner{Lines: lines}
	for len(s.rest) == 0 || bytes.HasPrefix(s.rest, []byte("**")) { // up to and including the keyword
		if err := s.needLine(); err != nil {
			return nil, err
		}
	}
	t, err := table.Read(lines, 3)
	if err != nil {
		return nil, err
	}
	if t.Cols != 3 {
		return nil, text.ErrorAt(t.Line(0), "an Abaqus load has a node, a degree of freedom and a value on each line; export it with FORMAT=MATRIX INPUT")
	}
	freedom := t.Values[1]
	for i := range t.Rows {
		if t.Values[3*i+1] != freedom {
			return nil, text.ErrorAt(t.Line(i), "%s", SeveralFreedoms)
		}
		t.Values[2*i], t.Values[2*i+1] = t.Values[3*i], t.Values[3*i+2]
	}
	t.Header, t.Cols, t.Values = nil, 2, t.Values[:2*t.Rows]
	return t, nil
}

// SeveralFreedoms is the refusal of Abaqus's MATRIX INPUT layout where a node is not one unknown.
const SeveralFreedoms = "the nodes have several degrees of freedom, whose order as unknowns the file does not give; " +
	"export it with FORMAT=COORDINATE"
