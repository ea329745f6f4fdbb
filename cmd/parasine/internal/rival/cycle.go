//go:build cgo && !purego

package rival

import (
	"errors"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// cycleOptions coarsen aggressively. In 3D that takes a few more iterations than the defaults, and a fifth less time.
var cycleOptions = hypre.AMGOptions{StrongThreshold: 0.5, AggressiveLevels: 10}

// newCycle builds a hierarchy. Its Gauss-Seidel sweeps and Galerkin products need no symmetry, and suit an upwind matrix.
func newCycle(a sparse.CSR) (_ inverse, err error) {
	rows, err := core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
	if err != nil {
		return inverse{}, err
	}
	matrix, err := hypre.NewMatrix(nil, rows)
	if err != nil {
		return inverse{}, err
	}
	defer func() { err = errors.Join(err, matrix.Close()) }()
	amg, err := hypre.NewAMG(matrix, &cycleOptions)
	if err != nil {
		return inverse{}, err
	}
	return inverse{amg.Cycle, amg.Close}, nil
}
