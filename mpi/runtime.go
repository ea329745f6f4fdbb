//go:build cgo && !purego

package mpi

/*
#cgo !nopkgconfig pkg-config: mpi-c
#cgo LDFLAGS: -pthread
#include "native.h"
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"

	"github.com/parasine/parasine/internal/machine/fault"
)

var (
	errNotInitialized = errors.New("mpi: MPI is not initialised")
	errFinalized      = fault.Mark(fault.ErrNoMPI, errors.New("mpi: MPI has been finalised, and cannot start again in this process"))
	errWrongThread    = fault.Mark(fault.ErrNoMPI, errors.New("mpi: MPI was initialised for one thread only, and this is another; "+
		"initialise it with MPI_Init_thread and MPI_THREAD_MULTIPLE"))
)

var (
	// lifetime is held to start or stop MPI, and shared by the calls in between.
	lifetime sync.RWMutex
	// owned says that Init started MPI, and Finalize has not stopped it.
	owned bool
	// startErr is kept because MPI_Init must not be tried twice.
	startErr error
	// turns orders the calls under MPI_THREAD_SERIALIZED.
	turns sync.Mutex
)

// Init initialises MPI, unless an earlier call or a host code has. It is collective over the launched ranks, and
// safe for concurrent use. After MPI has been finalised it returns an error.
//
// A process that has no other ranks becomes a world of one, with no daemon and no listening socket, whether or not
// a launcher started it. Environment variables that choose MPI's components are left as the user set them.
// It is an error if the launcher is not one that the linked MPI can use.
func Init() error {
	// Taking the lock outright would wait for every running call, and hold up all new ones.
	if initialized, err := status(); initialized {
		return err
	}
	lifetime.Lock()
	defer lifetime.Unlock()
	if startErr != nil || C.parasine_mpi_query().initialized != 0 {
		return startErr
	}
	startErr = start()
	owned = startErr == nil
	return startErr
}

func status() (initialized bool, err error) {
	lifetime.RLock()
	defer lifetime.RUnlock()
	state := C.parasine_mpi_query()
	if state.finalized != 0 {
		return true, cmp.Or(startErr, errFinalized)
	}
	return state.initialized != 0, nil
}

// Finalize waits for running calls and shuts MPI down for good, if [Init] started it. Otherwise it does nothing.
// It is collective over the launched ranks.
func Finalize() error {
	lifetime.Lock()
	defer lifetime.Unlock()
	if !owned || C.parasine_mpi_query().finalized != 0 {
		return nil
	}
	owned = false
	if code := C.parasine_mpi_stop(); code != C.MPI_SUCCESS {
		return fmt.Errorf("mpi: MPI_Finalize failed with code %d", code)
	}
	return nil
}

// Do runs f, which calls MPI through a C library, under the package's rules for threads, and keeps [Finalize]
// waiting meanwhile. If MPI is not running, or not open to this thread, it returns an error instead.
// Inside f, nothing of this package may be called.
func Do(f func() error) error {
	lifetime.RLock()
	defer lifetime.RUnlock()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	switch state := C.parasine_mpi_query(); {
	case state.finalized != 0:
		return errFinalized
	case state.initialized == 0:
		return errNotInitialized
	case state.thread_level == C.MPI_THREAD_SERIALIZED:
		turns.Lock()
		defer turns.Unlock()
	case state.thread_level < C.MPI_THREAD_SERIALIZED && state.on_main_thread == 0:
		return errWrongThread
	}
	return f()
}

// Version returns the name and version of the linked library, such as "Open MPI v4.1.4". It does not start MPI.
func Version() string {
	var (
		text   [C.MPI_MAX_LIBRARY_VERSION_STRING]C.char
		length C.int
	)
	C.MPI_Get_library_version(&text[0], &length)
	version := C.GoString(&text[0])
	if end := strings.IndexAny(version, ",\n"); end >= 0 {
		version = version[:end]
	}
	return strings.Join(strings.Fields(version), " ")
}

// check turns an MPI return code into an error.
func check(operation string, code C.int) error {
	if code == C.MPI_SUCCESS {
		return nil
	}
	var (
		text   [C.MPI_MAX_ERROR_STRING]C.char
		length C.int
	)
	C.MPI_Error_string(code, &text[0], &length)
	return fmt.Errorf("mpi: %s: %s", operation, C.GoStringN(&text[0], length))
}
