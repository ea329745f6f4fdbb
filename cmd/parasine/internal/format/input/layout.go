package input

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

// fewRows is the length below which values may well look like indices by chance.
const fewRows = 8

var (
	nodeName   = regexp.MustCompile(`(?i)^(node|point|vertex|dof|unknown|row)?[ _]?(i|n|id|idx|index|no|nr|number|label)\.?$|^(node|point|vertex|dof|unknown|row)s?$`)
	columnName = regexp.MustCompile(`(?i)^(j|col|column)s?([ _]?(idx|index))?$`)
	xName      = regexp.MustCompile(`(?i)^x(\PL|$)`)
)

// layoutFor decides what the columns mean: by what is stated, then by the header, and last by the numbers.
func (f *File) layoutFor(w Want) (layout, error) {
	if f.stated.layout != "" {
		return f.stated.layout, nil
	}
	rows, cols := f.dims()
	if cols < 2 || w.Use <= Diagonal && cols > 5 {
		return dense, nil
	}
	var names []string
	if f.table != nil {
		names = f.table.Header
	}
	if w.Use == Points && names != nil && nodeName.MatchString(names[0]) {
		return numbered, nil
	}
	for j, name := range names {
		if j > 0 && nodeName.MatchString(name) && len(name) > 1 && !nodeName.MatchString(names[0]) && f.indicesIn(j) != nil {
			return "", fmt.Errorf("the column %s seems to number the unknowns; make it the first, or write %s:dense if it holds values", text.Quote(name), f.path)
		}
	}
	first := f.indicesIn(0)
	if first == nil {
		return dense, nil
	}
	t, err := f.indexPairs(w.Use)
	if errors.Is(err, errSeveralFreedoms) && rows > cols {
		return "", err
	}
	hasPairs := err == nil
	if names != nil {
		switch {
		case w.Use == Points && xName.MatchString(names[0]):
			return dense, nil
		case !nodeName.MatchString(names[0]):
		case hasPairs && columnName.MatchString(names[1]):
			return triplets, nil
		case w.Use <= Diagonal && cols > 2:
		case hasPairs:
			return "", f.ambiguity(w, true)
		case w.Use != Square:
			return numbered, nil
		}
	}
	return f.guessLayout(w, first, t, hasPairs)
}

// guessLayout takes the one reading that makes sense, and refuses a table that has several.
func (f *File) guessLayout(w Want, first *indices, t pairs, hasPairs bool) (layout, error) {
	rows, cols := f.dims()
	_, isListed := first.baseIn(w.Listed)
	isNumbered := w.takesNumbered(cols-1) && (first.countTo(w.Unknowns) || first.countTo(len(w.Listed)) || isListed && first.distinct == rows)
	var isTriplets, isVector, isDistinct bool
	if hasPairs {
		t = t.upright(w)
		isDistinct = t.areDistinct()
		isVector = w.Use != Square && cols == 3 && t.isVector() && isDistinct
		isTriplets = isVector || w.Use <= Diagonal && t.fillDiagonal() || w.Use > Diagonal && isDistinct && f.usesEveryColumn(t)
	}
	if !w.fits(rows, cols) {
		switch {
		case isTriplets && isNumbered && !isVector:
			return "", f.ambiguity(w, true)
		case isTriplets:
			return triplets, nil
		case isNumbered:
			return numbered, nil
		}
		return dense, nil // whose shape the caller refuses
	}
	// Labels of nodes need not begin at 1, and may have gaps or repeats.
	isLabelled := rows >= fewRows && (2*first.distinct > rows && first.most-first.least < 2*rows || isDistinct && t.own.most <= w.Unknowns)
	switch {
	case rows == 1 || f.isPlainlyDense(w):
	case isVector && rows > 3 && (isNumbered || t.own.countTo(rows)):
		return triplets, nil
	case isNumbered, isLabelled, isTriplets && (w.Use <= Diagonal || isVector || f.listsNoZeros()):
		return "", f.ambiguity(w, hasPairs)
	}
	return dense, nil
}

