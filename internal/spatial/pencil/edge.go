package pencil

import (
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// Edge holds the entries of a rank's rows that lie in other ranks' columns. All the rest is a square pencil, on which the
// kernels work while the ghosts travel. One goroutine at a time may use an edge.
type Edge[T core.Float] struct {
	Plan *halo.Plan
	// Rows lists those that have such entries.
	Rows []int32
	// Entries has a row for each of them. Its columns are the same rows, and then the ghosts.
	Entries *kernel.Pencil[T]

	courier halo.Courier[T]
	kernels kernel.Set[T]
	// x is a panel with a row for each column of Entries. The others have one for each of its rows.
	x, y, massY, carry []T
}

// NewEdge returns the edge with those fields.
func NewEdge[T core.Float](plan *halo.Plan, rows []int32, entries *kernel.Pencil[T]) *Edge[T] {
	return &Edge[T]{Plan: plan, Rows: rows, Entries: entries, courier: halo.Courier[T]{Plan: plan, Width: kernel.Lanes}, kernels: kernel.Best[T]()}
}

// edgeOf merges the entries of the terms that lie outside this rank's columns.
func edgeOf(h *halo.Halo, terms []sparse.CSR, scales []float64) *Edge[float64] {
	var rows []int32
	for i := range h.Rows() {
		if slices.ContainsFunc(terms, func(term sparse.CSR) bool {
			cols, _ := term.Row(i)
			return len(cols) > 0 && (!h.Owns(cols[0]) || !h.Owns(cols[len(cols)-1]))
		}) {
			rows = append(rows, int32(i))
		}
	}
	outside := make([]sparse.CSR, len(terms))
	for t, term := range terms {
		a := sparse.CSR{Rows: len(rows), Cols: len(rows) + h.Ghosts(), Start: []int{0}}
		for _, i := range rows {
			cols, values := term.Row(int(i))
			for k, col := range cols {
				if !h.Owns(col) {
					a.Index, a.Value = append(a.Index, int32(len(rows))+h.Ghost(col)), append(a.Value, values[k])
				}
			}
			a.Start = append(a.Start, len(a.Index))
		}
		outside[t] = a
	}
	return NewEdge(h.Plan, rows, kernel.NewPencil(1, outside, scales))
}

// ForSweeps returns a pencil and its edge, which may be nil, in the precision T and with sweeps for so many threads.
// A sweep takes the ghosts as they were before it. That could diverge where they weigh much in a row, so some of the
// edge's diagonal, which is zero, is then moved to the pencil's.
func ForSweeps[T core.Float](threads int, a *kernel.Pencil[float64], edge *Edge[float64], parts int) (*kernel.Pencil[T], *Edge[T]) {
	if edge == nil {
		return kernel.Split[T](threads, a, parts), nil
	}
	inner := *a
	inner.Diagonal = slices.Clone(a.Diagonal)
	outer := moveDiagonal(a, edge, func(at int, sum float64) { inner.Diagonal[at] = sum })
	return kernel.Split[T](threads, &inner, parts), NewEdge(edge.Plan, edge.Rows, kernel.Round[T](1, outer))
}

// moveDiagonal returns the edge's entries for [ForSweeps], and reports what a's diagonal becomes in the edge's rows.
func moveDiagonal(a *kernel.Pencil[float64], edge *Edge[float64], set func(at int, sum float64)) *kernel.Pencil[float64] {
	const dominance = 1.5 // a diagonal of so many times the entries on other ranks keeps the sweep convergent as it is
	outer := *edge.Entries
	outer.Diagonal = slices.Clone(outer.Diagonal)
	for k, i := range edge.Rows {
		for t := range a.Terms {
			var sum float64
			for at := int(outer.Upper.Start[k]); at < int(outer.Upper.Start[k+1]); at++ {
				sum += math.Abs(outer.Upper.Value[at*a.Terms+t])
			}
			at := int(i)*a.Terms + t
			moved := max(dominance*sum-math.Abs(a.Diagonal[at]), 0) / 2
			outer.Diagonal[k*a.Terms+t] = -moved
			set(at, a.Diagonal[at]+moved)
		}
	}
	return &outer
}

// Begin starts to fetch the ghosts of the panel x. Once wait has returned, the edge can multiply it. It is collective.
func (e *Edge[T]) Begin(x []T) (wait func() error) {
	size := len(e.Rows) * kernel.Lanes
	if e.x == nil {
		e.x, e.y, e.carry = make([]T, size+e.Plan.Ghosts()*kernel.Lanes), make([]T, size), make([]T, len(e.Rows))
	}
	wait = e.courier.Begin(e.x[size:], x)
	for k, i := range e.Rows {
		*kernel.Row(e.x, k) = *kernel.Row(x, int(i))
	}
	return wait
}

// Times returns the product with that panel, with a row for each of Rows. It holds until the next.
func (e *Edge[T]) Times(weights []T) []T {
	e.kernels.Multiply(e.Entries, kernel.Product[T]{Dst: e.y, X: e.x, Weights: weights}, 0, len(e.Rows))
	return e.y
}

// Subtract takes that product from the panel b, until restore is called.
func (e *Edge[T]) Subtract(b, weights []T) (restore func()) {
	y := e.Times(weights)
	for k, i := range e.Rows {
		row, before := kernel.Row(b, int(i)), kernel.Row(y, k)
		for l, v := range before {
			row[l], before[l] = row[l]-v, row[l]
		}
	}
	return func() {
		for k, i := range e.Rows {
			*kernel.Row(b, int(i)) = *kernel.Row(y, k)
		}
	}
}

// complete adds the edge's share to a product that the square pencil has formed.
func (e *Edge[T]) complete(p kernel.Product[T]) {
	own := p
	own.Dst, own.X, own.Add, own.Carry = e.y, e.x, nil, e.carry
	if p.MassX != nil {
		e.massY = slices.Grow(e.massY[:0], len(e.y))[:len(e.y)]
		own.MassX = e.massY
	}
	e.kernels.Multiply(e.Entries, own, 0, len(e.Rows))
	e.addRows(p.Dst, own.Dst)
	if p.MassX != nil {
		e.addRows(p.MassX, own.MassX)
	}
}

func (e *Edge[T]) addRows(dst, y []T) {
	for k, i := range e.Rows {
		row := kernel.Row(dst, int(i))
		for l, v := range kernel.Row(y, k) {
			row[l] += v
		}
	}
}

// passCarry moves to carry what the edge has carried through a product's panels.
func (e *Edge[T]) passCarry(carry []T) {
	for k, v := range e.carry {
		carry[e.Rows[k]], e.carry[k] = carry[e.Rows[k]]+v, 0
	}
}
