package multigrid

import (
	"cmp"

	"github.com/parasine/parasine/internal/kernel"
)

// Coarsening is the transfers between the levels of a hierarchy. As a SharedCoarsener it hands them out, once, for other
// matrices of the same size. The new hierarchy may take over the memory of the old.
type Coarsening struct {
	left   []*transfer
	latest *transfer
	// isGathered says for each level whether it moved to fewer ranks.
	isGathered []bool
}

// Coarsening returns that of h. The smoother must be Gauss-Seidel.
func (h *Hierarchy[T]) Coarsening() *Coarsening {
	c := &Coarsening{isGathered: make([]bool, len(h.levels))}
	for l, level := range h.levels[:len(h.levels)-1] {
		if level.gathered != nil {
			c.isGathered[l] = true
			continue
		}
		t := level.kept
		if t == nil {
			values := cmp.Or(level.undamped, &[2][]T{level.p.Value, level.restriction.Value})
			t = &transfer{p: widen(level.p, values[0]), cols: h.levels[l+1].a.Size, isKept: true}
			t.r = t.p
			if level.isWeighted {
				t.r = widen(level.p, values[1])
			}
		}
		c.left = append(c.left, t)
	}
	return c
}

// widen returns the matrix with a pattern and values, in float64.
func widen[T kernel.Float](pattern kernel.Rows[T], values []T) *rows {
	wide, isWide := any(values).([]float64)
	if !isWide {
		wide = kernel.Alloc[float64](len(values))
		for k, v := range values {
			wide[k] = float64(v)
		}
	}
	return &rows{Start: pattern.Start, Index: pattern.Index, Value: wide}
}

// Weights implements Coarsener.
func (*Coarsening) Weights() []float64 { return nil }

// Interpolation implements Coarsener.
func (c *Coarsening) Interpolation(*kernel.Pencil[float64]) (p kernel.Rows[float64], cols int) {
	if len(c.left) == 0 {
		return p, 0
	}
	c.latest, c.left = c.left[0], c.left[1:]
	return *c.latest.p, c.latest.cols
}

// InterpolationWithin implements SharedCoarsener.
func (c *Coarsening) InterpolationWithin(a *kernel.Pencil[float64], _ []int32, _ *kernel.Pencil[float64]) (kernel.Rows[float64], int) {
	return c.Interpolation(a)
}

// transferOf returns the transfer for the interpolation that c has just given for a.
func transferOf(c Coarsener, a *kernel.Pencil[float64], p *rows, cols int) *transfer {
	if earlier, isEarlier := c.(*Coarsening); isEarlier {
		return earlier.latest
	}
	return &transfer{p: p, r: weighRows(a, p, c.Weights()), cols: cols}
}
