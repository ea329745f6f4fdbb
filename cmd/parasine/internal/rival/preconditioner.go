package rival

import (
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/pcg"
)

// Preconditioner is a way to invert a step's matrix roughly, and what suits it.
type Preconditioner struct {
	build func(sparse.CSR) (inverse, error)
	// isDiagonal says that it can be multiplied into the matrix's rows.
	isDiagonal bool
	// restart is the number of iterations after which GMRES starts again.
	restart int
	// drift is the factor by which a diagonal entry may change before it is built anew.
	drift float64
}

// inverse is a preconditioner that has been built. Its close is nil if there is nothing to free.
type inverse struct {
	apply pcg.Map
	close func() error
}

// Jacobi divides by the diagonal. Its iterations are so cheap that a long basis would cost more than it saves.
func Jacobi() Preconditioner {
	return Preconditioner{isDiagonal: true, restart: 10, drift: 1.02, build: func(a sparse.CSR) (inverse, error) {
		return inverse{apply: pcg.Diagonal(diagonal(a))}, nil
	}}
}

// BoomerAMG is one V-cycle of hypre's. A pure-Go build fails to build it.
func BoomerAMG() Preconditioner { return Preconditioner{restart: 30, drift: 2, build: newCycle} }

func diagonal(a sparse.CSR) []float64 {
	d := make([]float64, a.Rows)
	for i := range d {
		d[i] = a.At(i, i)
	}
	return d
}
