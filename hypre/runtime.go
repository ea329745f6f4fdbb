//go:build cgo && !purego

package hypre

/*
#cgo !nopkgconfig pkg-config: mpi-c
#cgo CFLAGS: -I/usr/include/hypre
#cgo LDFLAGS: -lHYPRE -lm
#include "native.h"
*/
import "C"

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/parasine/parasine/mpi"
)

// Version returns the name and version of the linked library, such as "hypre 2.26.0".
func Version() string {
	var major, minor, patch C.HYPRE_Int
	C.HYPRE_VersionNumber(&major, &minor, &patch, nil)
	return fmt.Sprintf("hypre %d.%d.%d", major, minor, patch)
}

// globals guards hypre's lazily made handle, its random seed and the clearing of its error flag.
// Without it, concurrent set-ups give hierarchies that vary from run to run.
var globals sync.Mutex

// failedSetUps counts the times that the error flag was raised and cleared again.
var failedSetUps atomic.Int64

// setUp runs f, which builds something in hypre, while no other set-up runs.
func setUp(what string, f func()) error {
	return mpi.Do(func() error { return exclusively(what, f) })
}

// exclusively runs f with the error flag to itself.
func exclusively(what string, f func()) error {
	globals.Lock()
	defer globals.Unlock()
	C.parasine_hypre_initialize()
	C.HYPRE_ClearAllErrors()
	f()
	code := C.HYPRE_GetError()
	if code == 0 {
		return nil
	}
	failedSetUps.Add(1)
	C.HYPRE_ClearAllErrors()
	return fmt.Errorf("hypre: %s failed with code %d; the matrix may not be positive definite", what, code)
}

// compute runs f, which applies something that is set up and may be repeated, alongside any other call.
func (t team) compute(what string, f func()) error {
	return mpi.Do(func() error {
		// The flag is sticky, and a host that uses hypre too may have left it raised.
		if C.HYPRE_GetError() != 0 {
			globals.Lock()
			C.HYPRE_ClearAllErrors()
			globals.Unlock()
		}
		before := failedSetUps.Load()
		f()
		switch {
		case C.HYPRE_GetError() == 0 && failedSetUps.Load() == before:
			return nil
		case t.comm.Size() == 1:
			// The flag may be another thread's, but hypre may stop early whoever raised it.
			return exclusively(what, f)
		default:
			return fmt.Errorf("hypre: %s failed, or a set-up on another thread did meanwhile", what)
		}
	})
}
