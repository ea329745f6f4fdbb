package multigrid

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/spatial/multigrid/coarsen"
)

// Coarsener gives one level's interpolation after another, finest first.
type Coarsener interface {
	// Interpolation returns the matrix that interpolates to a from so many coarse points. With none, a is the last level.
	Interpolation(a *kernel.Pencil[float64]) (p kernel.Rows[float64], cols int)
	// Weights returns those of the terms in the matrix that it coarsens, or nil if it reads none.
	Weights() []float64
}

// SharedCoarsener also coarsens a rank's square block, as [coarsen.Coarsener.InterpolationWithin] does.
type SharedCoarsener interface {
	Coarsener
	InterpolationWithin(a *kernel.Pencil[float64], edge []int32, outside *kernel.Pencil[float64]) (p kernel.Rows[float64], cols int)
}

// Given returns the coarsener that hands out the interpolations, once.
func Given(interpolations []*core.Matrix) Coarsener { return &given{interpolations} }

type given struct{ left []*core.Matrix }

func (*given) Weights() []float64 { return nil }

func (g *given) Interpolation(*kernel.Pencil[float64]) (p rows, cols int) {
	if len(g.left) == 0 {
		return p, 0
	}
	next := sparse.View(g.left[0])
	g.left, p = g.left[1:], rows{Start: make([]int32, next.Rows+1), Index: next.Index, Value: next.Value}
	for i, start := range next.Start {
		p.Start[i] = int32(start)
	}
	return p, next.Cols
}

// Interpolations returns those of the algebraic coarsening of one matrix, down to so many rows. Their rows are unsorted.
func Interpolations(matrix sparse.CSR, leastRows int) (all []sparse.CSR) {
	unused := sparse.CSR{Rows: matrix.Rows, Cols: matrix.Cols, Start: make([]int, matrix.Rows+1)}
	a, coarsener := kernel.NewPencil(1, []sparse.CSR{matrix, unused}, []float64{1, 0}), coarsen.New(1, []float64{1, 0})
	for a.Size > leastRows && len(all) < maxLevels {
		p, cols := coarsener.Interpolation(a)
		if cols == 0 {
			break
		}
		starts := make([]int, len(p.Start))
		for i, start := range p.Start {
			starts[i] = int(start)
		}
		all = append(all, sparse.CSR{Rows: a.Size, Cols: cols, Start: starts, Index: p.Index, Value: p.Value})
		a = galerkin(1, a, &p, new(transpose(1, &p, cols, 1)))
	}
	return all
}
