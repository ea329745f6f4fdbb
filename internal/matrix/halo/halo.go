// Package halo applies sparse matrices whose rows are spread over ranks. Each rank keeps copies, called ghosts,
// of the other ranks' vector entries that its rows refer to. Everything here is collective.
package halo

import (
	"slices"
	"sort"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// Partition says which rank owns which rows.
type Partition struct {
	Comm core.Communicator
	// starts holds each rank's first row, and then the total.
	starts []int
}

// NewPartition deals out the rows in rank order, given how many this rank has.
func NewPartition(comm core.Communicator, rows int) (Partition, error) {
	counts := make([]float64, comm.Size())
	counts[comm.Rank()] = float64(rows)
	err := comm.Sum(counts)
	p := Partition{comm, make([]int, comm.Size()+1)}
	for rank, count := range counts {
		p.starts[rank+1] = p.starts[rank] + int(count)
	}
	return p, err
}

// First returns this rank's first row.
func (p Partition) First() int { return p.starts[p.Comm.Rank()] }

// Rows returns this rank's number of rows.
func (p Partition) Rows() int { return p.starts[p.Comm.Rank()+1] - p.First() }

// Total returns the number of rows on all ranks.
func (p Partition) Total() int { return p.starts[p.Comm.Size()] }

// Shared reports whether there is more than one rank.
func (p Partition) Shared() bool { return p.Comm.Size() > 1 }

func (p Partition) owner(row int32) int { return sort.SearchInts(p.starts, int(row)+1) - 1 }

// Halo is the plan for the ghosts of some matrices, with their global numbers.
type Halo struct {
	Partition
	*Plan
	ghosts []int32 // global rows, ascending
}

// New returns the halo that the given rows, which have global columns, need.
func New(p Partition, matrices ...sparse.CSR) (*Halo, error) {
	var ghosts []int32
	first, end := int32(p.First()), int32(p.First()+p.Rows())
	for k := 0; k < len(matrices) && p.Shared(); k++ {
		for _, col := range matrices[k].Index {
			if col < first || col >= end {
				ghosts = append(ghosts, col)
			}
		}
	}
	slices.Sort(ghosts)
	ghosts = slices.Compact(ghosts)
	plan, err := planOf(p, ghosts)
	return &Halo{p, plan, ghosts}, err
}

// planOf tells the owners of the ghosts, which ascend, what this rank needs.
func planOf(p Partition, ghosts []int32) (*Plan, error) {
	if !p.Shared() {
		return NewPlan(p.Comm, nil, nil), nil
	}
	owners, requests := make([]int32, len(ghosts)), make([][]int32, p.Comm.Size())
	for k, row := range ghosts {
		owner := p.owner(row)
		owners[k] = int32(owner)
		requests[owner] = append(requests[owner], row-int32(p.starts[owner]))
	}
	requested, err := trade(p.Comm, requests)
	var wanted Addresses
	for rank, rows := range requested {
		for _, row := range rows {
			wanted = append(wanted, Address{int32(rank), row})
		}
	}
	return NewPlan(p.Comm, owners, wanted), err
}

// Extended returns the number of this rank's rows and ghosts together.
func (h *Halo) Extended() int { return h.Rows() + len(h.ghosts) }

// Global returns the global number of one of this rank's rows or ghosts.
func (h *Halo) Global(local int) int32 {
	if local < h.Rows() {
		return int32(h.First() + local)
	}
	return h.ghosts[local-h.Rows()]
}

// Ghost returns the place of a global row among the ghosts.
func (h *Halo) Ghost(global int32) int32 {
	ghost, _ := slices.BinarySearch(h.ghosts, global)
	return int32(ghost)
}

// Owns reports whether a global row is this rank's.
func (p Partition) Owns(global int32) bool { return uint(int(global)-p.First()) < uint(p.Rows()) }

// Localize renumbers a's columns: this rank's rows first, then the ghosts. The result shares a's values, so its columns
// need not ascend. It is not collective.
func (h *Halo) Localize(a sparse.CSR) sparse.CSR {
	if !h.Shared() {
		return a
	}
	local, first, rows := a, int32(h.First()), int32(h.Rows())
	local.Cols, local.Index = h.Extended(), kernel.Alloc[int32](len(a.Index))
	for k, col := range a.Index {
		local.Index[k] = col - first
		if uint32(col-first) >= uint32(rows) {
			local.Index[k] = rows + h.Ghost(col)
		}
	}
	return local
}
