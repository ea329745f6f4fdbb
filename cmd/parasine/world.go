package main

import (
	"fmt"
	"io"
	"os"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/launcher"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// world is the ranks that run a command together: those of a launcher, or this process alone.
type world struct {
	// comm is the value for Settings.Comm.
	comm core.Communicator
	// stdout and stderr discard on all ranks but the first.
	stdout, stderr io.Writer
	// leave finalises MPI. It is collective.
	leave func() error
}

// joinWorld starts MPI if a launcher started other ranks too. The world can print even if there is an error.
func joinWorld() (*world, error) {
	w := &world{comm: core.Serial(), stdout: os.Stdout, stderr: os.Stderr, leave: func() error { return nil }}
	if launcher.IsAlone() {
		return w, nil
	}
	err := w.connect()
	if !w.isFirst() {
		w.stdout, w.stderr = io.Discard, io.Discard
	}
	return w, err
}

// isFirst reports whether this is the rank that prints.
func (w *world) isFirst() bool { return w.comm.Rank() == 0 }

// notef tells the user something on standard error.
func (w *world) notef(format string, args ...any) {
	_, _ = fmt.Fprintf(w.stderr, "parasine: "+format+"\n", args...)
}

// same returns an error on all ranks unless they pass the same value. It is collective.
func (w *world) same(what, value string) error { return spread.Among(w.comm).Same(what, value) }

// warmUp starts MPI in the background if the spatial solver will need it for hypre.
// That takes tens of milliseconds, which then pass while the matrices are read or assembled.
func warmUp(spatial parasine.Spatial) {
	if spatial == parasine.BoomerAMG {
		go startMPI()
	}
}
