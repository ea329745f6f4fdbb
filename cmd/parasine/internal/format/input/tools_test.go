package input

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

const tools = "testdata/tools/"

var fourBySix = [][]float64{{1, 0, -2, 0, 0, 0}, {0, 3, 0, 0, 0, 4}, {5, 6, 0, 0, 7, 0}, {0, 0, 0, -8, 0, 9}}

func toolFile(t testing.TB, name string) string {
	data, err := os.ReadFile(tools + name)
	require.NoError(t, err)
	return string(data)
}

func assertRows(t *testing.T, want [][]float64, path string) {
	t.Helper()
	if got, err := Table(path); assert.NoError(t, err) {
		assert.Equal(t, want, got.Rows, path)
	}
}

func assertRefused(t *testing.T, message, path string) {
	t.Helper()
	_, err := Matrix(path)
	assert.ErrorIs(t, err, fault.ErrInvalid, message)
	assert.ErrorContains(t, err, message)
}

func TestToolsFilesHoldTheSameMatrix(t *testing.T) {
	for _, path := range []string{
		"octave4.mat:D", "octave4.mat:S", "big4.mat", "big6.mat:D", "big6.mat:S", "arrays.npz:D", "scipy.rua",
		"petsc32.bin:1", "petsc32.bin:3", "petsc64.bin:1",
	} {
		assertRows(t, fourBySix, tools+path)
	}
	for _, file := range []string{"octave6.mat", "octave7.mat", "octave.txt"} {
		for name, want := range map[string][][]float64{
			"D": fourBySix, "S": fourBySix, "s.in.S": fourBySix, "s.I": fourBySix, "s.F": fourBySix, "n": {{4}},
			"s.G": {{2, 0}, {0, 3}}, "s.P": {{0, 0, 1}, {1, 0, 0}, {0, 1, 0}}, "s.Q": {{0, 1, 0}, {0, 0, 1}, {1, 0, 0}},
			"s.t": {{0, 0.1, 0.2, 0.3}}, "s.L": {{1, 0, 0, 0, 0, 0}, {0, 1, 0, 0, 0, 1}, {1, 1, 0, 0, 1, 0}, {0, 0, 0, 0, 0, 1}},
		} {
			assertRows(t, want, tools+file+":"+name)
		}
		for name, message := range map[string]string{
			"": `"s.in.S" (4 × 6)`, "lines": "there is no matrix", "s": `"s.F" (4 × 6)`, "z": "it is complex", "words": "it is text",
			"c": "it is a cell array", "cube": "more than two dimensions", "many": "it is a struct array", "s.none": "it is empty",
		} {
			assertRefused(t, message, tools+file+":"+name)
		}
	}
}

func TestVectorNeedsNoNameIfOneVariableFits(t *testing.T) {
	for _, path := range []string{"one_fits.mat", "octave4.mat", "petsc32.bin", "petsc64.bin", "arrays.npz:v"} {
		got, err := Vector(tools + path)
		require.NoError(t, err)
		assert.Equal(t, []float64{1.5, 0, 2.5}, got, path)
	}
}

func TestToolsFilesAreRefusedWithTheCause(t *testing.T) {
	for path, message := range map[string]string{
		"one_fits.mat": `choose from "n" (1 × 1), "S" (4 × 6), "v" (3 × 1), "words" (text)`, "octave4.mat:z": "it is complex",
		"arrays.npz": `choose from "D", "v"`, "arrays.npz:w": `no array "w"`, "scipy.rua:A": `leave out ":A"`,
		"single.bin": "single precision", "complex.bin": "complex numbers", "absent.mat:A": "check the name",
	} {
		assertRefused(t, message, tools+path)
	}
}

func TestLibraryNamesTheFormatsThatOnlyTheCommandReads(t *testing.T) {
	for file, message := range map[string]string{
		"octave4.mat": "MATLAB", "octave7.mat": "MATLAB", "octave.txt": "Octave", "petsc64.bin": "PETSc", "scipy.rua": "Harwell",
	} {
		_, err := core.ReadMatrixMarket(strings.NewReader(toolFile(t, file)))
		assert.ErrorContains(t, err, message)
	}
}

func TestToolsTextInAnyEncodingAndLineEnd(t *testing.T) {
	for file, name := range map[string]string{"octave.txt": ":s.in.S", "scipy.rua": ""} {
		plain := toolFile(t, file)
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, "\n", "\r\n"))
		require.NoError(t, err)
		for _, data := range []string{wide, "\ufeff" + strings.ReplaceAll(plain, "\n", "\r"), compressed(t, "gzip", plain)} {
			assertRows(t, fourBySix, save(t, data)+name)
		}
	}
}

