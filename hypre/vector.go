//go:build cgo && !purego

package hypre

// #include "native.h"
import "C"

import (
	"errors"
	"slices"
	"sync"

	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/mpi"
)

// Vector is a hypre vector, whose entries may be spread over ranks.
type Vector struct {
	mu     sync.Mutex
	team   team
	vector nativeVector // empty once closed
}

// NewVector copies this rank's run of values, which must be finite, to hypre. A nil comm means this process alone,
// and initialises MPI if need be. It is collective.
func NewVector(comm *mpi.Comm, values []float64) (*Vector, error) {
	t, err := newTeam(comm, len(values))
	if err != nil {
		return nil, err
	}
	v := &Vector{team: t}
	if int(C.HYPRE_BigInt(t.global)) != t.global || int(C.HYPRE_Int(t.local)) != t.local {
		err = fault.Invalidf("hypre: a vector of %d entries overflows hypre's integers", t.global)
	} else if err = t.checkValues("the vector", values); err == nil {
		handle := C.MPI_Fint(t.comm.Fortran())
		err = setUpAlone("creating a vector", func() { v.vector = newNativeVector(handle, t.layout) })
	}
	if err := t.agree(err); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	copy(v.vector.values, values)
	return v, nil
}

// Values returns a copy of this rank's entries.
func (v *Vector) Values() (values []float64, err error) {
	err = v.use(func() error {
		values = slices.Clone(v.vector.values)
		return nil
	})
	return values, err
}

// Dot returns vᵀw over all ranks, with the same bits on each. The two must be spread alike. It is collective.
func (v *Vector) Dot(w *Vector) (dot float64, err error) {
	// A copy, since locking both vectors could deadlock.
	other, invalid := w.Values()
	err = v.use(func() error {
		if invalid == nil {
			invalid = v.team.checkLength("the other vector", other)
		}
		if err := v.team.agree(invalid); err != nil {
			return err
		}
		dot, err = v.team.dot(v.vector.values, other)
		return err
	})
	return dot, err
}

// Close frees the vector. It is collective.
func (v *Vector) Close() error {
	if v == nil {
		return nil
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.vector.destroy()
	return v.team.comm.Close()
}

func (v *Vector) use(f func() error) error {
	if v == nil {
		return closed("vector")
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.vector.native == nil {
		return closed("vector")
	}
	return f()
}
