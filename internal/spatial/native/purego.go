//go:build !cgo || purego

package native

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
)

// Available says whether this build has FFTW, hypre and MPI.
const Available = false

// Versions names the C libraries.
func Versions() []string { return nil }

type goTransform[T core.Float] struct{ *fallback.DST[T] }

func (goTransform[T]) Close() error { return nil }

// NewTransform returns the sine transforms of length n.
func NewTransform[T core.Float](n int) (Transform[T], error) {
	dst, err := fallback.NewDST[T](n)
	return goTransform[T]{dst}, err
}

// NewBoomerAMG fails: this build has no hypre.
func NewBoomerAMG(core.Communicator, *core.Matrix) (BoomerAMG, error) { return nil, ErrNoHypre }
