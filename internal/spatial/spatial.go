// Package spatial holds the solvers for the blocks aM + bA of a window: the batched multigrid cycle, sparse Cholesky,
// solvers that take one vector at a time, Jacobi, and the polynomial that strengthens any of them.
package spatial

import (
	"context"

	"github.com/parasine/parasine/core"
)

// Backend makes spatial solvers.
type Backend[T core.Float] interface {
	// Bind returns a solver for each list of this rank's blocks. Those of an earlier call must not be used again.
	// It is collective in space.
	Bind(ctx context.Context, lists ...[]core.Block) ([]core.SpatialSolver[T], error)
	Close() error
}

// Func is a function that is a core.SpatialSolver.
type Func[T core.Float] func(dst, x *core.Vector[T]) error

// Solve calls f.
func (f Func[T]) Solve(dst, x *core.Vector[T]) error { return f(dst, x) }
