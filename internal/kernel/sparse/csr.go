// Package sparse holds the plain compressed-row matrix that the set-up code works on.
package sparse

import (
	"math"
	"slices"
)

// CSR is a matrix in compressed rows. Row i has the entries Start[i] to Start[i+1] of Index and Value.
// Unless a function says otherwise, the columns of a row ascend and none repeats.
type CSR struct {
	Rows, Cols int
	Start      []int
	Index      []int32
	Value      []float64
}

// Source is a matrix that can show its compressed rows.
type Source interface {
	Dims() (rows, cols int)
	CSR() (rowStart []int, columns []int32, values []float64)
}

// View returns m's rows without copying them.
func View(m Source) CSR {
	var a CSR
	a.Rows, a.Cols = m.Dims()
	a.Start, a.Index, a.Value = m.CSR()
	return a
}

// Identity returns rows first to first+rows of the identity matrix of order cols.
func Identity(first, rows, cols int) CSR {
	a := CSR{rows, cols, make([]int, rows+1), make([]int32, rows), make([]float64, rows)}
	for i := range rows {
		a.Start[i+1], a.Index[i], a.Value[i] = i+1, int32(first+i), 1
	}
	return a
}

// FromDense returns the non-zero entries of a dense matrix.
func FromDense(rows, cols int, at func(i, j int) float64) CSR {
	a := CSR{Rows: rows, Cols: cols, Start: make([]int, rows+1)}
	for i := range rows {
		for j := range cols {
			if v := at(i, j); v != 0 {
				a.Index, a.Value = append(a.Index, int32(j)), append(a.Value, v)
			}
		}
		a.Start[i+1] = len(a.Value)
	}
	return a
}

// FromTriplets sums the entries (i[k], j[k], v[k]), whose indices must be in range, into a matrix.
func FromTriplets[I ~int | ~int32 | ~int64](rows, cols int, i, j []I, v []float64) CSR {
	a := CSR{rows, cols, make([]int, rows+2), make([]int32, len(v)), make([]float64, len(v))}
	for _, row := range i {
		a.Start[row+2]++
	}
	for row := range rows {
		a.Start[row+2] += a.Start[row+1]
	}
	for k, row := range i {
		at := a.Start[row+1]
		a.Index[at], a.Value[at] = int32(j[k]), v[k]
		a.Start[row+1]++
	}
	a.Start = a.Start[:rows+1]
	a.Normalize()
	return a
}

// Normalize sorts each row by column, sums repeated entries and drops zeros, in place.
func (a *CSR) Normalize() {
	kept, from := 0, 0
	for i := range a.Rows {
		cols, values := a.Index[from:a.Start[i+1]], a.Value[from:a.Start[i+1]]
		sortRow(cols, values)
		for k := 0; k < len(cols); {
			col, sum := cols[k], values[k]
			for k++; k < len(cols) && cols[k] == col; k++ {
				sum += values[k]
			}
			if sum != 0 {
				a.Index[kept], a.Value[kept] = col, sum
				kept++
			}
		}
		from, a.Start[i+1] = a.Start[i+1], kept
	}
	a.Index, a.Value = a.Index[:kept], a.Value[:kept]
}

// sortRow is stable, so that (i, j) and (j, i) add their repeats in one order and stay equal.
func sortRow(cols []int32, values []float64) {
	const longRow = 64
	if len(cols) > longRow && !slices.IsSorted(cols) {
		sortLongRow(cols, values)
	}
	for k := 1; k < len(cols); k++ {
		col, value, at := cols[k], values[k], k
		for ; at > 0 && cols[at-1] > col; at-- {
			cols[at], values[at] = cols[at-1], values[at-1]
		}
		cols[at], values[at] = col, value
	}
}

func sortLongRow(cols []int32, values []float64) {
	keys, unsorted := make([]int64, len(cols)), slices.Clone(values)
	for k, col := range cols {
		keys[k] = int64(col)<<32 | int64(k)
	}
	slices.Sort(keys)
	for k, key := range keys {
		cols[k], values[k] = int32(key>>32), unsorted[uint32(key)]
	}
}

// Row returns the columns and values of row i.
func (a CSR) Row(i int) ([]int32, []float64) {
	return a.Index[a.Start[i]:a.Start[i+1]], a.Value[a.Start[i]:a.Start[i+1]]
}

// At returns the entry in row i and column j.
func (a CSR) At(i, j int) float64 {
	cols, values := a.Row(i)
	if k, found := slices.BinarySearch(cols, int32(j)); found {
		return values[k]
	}
	return 0
}

// IsOneTriangle reports whether a has entries on exactly one side of its diagonal.
func (a CSR) IsOneTriangle() bool {
	var hasLower, hasUpper bool
	for i := range a.Rows {
		if cols, _ := a.Row(i); len(cols) > 0 {
			hasLower, hasUpper = hasLower || int(cols[0]) < i, hasUpper || int(cols[len(cols)-1]) > i
		}
	}
	return hasLower != hasUpper
}

// MulVec sets dst = a x. The slices must not overlap.
func (a CSR) MulVec(dst, x []float64) {
	start := a.Start[:a.Rows+1]
	for i := 0; i < a.Rows; i++ {
		if start[i] == start[i+1] { // as most rows of a load's matrix are empty, skip all that follow too
			empty, _ := slices.BinarySearch(start[i+1:], start[i]+1)
			clear(dst[i : i+empty])
			i += empty - 1
			continue
		}
		cols, values := a.Index[start[i]:start[i+1]], a.Value[start[i]:start[i+1]]
		values = values[:len(cols)]
		// Two sums, so that the additions overlap.
		var even, odd float64
		k := 1
		for ; k < len(cols); k += 2 {
			even += values[k-1] * x[cols[k-1]]
			odd += values[k] * x[cols[k]]
		}
		if k == len(cols) {
			even += values[k-1] * x[cols[k-1]]
		}
		dst[i] = even + odd
	}
}

// MulVecCompensated is MulVec as if in twice the precision, by the dot product of Ogita, Rump and Oishi.
func (a CSR) MulVecCompensated(dst, x []float64) {
	for i := range dst[:a.Rows] {
		cols, values := a.Row(i)
		var sum, lost float64
		for k, col := range cols {
			product := float64(values[k] * x[col]) // the conversion forbids fusing
			next := sum + product
			added := next - sum
			lost += (sum - (next - added)) + (product - added) + math.FMA(values[k], x[col], -product)
			sum = next
		}
		dst[i] = sum + lost
	}
}

// Transpose returns aᵀ, with sorted rows even if a's are not.
func (a CSR) Transpose() CSR {
	t := CSR{a.Cols, a.Rows, make([]int, a.Cols+2), make([]int32, len(a.Index)), make([]float64, len(a.Value))}
	for _, col := range a.Index {
		t.Start[col+2]++
	}
	for j := range a.Cols {
		t.Start[j+2] += t.Start[j+1]
	}
	for i := range a.Rows {
		cols, values := a.Row(i)
		for k, col := range cols {
			at := t.Start[col+1]
			t.Index[at], t.Value[at] = int32(i), values[k]
			t.Start[col+1]++
		}
	}
	t.Start = t.Start[:a.Cols+1]
	return t
}
