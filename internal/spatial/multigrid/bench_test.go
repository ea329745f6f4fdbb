//go:build cgo && !purego

package multigrid_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/spatial/multigrid"
	"github.com/parasine/parasine/internal/spatial/multigrid/coarsen"
)

// BenchmarkCycleAgainstBoomerAMG runs both cycles in turn on one core, on τA + M/256 of the built-in models.
// It also times the batched cycle with a complex mass in every slot.
func BenchmarkCycleAgainstBoomerAMG(b *testing.B) {
	for _, c := range []struct {
		name       string
		dim, cells int
		tau        float64
	}{{"heat3d-32", 3, 32, 0.1 / 256}, {"heat2d-256", 2, 256, 1.0 / 256}} {
		b.Run(c.name, func(b *testing.B) {
			m, err := model.New(c.dim, c.cells)
			require.NoError(b, err)
			terms := []sparse.CSR{sparse.View(m.Mass()), sparse.View(m.Stiffness())}
			sum := sparse.Sum(1, 1.0/256, terms[0], c.tau, terms[1])
			weight, err := core.FromCSR(sum.Rows, sum.Cols, sum.Start, sum.Index, sum.Value)
			require.NoError(b, err)

			matrix, err := hypre.NewMatrix(nil, weight)
			require.NoError(b, err)
			boomer, err := hypre.NewAMG(matrix, nil)
			require.NoError(b, err)
			b.Cleanup(func() {
				require.NoError(b, boomer.Close())
				require.NoError(b, matrix.Close())
			})

			exact := kernel.NewPencil(1, terms, []float64{1.0 / 256, c.tau})
			hierarchy := multigrid.New(1, exact, kernel.Round[float32](1, exact), coarsen.New(1, []float64{1, 1}), multigrid.GaussSeidel)
			cycle, err := hierarchy.Cycle(slices.Repeat([]float32{1}, 2*kernel.Lanes))
			require.NoError(b, err)
			complexCycle, err := hierarchy.Cycle(append(
				slices.Repeat([]float32{1}, 2*kernel.Lanes), slices.Repeat([]float32{-2, 2}, kernel.Lanes/2)...))
			require.NoError(b, err)

			rhs, x, work := m.RoughInitial(), make([]float64, sum.Rows), hierarchy.NewWorkspace()
			rhsPanel, xPanel := kernel.Alloc[float32](sum.Rows*kernel.Lanes), kernel.Alloc[float32](sum.Rows*kernel.Lanes)
			for at := range rhsPanel {
				rhsPanel[at] = float32(rhs[at/kernel.Lanes])
			}
			const repeats = 8 // so that each runs with its own matrices in the cache
			var batched, batchedComplex, plain time.Duration
			for b.Loop() {
				start := time.Now()
				for range repeats {
					cycle.Apply(work, xPanel, rhsPanel)
				}
				batched += time.Since(start)
				start = time.Now()
				for range repeats {
					complexCycle.Apply(work, xPanel, rhsPanel)
				}
				batchedComplex += time.Since(start)
				start = time.Now()
				for range repeats {
					require.NoError(b, boomer.Cycle(x, rhs))
				}
				plain += time.Since(start)
			}
			b.ReportMetric(batched.Seconds()*1e3/repeats/kernel.Lanes/float64(b.N), "ms/vector")
			b.ReportMetric(plain.Seconds()*1e3/repeats/float64(b.N), "BoomerAMG-ms/vector")
			b.ReportMetric(plain.Seconds()*kernel.Lanes/batched.Seconds(), "times-as-fast")
			b.ReportMetric(batchedComplex.Seconds()/batched.Seconds(), "complex/real")
		})
	}
}
