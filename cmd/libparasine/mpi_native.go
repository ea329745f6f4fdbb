//go:build cgo && !purego

package main

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/mpi"
)

func duplicateComm(handle int) (core.Communicator, error) { return mpi.FromFortran(handle) }

func finalizeMPI() error { return mpi.Finalize() }
