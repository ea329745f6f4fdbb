package input

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/machine/fault"
)

// layoutCases have a semicolon for each line end. The result is a matrix in that notation, or a part of an error.
var layoutCases = []struct {
	use          Use
	unknowns     int
	listed       []float64
	file, suffix string
	result       string
}{
	{Square, 2, nil, "1 1 4;2 1 -1;2 2 3;1 1 1", "", "5 0;-1 3"},
	{Square, 2, nil, "0 0 4;1 0 -1;1 1 3", "", "4 0;-1 3"},
	{Square, 3, nil, "1 1 4;2 1 -1;2 2 3;3 3 0", "", "4 0 0;-1 3 0;0 0 0"},
	{Square, 4, nil, "1 1 4;2 2 3", "", "end at number 2"},
	{Square, 3, nil, "1 1 4;2 2 3", ":triplets0", "0 0 0;0 4 0;0 0 3"},
	{Square, 3, nil, "0 0 4;2 2 3", ":triplets1", "an index is 0"},
	{Square, 3, nil, "1 1 4;2 2 3;3 3 5", "", ":triplets1 if"},
	{Square, 3, nil, "1 1 4;2 2 3;3 3 5", ":triplets1", "4 0 0;0 3 0;0 0 5"},
	{Square, 3, nil, "1 1 4;2 2 3;3 3 5", ":dense", "1 1 4;2 2 3;3 3 5"},
	{Square, 3, nil, "row col value;1 1 4;2 2 3;3 3 5", "", "4 0 0;0 3 0;0 0 5"},
	{Square, 3, nil, "2 1 0;1 2 1;0 1 2", "", "2 1 0;1 2 1;0 1 2"},
	{Square, 3, nil, "1 0 0;1 2 1;0 0 1", "", "1 0 0;1 2 1;0 0 1"},
	{Square, 2, nil, "2 2 3;1 1 4;2 2 5", "", "the sizes and the number of entries"},
	{Square, 2, nil, "1 11 1 11 4;2 11 1 11 -1;2 11 2 11 3", "", "4 0;-1 3"},
	{Square, 2, nil, "1 1 1 1 4;1 2 1 2 4;2 1 2 1 4;2 2 2 2 4;2 1 1 1 1;2 2 1 2 1", "", "FORMAT=COORDINATE"},
	{Diagonal, 3, nil, "4;0;5", "", "4 0 0;0 0 0;0 0 5"},
	{Diagonal, 3, nil, "3 5;1 4;2 6", "", "4 0 0;0 6 0;0 0 5"},
	{Diagonal, 4, nil, "1 1 4;4 1 5", "", "4 0 0 0;0 0 0 0;0 0 0 0;0 0 0 5"},
	{Columns, 4, nil, "2 1 6;1 1 5;3 1 0;4 1 8", "", "5;6;0;8"},
	{Columns, 4, nil, "1 1 5;1 2 6;1 3 7;1 4 8", "", "5;6;7;8"},
	{Columns, 4, nil, "2 1 5;3 2 6", "", "0 0;5 0;0 6;0 0"},
	{Columns, 4, nil, "2 1 5;4 3 0", "", "0 0 0;5 0 0;0 0 0;0 0 0"},
	{Columns, 4, nil, "2 1 5;3 1 0", "", "end at number 3"},
	{Columns, 4, nil, "1 1 5;1 2 6", "", "end at number 1"},
	{Columns, 4, nil, "2 1 5;5 1 6", "", "an index is 5"},
	{Columns, 4, nil, "1 1 5;2 1 6;1 2 7;2 2 8", "", ":triplets1 if"},
	{Columns, 3, nil, "3 5;1 4;2 6", "", ":numbered1 if"},
	{Columns, 8, nil, "101 1;102 1;103 1;105 1;106 1;107 1;108 1;109 1", "", ":numbered1 if"},
	{Columns, 3, nil, "node value;2 5;0 4;1 6", "", "4;6;5"},
	{Columns, 3, nil, "value node;0.5 2;4 0;6 1", "", "make it the first"},
	{Columns, 4, nil, "node value;2 5;3 4", "", "numbers 2 of the 4"},
	{Columns, 4, nil, "2 5;3 4", ":numbered1", "0;5;4;0"},
	{Columns, 4, nil, "2 5;2 4", ":numbered1", "twice"},
	{Columns, 3, nil, "1 0 0;0 1 0;0 0 1", "", "1 0 0;0 1 0;0 0 1"},
	{Columns, 4, nil, "1 0 0;0 1 0;0 0 1;0 0 0", "", "1 0 0;0 1 0;0 0 1;0 0 0"},
	{Columns, 4, nil, "10 1;20 0;30 0;40 2", "", "10 1;20 0;30 0;40 2"},
	{Columns, 5, []float64{4, 2}, "3 20;5 30", "", ":numbered1 if"},
	{Columns, 5, []float64{3, 2}, "node value;3 20;4 30", "", "0;0;20;30;0"},
	{Columns, 5, []float64{3, 2}, "id value;1 20;0 30", "", "30;20"},
	{Columns, 5, []float64{1, 3}, "2 1 20", "", "if it is one triplet"},
	{Columns, 5, []float64{1, 3}, "i j v;2 1 20", "", "places in the list"},
	{Rows, 4, nil, "1 2 5;2 3 6", "", "0 5 0 0;0 0 6 0"},
	{Rows, 4, nil, "1 0.5;2 0;4 0.25;3 1", "", "0.5 0 1 0.25"},
	{Column, 3, nil, "2 5;0 4;1 6", "", "4;6;5"},
	{Column, 3, nil, "3,5;1,4;2,6", "", "ambiguous"},
	{Column, 3, nil, "3,5;1,4;2,6", ":numbered1", "4;6;5"},
	{Points, 2, nil, "2 1 2 3;1 4 5 6", "", "4 5 6;1 2 3"},
	{Points, 3, nil, "1 0 0;2 0.5 0;3 0 1", "", ":numbered1 if"},
	{Points, 3, nil, "x y;1 0;2 0.5;3 0", "", "1 0;2 0.5;3 0"},
	{Points, 4, nil, "0 0;1 0;0 1;1 1", "", "0 0;1 0;0 1;1 1"},
}

