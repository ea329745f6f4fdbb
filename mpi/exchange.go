//go:build cgo && !purego

package mpi

// #include "native.h"
import "C"

import (
	"cmp"
	"runtime"
	"unsafe"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/overlap"
)

// transfer is the messages that are under way on a communicator. Each exchange reuses its memory.
type transfer struct {
	chunks []C.parasine_mpi_chunk
	// MPI keeps the pointers from posting a request until its end.
	pinner runtime.Pinner
	// unpaired is the error of the messages that this rank wrote to itself.
	unpaired error
}

// Exchange sends and receives all the messages at once, and returns when their buffers are free again.
// Messages between two ranks pair up in the order listed, and must agree in length, which has no limit;
// a rank may write to itself. It is collective among the peers named: they wait for a message that is never sent.
func (c *Comm) Exchange(sends, receives []core.Message) error {
	return c.use(func() error {
		if err := c.post(sends, receives); err != nil {
			return err
		}
		return c.finish()
	})
}

// post starts the messages. Unless it fails, finish must follow.
func (c *Comm) post(sends, receives []core.Message) error {
	t := &c.transfer
	if len(t.chunks) > 0 {
		return fault.Invalidf("mpi: an exchange began before the one before it had ended")
	}
	// Receives go first, so that arriving data need not be buffered.
	fromSelf, badSource := c.cut(receives, false)
	toSelf, badTarget := c.cut(sends, true)
	err := cmp.Or(badSource, badTarget)
	if err == nil && len(t.chunks) > 0 {
		err = check("Exchange", C.parasine_mpi_post(c.native, &t.chunks[0], C.int(len(t.chunks))))
	}
	if err != nil {
		t.reset()
		return err
	}
	t.unpaired = core.Serial().Exchange(toSelf, fromSelf)
	return nil
}

// finish waits for the messages that are under way, if any.
func (c *Comm) finish() (err error) {
	t := &c.transfer
	defer t.reset()
	if len(t.chunks) > 0 {
		err = check("Exchange", C.parasine_mpi_wait(&t.chunks[0], C.int(len(t.chunks))))
	}
	return cmp.Or(err, t.unpaired)
}

func (t *transfer) reset() {
	clear(t.chunks) // cgo refuses unpinned pointers even beyond a slice's length
	t.chunks, t.unpaired = t.chunks[:0], nil
	t.pinner.Unpin()
}

// cut adds the messages for other ranks to the transfer, and returns this rank's own, addressed as for one process.
func (c *Comm) cut(messages []core.Message, send C.bool) (own []core.Message, err error) {
	t := &c.transfer
	for _, m := range messages {
		if err := c.checkPeer(m.Peer); err != nil {
			return nil, err
		}
		if m.Peer == c.rank {
			own = append(own, core.Message{Data: m.Data})
			continue
		}
		// The last chunk is always short, and may be empty, so an empty message pairs up like any other.
		for at := 0; at <= len(m.Data); at += chunkBytes {
			chunk := C.parasine_mpi_chunk{length: C.int(min(chunkBytes, len(m.Data)-at)), peer: C.int(m.Peer), send: send}
			if chunk.length > 0 {
				chunk.data = unsafe.Pointer(&m.Data[at])
				t.pinner.Pin(chunk.data)
			}
			t.chunks = append(t.chunks, chunk)
		}
	}
	return own, nil
}

func init() {
	overlap.Native = func(comm core.Communicator) overlap.Exchanger {
		c, ok := comm.(*Comm)
		if !ok {
			return nil
		}
		return exchanger{c, func() error { return c.use(c.finish) }}
	}
}

// exchanger offers the two halves of Exchange to this module alone.
type exchanger struct {
	comm *Comm
	wait func() error // made once, to spare each exchange an allocation
}

func (e exchanger) BeginExchange(sends, receives []core.Message) (wait func() error) {
	if err := e.comm.use(func() error { return e.comm.post(sends, receives) }); err != nil {
		return func() error { return err }
	}
	return e.wait
}
