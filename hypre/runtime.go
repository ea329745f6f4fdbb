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

// setUp runs f, which builds something in hypre, while no other set-up runs.
func setUp(what string, f func()) error {
	return mpi.Do(func() error {
		globals.Lock()
		defer globals.Unlock()
		C.parasine_hypre_initialize()
		C.HYPRE_ClearAllErrors()
		defer C.HYPRE_ClearAllErrors()
		f()
		return check(what, C.HYPRE_GetError())
	})
}

// compute runs f, which applies something that is set up, alongside any other call.
func compute(what string, f func() C.HYPRE_Int) error {
	return mpi.Do(func() error {
		// The flag is sticky, and every call returns it. A host that uses hypre too may have left it raised.
		if C.HYPRE_GetError() != 0 {
			globals.Lock()
			C.HYPRE_ClearAllErrors()
			globals.Unlock()
		}
		return check(what, f())
	})
}

func check(what string, code C.HYPRE_Int) error {
	if code == 0 {
		return nil
	}
	return fmt.Errorf("hypre: %s failed with code %d; is the matrix positive definite?", what, code)
}
