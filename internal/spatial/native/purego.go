//go:build !cgo || purego

package native

import "github.com/parasine/parasine/core"

// Available says whether this build has FFTW, hypre and MPI.
const Available = false

// Versions names the C libraries.
func Versions() []string { return nil }

// NewTransform returns the sine transforms of length n.
func NewTransform[T core.Float](n int) (Transform[T], error) { return newGoTransform[T](n) }

// CheckHypre fails: this build has no hypre.
func CheckHypre() error { return ErrNoHypre }

// NewBoomerAMG fails: this build has no hypre.
func NewBoomerAMG(core.Communicator, *core.Matrix) (BoomerAMG, error) { return nil, ErrNoHypre }
