//go:build cgo && !purego

package mpi

// #include "native.h"
import "C"

import (
	"errors"
	"math"
	"sync"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

var errClosed = fault.Invalidf("mpi: the communicator is closed")

// borrowing guards the communicators that are not ours. Threads must not duplicate one at the same time,
// and its error handler is swapped meanwhile.
var borrowing sync.Mutex

// Comm is an MPI communicator of its own, whose messages meet nobody else's. It is a [core.Communicator].
// Concurrent calls on one Comm take turns.
type Comm struct {
	mu         sync.Mutex
	open       bool
	native     C.MPI_Comm
	handle     int
	rank, size int
	transfer   transfer
}

// World returns a duplicate of MPI_COMM_WORLD, after calling [Init]. It is collective.
func World() (*Comm, error) { return duplicateBuiltIn(C.parasine_mpi_world()) }

// Self returns a duplicate of MPI_COMM_SELF, after calling [Init].
func Self() (*Comm, error) { return duplicateBuiltIn(C.parasine_mpi_self()) }

func duplicateBuiltIn(parent C.MPI_Comm) (*Comm, error) {
	if err := Init(); err != nil {
		return nil, err
	}
	return duplicate(func() (C.MPI_Comm, error) { return parent, nil })
}

// FromFortran returns a duplicate of the communicator whose Fortran handle, MPI_Comm_c2f(comm), is given.
// MPI must be running. The host keeps its communicator, and the duty to finalise MPI. A null handle and an
// intercommunicator are errors, and so is an invalid handle if the library can tell. It is collective.
func FromFortran(handle int) (*Comm, error) {
	return duplicate(func() (C.MPI_Comm, error) {
		var parent C.MPI_Comm
		if int(C.MPI_Fint(handle)) != handle || !C.parasine_mpi_from_fortran(C.MPI_Fint(handle), &parent) {
			return parent, fault.Invalidf("mpi: %d is not the handle of an intracommunicator; pass MPI_Comm_c2f(comm)", handle)
		}
		return parent, nil
	})
}

func duplicate(findParent func() (C.MPI_Comm, error)) (c *Comm, err error) {
	err = Do(func() error {
		borrowing.Lock()
		defer borrowing.Unlock()
		parent, err := findParent()
		if err != nil {
			return err
		}
		var native C.MPI_Comm
		if err := check("duplicating a communicator", C.parasine_mpi_duplicate(parent, &native)); err != nil {
			return err
		}
		c = wrap(native)
		return nil
	})
	return c, err
}

func wrap(native C.MPI_Comm) *Comm {
	var rank, size C.int
	C.MPI_Comm_rank(native, &rank)
	C.MPI_Comm_size(native, &size)
	return &Comm{
		open: true, native: native, handle: int(C.parasine_mpi_to_fortran(native)),
		rank: int(rank), size: int(size),
	}
}

// use runs f, which calls MPI on the communicator.
func (c *Comm) use(f func() error) error {
	if c == nil {
		return fault.Invalidf("mpi: the communicator is nil")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.open {
		return errClosed
	}
	return Do(f)
}

// Rank returns this process's number, from 0 to Size()-1.
func (c *Comm) Rank() int { return c.rank }

// Size returns the number of ranks.
func (c *Comm) Size() int { return c.size }

// Fortran returns the handle from which MPI_Comm_f2c recovers the communicator. It is valid until Close,
// and -1 afterwards.
func (c *Comm) Fortran() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.open {
		return -1
	}
	return c.handle
}

// Split returns a new *Comm of the ranks that pass the same group (0 or more), in their present order.
// It is collective, and a bad group on one rank is an error on all.
func (c *Comm) Split(group int) (core.Communicator, error) {
	extremes := []float64{float64(group), -float64(group)}
	if err := c.Max(extremes); err != nil {
		return nil, err
	}
	if highest, lowest := extremes[0], -extremes[1]; lowest < 0 || highest > math.MaxInt32 {
		return nil, fault.Invalidf("mpi: the groups run from %.0f to %.0f, but must lie between 0 and %d",
			lowest, highest, math.MaxInt32)
	}
	var part core.Communicator
	err := c.use(func() error {
		var native C.MPI_Comm
		if err := check("Split", C.MPI_Comm_split(c.native, C.int(group), C.int(c.rank), &native)); err != nil {
			return err
		}
		part = wrap(native)
		return nil
	})
	return part, err
}

// Close frees the communicator. It is collective. Closing again, or after MPI has been finalised, does nothing.
func (c *Comm) Close() error {
	if c == nil {
		return nil
	}
	err := c.use(func() error {
		c.open = false
		native, unfinished := c.native, c.finish()
		return errors.Join(unfinished, check("Close", C.MPI_Comm_free(&native)))
	})
	if errors.Is(err, errClosed) || errors.Is(err, errFinalized) {
		return nil
	}
	return err
}
