package mtx

import (
	"bufio"
	"errors"
	"io"

	"github.com/parasine/parasine/internal/matrix/format/piece"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// ReadPiece reads the lines that begin in an equal run of the bytes of an uncompressed file of coordinates, or returns nil.
func ReadPiece(r piece.Request) *piece.Piece {
	lines, err := text.NewLines(io.NewSectionReader(r.File, 0, r.File.Size()))
	if err != nil {
		return nil
	}
	h, err := readHeader(lines)
	if err != nil || h.dense || h.vector {
		return nil
	}
	from, to := pieceStart(r, r.Index), pieceStart(r, r.Index+1)
	counter := pieceParser(r, h, from, to)
	if counter == nil {
		return nil
	}
	var listed int64
	for counter.nextFields() {
		listed++
	}
	p := pieceParser(r, h, from, to)
	if p == nil || listed < cutWindow { // too few to tell whether the last number is whole
		return nil
	}
	p.entries, p.appended = listed, 0
	// Whether a comma is a decimal mark depends on all the other pieces.
	if p.readEntries() != nil || p.numbers.HasComma() {
		return nil
	}
	t := &p.stored
	result := &piece.Piece{Rows: h.rows, Cols: h.cols, Listed: int(listed), Declared: int(h.entries)}
	if h.symmetry != general {
		result.HasMirroredLower, result.HasMirroredUpper = t.below > 0, t.above > 0
		t.mirror(h.symmetry)
	}
	result.Triplets = t.Triplets
	return result
}

// pieceParser returns a parser that stands before the first entry of a run of bytes, or nil.
func pieceParser(r piece.Request, h header, from, to int64) *parser {
	lines, err := text.NewLines(io.NewSectionReader(r.File, from, to-from))
	if err == nil && r.Index == 0 {
		_, err = readHeader(lines)
	}
	if err != nil {
		return nil
	}
	return &parser{header: h, lines: lines}
}

// pieceStart returns the offset of a piece's first line.
func pieceStart(r piece.Request, index int) int64 {
	size := r.File.Size()
	switch index {
	case 0:
		return 0
	case r.Count:
		return size
	}
	offset := size / int64(r.Count) * int64(index)
	rest := bufio.NewReader(io.NewSectionReader(r.File, offset, size-offset))
	for {
		skipped, err := rest.ReadSlice('\n')
		offset += int64(len(skipped))
		if !errors.Is(err, bufio.ErrBufferFull) {
			return offset
		}
	}
}
