package kernel

import (
	"slices"

	"github.com/parasine/parasine/internal/machine/parallel"
)

// Split returns a in the precision T, with its sweeps reordered, so that several threads can share one and
// it is still Gauss-Seidel. The rows are cut into equal runs. Those that are coupled to a later run form the seam, and move to the end of the
// order. What is left of each run, its part, then depends on no other. The vectors keep their layout.
// The pencil must be square and in its natural order.
func Split[T Float](workers int, a *Pencil[float64], parts int) *Pencil[T] {
	if parts <= 1 {
		return Round[T](workers, a)
	}
	isSeam := findSeam(a, parts)
	split := &Pencil[T]{
		Size: a.Size, Terms: a.Terms, Diagonal: roundValues[T](workers, a.Diagonal), Excess: ExcessOf[T](workers, a),
		Order: make([]int32, 0, a.Size), Parts: []int{0},
	}
	var seam []int32
	for part := range parts {
		for i, end := parallel.Share(a.Size, parts, part); i < end; i++ {
			if isSeam[i] {
				seam = append(seam, int32(i))
			} else {
				split.Order = append(split.Order, int32(i))
			}
		}
		split.Parts = append(split.Parts, len(split.Order))
	}
	split.Order = append(split.Order, seam...)
	split.sortEntries(workers, a)
	return split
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