// A cut between two variables cannot be seen, but no cut may change the one that is read.
func TestCutFilesGiveNoOtherMatrix(t *testing.T) {
	for file, name := range map[string]string{
		"octave4.mat": "S", "big6.mat": "S", "one_fits.mat": "S", "octave.txt": "s.in.S", "petsc64.bin": "1", "scipy.rua": "",
	} {
		data := toolFile(t, file)
		for n := 160; n < len(data); n += 1 + len(data)/500 {
			if c, err := parse(strings.NewReader(data[:n]), source{name: name}); err != nil {
				require.ErrorIs(t, err, fault.ErrInvalid)
			} else if c.table == nil { // else the cut lies in the header
				values, err := c.values(file)
				require.NoError(t, err)
				require.Equal(t, slices.Concat(fourBySix...), values, "%s cut to %d bytes", file, n)
			}
		}
	}
}

// compressedMAT is a variable Z of doubles, whose data are so many zeros and then a 7.
func compressedMAT(t testing.TB, class, rows, cols, zeros uint32) []byte {
	var z bytes.Buffer
	w := zlib.NewWriter(&z)
	require.NoError(t, binary.Write(w, binary.BigEndian,
		[]uint32{14, 48 + 8*rows*cols, 6, 8, class, 0, 5, 8, rows, cols, 1<<16 | 1, 'Z' << 24, 9, 8 * rows * cols}))
	_, err := w.Write(make([]byte, 8*zeros))
	require.NoError(t, err)
	require.NoError(t, binary.Write(w, binary.BigEndian, 7.0))
	require.NoError(t, w.Close())
	return append(binary.BigEndian.AppendUint32([]byte{0, 0, 0, 15}, uint32(z.Len())), z.Bytes()...)
}

func TestMATChecksumAndBomb(t *testing.T) {
	const sparseClass, fullClass = 5, 6
	header := toolFile(t, "big6.mat")[:128]
	small := compressedMAT(t, fullClass, 2, 1, 1)
	assertRows(t, [][]float64{{0}, {7}}, save(t, header+string(small)))
	small[len(small)-1]++
	assertRefused(t, "checksum", save(t, header+string(small)))

	const rows, cols = 4 << 10, 3 << 10
	mostlyZeros, err := Matrix(save(t, header+string(compressedMAT(t, fullClass, rows, cols, rows*cols-1))))
	require.NoError(t, err)
	assert.Equal(t, 7.0, mostlyZeros.At(rows-1, cols-1))

	for _, class := range []uint32{sparseClass, fullClass} {
		path := save(t, header+string(compressedMAT(t, class, 200<<20, 1, rows*cols))+toolFile(t, "big6.mat")[128:])
		assertRefused(t, "compression bomb", path+":Z")
		assertRows(t, fourBySix, path+":S")
	}
}

// The file holds an index set, a matrix, a strided index set, a vector and an empty index set.
func TestPETScIndexSetsServeOnlyAsLists(t *testing.T) {
	const path, firstSetBytes, firstTwoBytes = tools + "petsc_sets.bin", 20, 160
	data := toolFile(t, "petsc_sets.bin")
	wide, err := binary.Append(nil, binary.BigEndian, []int64{1211218, 2, 0, 5})
	require.NoError(t, err)
	for list, want := range map[string][]float64{
		path + ":1": {3, 0, 2}, path + ":3": {1, 3}, save(t, data[:firstSetBytes]): {3, 0, 2},
		save(t, data[firstSetBytes:len(data)-8]): {1, 3}, save(t, string(wide)+toolFile(t, "petsc64.bin")): {0, 5},
	} {
		got, err := List(list)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	assertRows(t, fourBySix, path+":2")
	assertRows(t, fourBySix, save(t, data[:firstTwoBytes]))
	vector, err := Vector(path)
	require.NoError(t, err)
	assert.Equal(t, []float64{1.5, 0, 2.5}, vector)

	assertRefused(t, "it is an index set", path+":1")
	for list, message := range map[string]string{path: "3 index sets", path + ":5": "empty", save(t, data[:firstSetBytes-4]): "cut short"} {
		_, err := List(list)
		assert.ErrorContains(t, err, message)
	}
}

func TestMemoryFollowsTheDataOfToolsFiles(t *testing.T) {
	words := func(w ...uint32) string {
		b, err := binary.Append(nil, binary.BigEndian, w)
		require.NoError(t, err)
		return string(b)
	}
	const huge = math.MaxInt32
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, file := range []string{
		words(1000, huge, 9, 0, 2) + "A\x00",
		toolFile(t, "big6.mat")[:128] + words(14, huge, 6, huge),
		words(1211216, huge, huge, huge),
		"# name: A\n# type: matrix\n# rows: 2147483647\n# columns: 2147483647\n1\n",
		"title\n 1 1 1 1\nRUA 2147483647 2147483647 2147483647\n(1I5) (1I5) (1E9.1)\n    1\n",
	} {
		assertRefused(t, "cut short", save(t, file))
	}
	assertRefused(t, "taken for damage", save(t, "# name: A\n# type: sparse matrix\n# nnz: 0\n# rows: 2147483647\n# columns: 2\n"))
	runtime.ReadMemStats(&after)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(16<<20))
}

// harwellBoeing has the entries (1,1), (2,1) and (2,2), with indices that touch.
func harwellBoeing(kind, format, values string) string {
	return "title\n 3 1 1 1\n" + kind + " 2 2 3 0\n(3I1)  (3I1)  " + format + "\n134\n122\n" + values + "\n"
}

