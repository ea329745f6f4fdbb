// Command parasine solves M u' + A(t) u = f(t) from matrix files, many time steps at once. See docs/command.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
)

// The exit statuses.
const (
	exitSuccess  = 0
	exitFailure  = 1
	exitBadInput = 2
)

func main() {
	// SIGTERM is caught to the end: Slurm sends it for the step and again for the job, and the run must still save.
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	context.AfterFunc(ctx, stop) // a further Ctrl-C kills

	w, err := joinWorld()
	memory.CollectWithin(memory.Available()) // after MPI has taken its part
	if err == nil {
		err = fault.Agree(w.comm, execute(ctx, w, os.Args[1:]))
	}
	// A launcher ends the job when any rank exits, so the message comes before the ranks meet for the last time.
	status := complain(w, err)
	os.Exit(max(status, complain(w, w.leave())))
}

// complain prints an error, if there is one, and returns the exit status for it.
func complain(w *world, err error) int {
	switch {
	case err == nil:
		return exitSuccess
	case errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	_, _ = fmt.Fprintln(w.stderr, "parasine:", err)
	if errors.Is(err, parasine.ErrInvalid) {
		return exitBadInput
	}
	return exitFailure
}
