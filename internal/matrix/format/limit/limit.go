// Package limit holds the bounds that keep a damaged file from exhausting memory, and refuses a sound file that does not fit.
// The bounds are listed for users in docs/formats.md.
package limit

import (
	"math"

	"github.com/parasine/parasine/internal/machine/fault"
)

const (
	// LineBytes is the length of the longest line of text.
	LineBytes = 64 << 20
	// Entries is the most entries that a sparse matrix may declare.
	Entries = math.MaxInt32
	// Unbacked is the most rows, columns or zeros that may be allocated with no data in the file behind them.
	Unbacked = 32_000_000
	// TableValues is the most numbers in a text table.
	TableValues = 100_000_000
	// TableRows is the most rows in a table that is held row by row.
	TableRows = 10_000_000
	// SheetCells is the most cells in a workbook, with the empty ones to the left of others.
	SheetCells = 20_000_000
	// WindowBytes is the largest history that xz or zstd data may ask the decoder to keep.
	WindowBytes = 128 << 20

	freeExpansion  = 64 << 20
	expansionRatio = 200
	freeArrayBytes = 1 << 30
	freeWords      = 8_000_000
	wordsPerByte   = 30
)

// Shape checks the size of a matrix for which a file holds the given number of entries.
func Shape(rows, cols, entries int64) error {
	switch longer := max(rows, cols); {
	case min(rows, cols) < 0 || longer > math.MaxInt32:
		return fault.Invalidf("a matrix cannot be %d × %d: each size must lie between 0 and %d", rows, cols, math.MaxInt32)
	case longer-Unbacked > entries:
		return fault.Invalidf("a %d × %d matrix with only %d entries is taken for damage, since a size may exceed "+
			"the number of entries by %d at most; check the sizes", rows, cols, entries, Unbacked)
	}
	return nil
}

// Expansion checks that compressed data has not grown further than real data does, in bytes or in words of text.
// Words have their own bound because one of two bytes takes many times that to parse and store.
func Expansion(compressed, expanded, words int64) error {
	if expanded > freeExpansion+expansionRatio*compressed || words > freeWords+wordsPerByte*compressed {
		return bomb(compressed, expanded)
	}
	return nil
}

// Inflation is [Expansion] for data that pass by and are not kept. It admits all that one layer of deflate can give.
func Inflation(compressed, expanded int64) error {
	const deflateRatio = 1032
	if expanded > freeExpansion+deflateRatio*compressed {
		return bomb(compressed, expanded)
	}
	return nil
}

func bomb(compressed, expanded int64) error {
	return fault.Invalidf("%d compressed bytes expand to over %d MiB, as in a compression bomb; "+
		"if the file is sound, store it without compression", compressed, expanded>>20)
}

// ArrayExpansion is [Expansion] for binary arrays, where widened is their size with 8 bytes or more to a number.
// A matrix with constant coefficients shrinks as far as any bomb does, so only its size can tell it from one.
func ArrayExpansion(compressed, expanded, widened int64) error {
	if widened <= freeArrayBytes {
		return nil
	}
	return Expansion(compressed, expanded, 0)
}
