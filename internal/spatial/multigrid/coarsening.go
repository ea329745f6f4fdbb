package multigrid

import "github.com/parasine/parasine/internal/kernel"

// Coarsening is the interpolations of a hierarchy, which can serve other matrices of the same size.
type Coarsening struct {
	left    []interpolation
	weights []float64
}

type interpolation struct {
	rows
	cols int
}

// Coarsening returns that of h, as its cycles apply it.
func (h *Hierarchy[T]) Coarsening() *Coarsening {
	c := &Coarsening{}
	for l, level := range h.levels[:len(h.levels)-1] {
		if level.gathered != nil {
			continue
		}
		values, isWide := any(level.p.Value).([]float64)
		if !isWide {
			values = kernel.Alloc[float64](len(level.p.Value))
			for k, v := range level.p.Value {
				values[k] = float64(v)
			}
		}
		c.left = append(c.left, interpolation{rows{Start: level.p.Start, Index: level.p.Index, Value: values}, h.levels[l+1].a.Size})
	}
	return c
}

// Replay returns the coarsener that hands out the interpolations once more, for terms with these weights.
func (c *Coarsening) Replay(weights []float64) SharedCoarsener { return &Coarsening{c.left, weights} }

// Weights implements Coarsener.
func (c *Coarsening) Weights() []float64 { return c.weights }

// Interpolation implements Coarsener.
func (c *Coarsening) Interpolation(*kernel.Pencil[float64]) (p kernel.Rows[float64], cols int) {
	if len(c.left) == 0 {
		return p, 0
	}
	next := c.left[0]
	c.left = c.left[1:]
	return next.rows, next.cols
}

// InterpolationWithin implements SharedCoarsener.
func (c *Coarsening) InterpolationWithin(a *kernel.Pencil[float64], _ []int32, _ *kernel.Pencil[float64]) (kernel.Rows[float64], int) {
	return c.Interpolation(a)
}
