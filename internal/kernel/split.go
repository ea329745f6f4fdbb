package kernel

import (
	"slices"

	"github.com/parasine/parasine/internal/machine/parallel"
)

// Split returns a in the precision T, with its sweeps reordered, so that several threads can share one and
// it is still Gauss-Seidel. The rows are cut into equal runs. Those that are coupled to a later run form the seam, and move to the end of the
// order. What is left of each run, its part, then depends on no other. A long seam is cut once more in the same way.
// The vectors keep their layout. The pencil must be square and in its natural order.
func Split[T Float](workers int, a *Pencil[float64], parts int) *Pencil[T] {
	const leastSeam = 256 // rows for each thread; fewer take less time than the threads' meeting
	if parts <= 1 {
		return Round[T](workers, a)
	}
	split := &Pencil[T]{
		Size: a.Size, Terms: a.Terms, Diagonal: roundValues[T](workers, a.Diagonal), Excess: ExcessOf[T](workers, a),
		Order: make([]int32, 0, a.Size),
	}
	var seam []int32
	split.Parts, seam = split.addParts(findSeam(a, parts), parts, a.Size, func(k int) int32 { return int32(k) })
	if first := seam; len(first) >= leastSeam*parts {
		split.SeamParts, seam = split.addParts(findSeamWithin(a, first, parts), parts, len(first), func(k int) int32 { return first[k] })
	}
	split.Order = append(split.Order, seam...)
	split.sortEntries(workers, a)
	return split
}

// addParts cuts so many rows into equal runs, and adds each run to the order without its seam.
// It returns where those parts begin and the last ends, and the rows of the seam.
func (a *Pencil[T]) addParts(isSeam []bool, parts, count int, row func(k int) int32) (bounds []int, seam []int32) {
	bounds = []int{len(a.Order)}
	for part := range parts {
		for k, end := parallel.Share(count, parts, part); k < end; k++ {
			if i := row(k); isSeam[i] {
				seam = append(seam, i)
			} else {
				a.Order = append(a.Order, i)
			}
		}
		bounds = append(bounds, len(a.Order))
	}
	return bounds, seam
}

// findSeamWithin is findSeam among some rows.
func findSeamWithin(a *Pencil[float64], rows []int32, parts int) []bool {
	isSeam, runOf := make([]bool, a.Size), make([]int32, a.Size) // from 1; other rows have 0
	for part := range parts {
		first, end := parallel.Share(len(rows), parts, part)
		for _, i := range rows[first:end] {
			runOf[i] = int32(part + 1)
		}
	}
	for _, i := range rows {
		for _, col := range slices.Concat(a.Lower.columns(int(i)), a.Upper.columns(int(i))) {
			if runOf[col] != 0 && runOf[col] != runOf[i] {
				isSeam[min(i, col)] = true
			}
		}
	}
	return isSeam
}

// findSeam looks at both triangles, since a stored zero need not have a mirror image.
func findSeam(a *Pencil[float64], parts int) []bool {
	isSeam := make([]bool, a.Size)
	for part := range parts {
		first, end := parallel.Share(a.Size, parts, part)
		for i := first; i < end; i++ {
			if above := a.Upper.columns(i); len(above) > 0 && int(above[len(above)-1]) >= end {
				isSeam[i] = true
			}
			for _, col := range a.Lower.columns(i) {
				if int(col) >= first {
					break
				}
				isSeam[col] = true
			}
		}
	}
	return isSeam
}

func (r *Rows[T]) columns(i int) []int32 { return r.Index[r.Start[i]:r.Start[i+1]] }

// sortEntries deals the entries of natural to the triangles that a's order gives them.
func (a *Pencil[T]) sortEntries(workers int, natural *Pencil[float64]) {
	position := make([]int32, a.Size)
	for k, i := range a.Order {
		position[i] = int32(k)
	}
	sources := [...]*Rows[float64]{&natural.Lower, &natural.Upper}
	triangle := func(i int, col int32) int {
		if position[col] < position[i] {
			return 0
		}
		return 1
	}
	targets := [...]*Rows[T]{&a.Lower, &a.Upper}
	a.Lower.Start, a.Upper.Start = make([]int32, a.Size+1), make([]int32, a.Size+1)
	parallel.Runs(workers, a.Size, func(_, first, end int) {
		for i := first; i < end; i++ {
			for _, source := range sources {
				for _, col := range source.columns(i) {
					targets[triangle(i, col)].Start[i+1]++
				}
			}
		}
	})
	a.Lower.Allocate(a.Terms)
	a.Upper.Allocate(a.Terms)
	parallel.Runs(workers, a.Size, func(_, first, end int) {
		next := [...]int{int(a.Lower.Start[first]), int(a.Upper.Start[first])}
		for i := first; i < end; i++ {
			for _, source := range sources {
				// Nearly all rows stay as they are, so entries move in runs.
				for from, cols := int(source.Start[i]), source.columns(i); len(cols) > 0; {
					t := triangle(i, cols[0])
					count := slices.IndexFunc(cols, func(col int32) bool { return triangle(i, col) != t })
					if count < 0 {
						count = len(cols)
					}
					copy(targets[t].Index[next[t]:], cols[:count])
					convert(targets[t].Value[next[t]*a.Terms:], source.Value[from*a.Terms:(from+count)*a.Terms])
					next[t], from, cols = next[t]+count, from+count, cols[count:]
				}
			}
		}
	})
}
