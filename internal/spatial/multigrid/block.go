package multigrid

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// entries lists those of a pencil in any order: the row, the column, and the values of all terms.
type entries struct {
	is, js []int32
	values []float64
}

func (e *entries) add(i, j int32, values []float64) {
	e.is = append(e.is, i)
	e.js = append(e.js, j)
	e.values = append(e.values, values...)
}

func (e *entries) pencil(rows, cols, terms int) *kernel.Pencil[float64] {
	matrices, values := make([]sparse.CSR, terms), make([]float64, len(e.is))
	for t := range matrices {
		for k := range values {
			values[k] = e.values[k*terms+t]
		}
		matrices[t] = sparse.FromTriplets(rows, cols, e.is, e.js, values)
	}
	return kernel.NewPencil(1, matrices, slices.Repeat([]float64{1}, terms))
}

// block is a rank's share of a level, in a form that can be sent. Its columns are its rows, and then its ghosts.
type block struct {
	entries
	rows int
	// ghosts has their addresses, and wanted is that of the rank's plan.
	ghosts, wanted []halo.Address
}

// newBlock is collective.
func newBlock(a *kernel.Pencil[float64], edge *pencil.Edge[float64]) (*block, error) {
	b, terms := &block{rows: a.Size, wanted: edge.Plan.Wanted}, a.Terms
	addRow := func(i int32, triangle *rows, row, shift int) {
		for k := int(triangle.Start[row]); k < int(triangle.Start[row+1]); k++ {
			b.add(i, triangle.Index[k]+int32(shift), triangle.Value[k*terms:(k+1)*terms])
		}
	}
	for i := range a.Size {
		addRow(int32(i), &a.Lower, i, 0)
		b.add(int32(i), int32(i), a.Diagonal[i*terms:(i+1)*terms])
		addRow(int32(i), &a.Upper, i, 0)
	}
	for k, i := range edge.Rows {
		addRow(i, &edge.Entries.Upper, k, a.Size-len(edge.Rows))
	}
	ghostRows, courier := make([]float64, edge.Plan.Ghosts()), halo.Courier[float64]{Plan: edge.Plan, Width: 1}
	wait := courier.BeginWith(ghostRows, func(dst []float64, row int) { dst[0] = float64(row) })
	err := wait()
	for k, owner := range edge.Plan.Owners {
		b.ghosts = append(b.ghosts, halo.Address{Rank: owner, Row: int32(ghostRows[k])})
	}
	return b, err
}

// send pairs with the peer's receiveBlock.
func (b *block) send(comm core.Communicator, peer int) error {
	counts := []int32{int32(b.rows), int32(len(b.is)), int32(len(b.ghosts)), int32(len(b.wanted))}
	if err := comm.Exchange([]core.Message{{Peer: peer, Data: kernel.Bytes(counts)}}, nil); err != nil {
		return err
	}
	var addresses []int32
	for _, address := range slices.Concat(b.ghosts, b.wanted) {
		addresses = append(addresses, address.Rank, address.Row)
	}
	indices := slices.Concat(b.is, b.js, addresses)
	return comm.Exchange([]core.Message{{Peer: peer, Data: kernel.Bytes(indices)}, {Peer: peer, Data: kernel.Bytes(b.values)}}, nil)
}

func receiveBlock(comm core.Communicator, peer, terms int) (*block, error) {
	var counts [4]int32
	if err := comm.Exchange(nil, []core.Message{{Peer: peer, Data: kernel.Bytes(counts[:])}}); err != nil {
		return nil, err
	}
	rows, count, ghosts, wanted := int(counts[0]), int(counts[1]), int(counts[2]), int(counts[3])
	indices, values := make([]int32, 2*(count+ghosts+wanted)), make([]float64, count*terms)
	err := comm.Exchange(nil, []core.Message{{Peer: peer, Data: kernel.Bytes(indices)}, {Peer: peer, Data: kernel.Bytes(values)}})
	var addresses []halo.Address
	for pair := range slices.Chunk(indices[2*count:], 2) {
		addresses = append(addresses, halo.Address{Rank: pair[0], Row: pair[1]})
	}
	return &block{entries{indices[:count], indices[count : 2*count], values}, rows, addresses[:ghosts], addresses[ghosts:]}, err
}
