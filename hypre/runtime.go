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
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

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
// It is never taken inside mpi.Do, which may hold a lock of its own.
var globals sync.Mutex

// failedSetUps counts the times that the error flag was raised and cleared again.
var failedSetUps atomic.Int64

// setUpAlone runs f, which calls hypre and sends no message, while no other set-up runs.
func setUpAlone(what string, f func()) error {
	globals.Lock()
	defer globals.Unlock()
	return runChecked(what, f)
}

// setUp runs f, which builds something in hypre, while no other set-up runs on any of the ranks. It is collective,
// and so is its error.
func (t team) setUp(what string, f func()) error {
	if t.comm.Size() == 1 {
		return setUpAlone(what, f)
	}
	if err := t.lockGlobals(); err != nil {
		return err
	}
	defer globals.Unlock()
	return t.agree(runChecked(what, f))
}

// lockGlobals takes the lock on all ranks or on none, until it has all. Simply waiting for it would deadlock where two
// teams each got the lock of some ranks. It is collective.
func (t team) lockGlobals() error {
	const shortestPause, longestPause = 100 * time.Microsecond, 20 * time.Millisecond
	for pause := shortestPause; ; pause = min(2*pause, longestPause) {
		// The ranks meet first, so that none holds its lock while another is busy elsewhere.
		refused := []float64{0}
		if err := t.comm.Max(refused); err != nil {
			return err
		}
		hasLock := globals.TryLock()
		if !hasLock {
			refused[0] = 1
		}
		err := t.comm.Max(refused)
		if err == nil && refused[0] == 0 {
			return nil
		}
		if hasLock {
			globals.Unlock()
		}
		if err != nil {
			return err
		}
		if t.comm.Rank() == 0 {
			time.Sleep(rand.N(pause)) // or two teams could collide every time
		}
	}
}

// runChecked runs f, and turns the error flag into an error. The caller holds globals.
func runChecked(what string, f func()) error {
	return mpi.Do(func() error {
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
	})
}

// compute runs f, which applies something that is set up and may be repeated, alongside any other call.
func (t team) compute(what string, f func()) error {
	// The flag is sticky, and a host that uses hypre too may have left it raised.
	if C.HYPRE_GetError() != 0 {
		globals.Lock()
		C.HYPRE_ClearAllErrors()
		globals.Unlock()
	}
	before := failedSetUps.Load()
	err := mpi.Do(func() error {
		f()
		return nil
	})
	switch {
	case err != nil || C.HYPRE_GetError() == 0 && failedSetUps.Load() == before:
		return err
	case t.comm.Size() == 1:
		// The flag may be another thread's, but hypre may stop early whoever raised it.
		return setUpAlone(what, f)
	default:
		return fmt.Errorf("hypre: %s failed, or a set-up on another thread did meanwhile", what)
	}
}
