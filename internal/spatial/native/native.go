//go:build cgo && !purego

package native

import (
	"errors"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fftw"
	"github.com/parasine/parasine/hypre"
	"github.com/parasine/parasine/internal/machine/fault"
	_ "github.com/parasine/parasine/internal/machine/openmp" // hypre and its BLAS may bring in libgomp
	"github.com/parasine/parasine/mpi"
)

// Available says whether this build has FFTW, hypre and MPI.
const Available = true

// Versions names the C libraries.
func Versions() []string { return []string{fftw.Version(), hypre.Version(), mpi.Version()} }

// NewTransform returns the sine transforms of length n. They are Go's if FFTW gives no plan, as may happen where MKL
// supplies its functions.
func NewTransform[T core.Float](n int) (Transform[T], error) {
	if dst, err := fftw.NewDST[T](n); err == nil {
		return dst, nil
	}
	return newGoTransform[T](n)
}

// CheckHypre returns an error if the program has closed MPI, which hypre needs, for good or to this thread.
func CheckHypre() error {
	err := mpi.Do(func() error { return nil })
	if errors.Is(err, fault.ErrNoMPI) {
		return err
	}
	return nil // MPI is running, or can be started
}

type boomerAMG struct {
	amg *hypre.AMG
	pcg *hypre.PCG
}

// NewBoomerAMG returns hypre's own hierarchy for a matrix whose rows the ranks of space share. It is collective.
func NewBoomerAMG(space core.Communicator, rows *core.Matrix) (_ BoomerAMG, err error) {
	var comm *mpi.Comm
	if space.Size() > 1 {
		var ok bool
		comm, ok = space.(*mpi.Comm)
		if !ok {
			return nil, fault.Invalidf("BoomerAMG across ranks needs a communicator from package mpi")
		}
	}
	matrix, err := hypre.NewMatrix(comm, rows)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, matrix.Close()) }()
	var b boomerAMG
	b.amg, err = hypre.NewAMG(matrix, nil)
	if err != nil {
		return nil, err
	}
	b.pcg, err = hypre.NewPCG(matrix, b.amg)
	if err != nil {
		return nil, errors.Join(err, b.amg.Close())
	}
	return b, nil
}

func (b boomerAMG) Solve(dst, rhs []float64) error { return b.amg.Cycle(dst, rhs) }

func (b boomerAMG) PCG(x, correction, rhs []float64, tol float64, maxIterations int) (iterations int, residual float64, err error) {
	iterations, residual, err = b.pcg.Solve(x, rhs, tol, maxIterations)
	if err == nil || errors.Is(err, hypre.ErrNotConverged) {
		err = b.pcg.Correction(correction)
	}
	return iterations, residual, err
}

func (b boomerAMG) Close() error { return errors.Join(b.pcg.Close(), b.amg.Close()) }
