package fallback

import (
	"fmt"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/spatial/multigrid"
)

// coarsestRows is the size at which a level needs no coarser one.
const coarsestRows = 9

// Interpolation coarsens a symmetric positive definite matrix by classical algebraic multigrid. It returns the
// interpolation matrices P_0, P_1, …, each fine × coarse: with A_0 = a, level l+1 has the matrix P_lᵀ A_l P_l.
//
// It stops at 9 rows or fewer, or at a level that Gauss-Seidel solves well alone, which may be large. So a diagonal
// or strongly dominant matrix gives no P at all, and a dominant row gives an empty row of P.
// The same matrix always gives the same result.
//
// The method is near BoomerAMG's defaults: independent coarse points with a strength threshold of 0.25, and
// extended+i interpolation cut to 4 entries a row. A mesh with slivers first gets a level that eliminates a node of each.
//
// A matrix that is not square, or whose diagonal is not positive, gives an error that matches [core.ErrInvalid].
// Symmetry is not checked.
func Interpolation(a *core.Matrix) ([]*core.Matrix, error) {
	if err := checkCoarsenable(a); err != nil {
		return nil, err
	}
	var hierarchy []*core.Matrix
	for l, p := range multigrid.Interpolations(sparse.View(a), coarsestRows) {
		checked, err := core.FromCSR(p.Rows, p.Cols, p.Start, p.Index, p.Value)
		if err != nil {
			return nil, fmt.Errorf("coarsening overflowed on level %d; scale the matrix: %w", l, err)
		}
		hierarchy = append(hierarchy, checked)
	}
	return hierarchy, nil
}

func checkCoarsenable(m *core.Matrix) error {
	if m == nil {
		return fault.Invalidf("the matrix to coarsen is nil")
	}
	a := sparse.View(m)
	if a.Rows != a.Cols {
		return fault.Invalidf("the matrix to coarsen is %d × %d, but must be square", a.Rows, a.Cols)
	}
	for i := range a.Rows {
		if diagonal := a.At(i, i); diagonal <= 0 {
			return fault.Invalidf("the matrix to coarsen has %g on the diagonal in row %d, but must be positive definite",
				diagonal, i)
		}
	}
	return nil
}
