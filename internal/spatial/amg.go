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
	return Traits{Name: "amg", OwnWeights: true, Sweeps: true, Complex: true}
}
func (amg[T]) Bytes(c *Cache, use Use) float64 { return batchedBytes(c, use) }
func (amg[T]) narrow() batcher[float32]        { return amg[float32]{} }

func (amg[T]) Inverse(ctx context.Context, c *Cache, m Matrix) (core.Inverse, error) {
	return newLoneCycle(ctx, c.eq, m, c.algebraic, multigrid.GaussSeidel)
}

func (amg[T]) backend(c *Cache, _ T) (Backend[T], error) {
	return newBatchedOn[T](c, c.algebraic, multigrid.GaussSeidel)
}

func (c *Cache) algebraic(exact *pencil.Matrices[float64], block core.Block) multigrid.Coarsener {
	return coarsen.New(c.eq.Team.Threads(), exact.TermWeights(block))
}
