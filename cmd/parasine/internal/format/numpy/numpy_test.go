package numpy

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/stream"
)

func read(data []byte) (sparse.CSR, error) {
	r, err := stream.Open(bytes.NewReader(data), nil)
	if err != nil {
		return sparse.CSR{}, err
	}
	if r.IsZip() {
		return ReadNPZ(data, int64(len(data)), "")
	}
	return ReadNPY(r)
}

func fixtures(t testing.TB) map[string][]byte {
	paths, err := filepath.Glob("testdata/matrix_*")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	files := map[string][]byte{}
	for _, path := range paths {
		files[path], err = os.ReadFile(path)
		require.NoError(t, err)
	}
	return files
}

func npy(descr, shape string, data []byte) []byte {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }\n", descr, shape)
	return slices.Concat(binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), uint16(len(header))), []byte(header), data)
}

func reals(values ...float64) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	return npy("<f8", fmt.Sprint(len(values), ","), data)
}

type arrays = map[string][]byte

func zipped(members arrays) []byte {
	var b bytes.Buffer
	z := zip.NewWriter(&b)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		w, _ := z.CreateHeader(&zip.FileHeader{Name: name})
		_, _ = w.Write(members[name])
	}
	_ = z.Close()
	return b.Bytes()
}

// identityWith returns a 2 × 2 identity in compressed rows, with some arrays replaced.
func identityWith(changes arrays) []byte {
	members := arrays{
		"format.npy": npy("|S3", "", []byte("csr")), "shape.npy": reals(2, 2),
		"indptr.npy": reals(0, 1, 2), "indices.npy": reals(0, 1), "data.npy": reals(1, 1),
	}
	maps.Copy(members, changes)
	return zipped(members)
}

func TestReadsWhatNumPyAndSciPyWrite(t *testing.T) {
	want := sparse.CSR{
		Rows: 4, Cols: 6, Start: []int{0, 2, 4, 7, 9},
		Index: []int32{0, 2, 1, 5, 0, 1, 4, 3, 5}, Value: []float64{1, -2, 3, 4, 5, 6, 7, -8, 9},
	}
	for path, data := range fixtures(t) {
		got, err := read(data)
		require.NoError(t, err, path)
		assert.Equal(t, want, got, path)

		for n := 0; n < len(data); n += 3 {
			_, err := read(data[:n])
			require.ErrorIs(t, err, fault.ErrInvalid, "%s cut to %d bytes", path, n)
		}
	}
}

func TestReadsOneDimensionAsAColumn(t *testing.T) {
	got, err := read(npy("|u1", "3L,", []byte{200, 0, 1}))
	require.NoError(t, err)
	assert.Equal(t, sparse.CSR{Rows: 3, Cols: 1, Start: []int{0, 1, 1, 2}, Index: []int32{0, 0}, Value: []float64{200, 1}}, got)
}

func TestReadsSparseVectorsAndStackedCoordinates(t *testing.T) {
	coo, byColumn := npy("|S3", "", []byte("coo")), npy("|u1", "2, 2", []byte{0, 0, 2, 0})
	byColumn = bytes.Replace(byColumn, []byte("False"), []byte("True "), 1)
	for name, changes := range map[string]arrays{
		"csr":              {"shape.npy": reals(3), "indptr.npy": reals(0, 2), "indices.npy": reals(0, 2)},
		"row and col":      {"shape.npy": reals(3), "format.npy": coo, "row.npy": reals(0, 0), "col.npy": reals(0, 2)},
		"coords":           {"shape.npy": reals(3), "format.npy": coo, "coords.npy": npy("|u1", "1, 2", []byte{0, 2})},
		"two rows":         {"shape.npy": reals(3, 1), "format.npy": coo, "coords.npy": npy("|u1", "2, 2", []byte{0, 2, 0, 0})},
		"in Fortran order": {"shape.npy": reals(3, 1), "format.npy": coo, "coords.npy": byColumn},
	} {
		changes["data.npy"], changes["_is_array.npy"] = reals(5, 7), npy("|b1", "", []byte{1})
		got, err := read(identityWith(changes))
		require.NoError(t, err, name)
		assert.Equal(t, sparse.CSR{Rows: 3, Cols: 1, Start: []int{0, 1, 1, 2}, Index: []int32{0, 0}, Value: []float64{5, 7}}, got, name)
	}
}

// The archives only declare their size, so one that passes the limit is then found to be cut short.
func TestConstantArraysAreJudgedByTheirSizeInMemory(t *testing.T) {
	for descr, message := range map[string]string{"<f8": "cut short", "|u1": "compression bomb"} {
		var b, packed bytes.Buffer
		deflater, _ := flate.NewWriter(&packed, flate.BestSpeed)
		_, _ = deflater.Write(npy(descr, "25000000,", make([]byte, 1<<16)))
		require.NoError(t, deflater.Close())
		z := zip.NewWriter(&b)
		w, err := z.CreateRaw(&zip.FileHeader{
			Name: "a.npy", Method: zip.Deflate, UncompressedSize64: 200e6, CompressedSize64: uint64(packed.Len()),
		})
		require.NoError(t, err)
		_, _ = w.Write(packed.Bytes())
		require.NoError(t, z.Close())
		_, err = read(b.Bytes())
		assert.ErrorContains(t, err, message)
	}
}

