package numpy

import (
	"archive/zip"
	"io"
	"slices"
	"strings"

	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/piece"
)

// ReadPiece reads a run of the entries of a SciPy matrix in the CSR, CSC or COO format, or returns nil.
func ReadPiece(r piece.Request) *piece.Piece {
	directory, err := zip.NewReader(r.File, r.File.Size())
	if err != nil || r.Name != "" {
		return nil
	}
	z := pieceReader{directory.File, r}
	if !z.isSound() {
		return nil
	}
	format, formatErr := z.array("format")
	shape, shapeErr := z.numbers("shape")
	data := z.run("data", 0, 0)
	if formatErr != nil || shapeErr != nil || data == nil {
		return nil
	}
	t, err := newTriplets(shape[0], data)
	if err != nil || t.isVector {
		return nil
	}
	var listed int
	isRead := false
	switch name := strings.ReplaceAll(string(format.data), "\x00", ""); name {
	case "csr", "csc":
		listed, isRead = z.readCompressed(t, name == "csc")
	case "coo":
		listed, isRead = z.readCoordinates(t)
	}
	if !isRead {
		return nil
	}
	return &piece.Piece{Triplets: t.stored, Rows: t.rows, Cols: t.cols, Listed: listed, Declared: data.len}
}

type pieceReader struct {
	archive
	piece.Request
}

// isSound judges the sizes of the arrays, and the checksums of those that fall to this piece. A checksum covers a whole array.
func (z pieceReader) isSound() bool {
	if slices.ContainsFunc(z.archive, func(f *zip.File) bool { return !strings.HasSuffix(f.Name, ".npy") }) {
		return false
	}
	if z.checkExpansion(z.File.Size()) != nil {
		return false
	}
	for k := z.Index; k < len(z.archive); k += z.Count {
		r, err := z.archive[k].Open()
		if err != nil {
			return false
		}
		_, err = io.Copy(io.Discard, r)
		if r.Close() != nil || err != nil {
			return false
		}
	}
	return true
}

// run returns a list of numbers with only its elements from first to end−1 for data, or nil.
func (z pieceReader) run(name string, first, end int) *array {
	f := z.find(name + ".npy")
	if f == nil {
		return nil
	}
	r, err := f.Open()
	if err != nil {
		return nil
	}
	defer func() { _ = r.Close() }()
	rest := &io.LimitedReader{R: r, N: int64(f.UncompressedSize64)}
	a, err := beginArray(rest)
	if err != nil || a.decode == nil || len(a.shape) != 1 || end > a.len || rest.N != int64(a.len)*int64(a.size) {
		return nil
	}
	length := (end - first) * a.size
	if limit.Allocate(float64(length), func() { a.data = make([]byte, length) }) != nil {
		return nil
	}
	skipped := int64(first) * int64(a.size)
	source := io.Reader(rest)
	if f.Method == zip.Store {
		var start int64
		start, err = f.DataOffset()
		headerBytes := int64(f.UncompressedSize64) - rest.N
		source = io.NewSectionReader(z.File, start+headerBytes+skipped, int64(length))
	} else {
		_, err = io.CopyN(io.Discard, rest, skipped)
	}
	if err == nil {
		_, err = io.ReadFull(source, a.data)
	}
	if err != nil {
		return nil
	}
	return a
}

// readEntries gives t the values from first to end−1, and returns the same run of each named list of indices, or nil.
func (z pieceReader) readEntries(t *triplets, first, end int, names ...string) (indices []*array) {
	t.data = z.run("data", first, end)
	if t.data == nil {
		return nil
	}
	for _, name := range names {
		a := z.run(name, first, end)
		if a == nil || a.len != t.data.len {
			return nil
		}
		indices = append(indices, a)
	}
	t.stored.Reserve(end - first)
	return indices
}

// readCompressed reads an equal run of the rows, or of the columns.
func (z pieceReader) readCompressed(t *triplets, byColumn bool) (listed int, isRead bool) {
	major := t.rows
	if byColumn {
		major = t.cols
	}
	first, end := parallel.Share(major, z.Count, z.Index)
	indptr := z.run("indptr", first, end+1)
	if indptr == nil || indptr.len != major+1 {
		return 0, false
	}
	starts := make([]int, end-first+1)
	for p := range starts {
		if !isWhole(indptr.at(p)) {
			return 0, false
		}
		starts[p] = int(indptr.at(p))
	}
	from, to := starts[0], starts[end-first]
	if from < 0 || !slices.IsSorted(starts) {
		return 0, false
	}
	indices := z.readEntries(t, from, to, "indices")
	if indices == nil {
		return 0, false
	}
	for p := range end - first {
		for k := starts[p] - from; k < starts[p+1]-from; k++ {
			i, j := float64(first+p), indices[0].at(k)
			if byColumn {
				i, j = j, i
			}
			if t.add(i, j, k) != nil {
				return 0, false
			}
		}
	}
	return to - from, true
}

// readCoordinates reads an equal run of the entries.
func (z pieceReader) readCoordinates(t *triplets) (listed int, isRead bool) {
	first, end := parallel.Share(t.data.len, z.Count, z.Index)
	indices := z.readEntries(t, first, end, "row", "col")
	if indices == nil || z.find("coords.npy") != nil {
		return 0, false
	}
	for k := range end - first {
		if t.add(indices[0].at(k), indices[1].at(k), k) != nil {
			return 0, false
		}
	}
	return end - first, true
}
