package sparse

import "slices"

// Product returns a b, where a has as many columns as b has rows. The rows of the factors need not be sorted, and
// those of the result are not. Entries that cancel stay, as zeros.
func Product(a, b CSR) CSR {
	c := CSR{Rows: a.Rows, Cols: b.Cols, Start: make([]int, a.Rows+1)}
	sums, lastRow := make([]float64, b.Cols), slices.Repeat([]int32{-1}, b.Cols)
	// One spare place, since a column is written before it is known to be new.
	touched := make([]int32, b.Cols+1)
	for i := range a.Rows {
		count := 0
		middles, factors := a.Row(i)
		for k, middle := range middles {
			factor := factors[k]
			from, to := b.Start[middle], b.Start[middle+1]
			values := b.Value[from:to]
			for l, col := range b.Index[from:to] {
				// Written so as to compile without a branch, which would be unpredictable.
				isNew := 0
				if lastRow[col] != int32(i) {
					isNew = 1
				}
				touched[count], lastRow[col] = col, int32(i)
				count += isNew
				sums[col] += factor * values[l]
			}
		}
		if len(c.Index)+count > cap(c.Index) {
			more := max(count, len(c.Index), len(a.Index))
			c.Index, c.Value = slices.Grow(c.Index, more), slices.Grow(c.Value, more)
		}
		for _, col := range touched[:count] {
			c.Index, c.Value = append(c.Index, col), append(c.Value, sums[col])
			sums[col] = 0
		}
		c.Start[i+1] = len(c.Index)
	}
	return c
}
