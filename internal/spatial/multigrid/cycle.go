package multigrid

import (
	"slices"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// Cycle is a symmetric positive definite V-cycle for the sixteen matrices of one panel, or its complex
// symmetric counterpart in the slots that have cross weights.
// It does not change, so goroutines may share it, each with its own Workspace, unless ranks share the rows.
type Cycle[T kernel.Float] struct {
	*Hierarchy[T]
	weights []T
	cross   *[kernel.Lanes]T // nil if all matrices are real
	inverse denseLanes[T]    // of the coarsest matrices
}

// Cycle returns the cycle for the matrices that weights, as [term][lane], describe.
// They may end with the cross weights of [kernel.Pencil.Cross]. It is collective where ranks share the rows.
func (h *Hierarchy[T]) Cycle(weights []T) (*Cycle[T], error) {
	c := &Cycle[T]{Hierarchy: h, weights: weights, cross: h.levels[0].a.Cross(weights)}
	failures := []float64{0}
	if h.coarsest != nil {
		var ok bool
		c.inverse, ok = invertLanes(h.coarsest, weights, c.cross)
		if !ok {
			failures[0] = 1
		}
	}
	if h.comm != nil {
		if err := h.comm.Max(failures); err != nil {
			return nil, err
		}
	}
	if failures[0] > 0 {
		return nil, noInverse(h.isGeneral)
	}
	return c, nil
}

// HasWeights reports whether c was made for these weights.
func (c *Cycle[T]) HasWeights(weights []T) bool { return slices.Equal(c.weights, weights) }

// Workspace holds the vectors of the coarse levels.
type Workspace[T kernel.Float] struct {
	x, b, residual [][]T
	// Failure is the first error in a message to another rank.
	Failure error
}

// NewWorkspace returns room for one cycle at a time.
func (h *Hierarchy[T]) NewWorkspace() *Workspace[T] {
	count := len(h.levels)
	w := &Workspace[T]{x: make([][]T, count), b: make([][]T, count), residual: make([][]T, count)}
	for l, level := range h.levels {
		size := level.a.Size * kernel.Lanes
		if l > 0 {
			spare := len(h.levels[l-1].restriction.shared) * kernel.Lanes
			w.x[l], w.b[l] = kernel.Alloc[T](size), kernel.Alloc[T](size+spare)
		}
		if h.smoother == Jacobi {
			w.residual[l] = kernel.Alloc[T](size)
		}
	}
	return w
}

// Apply sets the panel x to one cycle on the panel b, from zero.
func (c *Cycle[T]) Apply(w *Workspace[T], x, b []T) { c.descend(w, 0, x, b) }

func (c *Cycle[T]) descend(w *Workspace[T], l int, x, b []T) {
	level, isLast := &c.levels[l], l == len(c.levels)-1
	switch {
	case level.gathered != nil:
		c.descendGathered(w, l, x, b)
	case level.edge != nil:
		c.descendShared(w, l, x, b)
	case isLast && c.coarsest != nil:
		c.inverse.multiply(x, b)
	case c.smoother == Jacobi:
		c.descendJacobi(w, l, x, b)
	case isLast:
		c.sweepDown(level, x, b, nil)
		c.sweepUp(level, x, b)
	default:
		coarseX, coarseB := w.x[l+1], w.b[l+1]
		c.sweepDown(level, x, b, coarseB)
		c.descend(w, l+1, coarseX, c.restrict(level, coarseB, x))
		c.prolong(level, x, coarseX)
		c.sweepUp(level, x, b)
	}
}

// restrict returns the coarse residual after sweepDown, in the memory of coarse.
func (c *Cycle[T]) restrict(level *level[T], coarse, x []T) []T {
	level.eachRun(func(first, end int) {
		c.kernels.Restrict(level.a, c.weights, &level.restriction.Rows, coarse, x, first, end)
	})
	return level.restriction.gather(coarse)
}

func (c *Cycle[T]) prolong(level *level[T], x, coarse []T) {
	level.eachRun(func(first, end int) { c.kernels.Prolong(&level.p, x, coarse, first, end) })
}

// sweepDown also clears coarse, which saves the threads a meeting.
func (c *Cycle[T]) sweepDown(level *level[T], x, b, coarse []T) {
	level.eachPart(func(part, first, end int) {
		c.kernels.SweepDown(level.a, c.weights, x, b, first, end)
		first, end = parallel.Share(len(coarse), level.parts(), part)
		clear(coarse[first:end])
	})
	level.eachSeamPart(func(first, end int) { c.kernels.SweepDown(level.a, c.weights, x, b, first, end) })
	c.kernels.SweepDown(level.a, c.weights, x, b, level.seam(), level.a.Size)
}

func (c *Cycle[T]) sweepUp(level *level[T], x, b []T) {
	c.kernels.SweepUp(level.a, c.weights, x, b, level.seam(), level.a.Size)
	level.eachSeamPart(func(first, end int) { c.kernels.SweepUp(level.a, c.weights, x, b, first, end) })
	level.eachPart(func(_, first, end int) { c.kernels.SweepUp(level.a, c.weights, x, b, first, end) })
}
