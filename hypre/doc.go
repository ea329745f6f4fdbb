// Package hypre binds hypre's parallel matrices and vectors and its algebraic multigrid, BoomerAMG,
// for symmetric positive definite systems.
//
// A nil communicator means this process alone; that needs no mpirun. With a communicator, each rank holds a run of
// the rows, in rank order, and passes its own part of every vector. A run may be empty. Constructors, Close and
// the methods marked collective must then be called by all ranks, and bad data on one is an error on all.
//
// Every value here holds native memory until it is closed, in any order. Closing again does nothing.
//
// Calls on one value take turns, while separate values work concurrently. The exception is set-up, for which hypre
// uses global state: constructors take turns, in an order that the ranks settle among themselves.
//
// The package needs cgo and hypre 2.26 or later, built for the CPU with MPI and real doubles. It is empty under the
// build tag purego. For a hypre outside the system's directories, set CGO_CFLAGS=-I$HYPRE_DIR/include and
// CGO_LDFLAGS=-L$HYPRE_DIR/lib. MPI is found as package mpi describes.
package hypre
