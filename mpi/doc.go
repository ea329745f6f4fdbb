// Package mpi binds the part of MPI that the solver needs. It relies on the MPI 3 standard only.
//
// A program gets a communicator from [World], and calls [Finalize] before it exits: a launcher counts a rank that
// does not as failed. A host code that has initialised MPI hands its communicator to [FromFortran] instead, and
// finalises MPI itself. Errors come back as errors; none aborts the job.
//
// The package needs cgo, and is empty under the build tag purego. The library is found with pkg-config, as mpi-c.
// To use another, build with -tags nopkgconfig, and set either CC=mpicc or CGO_CFLAGS and CGO_LDFLAGS.
//
// # Threads
//
// [Init] asks for MPI_THREAD_MULTIPLE, under which goroutines may use separate communicators at the same time.
// A host may have settled for less. Under MPI_THREAD_SERIALIZED calls take turns, so all ranks must make their
// collective calls in one order, even on separate communicators. Below that, calls work on the thread that
// initialised MPI, and return an error on any other.
package mpi
