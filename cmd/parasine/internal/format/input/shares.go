package input

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/format/numpy"
	"github.com/parasine/parasine/cmd/parasine/internal/format/petsc"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/mtx"
	"github.com/parasine/parasine/internal/matrix/format/piece"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// ReadPiece reads one of so many pieces of a square sparse matrix. It returns nil if the file must be read whole: if it is
// small, damaged, a pipe, or of another kind.
func ReadPiece(path string, index, count int) *piece.Piece {
	name, part := Split(path)
	f, size, _ := openRegular(name)
	if f == nil {
		return nil
	}
	defer func() { _ = f.Close() }()
	r := piece.Request{File: io.NewSectionReader(f, 0, size), Index: index, Count: count, Name: part}
	var first [1]byte
	_, _ = f.ReadAt(first[:], 0) // the reader meets the same error
	var p *piece.Piece
	switch {
	case first[0] == '%' && part == "":
		p = mtx.ReadPiece(r)
	case first[0] == 'P':
		p = numpy.ReadPiece(r)
	case first[0] == 0:
		p = petsc.ReadPiece(r)
	}
	// The columns of a small matrix may be indices.
	if p == nil || p.Rows != p.Cols || p.Rows < fewRows || !p.IsComplete() {
		return nil
	}
	return p
}

// JoinPieces gives each rank its rows of the matrix whose pieces the ranks have read. It returns nil on all ranks if the
// file must be read whole. It is collective.
func JoinPieces(ranks *spread.Ranks, path string, p *piece.Piece) (*spread.Matrix, error) {
	if ranks.Any(p == nil) {
		return nil, ranks.Agree(nil)
	}
	if ranks.Sum(p.Listed) != p.Declared || ranks.Any(p.HasMirroredLower) && ranks.Any(p.HasMirroredUpper) {
		return nil, ranks.Agree(nil)
	}
	const bytesInTransit = 48 // an entry as it is sorted, sent, received and stored
	entries := max(len(p.V), ranks.Sum(len(p.V))/ranks.Size)
	err := limit.Room(bytesInTransit*float64(entries) + limit.MatrixBytes(p.Rows/ranks.Size, 0))
	if err != nil {
		err = inFile(path, err)
	}
	if err := ranks.Agree(err); err != nil {
		return nil, err
	}
	a := spread.FromTriplets(ranks, p.Rows, p.Cols, p.I, p.J, p.V)
	if ranks.Any(slices.ContainsFunc(a.Own.Value, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })) {
		a = nil
	}
	return a, ranks.Agree(nil)
}

// Sample tells files apart without reading them whole: by their size, and their first and last bytes. All pipes are alike.
func Sample(path string) (string, error) {
	const sampleBytes = 1 << 20
	name, part := Split(path)
	f, size, err := openRegular(name)
	if err != nil {
		return "", inFile(path, err)
	}
	if f == nil {
		return part, nil
	}
	defer func() { _ = f.Close() }()
	hash := sha256.New()
	ends := io.MultiReader(io.NewSectionReader(f, 0, sampleBytes), io.NewSectionReader(f, max(size-sampleBytes, sampleBytes), sampleBytes))
	if _, err := io.Copy(hash, ends); err != nil {
		return "", inFile(path, err)
	}
	return fmt.Sprintf("%q %d %x", part, size, hash.Sum(nil)), nil
}

// openRegular returns nil for what is no regular file. Opening a pipe would block, or take its content away.
func openRegular(name string) (f *os.File, size int64, err error) {
	info, err := os.Stat(name)
	if err != nil || !info.Mode().IsRegular() {
		return nil, 0, err
	}
	f, err = os.Open(name)
	return f, info.Size(), err
}
