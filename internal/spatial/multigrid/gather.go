package multigrid

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// groupSize is the most ranks whose rows one rank gathers at a time. Eight blocks of a mesh make one of twice the side,
// and about one coarsening brings that back to the size of a block.
const groupSize = 8

// group is neighbouring ranks whose rows move to the first of them, the leader, in the order of the ranks.
type group struct {
	comm   core.Communicator
	leader int
	// Only the leader lists the members. It is the first of them.
	members []member
}

// member is a rank whose rows become the leader's rows first to end.
type member struct{ rank, first, end int }

func (g *group) isLeader() bool { return g.comm.Rank() == g.leader }

// collect sets the leader's vector to those of the members, with width values to a row.
func collect[T kernel.Float](g *group, gathered, own []T, width int) error {
	copy(gathered, own)
	ofLeader, ofMember := messagesOf(g, gathered, own, width)
	return g.comm.Exchange(ofMember, ofLeader)
}

// scatter is the reverse of collect.
func scatter[T kernel.Float](g *group, own, gathered []T, width int) error {
	copy(own, gathered)
	ofLeader, ofMember := messagesOf(g, gathered, own, width)
	return g.comm.Exchange(ofLeader, ofMember)
}

// messagesOf returns this rank's ends of the messages between the leader and the other members.
func messagesOf[T kernel.Float](g *group, gathered, own []T, width int) (ofLeader, ofMember []core.Message) {
	if !g.isLeader() {
		return nil, []core.Message{{Peer: g.leader, Data: kernel.Bytes(own)}}
	}
	for _, m := range g.members[1:] {
		ofLeader = append(ofLeader, core.Message{Peer: m.rank, Data: kernel.Bytes(gathered[m.first*width : m.end*width])})
	}
	return ofLeader, nil
}

// descendGathered has the leader run the rest of the cycle, while the other members wait.
func (c *Cycle[T]) descendGathered(w *Workspace[T], l int, x, b []T) {
	g := c.levels[l].gathered
	w.Failure = cmp.Or(w.Failure, collect(g, w.b[l+1], b, kernel.Lanes))
	if g.isLeader() {
		c.descend(w, l+1, w.x[l+1], w.b[l+1])
	}
	w.Failure = cmp.Or(w.Failure, scatter(g, x, w.x[l+1], kernel.Lanes))
}

// gather moves a level from every stride-th rank to the leaders of groups, and leaves the others no rows. It is collective.
func gather(a *kernel.Pencil[float64], edge *pencil.Edge[float64], stride int) (*group, *kernel.Pencil[float64], *pencil.Edge[float64], error) {
	comm, span := edge.Plan.Communicator(), stride*groupSize
	g := &group{comm: comm, leader: comm.Rank()} // a rank that has given up its rows stays alone
	ranks := []int{comm.Rank()}
	if comm.Rank()%stride == 0 {
		g.leader = comm.Rank() / span * span
		for rank := g.leader + stride; rank < min(g.leader+span, comm.Size()); rank += stride {
			ranks = append(ranks, rank)
		}
	}
	own, err := newBlock(a, edge)
	if err != nil {
		return nil, nil, nil, err
	}
	var blocks []*block
	if g.isLeader() {
		blocks, err = g.receiveBlocks(own, ranks, a.Terms)
	} else {
		err = own.send(comm, g.leader)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	joined, joinedEdge := g.join(blocks, a.Terms, int32(span))
	joined.Kind = a.Kind
	return g, joined, joinedEdge, nil
}

// receiveBlocks returns the blocks of the given ranks, which become the members.
func (g *group) receiveBlocks(own *block, ranks []int, terms int) ([]*block, error) {
	blocks := []*block{own}
	g.members = []member{{g.leader, 0, own.rows}}
	for _, rank := range ranks[1:] {
		b, err := receiveBlock(g.comm, rank, terms)
		if err != nil {
			return nil, err
		}
		first := g.members[len(g.members)-1].end
		blocks = append(blocks, b)
		g.members = append(g.members, member{rank, first, first + b.rows})
	}
	return blocks, nil
}

// join returns the matrix of the members' blocks together, and its edge. The leaders are span ranks apart.
func (g *group) join(blocks []*block, terms int, span int32) (*kernel.Pencil[float64], *pencil.Edge[float64]) {
	ghosts, plan := g.joinPlans(blocks, span)
	var size int
	var inside, outside entries
	for k, b := range blocks {
		first := int32(g.members[k].first)
		size += b.rows
		for at, row := range b.is {
			col, values := b.js[at], b.values[at*terms:(at+1)*terms]
			if int(col) < b.rows {
				inside.add(first+row, first+col, values)
				continue
			}
			ghost := b.ghosts[int(col)-b.rows]
			owner, isMember := g.memberOf(ghost.Rank)
			if isMember {
				inside.add(first+row, int32(owner.first)+ghost.Row, values)
			} else {
				outside.add(first+row, ghosts.Index(ghost), values)
			}
		}
	}
	edgeRows := slices.Compact(slices.Sorted(slices.Values(outside.is)))
	for at, row := range outside.is {
		place, _ := slices.BinarySearch(edgeRows, row)
		outside.is[at] = int32(place)
		outside.js[at] += int32(len(edgeRows))
	}
	return inside.pencil(size, size, terms), pencil.NewEdge(plan, edgeRows, outside.pencil(len(edgeRows), len(edgeRows)+len(ghosts), terms))
}

// joinPlans returns the ghosts that lie outside the group, at their old addresses, and the plan among the leaders.
// Gathering keeps the order of the rows, so two leaders agree on their messages without talking.
func (g *group) joinPlans(blocks []*block, span int32) (halo.Addresses, *halo.Plan) {
	leaderOf := func(rank int32) int32 { return rank / span * span }
	var needed, wanted []halo.Address
	for k, b := range blocks {
		for _, ghost := range b.ghosts {
			if int(leaderOf(ghost.Rank)) != g.leader {
				needed = append(needed, ghost)
			}
		}
		for _, want := range b.wanted {
			if int(leaderOf(want.Rank)) != g.leader {
				wanted = append(wanted, halo.Address{Rank: leaderOf(want.Rank), Row: int32(g.members[k].first) + want.Row})
			}
		}
	}
	ghosts := halo.NewAddresses(needed)
	owners := make([]int32, len(ghosts))
	for k, ghost := range ghosts {
		owners[k] = leaderOf(ghost.Rank)
	}
	return ghosts, halo.NewPlan(g.comm, owners, halo.NewAddresses(wanted))
}

func (g *group) memberOf(rank int32) (member, bool) {
	for _, m := range g.members {
		if m.rank == int(rank) {
			return m, true
		}
	}
	return member{}, false
}
