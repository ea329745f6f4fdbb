package listing

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

const (
	coo   = "#  HashMatrix Matrix (COO) 0x5610\n#    n       m        nnz     half     fortran   state  \n"
	morse = "# Sparse Matrix (Morse)  0x5610\n# first line: n m (is symmetic) nnz \n"
	petsc = "%Mat Object: 1 MPI process\n%  type: seqaij\n% Size = 2 3 \n% Nonzeros = 1 \nzzz = zeros(2,3);\nzzz = [\n"
)

var sound = map[string][][]float64{
	coo + "2 3 2 0 0 0 0 \n  0  1 -1.5\n  1  0 2\n": {{0, -1.5, 0}, {2, 0, 0}},
	coo + "2 2 2 1 1 0 0 \n  1  1 4\n  2  1 2\n":    {{4, 2}, {2, 0}},
	morse + "2 2 0  2\n 1 2 3\n 2 2 5\n":            {{0, 3}, {0, 5}},
	morse + "2 2 1  2\n 2 1 3\n 2 2 5\n":            {{0, 3}, {3, 5}},
	"6\t\n\t  1\t  2\t  0\t  4\t  5\n\t7.5\t\n":     {{1}, {2}, {0}, {4}, {5}, {7.5}},
	"3\n1 2 3\n":     {{1}, {2}, {3}},
	"1\t\n\t  7\t\n": {{7}},
	"3 2\t\n\t   1   2\n\t   3   4\n\t   5   6\n":                           {{1, 2}, {3, 4}, {5, 6}},
	petsc + "1 2  5.0e-01\n2 3  0.0e+00\n];\n A = spconvert(zzz);\n":        {{0, 0.5, 0}, {0, 0, 0}},
	"%Vec Object: b 1 MPI process\n%  type: seq\nb = [\n1.5e+00\n0.0\n];\n": {{1.5}, {0}},
}

var damaged = map[string]string{
	coo + "2 2 2000000000 0 0 0 0\n0 0 1\n":          "cut short",
	coo + "2000000000 2000000000 1 0 0 0 0\n0 0 1\n": "taken for damage",
	coo + "2 2 1 0 0 0 0\n2 0 1\n":                   "line 4: entry (2, 0) lies outside",
	coo + "2 3 1 1 0 0 0\n0 2 1\n":                   "cannot be symmetric",
	coo + "2 2 1 0 0 0 0\n0 0 (1,2)\n":               "a real value",
	coo + "2 2 2 0 0 0 0\n0 0 1e308\n0 0 1e308\n":    "add up to more",
	morse + "2 2 0 1\n1 1 1\n2 2 1\n":                "follows the last entry",
	"3\t\n\t1\t2\t3\t4\n":                            "follows the last entry",
	"3\t\n\t1\tnan\t3\n":                             "line 2",
	petsc + "1 1 1\n2 2 1\n2 3 1\n":                  `in place of "];"`,
	"Vec Object: 1 MPI process\n  type: seq\n1.\n":   "ascii_matlab",
	"*CLOAD, REAL\n1,1, 0.5\n1,2, 0.5\n":             "line 3: the nodes have several",
}

// read returns an empty matrix for text in none of the formats.
func read(t *testing.T, file string) (a sparse.CSR, err error) {
	t.Helper()
	switch lines, err := text.NewLines(strings.NewReader(file)); {
	case err != nil:
		return a, err
	case IsFreeFEMMatrix(lines):
		return ReadFreeFEMMatrix(lines)
	case IsFreeFEMArray(lines):
		return ReadFreeFEMArray(lines)
	case IsPETSc(lines):
		return ReadPETSc(lines)
	case IsAbaqusLoad(lines):
		_, err := ReadAbaqusLoad(lines)
		return a, err
	}
	return a, nil
}

func TestListingsAreReadInAnyEncoding(t *testing.T) {
	for file, want := range sound {
		utf16 := "\xff\xfe" + strings.Join(strings.Split(file, ""), "\x00") + "\x00"
		for _, form := range []string{file, "\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"), strings.ReplaceAll(file, "\n", "\r"), utf16} {
			got, err := read(t, form)
			require.NoError(t, err, "%q", form)
			assert.Equal(t, sparse.FromDense(len(want), len(want[0]), func(i, j int) float64 { return want[i][j] }), got, "%q", form)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	for file, message := range damaged {
		_, err := read(t, file)
		assert.ErrorIs(t, err, fault.ErrInvalid, file)
		assert.ErrorContains(t, err, message, file)
	}
}

func TestTablesAreLeftAlone(t *testing.T) {
	for _, file := range []string{"2\n1\n3\n", "1\t\n2\t\n", "2 2\n1 2\n3 4\n", "2\n1,5\n2,5\n"} {
		a, err := read(t, file)
		require.NoError(t, err, file)
		assert.Zero(t, a.Rows, file)
	}
}

func FuzzRead(f *testing.F) {
	for file := range sound {
		f.Add(file)
	}
	for file := range damaged {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		a, err := read(t, file)
		if err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
		}
		for _, v := range a.Value {
			require.False(t, math.IsNaN(v-v))
		}
	})
}