func TestHarwellBoeingFollowsFortran(t *testing.T) {
	for format, values := range map[string]string{
		"(1P,3D9.2)":        "-1.50D+00-2.00D+01 2.50D-01",
		"(3(1PE9.2))":       "-1.50E 00-0.20+002 2.50E-01",
		"(2(1X,ES10.2))":    "  -1.50E+00  -2.00E+01\n   2.50E-01",
		"(1P3F7.2)":         " -15.00-200.00    250",
		"(1X,SP,3E9.2)":     " -1.50E+00-2.00E+01+2.50E-01",
		"(1(2(E9.2),1X))":   "-1.50E+00-2.00E+01\n 2.50E-01",
		"(E9.2,2X,2(E9.2))": "-1.50E+00  -2.00E+01 2.50E-01",
		"(F4.1,1P,(F7.1))":  "-1.5-200.00\n    2.5",
		"(3e9.1)":           "-1.5e+00-2.0e+01 2.5e-01",
	} {
		assertRows(t, [][]float64{{-1.5, 0}, {-20, 0.25}}, save(t, harwellBoeing("RUA", format, values)))
		assertRows(t, [][]float64{{-1.5, -20}, {-20, 0.25}}, save(t, harwellBoeing("rsa", format, values)))
	}
	assertRows(t, [][]float64{{0, -2}, {2, 0}}, save(t, harwellBoeing("RZA", "(3F4.1)", " 0.0 2.0 0.0")))
	assertRows(t, [][]float64{{1, 1}, {1, 1}}, save(t, harwellBoeing("PSA", "", "")))
	assertRows(t, [][]float64{{7}}, save(t, "title\n 4 1 1 1 1\nRUA 1 1 1 0\n(2I2) (1I2) (1F4.1) (1F4.1)\nF  1\n 1 2\n 1\n 7.0\n 9.0\n"))

	sound := harwellBoeing("RUA", "(3F4.1)", " 1.0 2.0 3.0")
	for message, change := range map[string][2]string{
		"is complex": {"RUA", "CUA"}, "element by element": {"RUA", "RUE"}, "one triangle": {"RUA", "RZA"},
		"not understood": {"3F4.1", "3A4"}, "must rise": {"134", "133"}, "line 6: row 3": {"122", "123"},
		"not a finite number": {"2.0", "NaN"}, "promises 3 numbers": {" 3.0", ""}, "follows the 3 entries": {"3.0", "3.0\n 4.0"},
		"format \"(9999(": {"3F4.1", "9999(9999(9999(1X))),3F4.1"}, "format \"(3F4.1,(": {"3F4.1", "3F4.1,(1X)"},
		"no decimal point": {"F4.1)\n134\n122\n 1.0", "E4.1)\n134\n122\n   1"},
	} {
		assertRefused(t, message, save(t, strings.Replace(sound, change[0], change[1], 1)))
	}
}

func TestSplitPrefersTheLongestFileThatExists(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("names have no colons")
	}
	dir := t.TempDir()
	for _, name := range []string{"a", "a:b"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	for path, want := range map[string][2]string{
		"a:b": {"a:b", ""}, "a:c": {"a", "c"}, "a:b:c": {"a:b", "c"}, "a:c:d": {"a", "c:d"}, "b:c": {"b:c", ""},
	} {
		file, name := Split(filepath.Join(dir, path))
		assert.Equal(t, [2]string{filepath.Join(dir, want[0]), want[1]}, [2]string{file, name})
	}
}

func fuzzFiles(f *testing.F, files map[string]string) {
	for file, name := range files {
		f.Add(toolFile(f, file), name)
		f.Add(toolFile(f, file), "")
	}
	f.Fuzz(func(t *testing.T, file, name string) {
		c, err := parse(strings.NewReader(file), source{name: name, isList: len(name)%2 == 1})
		if err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
		} else if a := c.matrix; c.table == nil {
			_, err = core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
			require.NoError(t, err)
		}
	})
}

func FuzzMAT(f *testing.F) {
	fuzzFiles(f, map[string]string{"octave4.mat": "S", "big6.mat": "S", "octave6.mat": "s.L", "one_fits.mat": "S"})
}

func FuzzOctaveText(f *testing.F) { fuzzFiles(f, map[string]string{"octave.txt": "s.in.S"}) }

func FuzzPETSc(f *testing.F) {
	fuzzFiles(f, map[string]string{"petsc32.bin": "3", "petsc64.bin": "1", "petsc_sets.bin": "1"})
}

func FuzzHarwellBoeing(f *testing.F) {
	f.Add(harwellBoeing("RSA", "(1P,3D9.2)", "-1.50D+00-2.00D+01 2.50D-01"), "")
	f.Add(harwellBoeing("RUA", "(SP,1(2(E9.2),1X))", "-1.50E+00-2.00E+01\n+2.50E-01"), "")
	fuzzFiles(f, map[string]string{"scipy.rua": ""})
}
