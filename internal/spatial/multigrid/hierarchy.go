// Package multigrid runs V-cycles on sixteen matrices at once. The matrices are weighted sums of the same few terms,
// so they share one set of interpolations, and each term has its own Galerkin products.
package multigrid

import (
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/memory"
)

// maxDense is the largest level that is solved exactly. A larger last level, where coarsening has stalled
// because the matrix is nearly diagonal, is only smoothed.
const maxDense = 24

// maxLevels ends a coarsening that barely shrinks the matrix.
const maxLevels = 25

// Smoother is the relaxation in a cycle.
type Smoother int

const (
	// GaussSeidel sweeps once forward on the way down, and once backward on the way up.
	GaussSeidel Smoother = iota
	// Jacobi sweeps twice each way, with weight 0.8.
	Jacobi
)

type level[T kernel.Float] struct {
	a *kernel.Pencil[T]
	// p interpolates from the next level. The last level has none.
	p kernel.Rows[T]
	// restriction is p for Gauss-Seidel's way down.
	restriction restriction[T]
	// Only the Jacobi smoother needs the transpose of p, and each row's sum of magnitudes.
	pt      kernel.Rows[T]
	rowNorm []T
}

// Hierarchy is the levels of a cycle, in the precision T.
type Hierarchy[T kernel.Float] struct {
	kernels  kernel.Set[T]
	smoother Smoother
	levels   []level[T]
	coarsest *kernel.Pencil[float64]
}

// New forms the coarse levels. Fine is a in the precision T.
// If that has been split, that many threads share each Gauss-Seidel cycle.
func New[T kernel.Float](workers int, a *kernel.Pencil[float64], fine *kernel.Pencil[T], coarsener Coarsener, smoother Smoother) *Hierarchy[T] {
	h := &Hierarchy[T]{kernels: kernel.Best[T](), smoother: smoother, levels: []level[T]{{a: fine}}}
	for l := 0; a.Size > maxDense && l < maxLevels; l++ {
		p, cols := coarsener.Interpolation(a)
		if cols == 0 {
			break
		}
		pt := transpose(workers, &p, cols, 1)
		h.levels[l].p = kernel.RoundRows[T](workers, p)
		if smoother == Jacobi {
			h.levels[l].pt = kernel.RoundRows[T](workers, pt)
		} else {
			h.levels[l].restriction = newRestriction(h.levels[l].p, cols, h.levels[l].parts())
		}
		a = galerkin(workers, a, &p, &pt)
		swept, parts := a, 1
		if smoother == GaussSeidel && a.Size > maxDense { // the next product takes all entries, or it might not be definite
			swept = thin(workers, a)
			parts = partsThatPay(swept, h.levels[l].parts())
		}
		h.levels = append(h.levels, level[T]{a: kernel.Split[T](workers, swept, parts)})
		memory.CollectIfCheap(3 * 8 * float64(len(a.Lower.Value))) // its pieces, and the thinned copy
	}
	if a.Size <= maxDense {
		h.coarsest = a
	}
	if smoother == Jacobi {
		for l := range h.levels {
			h.levels[l].rowNorm = rowNorms(h.levels[l].a)
		}
	}
	return h
}
