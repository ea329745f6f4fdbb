package multigrid

import (
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/parallel"
)

type rows = kernel.Rows[float64]

// galerkin returns Pᵀ a P, term by term. With X = Pᵀ(L + D/2)P that is X + Xᵀ,
// which takes half the work and is symmetric to the last bit.
func galerkin(workers int, a *kernel.Pencil[float64], p, pt *rows) *kernel.Pencil[float64] {
	terms, size := a.Terms, pt.Len()
	half := build(workers, a.Size, size, terms, func(row *accumulator, i int) {
		for k := int(a.Lower.Start[i]); k < int(a.Lower.Start[i+1]); k++ {
			row.addOuter(p, int(a.Lower.Index[k]), 1, a.Lower.Value[k*terms:(k+1)*terms])
		}
		row.addOuter(p, i, 0.5, a.Diagonal[i*terms:(i+1)*terms])
	})
	x := build(workers, size, size, terms, func(row *accumulator, i int) {
		for k := pt.Start[i]; k < pt.Start[i+1]; k++ {
			row.addRow(&half, int(pt.Index[k]), pt.Value[k], size)
		}
	})
	xt := transpose(&x, size, terms)

	coarse := &kernel.Pencil[float64]{Size: size, Terms: terms, Diagonal: make([]float64, size*terms)}
	unsorted := build(workers, size, size, terms, func(row *accumulator, i int) {
		row.addRow(&x, i, 1, i)
		row.addRow(&xt, i, 1, i)
		for k := int(x.Start[i]); k < int(x.Start[i+1]); k++ {
			if int(x.Index[k]) == i {
				for t := range terms {
					coarse.Diagonal[i*terms+t] = 2 * x.Value[k*terms+t]
				}
			}
		}
	})
	coarse.Upper = transpose(&unsorted, size, terms)
	coarse.Lower = transpose(&coarse.Upper, size, terms)
	return coarse
}

// accumulator sums sparse rows into one.
type accumulator struct {
	terms   int
	sums    []float64 // dense, and zero between rows
	present []bool
	columns []int32
	count   int
}

// note lists a column unless it is listed. It does so without a branch, which would be mispredicted half the time.
func (r *accumulator) note(col int32) {
	r.columns[r.count] = col
	isNew := 1
	if r.present[col] {
		isNew = 0
	}
	r.count += isNew
	r.present[col] = true
}

func (r *accumulator) add(col int32, factor float64, values []float64) {
	sums := r.sums[int(col)*len(values):][:len(values)]
	sums[0] += factor * values[0]
	sums[1] += factor * values[1]
	for t := 2; t < len(values); t++ {
		sums[t] += factor * values[t]
	}
}

// addOuter adds factor times row i of the one-valued matrix p, times each of values.
func (r *accumulator) addOuter(p *rows, i int, factor float64, values []float64) {
	for k := p.Start[i]; k < p.Start[i+1]; k++ {
		r.note(p.Index[k])
		r.add(p.Index[k], factor*p.Value[k], values)
	}
}

// addRow adds factor times those entries in row i of m whose columns lie below limit.
func (r *accumulator) addRow(m *rows, i int, factor float64, limit int) {
	for k := int(m.Start[i]); k < int(m.Start[i+1]); k++ {
		if col := m.Index[k]; int(col) < limit {
			r.note(col)
			r.add(col, factor, m.Value[k*r.terms:(k+1)*r.terms])
		}
	}
}

// moveTo appends the row to m's entries, and starts a new one.
func (r *accumulator) moveTo(m *rows) {
	m.Index = append(m.Index, r.columns[:r.count]...)
	for _, col := range r.columns[:r.count] {
		for t := int(col) * r.terms; t < int(col+1)*r.terms; t++ {
			m.Value = append(m.Value, r.sums[t])
			r.sums[t] = 0
		}
		r.present[col] = false
	}
	r.count = 0
}

// build makes a matrix with unsorted rows, each summed by fill.
func build(workers, size, cols, terms int, fill func(row *accumulator, i int)) rows {
	const runLength = 512
	m := rows{Start: make([]int32, size+1)}
	runs := make([]rows, (size+runLength-1)/runLength)
	accumulators, buffers := make([]*accumulator, workers), make([]rows, workers)
	parallel.Tasks(workers, len(runs), func(worker, run int) {
		if accumulators[worker] == nil {
			accumulators[worker] = &accumulator{
				terms: terms, sums: make([]float64, cols*terms), present: make([]bool, cols), columns: make([]int32, cols+1),
			}
		}
		row, buffer := accumulators[worker], rows{Index: buffers[worker].Index[:0], Value: buffers[worker].Value[:0]}
		for i := run * runLength; i < min(size, (run+1)*runLength); i++ {
			fill(row, i)
			m.Start[i+1] = int32(row.count)
			row.moveTo(&buffer)
		}
		buffers[worker] = buffer
		runs[run] = rows{Index: append([]int32(nil), buffer.Index...), Value: append([]float64(nil), buffer.Value...)}
	})
	m.Allocate(terms)
	parallel.Tasks(workers, len(runs), func(_, run int) {
		at := int(m.Start[run*runLength])
		copy(m.Index[at:], runs[run].Index)
		copy(m.Value[at*terms:], runs[run].Value)
	})
	return m
}

// transpose returns mᵀ, whose rows are sorted.
func transpose(m *rows, cols, terms int) rows {
	t := rows{Start: make([]int32, cols+1)}
	for _, col := range m.Index {
		t.Start[col+1]++
	}
	t.Allocate(terms)
	next := append([]int32(nil), t.Start...)
	for i := range m.Len() {
		for k := int(m.Start[i]); k < int(m.Start[i+1]); k++ {
			at := int(next[m.Index[k]])
			next[m.Index[k]]++
			t.Index[at] = int32(i)
			for term := range terms {
				t.Value[at*terms+term] = m.Value[k*terms+term]
			}
		}
	}
	return t
}
