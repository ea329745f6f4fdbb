// Package multigrid runs V-cycles on sixteen matrices at once. The matrices are weighted sums of the same few terms,
// so they share one set of interpolations, and each term has its own Galerkin products.
//
// One matrix entry meets sixteen steps in SIMD registers, each with its own weights. The algebraic cycle smooths by
// Gauss-Seidel, forward on the way down and backward on the way up. The geometric cycle takes two Jacobi sweeps each way.
//
// Package coarsen chooses the coarse points, and first eliminates one node of each sliver, a nearly flat element that no sweep
// can smooth. Galerkin products fill in quickly, so thin.go moves their weak entries to the diagonal. Where the rows of a matrix
// have been divided by volumes, balance.go estimates the volumes for the restriction.
// New values keep the interpolations and the patterns of the products.
package multigrid

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/spatial/pencil"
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
	// restriction is p, with its rows weighted if a is skewed, for Gauss-Seidel's way down.
	restriction restriction[T]
	isWeighted  bool
	// undamped is nil, or the values of p and the restriction before any reaction.
	undamped *[2][]T
	// kept is nil unless the level repeats an earlier coarsening.
	kept *transfer
	// Only the Jacobi smoother needs the transpose of p, and each row's sum of magnitudes.
	pt      kernel.Rows[T]
	rowNorm []T

	// Where ranks share the rows, a is their square block. FromEdge is −Pᵀ for the rows of the edge.
	edge     *pencil.Edge[T]
	fromEdge kernel.Rows[T]
	// gathered is nil, or the group whose leader takes over these rows. The next level is then the same matrix.
	gathered *group
}

// Hierarchy is the levels of a cycle, in the precision T.
type Hierarchy[T kernel.Float] struct {
	kernels  kernel.Set[T]
	smoother Smoother
	levels   []level[T]
	coarsest *kernel.Pencil[float64]
	// reactions is nil until the first call of React.
	reactions *reactions[T]
	// comm is nil unless ranks share the rows. Only the first of them then has the coarsest matrix.
	comm      core.Communicator
	isGeneral bool
}

// New forms the coarse levels. Fine is a in the precision T.
// If that has been split, that many threads share each Gauss-Seidel cycle.
func New[T kernel.Float](workers int, a *kernel.Pencil[float64], fine *kernel.Pencil[T], coarsener Coarsener, smoother Smoother) *Hierarchy[T] {
	h := &Hierarchy[T]{kernels: kernel.Best[T](), smoother: smoother, levels: []level[T]{{a: fine}}, isGeneral: a.IsGeneral}
	h.complete(workers, a, coarsener)
	return h
}

// complete adds the levels below the last, whose whole matrix is a.
func (h *Hierarchy[T]) complete(workers int, a *kernel.Pencil[float64], coarsener Coarsener) {
	for a.Size > maxDense && len(h.levels) <= maxLevels {
		p, cols := coarsener.Interpolation(a)
		if cols == 0 {
			break
		}
		a = h.addLevel(workers, a, transferOf(coarsener, a, &p, cols), nil)
	}
	if a.Size <= maxDense {
		h.coarsest = a
	}
	h.findRowNorms()
}

func (h *Hierarchy[T]) findRowNorms() {
	if h.smoother == Jacobi {
		for l := range h.levels {
			h.levels[l].rowNorm = rowNorms(h.levels[l].a)
		}
	}
}

// addLevel adds the one that t leads to, with the given edge. It returns its exact matrix.
func (h *Hierarchy[T]) addLevel(workers int, a *kernel.Pencil[float64], t *transfer, edge *pencil.Edge[float64]) *kernel.Pencil[float64] {
	const garbagePerValue = 3 * 8 // bytes that the coarse matrix leaves behind: its pieces, and the thinned copy
	last, p, r, size := &h.levels[len(h.levels)-1], t.p, t.r, t.cols
	last.isWeighted = r != p
	if t.isKept {
		last.kept = t
	}
	coarse := t.multiply(workers, a)
	last.p = kernel.RoundRows[T](workers, *p)
	if h.smoother == Jacobi {
		last.pt = kernel.RoundRows[T](workers, t.rt)
	} else if r == p {
		last.restriction = newRestriction(last.p, size, last.parts())
	} else {
		last.restriction = newRestriction(kernel.RoundRows[T](workers, *r), size, last.parts())
	}
	swept, parts := coarse, 1
	if h.smoother == GaussSeidel && size > maxDense { // the next product takes all entries, or it might not be definite
		swept = t.thin(workers, coarse)
		parts = partsThatPay(swept, last.parts())
	}
	var next level[T]
	next.a, next.edge = pencil.ForSweeps[T](workers, swept, edge, parts)
	h.levels = append(h.levels, next)
	if !t.isKept {
		memory.CollectIfCheap(garbagePerValue * float64(len(coarse.Lower.Value)))
	}
	return coarse
}
