// Package overlap lets a rank compute while its messages travel. It is apart from core.Communicator and mpi.Comm,
// whose methods are public and fixed.
package overlap

import "github.com/parasine/parasine/core"

// Exchanger does a communicator's Exchange in two halves.
type Exchanger interface {
	// BeginExchange starts the messages. The caller must call wait exactly once, and until then leave the
	// messages' data and the communicator alone. Every error comes from wait.
	BeginExchange(sends, receives []core.Message) (wait func() error)
}

// Native returns the exchanger of a communicator of package mpi, and nil for any other. That package sets it.
var Native = func(core.Communicator) Exchanger { return nil }

// Of returns comm's exchanger, which is worth keeping. If comm cannot overlap, the first half does all the work.
func Of(comm core.Communicator) Exchanger {
	if own, ok := comm.(Exchanger); ok {
		return own
	}
	if native := Native(comm); native != nil {
		return native
	}
	return blocking{comm}
}

type blocking struct{ comm core.Communicator }

func (b blocking) BeginExchange(sends, receives []core.Message) (wait func() error) {
	err := b.comm.Exchange(sends, receives)
	return func() error { return err }
}
