package halo

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/overlap"
)

// Courier fetches ghosts with so many values to a row, in one message from each neighbour.
type Courier[T kernel.Float] struct {
	Plan  *Plan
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
	if c.exchanger == nil {
		c.exchanger, c.packed = overlap.Of(c.Plan.comm), make([]T, len(c.Plan.Wanted)*c.Width)
	}
	for k, address := range c.Plan.Wanted {
		write(c.packed[k*c.Width:(k+1)*c.Width], int(address.Row))
	}
	return c.exchanger.BeginExchange(c.messages(c.Plan.targets, c.packed), c.messages(c.Plan.sources, ghosts))
}

// messages cuts the values into a message for each neighbour.
func (c *Courier[T]) messages(neighbours []neighbour, values []T) []core.Message {
	list := make([]core.Message, len(neighbours))
	for k, n := range neighbours {
		list[k] = core.Message{Peer: n.rank, Data: kernel.Bytes(values[:n.rows*c.Width])}
		values = values[n.rows*c.Width:]
	}
	return list
}

// Extend returns x followed by its ghosts, with width values to a row. It reuses the memory of buffer,
// and where there is one rank returns x itself.
func Extend[T kernel.Float](h *Halo, buffer, x []T, width int) ([]T, error) {
	if !h.Shared() {
		return x, nil
	}
	size := h.Extended() * width
	buffer = slices.Grow(buffer[:0], size)[:size]
	wait := (&Courier[T]{Plan: h.Plan, Width: width}).Begin(buffer[len(x):], x)
	copy(buffer, x)
	return buffer, wait()
}
