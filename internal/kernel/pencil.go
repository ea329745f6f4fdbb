package kernel

import (
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// MaxEntries is the most entries that one triangle of a pencil can index.
const MaxEntries = math.MaxInt32

// Rows is a sparse matrix in compressed rows, whose entries may hold several values each.
type Rows[T Float] struct {
	Start []int32
	Index []int32
	Value []T
}

// Len returns the number of rows.
func (r *Rows[T]) Len() int { return len(r.Start) - 1 }

// Pencil is two or more matrices on the union of their patterns, with the values of an entry side by side.
// Term 0 is the mass matrix. The triangles are stored apart, because most sweeps read only one.
// Columns past the last row count as upper.
type Pencil[T Float] struct {
	Size, Terms  int
	Lower, Upper Rows[T]
	Diagonal     []T
	// Excess is what rounding took from the sum of each row of the first stiffness term. Those sums are nearly
	// zero, and rounding errors of one sign there would swamp the product with a smooth vector. It may be nil.
	Excess []T
	// Order lists the rows as a forward sweep visits them, and says what is lower. Part k of it starts at Parts[k],
	// and the seam at the last entry of Parts. Both are nil, for the natural order, unless [Split] has set them.
	Order []int32
	Parts []int
	// SeamParts is nil, or cuts the seam likewise.
	SeamParts []int
	// Kind guides the set-up of a cycle. The kernels assume nothing, and rounded or split copies do not keep it.
	Kind
}

// Kind says what may not be assumed of a pencil's weighted sums. The zero value is symmetric positive definite.
type Kind struct {
	// IsGeneral says that they may be indefinite, and IsSkewed that they are not symmetric either.
	IsGeneral, IsSkewed bool
}

// row returns the k-th row of a forward sweep.
func (a *Pencil[T]) row(k int) int {
	if a.Order == nil {
		return k
	}
	return int(a.Order[k])
}

// At returns the values of the entry in row i and another column j, or nil. The order must be the natural one.
func (a *Pencil[T]) At(i, j int) []T {
	part := &a.Upper
	if j < i {
		part = &a.Lower
	}
	k, isStored := slices.BinarySearch(part.columns(i), int32(j))
	if !isStored {
		return nil
	}
	return part.Value[(int(part.Start[i])+k)*a.Terms:][:a.Terms]
}

// NewPencil merges the terms, each multiplied by its scale.
func NewPencil(workers int, terms []sparse.CSR, scales []float64) *Pencil[float64] {
	return NewPencilOfColumns(workers, terms, scales, 0, math.MaxInt32)
}

// NewPencilOfColumns is NewPencil for the columns first to end alone, which it counts from 0.
func NewPencilOfColumns(workers int, terms []sparse.CSR, scales []float64, firstColumn, endColumn int32) *Pencil[float64] {
	n, count := terms[0].Rows, len(terms)
	a := &Pencil[float64]{Size: n, Terms: count, Diagonal: Alloc[float64](n * count)}
	a.Lower.Start, a.Upper.Start = make([]int32, n+1), make([]int32, n+1)
	eachRow := func(visit func(i int, union []int32)) {
		parallel.Runs(workers, n, func(_, first, end int) {
			var buffers [2][]int32
			for i := first; i < end; i++ {
				union, _ := rowWithin(&terms[0], i, firstColumn, endColumn)
				for t := range terms[1:] {
					cols, _ := rowWithin(&terms[t+1], i, firstColumn, endColumn)
					buffers[t%2] = sparse.MergeColumns(buffers[t%2][:0], union, cols)
					union = buffers[t%2]
				}
				visit(i, union)
			}
		})
	}
	eachRow(func(i int, union []int32) {
		var below, above int32
		for _, col := range union {
			if int(col-firstColumn) < i {
				below++
			} else if int(col-firstColumn) > i {
				above++
			}
		}
		a.Lower.Start[i+1], a.Upper.Start[i+1] = below, above
	})
	a.Lower.Allocate(count)
	a.Upper.Allocate(count)
	eachRow(func(i int, union []int32) {
		lower, upper := int(a.Lower.Start[i]), int(a.Upper.Start[i])
		copy(a.Lower.Index[lower:a.Lower.Start[i+1]], union)
		copy(a.Upper.Index[upper:], union[len(union)-int(a.Upper.Start[i+1])+upper:])
		for _, cols := range [...][]int32{a.Lower.columns(i), a.Upper.columns(i)} {
			for k := 0; k < len(cols) && firstColumn > 0; k++ {
				cols[k] -= firstColumn
			}
		}
		a.fillRow(i, terms, scales, firstColumn, endColumn)
	})
	return a
}

// Refill gives a pencil from [NewPencilOfColumns] the values of terms with the same patterns.
func (a *Pencil[T]) Refill(workers int, terms []sparse.CSR, scales []float64, firstColumn, endColumn int32) {
	parallel.Runs(workers, a.Size, func(_, first, end int) {
		for i := first; i < end; i++ {
			a.fillRow(i, terms, scales, firstColumn, endColumn)
		}
	})
}

func (a *Pencil[T]) fillRow(i int, terms []sparse.CSR, scales []float64, firstColumn, endColumn int32) {
	count := len(terms)
	for t := range terms {
		cols, values := rowWithin(&terms[t], i, firstColumn, endColumn)
		below, above := int(a.Lower.Start[i]), int(a.Upper.Start[i])
		for k, col := range cols {
			switch col, value := col-firstColumn, T(scales[t]*values[k]); {
			case int(col) < i:
				for a.Lower.Index[below] != col {
					below++
				}
				a.Lower.Value[below*count+t] = value
			case int(col) > i:
				for a.Upper.Index[above] != col {
					above++
				}
				a.Upper.Value[above*count+t] = value
			default:
				a.Diagonal[i*count+t] = value
			}
		}
	}
}

func rowWithin(term *sparse.CSR, i int, firstColumn, endColumn int32) ([]int32, []float64) {
	cols, values := term.Row(i)
	for len(cols) > 0 && cols[0] < firstColumn {
		cols, values = cols[1:], values[1:]
	}
	for len(cols) > 0 && cols[len(cols)-1] >= endColumn {
		cols = cols[:len(cols)-1]
	}
	return cols, values
}

// Allocate turns the row lengths in Start[1:] into offsets, and makes room for the entries.
func (r *Rows[T]) Allocate(terms int) {
	for i := range r.Len() {
		r.Start[i+1] += r.Start[i]
	}
	entries := int(r.Start[r.Len()])
	r.Index, r.Value = Alloc[int32](entries), Alloc[T](entries*terms)
}

// Round returns a in the precision T. The two share whatever does not change.
func Round[T Float](workers int, a *Pencil[float64]) *Pencil[T] {
	if same, ok := any(a).(*Pencil[T]); ok {
		return same
	}
	return &Pencil[T]{
		Size: a.Size, Terms: a.Terms, Order: a.Order, Parts: a.Parts, SeamParts: a.SeamParts,
		Lower: RoundRows[T](workers, a.Lower), Upper: RoundRows[T](workers, a.Upper),
		Diagonal: roundValues[T](workers, a.Diagonal), Excess: ExcessOf[T](workers, a),
	}
}

// ExcessOf returns the Excess of a in the precision T.
func ExcessOf[T Float](workers int, a *Pencil[float64]) []T {
	if SizeOf[T]() == 8 {
		return nil
	}
	excess := make([]T, a.Size)
	lost := func(v float64) float64 { return v - float64(T(v)) }
	parallel.Runs(workers, a.Size, func(_, first, end int) {
		for i := first; i < end; i++ {
			sum := lost(a.Diagonal[i*a.Terms+1])
			for _, part := range [...]*Rows[float64]{&a.Lower, &a.Upper} {
				for k := int(part.Start[i]); k < int(part.Start[i+1]); k++ {
					sum += lost(part.Value[k*a.Terms+1])
				}
			}
			excess[i] = T(sum)
		}
	})
	return excess
}

// RoundRows returns r in the precision T, on the same pattern.
func RoundRows[T Float](workers int, r Rows[float64]) Rows[T] {
	return Rows[T]{r.Start, r.Index, roundValues[T](workers, r.Value)}
}

func roundValues[T Float](workers int, values []float64) []T {
	if same, ok := any(values).([]T); ok {
		return same
	}
	rounded := Alloc[T](len(values))
	parallel.Runs(workers, len(values), func(_, first, end int) { convert(rounded[first:], values[first:end]) })
	return rounded
}

func convert[T Float](dst []T, values []float64) {
	dst = dst[:len(values)]
	for k, v := range values {
		dst[k] = T(v)
	}
}