// numbersIn returns nil unless the text is a matrix.
func numbersIn(text string) *mat.Dense {
	rows := strings.Split(text, ";")
	values := make([]float64, 0, len(text))
	for word := range strings.FieldsSeq(strings.Join(rows, " ")) {
		var v float64
		if _, err := fmt.Sscanf(word+"\n", "%g\n", &v); err != nil {
			return nil
		}
		values = append(values, v)
	}
	return mat.NewDense(len(rows), len(values)/len(rows), values)
}

func asNPY(t *testing.T, a *mat.Dense) string {
	rows, cols := a.Dims()
	b := bytes.NewBufferString("\x93NUMPY\x01\x00\x76\x00")
	fmt.Fprintf(b, "%-117s\n", fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%d, %d), }", rows, cols))
	require.NoError(t, binary.Write(b, binary.LittleEndian, a.RawMatrix().Data))
	return b.String()
}

func TestIndicesAreAppliedOrRefusedButNeverTakenForValues(t *testing.T) {
	for _, c := range layoutCases {
		forms := []string{strings.ReplaceAll(c.file, ";", "\n") + "\n"}
		if a := numbersIn(c.file); a != nil {
			forms = append(forms, asNPY(t, a))
		}
		for _, form := range forms {
			var got mat.Matrix
			f, err := Open(save(t, form)+c.suffix, c.use)
			if err == nil {
				got, err = f.Matrix(Want{c.use, c.unknowns, c.listed})
			}
			if want := numbersIn(c.result); want == nil {
				assert.ErrorIs(t, err, fault.ErrInvalid, c.file)
				assert.ErrorContains(t, err, c.result, c.file)
			} else if assert.NoError(t, err, c.file) {
				assert.True(t, mat.Equal(want, got), "%s gives\n%v", c.file, mat.Formatted(got))
			}
		}
	}
}

func FuzzLayout(f *testing.F) {
	for _, c := range layoutCases {
		f.Add(strings.ReplaceAll(c.file, ";", "\n"), strings.TrimPrefix(c.suffix, ":"), uint8(c.use), uint8(c.unknowns), c.listed != nil)
	}
	f.Fuzz(func(t *testing.T, text, suffix string, use, unknowns uint8, hasList bool) {
		c, err := parse(strings.NewReader(text), source{})
		if err != nil {
			return
		}
		c.stated = suffixes[suffix]
		file, w := &File{content: c}, Want{Use: Use(use) % (Points + 1), Unknowns: int(unknowns)}
		if hasList && w.Use == Columns {
			w.Listed = []float64{3, 1}
		}
		file.Order(Diagonal)
		if _, err := file.Matrix(w); err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
		}
	})
}
