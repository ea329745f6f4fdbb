package reduced

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/cholesky"
	"github.com/parasine/parasine/internal/spatial"
)

// factors corrects with the sparse factors of a few real shifts. That builds their rational Krylov space.
type factors struct {
	*pencil
	shifts  []float64
	factors []*cholesky.Factor
	// Each worker has a panel for a solve, and room beside it.
	panels []*tall
	work   [][]float64
}

func newFactors(ctx context.Context, p *pencil, shifts []float64, analysis spatial.Factorizer) (*factors, error) {
	f := &factors{pencil: p, shifts: shifts, factors: make([]*cholesky.Factor, len(shifts))}
	failures, matrices := make([]error, len(shifts)), make([]sparse.CSR, len(shifts))
	for k, shift := range shifts {
		matrices[k] = p.ops.Assemble(shift, 1, p.a)
	}
	parallel.Tasks(p.workers, len(shifts), func(_, k int) { f.factors[k], failures[k] = analysis.Factor(ctx, matrices[k]) })
	for range min(p.workers, len(shifts)) {
		f.panels, f.work = append(f.panels, newTall(p.in.Len(), lanes)), append(f.work, make([]float64, lanes*p.in.Len()))
	}
	err := errors.Join(failures...)
	if errors.Is(err, cholesky.ErrNotPositiveDefinite) || errors.Is(err, cholesky.ErrSingular) {
		err = errNotDefinite
	}
	return f, err
}

// probes lie on the imaginary axis, above each shift and last below them all, where the residuals fall about as fast as the
// error in time. They move from round to round. Rounding spoils a Krylov space in the end, and a round then gains only
// near its probes, so that with fixed probes two bases could agree and both be wrong.
func (f *factors) probes(round, generators int) (probes []probe) {
	const away, wander = 8, 1.5 // factors: from a shift, and at most from there
	move := math.Pow(wander, 2*offsetOf(round)-1)
	frequencies := append(floats.ScaleTo(make([]float64, len(f.shifts)), move*away, f.shifts), move*f.shifts[0]/away)
	for _, omega := range frequencies {
		for generator := range generators {
			probes = append(probes, probe{generator, complex(0, omega)})
		}
	}
	return probes
}

// correct solves for one column of each shift and generator. In a Krylov space, the other columns add no direction.
func (f *factors) correct(_ context.Context, residuals *tall, probes []probe) (*tall, []int, error) {
	generators := len(probes) / (len(f.shifts) + 1)
	columns, ofProbes := keepGreatest(residuals, len(f.shifts), generators)
	parallel.Tasks(len(f.panels), len(f.shifts), func(worker, k int) {
		panel := f.panels[worker]
		for first := 0; first < generators; first += lanes {
			count := min(generators-first, lanes)
			panel.copyColumns(0, columns, k*generators+first, count)
			f.solve(f.factors[k], panel, count, f.work[worker])
			columns.copyColumns(k*generators+first, panel, 0, count)
		}
	})
	return columns, ofProbes, nil
}

// solve overwrites the first columns of a panel.
func (*factors) solve(factor *cholesky.Factor, panel *tall, count int, work []float64) {
	const fewColumns = 3 // so many single solves cost less than a panel
	if count > fewColumns {
		factor.SolveLanes(panel.panels[0], work)
		return
	}
	x := work[:panel.rows]
	for j := range count {
		panel.getColumn(x, j)
		factor.Solve(x, work[panel.rows:])
		panel.setColumn(j, x)
	}
}

// keepGreatest returns a residual for each shift and generator, in the memory of all. That is the greatest column of the
// two probes beside the shift, unless those have converged far ahead of another probe: they would soon be all rounding.
// All rows are on this rank.
func keepGreatest(residuals *tall, shifts, generators int) (_ *tall, ofProbes []int) {
	const farAhead = 1e-6 // in the squares
	var squares []float64
	for _, panel := range residuals.panels {
		ofLanes := kernels.Dot(panel, panel)
		squares = append(squares, ofLanes[:]...)
	}
	kept := make([]int, shifts*generators)
	for place := range kept {
		shift, greatest := place/generators, -1.0
		for half := range 2 * (shifts + 1) {
			frequency := half / 2
			column := 2*(frequency*generators+place%generators) + half%2
			square := squares[column]
			if frequency != shift && (frequency+1)%(shifts+1) != shift {
				square *= farAhead
			}
			if !(square <= greatest) {
				kept[place], greatest = column, square
			}
		}
	}
	row := make([]float64, residuals.cols)
	for i := range residuals.rows {
		residuals.getRow(row, i)
		for to, from := range kept {
			residuals.set(i, to, row[from])
		}
	}
	for _, column := range kept {
		ofProbes = append(ofProbes, column/2)
	}
	return residuals.resized(len(kept)), ofProbes
}

func (*factors) describe() (string, int) { return "direct", 64 }

func (*factors) close() error { return nil }
