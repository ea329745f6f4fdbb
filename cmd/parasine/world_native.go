//go:build cgo && !purego

package main

import (
	"errors"

	"github.com/parasine/parasine/mpi"
)

func (w *world) connect() error {
	comm, err := mpi.World()
	if err == nil {
		w.comm, w.leave = comm, func() error { return errors.Join(comm.Close(), mpi.Finalize()) }
	}
	return err
}

// startMPI leaves a failure to the first call that needs MPI, which gets the same error.
func startMPI() { _ = mpi.Init() }
