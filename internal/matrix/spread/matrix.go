package spread

import (
	"slices"
	"sort"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// Matrix is a rank's run of the rows of a matrix. The ranks' runs are equally long, and in the order of the ranks.
type Matrix struct {
	Ranks *Ranks
	// Rows, Cols and Entries are those of the whole.
	Rows, Cols, Entries int
	// Own has the rows from First on, with the columns of the whole.
	Own   sparse.CSR
	First int

	// starts holds each rank's first row, and then Rows.
	starts []int
	// whole is nil, or the matrix that Own is a view of.
	whole *core.Matrix
}

// New takes this rank's run of so many rows.
func New(r *Ranks, rows int, own sparse.CSR) *Matrix {
	starts := equalRuns(rows, r.Size)
	return &Matrix{Ranks: r, Rows: rows, Cols: own.Cols, Entries: r.Sum(len(own.Index)), Own: own, First: starts[r.Rank], starts: starts}
}

func equalRuns(rows, ranks int) []int {
	starts := make([]int, ranks+1)
	for rank := range ranks {
		_, starts[rank+1] = parallel.Share(rows, ranks, rank)
	}
	return starts
}

// Whole returns a matrix that this process holds alone. It copies nothing, and is not collective.
func Whole(m *core.Matrix) *Matrix { return FromFirst(Among(nil), m) }

// FromFirst spreads rank 0's matrix. It ignores that of the other ranks.
func FromFirst(r *Ranks, m *core.Matrix) *Matrix {
	var all sparse.CSR
	if r.Rank == 0 {
		all = sparse.View(m)
	}
	if r.Size == 1 {
		a := New(r, all.Rows, all)
		a.whole = m
		return a
	}
	rows, cols := r.OfFirst(all.Rows), r.OfFirst(all.Cols)
	onFirst := &Matrix{Ranks: r, Rows: rows, Cols: cols, Own: all, starts: slices.Repeat([]int{rows}, r.Size+1)}
	onFirst.starts[0] = 0
	var wanted []int32
	first, end := parallel.Share(rows, r.Size, r.Rank)
	for row := first; row < end; row++ {
		wanted = append(wanted, int32(row))
	}
	return New(r, rows, onFirst.Pick(wanted))
}

// FromTriplets sends each entry (i[k], j[k], v[k]) to the rank of its row. Repeats add up in the order of the ranks
// and then of the lists, so the bits are those of one list on one rank.
func FromTriplets(r *Ranks, rows, cols int, i, j []int32, v []float64) *Matrix {
	starts := equalRuns(rows, r.Size)
	way, order := routeToOwners(r, starts, i)
	ownRows := send(way, reordered(i, order))
	for k := range ownRows {
		ownRows[k] = max(ownRows[k]-int32(starts[r.Rank]), 0) // a message that has failed leaves zeros
	}
	ownCols, ownValues := send(way, reordered(j, order)), send(way, reordered(v, order))
	return New(r, rows, sparse.FromTriplets(starts[r.Rank+1]-starts[r.Rank], cols, ownRows, ownCols, ownValues))
}

// routeToOwners returns the way to the ranks of some rows, and the position of each row among the items that are sent.
func routeToOwners(r *Ranks, starts []int, rows []int32) (way route, order []int32) {
	counts := make([]int, r.Size)
	order = make([]int32, len(rows))
	for k, row := range rows {
		owner := ownerOf(starts, row)
		order[k] = int32(owner)
		counts[owner]++
	}
	next := startsOf(counts)
	for k, owner := range order {
		order[k] = int32(next[owner])
		next[owner]++
	}
	return newRoute(r, counts), order
}

func reordered[T int32 | float64](items []T, order []int32) []T {
	result := make([]T, len(items))
	for k, position := range order {
		result[position] = items[k]
	}
	return result
}

func ownerOf(starts []int, row int32) int { return sort.SearchInts(starts, int(row)+1) - 1 }

// Owner returns the rank that has a row. It is not collective.
func (a *Matrix) Owner(row int32) int { return ownerOf(a.starts, row) }

// Owns reports whether this rank has a row. It is not collective.
func (a *Matrix) Owns(row int) bool { return a.First <= row && row < a.First+a.Own.Rows }

// Unspread returns the matrix that one process alone was given, or else nil. It is not collective.
func (a *Matrix) Unspread() *core.Matrix { return a.whole }

// Pick returns a copy of any rows, in the order listed. Each rank has its own list.
func (a *Matrix) Pick(rows []int32) sparse.CSR { return a.pick(rows, true) }

// PickPattern is Pick without the values, which a need not have.
func (a *Matrix) PickPattern(rows []int32) sparse.CSR { return a.pick(rows, false) }

func (a *Matrix) pick(rows []int32, withValues bool) sparse.CSR {
	asking, order := routeToOwners(a.Ranks, a.starts, rows)
	asked := send(asking, reordered(rows, order))
	lengths, counts := make([]int32, len(asked)), make([]int, a.Ranks.Size)
	for peer := range counts {
		for k := asking.received[peer]; k < asking.received[peer+1]; k++ {
			asked[k] = max(asked[k]-int32(a.First), 0) // a message that has failed leaves zeros
			lengths[k] = int32(a.Own.Start[asked[k]+1] - a.Own.Start[asked[k]])
			counts[peer] += int(lengths[k])
		}
	}
	answering := newRoute(a.Ranks, counts)
	arrivedStarts := make([]int, len(rows)+1)
	for k, length := range send(asking.back(), lengths) {
		arrivedStarts[k+1] = arrivedStarts[k] + int(length)
	}
	picked := sparse.CSR{Rows: len(rows), Cols: a.Cols, Start: make([]int, len(rows)+1)}
	if !a.Ranks.HaveDelivered() { // the lengths may not fit the entries
		return picked
	}
	for k, position := range order {
		picked.Start[k+1] = picked.Start[k] + arrivedStarts[position+1] - arrivedStarts[position]
	}
	picked.Index = joinRows(send(answering, joinRows(a.Own.Index, a.Own.Start, asked)), arrivedStarts, order)
	if withValues {
		picked.Value = joinRows(send(answering, joinRows(a.Own.Value, a.Own.Start, asked)), arrivedStarts, order)
	}
	return picked
}

// joinRows returns the entries of the listed rows, one row after another.
func joinRows[T int32 | float64](entries []T, starts []int, rows []int32) []T {
	count := 0
	for _, i := range rows {
		count += starts[i+1] - starts[i]
	}
	joined := make([]T, 0, count)
	for _, i := range rows {
		joined = append(joined, entries[starts[i]:starts[i+1]]...)
	}
	return joined
}

// Transpose returns aᵀ.
func (a *Matrix) Transpose() *Matrix {
	if a.Ranks.Size == 1 {
		return New(a.Ranks, a.Cols, a.Own.Transpose())
	}
	rows := make([]int32, len(a.Own.Index))
	for i := range a.Own.Rows {
		for k := a.Own.Start[i]; k < a.Own.Start[i+1]; k++ {
			rows[k] = int32(a.First + i)
		}
	}
	return FromTriplets(a.Ranks, a.Cols, a.Rows, a.Own.Index, rows, a.Own.Value)
}

// Mirror returns a function that gives the entry (j, i) of a square matrix, for any row i of this rank.
// That function is not collective.
func (a *Matrix) Mirror() func(i, j int) float64 {
	if a.Ranks.Size == 1 { // spares the memory of the transpose
		return func(i, j int) float64 { return a.Own.At(j, i) }
	}
	transpose := a.Transpose()
	return func(i, j int) float64 { return transpose.Own.At(i-a.First, j) }
}
