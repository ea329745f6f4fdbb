package limit

import "github.com/parasine/parasine/internal/kernel/sparse"

// MatrixBytes returns the size of a sparse matrix.
func MatrixBytes(rows, entries int) float64 { return 8*float64(rows) + 12*float64(entries) }

// Triplets collects the non-zero entries of a matrix, counted from 0, while there is [Room]. Its zero value has none.
// If memory runs out it drops further entries, and [Triplets.Matrix] returns the refusal.
type Triplets struct {
	I, J []int32
	V    []float64
	// Expected is 0, or the count that the file declares. It only caps the growth: memory follows the entries that have come.
	Expected int64

	refusal error
}

// Add adds v to the entry (i, j).
func (t *Triplets) Add(i, j int, v float64) {
	if v == 0 {
		return
	}
	if n := len(t.V); n == cap(t.V) {
		const leastGrowth = 1024
		more := int64(n + leastGrowth)
		if t.Expected > int64(n) {
			more = min(more, t.Expected-int64(n))
		}
		t.Reserve(int(more))
	}
	if t.refusal == nil {
		t.I, t.J, t.V = append(t.I, int32(i)), append(t.J, int32(j)), append(t.V, v)
	}
}

// Reserve makes room for so many more entries.
func (t *Triplets) Reserve(more int) {
	const bytesPerTriplet = 16
	capacity := len(t.V) + more
	if t.refusal != nil || capacity <= cap(t.V) {
		return
	}
	t.refusal = Allocate(bytesPerTriplet*float64(capacity), func() {
		t.I, t.J, t.V = withCapacity(t.I, capacity), withCapacity(t.J, capacity), withCapacity(t.V, capacity)
	})
}

// Matrix sums the entries, which must lie within the given size.
func (t *Triplets) Matrix(rows, cols int) (a sparse.CSR, err error) {
	if t.refusal != nil {
		return a, t.refusal
	}
	err = Allocate(MatrixBytes(rows, len(t.V)), func() { a = sparse.FromTriplets(rows, cols, t.I, t.J, t.V) })
	return a, err
}

// FromDense is [sparse.FromDense], if there is [Room]. It counts the entries first, and takes memory for those alone.
func FromDense(rows, cols int, at func(i, j int) float64) (a sparse.CSR, err error) {
	entries := 0
	for i := range rows {
		for j := range cols {
			if at(i, j) != 0 {
				entries++
			}
		}
	}
	err = Allocate(MatrixBytes(rows, entries), func() {
		a = sparse.CSR{Rows: rows, Cols: cols, Start: make([]int, rows+1), Index: make([]int32, 0, entries), Value: make([]float64, 0, entries)}
		for i := range rows {
			for j := range cols {
				if v := at(i, j); v != 0 {
					a.Index, a.Value = append(a.Index, int32(j)), append(a.Value, v)
				}
			}
			a.Start[i+1] = len(a.Value)
		}
	})
	return a, err
}

// IsComplete reports whether there was room for all the entries.
func (t *Triplets) IsComplete() bool { return t.refusal == nil }
