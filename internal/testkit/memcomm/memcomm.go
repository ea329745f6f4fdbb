// Package memcomm is a core.Communicator among goroutines, so that tests of either build can run on several ranks.
package memcomm

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
)

// Run calls body on each of so many ranks at once, and waits for them all. A body must not leave early
// while others still make collective calls, so in tests it should assert and not require.
func Run(ranks int, body func(comm core.Communicator)) {
	g := newGroup(ranks)
	var running sync.WaitGroup
	for rank := range ranks {
		running.Go(func() { body(&comm{group: g, rank: rank}) })
	}
	running.Wait()
}

// route keeps the messages of collective calls apart from those of Exchange, as MPI does.
type route struct {
	from, to     int
	isCollective bool
}

// child names the group that one call of Split makes for one colour.
type child struct {
	call, colour int
}

// group is the state that the ranks of a communicator share.
type group struct {
	size      int
	mailboxes []mailbox

	splitting sync.Mutex
	children  map[child]*group
}

// mailbox holds the messages to one rank, so that an arrival wakes no other.
type mailbox struct {
	arrival *sync.Cond
	queues  map[route][][]byte
}

func newGroup(size int) *group {
	g := &group{size: size, mailboxes: make([]mailbox, size), children: map[child]*group{}}
	for rank := range size {
		g.mailboxes[rank] = mailbox{sync.NewCond(&sync.Mutex{}), map[route][][]byte{}}
	}
	return g
}

func (g *group) send(r route, data []byte) {
	box := g.mailboxes[r.to]
	box.arrival.L.Lock()
	defer box.arrival.L.Unlock()
	box.queues[r] = append(box.queues[r], slices.Clone(data))
	box.arrival.Broadcast()
}

func (g *group) receive(r route, data []byte) error {
	box := g.mailboxes[r.to]
	box.arrival.L.Lock()
	defer box.arrival.L.Unlock()
	for len(box.queues[r]) == 0 {
		box.arrival.Wait()
	}
	message := box.queues[r][0]
	box.queues[r] = box.queues[r][1:]
	if len(message) != len(data) {
		return fmt.Errorf("rank %d sent %d bytes, but rank %d expected %d", r.from, len(message), r.to, len(data))
	}
	copy(data, message)
	return nil
}

type comm struct {
	*group
	rank, splits int
}

func (c *comm) Rank() int  { return c.rank }
func (c *comm) Size() int  { return c.size }
func (*comm) Close() error { return nil }

func (c *comm) Sum(x []float64) error {
	return c.reduce(x, func(a, b float64) float64 { return a + b })
}
func (c *comm) Max(x []float64) error {
	return c.reduce(x, func(a, b float64) float64 { return max(a, b) })
}

// reduce combines on the first rank, which gives every rank the same bits.
func (c *comm) reduce(x []float64, combine func(a, b float64) float64) (failure error) {
	if c.rank > 0 {
		c.send(route{c.rank, 0, true}, kernel.Bytes(x))
		return c.Broadcast(kernel.Bytes(x), 0)
	}
	part := make([]float64, len(x))
	for peer := 1; peer < c.size; peer++ {
		failure = cmp.Or(failure, c.receive(route{peer, 0, true}, kernel.Bytes(part)))
		for k, v := range part {
			x[k] = combine(x[k], v)
		}
	}
	return cmp.Or(c.Broadcast(kernel.Bytes(x), 0), failure)
}

func (c *comm) Broadcast(data []byte, root int) error {
	if c.rank == root {
		for peer := range c.size {
			c.send(route{root, peer, true}, data)
		}
	}
	return c.receive(route{root, c.rank, true}, data)
}

func (c *comm) Exchange(sends, receives []core.Message) error {
	for _, m := range sends {
		c.send(route{from: c.rank, to: m.Peer}, m.Data)
	}
	for _, m := range receives {
		if err := c.receive(route{from: m.Peer, to: c.rank}, m.Data); err != nil {
			return err
		}
	}
	return nil
}

func (c *comm) Split(colour int) (core.Communicator, error) {
	colours := make([]float64, c.size)
	colours[c.rank] = float64(colour)
	if err := c.Sum(colours); err != nil {
		return nil, err
	}
	var members []int
	for peer, other := range colours {
		if other == float64(colour) {
			members = append(members, peer)
		}
	}
	c.splits++
	c.splitting.Lock()
	defer c.splitting.Unlock()
	name := child{c.splits, colour}
	if c.children[name] == nil {
		c.children[name] = newGroup(len(members))
	}
	return &comm{group: c.children[name], rank: slices.Index(members, c.rank)}, nil
}