func TestRefusals(t *testing.T) {
	var bomb bytes.Buffer
	z := zip.NewWriter(&bomb)
	_, err := z.CreateRaw(&zip.FileHeader{Name: "a.npy", Method: zip.Deflate, UncompressedSize64: 1 << 31})
	require.NoError(t, err)
	require.NoError(t, z.Close())
	flipped := zipped(arrays{"a.npy": reals(1.5)})
	flipped[bytes.Index(flipped, []byte{0xf8, 0x3f})]--

	for message, data := range (arrays{
		"ends after 1 of the 100000000000 values": npy("<f8", "100000000000,", make([]byte, 8)),
		"impossible shape":                        npy("<f8", "4294967296, 4294967296", nil),
		"is empty":                                npy("<f8", "2000000000, 0", nil),
		"3 dimensions":                            npy("|u1", "1, 1, 1", []byte{1}),
		"complex":                                 npy("<c16", "1,", make([]byte, 16)),
		"save_npz, and a dense":                   npy("|O", "", nil),
		"holds text":                              npy("<U1", "1,", make([]byte, 4)),
		"astype(float)":                           npy("<f16", "1,", make([]byte, 16)),
		"more data follows":                       slices.Concat(reals(1), reals(2)),
		"entry [1, 0] is NaN":                     reals(1, math.NaN()),
		"entry [0, 0] is -Inf":                    npy("<f2", "", []byte{0, 0xfc}),
		"compression bomb":                        bomb.Bytes(),
		"checksum":                                flipped,
		".ods":                                    zipped(arrays{"content.xml": nil}),
		"unpack it":                               zipped(arrays{"A.mtx": nil}),
		"holds 2 arrays":                          zipped(arrays{"a.npy": reals(1), "b.npy": reals(2)}),
		"entry [1, 2] lies outside":               identityWith(arrays{"indices.npy": reals(0, 2)}),
		"indptr[1] is 3":                          identityWith(arrays{"indptr.npy": reals(0, 3, 2)}),
		"indptr must run from 0":                  identityWith(arrays{"indptr.npy": reals(0, 1, 1)}),
		"do not fit a 3 × 2":                      identityWith(arrays{"shape.npy": reals(3, 2)}),
		"with only 2 entries":                     identityWith(arrays{"shape.npy": reals(2, 2e9)}),
		"entry [1, 1] is +Inf":                    identityWith(arrays{"data.npy": reals(1, math.Inf(1))}),
		"sparse array has 3":                      identityWith(arrays{"shape.npy": reals(2, 2, 2)}),
		"coords must be 2 × 2":                    identityWith(arrays{"format.npy": npy("|S3", "", []byte("coo")), "coords.npy": reals(0, 1)}),
		`lacks the array "row"`:                   identityWith(arrays{"format.npy": npy("|S3", "", []byte("coo"))}),
		`"lil" is unknown`:                        identityWith(arrays{"format.npy": npy("|S3", "", []byte("lil"))}),
	}) {
		_, err := read(data)
		assert.ErrorIs(t, err, fault.ErrInvalid, message)
		assert.ErrorContains(t, err, message)
	}
}

func checkOutcome(t *testing.T, data []byte) {
	m, err := read(data)
	if err != nil {
		require.ErrorIs(t, err, fault.ErrInvalid)
		return
	}
	require.Len(t, m.Start, m.Rows+1)
	for k, j := range m.Index {
		require.True(t, j >= 0 && int(j) < m.Cols && m.Value[k]-m.Value[k] == 0)
	}
}

func FuzzFile(f *testing.F) {
	for _, data := range fixtures(f) {
		f.Add(data)
	}
	f.Fuzz(checkOutcome)
}

// FuzzSparseArrays reaches the code that the archive's checksums hide from FuzzFile.
func FuzzSparseArrays(f *testing.F) {
	f.Add("csr", "2,", []byte{2, 2}, []byte{0, 1, 2}, []byte{0, 1}, []byte{1, 1})
	f.Add("csc", "2,", []byte{2, 2}, []byte{0, 1, 2}, []byte{0, 1}, []byte{1, 1})
	f.Add("bsr", "1,2,2", []byte{2, 2}, []byte{0, 1}, []byte{0}, []byte{1, 2, 3, 4})
	f.Add("coo", "2,", []byte{2, 2}, []byte{0, 1}, []byte{0, 1}, []byte{1, 1})
	f.Add("csr", "2,", []byte{2}, []byte{0, 2}, []byte{0, 1}, []byte{1, 1})
	f.Add("coo", "2,", []byte{2}, []byte{}, []byte{0, 1}, []byte{1, 1})
	f.Add("dia", "2,2", []byte{2, 2}, []byte{0, 255}, []byte{}, []byte{1, 2, 3, 4})
	f.Fuzz(func(t *testing.T, format, dataShape string, shape, first, second, data []byte) {
		list := func(b []byte) []byte { return npy("|i1", fmt.Sprint(len(b), ","), b) }
		members := arrays{
			"format.npy": npy("|S3", "", []byte(format)), "shape.npy": list(shape), "data.npy": npy("|i1", dataShape, data),
			"indptr.npy": list(first), "row.npy": list(first), "offsets.npy": list(first),
			"indices.npy": list(second), "col.npy": list(second),
		}
		if len(first) == 0 {
			members["coords.npy"] = npy("|i1", fmt.Sprint(len(shape), ",", len(data)), second)
		}
		checkOutcome(t, zipped(members))
	})
}
