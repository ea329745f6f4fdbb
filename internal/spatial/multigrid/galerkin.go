package multigrid

import (
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
)

type rows = kernel.Rows[float64]

// galerkin returns Pᵀ a P, term by term. It forms the lower triangle and mirrors it, so it is symmetric to the last bit.
func galerkin(workers int, a *kernel.Pencil[float64], p, pt *rows) *kernel.Pencil[float64] {
	terms, size := a.Terms, pt.Len()
	coarse := &kernel.Pencil[float64]{Size: size, Terms: terms, Diagonal: make([]float64, size*terms)}
	product := rowProduct{a: a, p: p, pt: pt, firstSource: firstColumns(p)}
	lower, pieces := rows{Start: make([]int32, size+1)}, make([][]rows, workers)
	parallel.Runs(workers, size, func(worker, first, end int) {
		pieces[worker] = product.form(first, end, lower.Start[1:], coarse.Diagonal)
	})
	lower.Allocate(terms)
	at := 0
	for _, piece := range slices.Concat(pieces...) {
		copy(lower.Value[at*terms:], piece.Value)
		at += copy(lower.Index[at:], piece.Index)
	}
	coarse.Upper = transpose(&lower, size, terms)
	transposeInto(&lower, &coarse.Upper, terms) // which sorts its rows
	coarse.Lower = lower
	return coarse
}

// firstColumns returns the least column in each row.
func firstColumns(p *rows) []int32 {
	first := slices.Repeat([]int32{math.MaxInt32}, p.Len())
	for i := range first {
		for _, col := range p.Index[p.Start[i]:p.Start[i+1]] {
			first[i] = min(first[i], col)
		}
	}
	return first
}

// rowProduct forms rows of (Pᵀ a) P.
type rowProduct struct {
	a           *kernel.Pencil[float64]
	p, pt       *rows
	firstSource []int32
}

// form returns the entries left of the diagonal in the rows first to end, unsorted and in several pieces.
// It sets the number of those in each row, and the diagonal.
func (r rowProduct) form(first, end int, counts []int32, diagonal []float64) (pieces []rows) {
	const pieceLength = 1 << 15
	a, p, pt, terms := r.a, r.p, r.pt, r.a.Terms
	fine, coarse := newAccumulator(a.Size, terms), newAccumulator(pt.Len(), terms)
	var piece rows
	for i := first; i < end; i++ {
		for k := pt.Start[i]; k < pt.Start[i+1]; k++ {
			j, share := int(pt.Index[k]), pt.Value[k]
			for _, part := range [...]*rows{&a.Lower, &a.Upper} {
				first, end := int(part.Start[j]), int(part.Start[j+1])
				fine.addScaled(share, part.Index[first:end], part.Value[first*terms:end*terms])
			}
			fine.addScaled(share, pt.Index[k:k+1], a.Diagonal[j*terms:(j+1)*terms])
		}
		for k, j := range fine.columns {
			if int(r.firstSource[j]) <= i {
				coarse.addOuter(p.Index[p.Start[j]:p.Start[j+1]], p.Value[p.Start[j]:p.Start[j+1]], fine.sums[k*terms:(k+1)*terms])
			}
		}
		if length := max(len(coarse.columns), min(pieceLength, 8*(end-i))); cap(piece.Index)-len(piece.Index) < len(coarse.columns) {
			pieces = append(pieces, piece)
			piece = rows{Index: make([]int32, 0, length), Value: kernel.Alloc[float64](length * terms)[:0]}
		}
		for k, j := range coarse.columns {
			if values := coarse.sums[k*terms : (k+1)*terms]; int(j) < i {
				piece.Index, piece.Value = append(piece.Index, j), append(piece.Value, values...)
				counts[i]++
			} else if int(j) == i {
				copy(diagonal[i*terms:], values)
			}
		}
		fine.reset()
		coarse.reset()
	}
	return append(pieces, piece)
}

// accumulator sums sparse rows, whose entries have two or more values, into one.
type accumulator struct {
	terms int
	// columns lists those of the sum so far, and sums holds their values. The rest of sums is zero.
	columns []int32
	sums    []float64
	// places holds where the values of each column end in sums, or 0.
	places []int32
}

func newAccumulator(cols, terms int) *accumulator {
	return &accumulator{terms: terms, places: make([]int32, cols)}
}

// reserve makes room for so many more columns.
func (r *accumulator) reserve(count int) {
	if count += len(r.columns); count*r.terms > len(r.sums) {
		r.columns, r.sums = slices.Grow(r.columns, count), append(r.sums, make([]float64, 2*count*r.terms-len(r.sums))...)
	}
}

// addScaled adds factor times a row.
func (r *accumulator) addScaled(factor float64, cols []int32, values []float64) {
	r.reserve(len(cols))
	sums, places, terms := r.sums, r.places, r.terms
	for k, col := range cols {
		end := int(places[col])
		if end == 0 {
			r.columns = append(r.columns, col)
			end = len(r.columns) * terms
			places[col] = int32(end)
		}
		from := (k + 1) * terms
		sums[end-1] += factor * values[from-1]
		sums[end-2] += factor * values[from-2]
		for t := 3; t <= terms; t++ {
			sums[end-t] += factor * values[from-t]
		}
	}
}

// addOuter adds a row of single factors, times the same values in each column.
func (r *accumulator) addOuter(cols []int32, factors, values []float64) {
	r.reserve(len(cols))
	sums, places, terms := r.sums, r.places, len(values)
	last, before := values[terms-1], values[terms-2]
	for k, col := range cols {
		end, factor := int(places[col]), factors[k]
		if end == 0 {
			r.columns = append(r.columns, col)
			end = len(r.columns) * terms
			places[col] = int32(end)
		}
		sums[end-1] += factor * last
		sums[end-2] += factor * before
		for t := 3; t <= terms; t++ {
			sums[end-t] += factor * values[terms-t]
		}
	}
}

func (r *accumulator) reset() {
	for _, col := range r.columns {
		r.places[col] = 0
	}
	clear(r.sums[:len(r.columns)*r.terms])
	r.columns = r.columns[:0]
}

// transpose returns mᵀ, whose rows are sorted.
func transpose(m *rows, cols, terms int) rows {
	t := rows{Start: make([]int32, cols+1)}
	for _, col := range m.Index {
		t.Start[col+1]++
	}
	t.Allocate(terms)
	transposeInto(&t, m, terms)
	return t
}

// transposeInto fills the entries of t = mᵀ, given its row starts.
func transposeInto(t, m *rows, terms int) {
	next := slices.Clone(t.Start)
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
}
