package halo

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/core"
)

// Address is a rank, and a row in the local numbering of the row's owner.
type Address struct{ Rank, Row int32 }

func compareAddresses(a, b Address) int {
	return cmp.Or(cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Row, b.Row))
}

// Addresses is a set of them, in ascending order.
type Addresses []Address

// NewAddresses returns the set of a list, in the list's memory.
func NewAddresses(list []Address) Addresses {
	slices.SortFunc(list, compareAddresses)
	return slices.Compact(list)
}

// Index returns the place of an address that is in the set.
func (set Addresses) Index(a Address) int32 {
	place, _ := slices.BinarySearchFunc(set, a, compareAddresses)
	return int32(place)
}

// Plan says what a rank trades with its neighbours. Its size does not depend on the number of ranks.
type Plan struct {
	comm core.Communicator
	// Owners has the rank of each ghost. An owner's ghosts follow each other in the order of their rows.
	Owners []int32
	// Wanted pairs other ranks with the rows of this one that they keep as ghosts.
	Wanted Addresses

	sources, targets []neighbour
}

// neighbour is a rank, and the number of rows in a message.
type neighbour struct{ rank, rows int }

// NewPlan returns the plan with those fields, which must match the neighbours'. Owners must ascend. It is not collective.
func NewPlan(comm core.Communicator, owners []int32, wanted Addresses) *Plan {
	p := &Plan{comm: comm, Owners: owners, Wanted: wanted}
	for _, owner := range owners {
		p.sources = countRow(p.sources, int(owner))
	}
	for _, address := range wanted {
		p.targets = countRow(p.targets, int(address.Rank))
	}
	return p
}

func countRow(list []neighbour, rank int) []neighbour {
	if len(list) == 0 || list[len(list)-1].rank != rank {
		list = append(list, neighbour{rank: rank})
	}
	list[len(list)-1].rows++
	return list
}

// Communicator returns that of the ranks.
func (p *Plan) Communicator() core.Communicator { return p.comm }

// Ghosts returns their number.
func (p *Plan) Ghosts() int { return len(p.Owners) }
