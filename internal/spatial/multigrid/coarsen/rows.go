package coarsen

import (
	"slices"

	"github.com/parasine/parasine/internal/kernel"
)

// rowReader reads rows of the weighted sum of a pencil's terms.
type rowReader struct {
	a *kernel.Pencil[float64]
	// diagonal is that of the latest row, and scaled is the weights over it.
	diagonal        float64
	weights, scaled []float64
	row             []link
}

func newRowReader(a *kernel.Pencil[float64], weights []float64) *rowReader {
	return &rowReader{a: a, weights: weights, scaled: slices.Clone(weights)}
}

// read returns the other entries of row i over its diagonal, valid until the next call.
func (r *rowReader) read(i int) []link {
	r.diagonal, r.row = 0, r.row[:0]
	for t, weight := range r.weights {
		r.diagonal += weight * r.a.Diagonal[i*r.a.Terms+t]
	}
	for t, weight := range r.weights {
		r.scaled[t] = weight / r.diagonal
	}
	r.append(&r.a.Lower, i)
	r.append(&r.a.Upper, i)
	return r.row
}

// entry returns that in row i and another column j.
func (r *rowReader) entry(i, j int) (sum float64) {
	for t, v := range r.a.At(i, j) {
		sum += r.weights[t] * v
	}
	return sum
}

func (r *rowReader) append(triangle *kernel.Rows[float64], i int) {
	first, end, terms := int(triangle.Start[i]), int(triangle.Start[i+1]), len(r.scaled)
	values, row, mass, stiffness := triangle.Value[first*terms:end*terms], r.row, r.scaled[0], r.scaled[1]
	for k, col := range triangle.Index[first:end] {
		sum := stiffness*values[k*terms+1] + mass*values[k*terms]
		for t := 2; t < terms; t++ {
			sum += r.scaled[t] * values[k*terms+t]
		}
		row = append(row, link{col, float32(sum)})
	}
	r.row = row
}
