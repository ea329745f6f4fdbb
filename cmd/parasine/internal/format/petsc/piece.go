package petsc

import (
	"encoding/binary"
	"io"
	"math"
	"strconv"

	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/piece"
)

const valueBytes = 8

// A location says where a sparse matrix lies in a file whose integers have the given width.
type location struct {
	rows, cols, stored, width int64
	// These are offsets.
	lengths, columns, values int64
}

// ReadPiece reads an equal run of the rows of a sparse matrix, or returns nil.
func ReadPiece(r piece.Request) *piece.Piece {
	l := locate(r.File, r.Name)
	if l == nil || limit.Shape(l.rows, l.cols, l.stored) != nil {
		return nil
	}
	first, end := parallel.Share(int(l.rows), r.Count, r.Index)
	lengths := integers{readRun(r.File, l.lengths, l.width*int64(end)), l.width}
	if lengths.data == nil {
		return nil
	}
	var before, listed int64
	for i := range int64(end) {
		length := lengths.at(i)
		switch {
		case length < 0 || length > l.stored-before-listed:
			return nil
		case i < int64(first):
			before += length
		default:
			listed += length
		}
	}
	columns := integers{readRun(r.File, l.columns+l.width*before, l.width*listed), l.width}
	values := readRun(r.File, l.values+valueBytes*before, valueBytes*listed)
	if columns.data == nil || values == nil {
		return nil
	}
	p := &piece.Piece{Rows: int(l.rows), Cols: int(l.cols), Listed: int(listed), Declared: int(l.stored)}
	p.Reserve(p.Listed)
	var k int64
	for i := first; i < end; i++ {
		for range lengths.at(int64(i)) {
			j := columns.at(k)
			if j < 0 || j >= l.cols {
				return nil
			}
			p.Add(i, int(j), math.Float64frombits(binary.BigEndian.Uint64(values[valueBytes*k:])))
			k++
		}
	}
	return p
}

// locate finds the named matrix, or the only object. It returns nil unless sparse matrices, vectors and index sets fill the file exactly.
func locate(file *io.SectionReader, name string) (found *location) {
	const matrixHeader, vectorHeader = 4, 2 // integers
	width := int64(4)
	if head := readRun(file, 0, width); head != nil && binary.BigEndian.Uint32(head) == 0 {
		width = 8
	}
	offset, number := int64(0), 0
	for offset < file.Size() {
		number++
		header := integers{readRun(file, offset, min(matrixHeader*width, file.Size()-offset)), width}
		isSize := func(k int64) bool { return k < header.count() && 0 <= header.at(k) && header.at(k) <= file.Size() }
		switch {
		case isSize(1) && header.at(0) == vectorClass:
			offset += vectorHeader*width + valueBytes*header.at(1)
		case isSize(1) && header.at(0) == indexSetClass:
			offset += (vectorHeader + header.at(1)) * width
		case isSize(1) && isSize(3) && header.at(0) == matrixClass:
			l := &location{rows: header.at(1), cols: header.at(2), stored: header.at(3), width: width, lengths: offset + matrixHeader*width}
			l.columns = l.lengths + width*l.rows
			l.values = l.columns + width*l.stored
			offset = l.values + valueBytes*l.stored
			if name == "" || name == strconv.Itoa(number) {
				found = l
			}
		default:
			return nil
		}
	}
	if offset > file.Size() || name == "" && number > 1 {
		return nil
	}
	return found
}

// readRun returns nil if the bytes cannot be read.
func readRun(file *io.SectionReader, offset, length int64) (data []byte) {
	if limit.Allocate(float64(length), func() { data = make([]byte, length) }) != nil {
		return nil
	}
	if n, _ := file.ReadAt(data, offset); n < len(data) {
		return nil
	}
	return data
}
