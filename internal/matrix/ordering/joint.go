package ordering

import (
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// jointPattern joins i and j if any of the patterns stores (i, j) or (j, i). It may have loops: where all patterns are
// the same and symmetric, as is usual, it shares their storage. It is collective.
func jointPattern(patterns []*spread.Matrix) *spread.Matrix {
	joint := patterns[0].Own
	for _, pattern := range patterns {
		joint = union(joint, pattern.Own)
		if !isSymmetric(pattern) {
			joint = union(joint, pattern.Transpose().Own)
		}
	}
	return spread.New(patterns[0].Ranks, patterns[0].Rows, joint)
}

// union returns a pattern that may lack values.
func union(a, b sparse.CSR) sparse.CSR {
	if slices.Equal(a.Start, b.Start) && slices.Equal(a.Index, b.Index) {
		return a
	}
	both := sparse.CSR{Rows: a.Rows, Cols: a.Cols, Start: make([]int, 1, a.Rows+1), Index: make([]int32, 0, max(len(a.Index), len(b.Index)))}
	for i := range a.Rows {
		both.Index = sparse.MergeColumns(both.Index, a.Index[a.Start[i]:a.Start[i+1]], b.Index[b.Start[i]:b.Start[i+1]])
		both.Start = append(both.Start, len(both.Index))
	}
	return both
}

// isSymmetric sums a hash of each position, in which mirror images cancel. That spares a transpose. It is collective.
func isSymmetric(pattern *spread.Matrix) bool {
	hash := func(i, j uint64) uint32 {
		h := (i<<32 | j) * 0x9e3779b97f4a7c15
		return uint32((h ^ h>>32) * 0xbf58476d1ce4e5b9 >> 32)
	}
	var sum uint32
	own := pattern.Own
	for k := range own.Rows {
		i := uint64(pattern.First + k)
		for _, j := range own.Index[own.Start[k]:own.Start[k+1]] {
			sum += hash(i, uint64(j)) - hash(uint64(j), i)
		}
	}
	sums, _ := spread.Gather(pattern.Ranks, []int32{int32(sum)})
	var total int32
	for _, sum := range sums {
		total += sum
	}
	return total == 0
}
