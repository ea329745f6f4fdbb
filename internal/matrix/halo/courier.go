package halo

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/overlap"
)

// Courier fetches ghosts with so many values to a row, in one message from each neighbour.
type Courier[T kernel.Float] struct {
	*Halo
	Width int

	exchanger overlap.Exchanger
	packed    []T
}

// Begin sends the rows of x that other ranks need. Once wait has returned, ghosts holds those that this one needs.
func (c *Courier[T]) Begin(ghosts, x []T) (wait func() error) {
	return c.BeginWith(ghosts, func(dst []T, row int) { copy(dst, x[row*c.Width:]) })
}

// BeginWith is Begin for rows that a function writes.
func (c *Courier[T]) BeginWith(ghosts []T, write func(dst []T, row int)) (wait func() error) {
	if c.packed == nil {
		count := 0
		for _, rows := range c.wanted {
			count += len(rows)
		}
		c.exchanger, c.packed = overlap.Of(c.Comm), make([]T, count*c.Width)
	}
	var sends, receives []core.Message
	packed := c.packed
	for peer, rows := range c.wanted {
		for k, i := range rows {
			write(packed[k*c.Width:(k+1)*c.Width], int(i))
		}
		if count := len(rows) * c.Width; count > 0 {
			sends, packed = append(sends, core.Message{Peer: peer, Data: kernel.Bytes(packed[:count])}), packed[count:]
		}
		if count := c.needed[peer] * c.Width; count > 0 {
			receives, ghosts = append(receives, core.Message{Peer: peer, Data: kernel.Bytes(ghosts[:count])}), ghosts[count:]
		}
	}
	return c.exchanger.BeginExchange(sends, receives)
}

// Extend returns x followed by its ghosts, with width values to a row. It reuses the memory of buffer,
// and where there is one rank returns x itself.
func Extend[T kernel.Float](h *Halo, buffer, x []T, width int) ([]T, error) {
	if !h.Shared() {
		return x, nil
	}
	size := h.Extended() * width
	buffer = slices.Grow(buffer[:0], size)[:size]
	wait := (&Courier[T]{Halo: h, Width: width}).Begin(buffer[len(x):], x)
	copy(buffer, x)
	return buffer, wait()
}

// Gather fills in the other ranks' rows of a whole vector, with width values to a row. In each of log₂ rounds,
// a rank doubles the run of ranks whose rows it has.
func Gather[T kernel.Float](p Partition, whole []T, width int) error {
	rank, size := p.Comm.Rank(), p.Comm.Size()
	// A run may wrap round the last rank, and then takes two messages.
	messages := func(peer, first, count int) (list []core.Message) {
		first %= size
		for _, run := range [][2]int{{first, min(first+count, size)}, {0, max(first+count-size, 0)}} {
			if data := whole[p.starts[run[0]]*width : p.starts[run[1]]*width]; len(data) > 0 {
				list = append(list, core.Message{Peer: peer % size, Data: kernel.Bytes(data)})
			}
		}
		return list
	}
	for have := 1; have < size; have *= 2 {
		count := min(have, size-have)
		if err := p.Comm.Exchange(messages(rank+size-have, rank, count), messages(rank+have, rank+have, count)); err != nil {
			return err
		}
	}
	return nil
}
