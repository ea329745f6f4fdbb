package input

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/ulikunitz/xz"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/machine/fault"
)

func save(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func compressed(t testing.TB, method, content string) string {
	var (
		b   strings.Builder
		w   io.WriteCloser
		err error
	)
	switch method {
	case "gzip":
		w = gzip.NewWriter(&b)
	case "xz":
		w, err = xz.WriterConfig{DictCap: 1 << 12}.NewWriter(&b)
	case "zstd":
		w, err = zstd.NewWriter(&b)
	default:
		return content
	}
	require.NoError(t, err)
	_, err = io.WriteString(w, content)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return b.String()
}

// sameMatrix returns one 4 × 6 matrix in every format.
func sameMatrix(t testing.TB) []string {
	files := []string{
		"1,0,-2,0,0,0\n0,3,0,0,0,4\n5,6,0,0,7,0\n0,0,0,-8,0,9\n",
		"%%MatrixMarket matrix coordinate real general\n4 6 9\n1 1 1\n1 3 -2\n2 2 3\n2 6 4\n3 1 5\n3 2 6\n3 5 7\n4 4 -8\n4 6 9\n",
	}
	for _, name := range []string{"matrix_f8.npy", "matrix_csc.npz"} {
		data, err := os.ReadFile("../numpy/testdata/" + name)
		require.NoError(t, err)
		files = append(files, string(data))
	}
	return files
}

func TestMatrixRecognisesFormatAndCompressionByContent(t *testing.T) {
	want := mat.NewDense(4, 6, []float64{1, 0, -2, 0, 0, 0, 0, 3, 0, 0, 0, 4, 5, 6, 0, 0, 7, 0, 0, 0, 0, -8, 0, 9})
	for k, file := range sameMatrix(t) {
		for _, method := range []string{"none", "gzip", "xz", "zstd"} {
			data := compressed(t, method, file)
			got, err := Matrix(save(t, data))
			require.NoError(t, err, "file %d, %s", k, method)
			assert.True(t, mat.Equal(want, got), "file %d, %s", k, method)

			for n := 6; method != "none" && n < len(data); n++ {
				_, err := parse(strings.NewReader(data[:n]), source{})
				require.ErrorIs(t, err, fault.ErrInvalid, "file %d, %s, cut to %d of %d bytes", k, method, n, len(data))
			}
		}
	}
}

func TestMatrixReadsPipes(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("pipes have no names under /dev/fd")
	}
	for _, file := range sameMatrix(t) {
		r, w, err := os.Pipe()
		require.NoError(t, err)
		_, err = w.WriteString(file)
		require.NoError(t, err)
		require.NoError(t, w.Close())
		got, err := Matrix(fmt.Sprint("/dev/fd/", r.Fd()))
		require.NoError(t, err)
		assert.Equal(t, 9.0, got.At(3, 5))
		require.NoError(t, r.Close())
	}
}

var refused = map[string]string{
	"save -v7":          "MATLAB 7.3 MAT-file, Platform: GLNXA64",
	"HDF5":              "\x89HDF\r\n\x1a\n",
	"Excel .xls":        "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
	"tar archive":       "A.mtx" + strings.Repeat("\x00", 252) + "ustar\x0000",
	"binary data":       "\x00\x00\x00\x00\x00\x00\xf0\x3f",
	"banner is missing": "%%MatrixMarkt matrix coordinate real general\n2 2 2\n1 1 4\n2 2 4\n",
	"line 2: the value": "1 2\n3 NaN\n",
}

func TestErrorsNameTheFileAndTheCause(t *testing.T) {
	for message, file := range refused {
		path := save(t, file)
		_, err := Matrix(path)
		assert.ErrorIs(t, err, fault.ErrInvalid, message)
		assert.ErrorContains(t, err, path+": ")
		assert.ErrorContains(t, err, message)
	}
	_, err := Vector(filepath.Join(t.TempDir(), "absent"))
	assert.ErrorIs(t, err, fault.ErrInvalid)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, err = Table(t.TempDir())
	assert.ErrorIs(t, err, fault.ErrInvalid)
}

func TestDecodersRefuseHugeWindows(t *testing.T) {
	data := []byte(compressed(t, "xz", "1\n"))
	header := data[12:][:4*(int(data[12])+1)]
	header[bytes.IndexByte(header, 0x21)+2] = 40 // 4 GiB
	binary.LittleEndian.PutUint32(header[len(header)-4:], crc32.ChecksumIEEE(header[:len(header)-4]))
	_, err := Vector(save(t, string(data)))
	assert.ErrorContains(t, err, "dictionary of 4095 MiB")

	_, err = Vector(save(t, "\x28\xb5\x2f\xfd\x00\xa8\x11\x00\x001\n")) // 2 GiB
	assert.ErrorContains(t, err, "window size")
}

func TestVectorTakesAColumnOrARow(t *testing.T) {
	for _, file := range []string{
		"1.5\n0\n2.5\n", "1.5,0,2.5\n", "u\n1,5\n0,0\n2,5\n", ",u\n0,1.5\n1,0\n2,2.5\n",
		"%%MatrixMarket matrix coordinate real general\n1 3 2\n1 1 1.5\n1 3 2.5\n",
	} {
		got, err := Vector(save(t, file))
		require.NoError(t, err, file)
		assert.Equal(t, []float64{1.5, 0, 2.5}, got, file)
	}
	_, err := Vector(save(t, "0,1.5\n1,2.5\n"))
	assert.ErrorContains(t, err, "found 2 × 2 numbers")
	assert.ErrorContains(t, err, "index=False")
}

func TestTableNamesTheSourceOfARow(t *testing.T) {
	path := save(t, "x;y\n1;2\n\n3;4\n")
	got, err := Table(path)
	require.NoError(t, err)
	assert.Equal(t, []string{"x", "y"}, got.Header)
	assert.Equal(t, [][]float64{{1, 2}, {3, 4}}, got.Rows)
	assert.Equal(t, path+": line 4", got.Where(1))

	got, err = Table("../numpy/testdata/matrix_f8.npy")
	require.NoError(t, err)
	assert.Nil(t, got.Header)
	assert.Equal(t, []float64{0, 3, 0, 0, 0, 4}, got.Rows[1])
	assert.Equal(t, "../numpy/testdata/matrix_f8.npy: row 2", got.Where(1))

	_, err = Table(save(t, "%%MatrixMarket matrix coordinate real general\n100000 100000 0\n"))
	assert.ErrorContains(t, err, "too large for a table")
}

func FuzzParse(f *testing.F) {
	for _, method := range []string{"none", "gzip", "xz", "zstd"} {
		for _, file := range sameMatrix(f) {
			f.Add(compressed(f, method, file))
		}
	}
	for _, file := range refused {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		if _, err := parse(strings.NewReader(file), source{}); err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
		}
	})
}
