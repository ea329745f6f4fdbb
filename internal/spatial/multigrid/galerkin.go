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
	parallel.Runs(workers, size, func(worker, first, _ int) {
		at := int(lower.Start[first])
		for _, piece := range pieces[worker] {
			copy(lower.Value[at*terms:], piece.Value)
			at += copy(lower.Index[at:], piece.Index)
		}
	})
	coarse.Lower, coarse.Upper = lower, transpose(workers, &lower, size, terms)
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

// form returns the entries left of the diagonal in the rows first to end, in several pieces.
// It sets the number of those in each row, and the diagonal.
func (r rowProduct) form(first, end int, counts []int32, diagonal []float64) (pieces []rows) {
	const pieceLength = 1 << 15
	a, p, pt, terms := r.a, r.p, r.pt, r.a.Terms
	fine, coarse := newAccumulator(a.Size, terms), newAccumulator(pt.Len(), terms)
	var piece rows
	var left []int32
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
		left = left[:0]
		for _, j := range coarse.columns {
			if int(j) < i {
				left = append(left, j)
			} else if int(j) == i {
				copy(diagonal[i*terms:], coarse.valuesOf(j))
			}
		}
		slices.Sort(left)
		piece.Index, counts[i] = append(piece.Index, left...), int32(len(left))
		for _, j := range left {
			piece.Value = append(piece.Value, coarse.valuesOf(j)...)
		}
		fine.reset()
		coarse.reset()
	}
	return append(pieces, piece)
}

// transpose returns mᵀ, whose rows are sorted. Each thread reads all the columns of m, and copies its own run of them.
func transpose(workers int, m *rows, cols, terms int) rows {
	t := rows{Start: make([]int32, cols+1)}
	for _, col := range m.Index {
		t.Start[col+1]++
	}
	t.Allocate(terms)
	parallel.Runs(workers, cols, func(_, first, end int) {
		next := slices.Clone(t.Start[first:end])
		for i := range m.Len() {
			for k := int(m.Start[i]); k < int(m.Start[i+1]); k++ {
				if own := int(m.Index[k]) - first; 0 <= own && own < len(next) {
					at := int(next[own])
					next[own]++
					t.Index[at] = int32(i)
					for term := range terms {
						t.Value[at*terms+term] = m.Value[k*terms+term]
					}
				}
			}
		}
	})
	return t
}
