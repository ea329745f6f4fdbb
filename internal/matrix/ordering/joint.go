package ordering

import (
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

// jointGraph joins i and j if any of the patterns stores (i, j) or (j, i). It may have loops: where all patterns are
// the same and symmetric, as is usual, it shares their storage.
func jointGraph(patterns []sparse.CSR) Graph {
	joint := patterns[0]
	for _, other := range patterns[1:] {
		if !slices.Equal(joint.Start, other.Start) || !slices.Equal(joint.Index, other.Index) {
			joint = union(joint, other)
		}
	}
	if !isSymmetric(joint) {
		return NewGraph(joint)
	}
	return Graph{start: joint.Start, adjacent: joint.Index}
}

// union returns a pattern without values, whose rows are unsorted.
func union(a, b sparse.CSR) sparse.CSR {
	both := sparse.CSR{Rows: a.Rows, Cols: a.Cols, Start: make([]int, 1, a.Rows+1), Index: make([]int32, 0, max(len(a.Index), len(b.Index)))}
	latestRow := filled(int32(a.Cols), none)
	for i := range int32(a.Rows) {
		for _, row := range [][]int32{a.Index[a.Start[i]:a.Start[i+1]], b.Index[b.Start[i]:b.Start[i+1]]} {
			for _, j := range row {
				if latestRow[j] != i {
					both.Index, latestRow[j] = append(both.Index, j), i
				}
			}
		}
		both.Start = append(both.Start, len(both.Index))
	}
	return both
}

// isSymmetric sums a hash of each position, in which mirror images cancel. That spares a transpose.
func isSymmetric(pattern sparse.CSR) bool {
	hash := func(i, j uint64) uint64 {
		h := (i<<32 | j) * 0x9e3779b97f4a7c15
		return (h ^ h>>32) * 0xbf58476d1ce4e5b9
	}
	var sum uint64
	for i := range pattern.Rows {
		for _, j := range pattern.Index[pattern.Start[i]:pattern.Start[i+1]] {
			sum += hash(uint64(i), uint64(j)) - hash(uint64(j), uint64(i))
		}
	}
	return sum == 0
}