// fits reports whether a dense table of this shape would do.
func (w Want) fits(rows, cols int) bool {
	n := w.Unknowns
	isVector := min(rows, cols) == 1 && (rows*cols == n || rows*cols == len(w.Listed))
	switch w.Use {
	case Square, Diagonal:
		return rows == n && cols == n || w.Use == Diagonal && isVector
	case Columns:
		return rows == n || rows == len(w.Listed) || isVector
	case Rows:
		return cols == n || isVector
	case Points:
		return rows == n && cols <= 3
	default:
		return isVector
	}
}

// takesNumbered reports whether so many values may follow the number of an unknown.
func (w Want) takesNumbered(values int) bool {
	return w.Use == Columns || w.Use == Rows || w.Use == Points && values <= 3 || w.Use != Square && values == 1
}

// isPlainlyDense recognises a diagonal matrix, and a symmetric mass or stiffness.
func (c content) isPlainlyDense(w Want) bool {
	rows, cols := c.dims()
	if rows != cols {
		return false
	}
	for i := range rows {
		for j := range i {
			if c.at(i, j) != c.at(j, i) || w.Use > Diagonal && c.at(i, j) != 0 {
				return false
			}
		}
	}
	return true
}

func (t pairs) areDistinct() bool {
	keys := make([]int64, len(t.own.list))
	for k, i := range t.own.list {
		keys[k] = int64(i)<<32 | int64(t.other.list[k])
	}
	return len(sortedSet(keys)) == len(keys)
}

// fillDiagonal reports whether most rows have a diagonal entry, as in a mass or stiffness matrix.
func (t pairs) fillDiagonal() bool {
	var diagonal []int32
	for k, i := range t.own.list {
		if i == t.other.list[k] {
			diagonal = append(diagonal, i)
		}
	}
	return 2*len(sortedSet(diagonal)) > max(t.own.distinct, t.other.distinct)
}

// usesEveryColumn reports whether the other index counts up without a gap, apart from a last row that gives the size.
func (c content) usesEveryColumn(t pairs) bool {
	used := t.other.list
	if last := len(used) - 1; last > 0 && c.at(last, 2) == 0 && int(used[last]) == t.other.most {
		used = used[:last]
	}
	used = sortedSet(used)
	base := min(t.own.least, t.other.least, 1)
	return int(used[0]) == base && int(used[len(used)-1]) == base+len(used)-1
}

// listsNoZeros reports whether the values are as a sparse matrix gives them: only a last row, of the size, holds 0.
func (c content) listsNoZeros() bool {
	rows, cols := c.dims()
	for i := range rows - 1 {
		if c.at(i, cols-1) == 0 {
			return false
		}
	}
	return true
}

// ambiguity names each reading that the table may have, and how to ask for it.
func (f *File) ambiguity(w Want, hasPairs bool) error {
	rows, cols := f.dims()
	ways := []string{fmt.Sprintf("%s:dense if every number is a value", f.path)}
	if w.takesNumbered(cols - 1) {
		ways = append(ways, f.path+":numbered1 if each row begins with the number of its unknown")
	}
	if hasPairs {
		ways = append(ways, f.path+":triplets1 if each row is a row, a column and a value")
	}
	if !w.fits(rows, cols) {
		ways = slices.Delete(ways, 0, 1)
	}
	return fmt.Errorf("the first column may hold indices or values; write %s (end in 0 for indices that count from 0)", strings.Join(ways, ", or "))
}

// LayoutHint continues the refusal of a shape, in case the table has indices that were not recognised.
func LayoutHint(cols int) string {
	switch cols {
	case 2:
		return "; if the first column numbers the unknowns, add :numbered1 to the name, or :numbered0 if it counts from 0"
	case 3:
		return "; if the rows are triplets, add :triplets1 to the name, or :triplets0 if they count from 0"
	}
	return ""
}
