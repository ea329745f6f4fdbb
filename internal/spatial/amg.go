package spatial

import (
	"context"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/spatial/multigrid"
	"github.com/parasine/parasine/internal/spatial/multigrid/coarsen"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// AMG is the batched cycle on an algebraic coarsening, with Gauss-Seidel sweeps.
var AMG Solver = amg[float64]{}

type amg[T core.Float] struct{}

func (amg[T]) Traits() Traits {
	return Traits{Name: "amg", SharedRows: true, OwnWeights: true, Sweeps: true, Complex: true}
}
func (amg[T]) Bytes(c *Cache, use Use) float64 { return batchedBytes(c, use) }
func (amg[T]) narrow() batcher[float32]        { return amg[float32]{} }

func (amg[T]) Inverse(ctx context.Context, c *Cache, m Matrix) (core.Inverse, error) {
	return newLoneCycle(ctx, c, m, buildAlgebraic[float64])
}

func (amg[T]) backend(c *Cache, _ T) (Backend[T], error) { return newBatchedOn(c, buildAlgebraic[T]) }

func buildAlgebraic[T core.Float](c *Cache, exact *pencil.Matrices[float64], fine *pencil.Matrices[T], block core.Block) (Backend[T], error) {
	threads := c.eq.Team.Threads()
	coarsener := coarsen.New(threads, exact.TermWeights(block))
	if exact.Edge == nil {
		return NewBatched(threads, exact, fine, coarsener, multigrid.GaussSeidel), nil
	}
	hierarchy, err := multigrid.NewShared(threads, exact, fine, coarsener)
	if err != nil {
		return nil, err
	}
	return newBatched(threads, fine, hierarchy), nil
}
