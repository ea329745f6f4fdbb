// Package piece describes what one of several ranks reads of a file that holds a sparse matrix.
//
// A reader of pieces takes only sound files of the common kinds, and words no error. It declines all else, which is left
// to the format's reader of whole files.
package piece

import (
	"io"

	"github.com/parasine/parasine/internal/matrix/format/limit"
)

// A Request asks for one of so many pieces of a file.
type Request struct {
	File         *io.SectionReader
	Index, Count int
	// Name is the NAME of FILE:NAME, or empty.
	Name string
}

// A Piece is a run of the file's entries. The pieces follow each other as their indices do.
type Piece struct {
	limit.Triplets
	Rows, Cols int
	// The numbers of entries that the pieces have Listed must add up to the number that is Declared.
	Listed, Declared int
	// These say which triangle the piece has mirrored. A file whose pieces have mirrored both must be judged whole.
	HasMirroredLower, HasMirroredUpper bool
}
