package coarsen

import (
	"slices"

	"github.com/parasine/parasine/internal/kernel"
)

// InterpolationWithin is Interpolation for a rank's square block of a matrix, and reaches no other rank. The given rows
// have more entries, in other ranks' columns: the upper triangle of outside has a row for each.
//
// Those rows form the block's edge. To interpolate them from one side only would bend a straight field, so they follow each
// other alone, and the edge is coarsened as a surface of its own. Every point may then stay.
func (c *Coarsener) InterpolationWithin(a *kernel.Pencil[float64], edge []int32, outside *kernel.Pencil[float64]) (kernel.Rows[float64], int) {
	c.strong.find(c.workers, a, c.weights)
	for _, i := range edge {
		c.strong.points[i].isOnEdge = true
	}
	rows := newRowReader(a, c.weights)
	for k, i := range edge {
		inside := len(rows.read(int(i)))
		rows.append(&outside.Upper, k)
		for at := inside; at < len(rows.row); at++ {
			rows.row[at].to = otherRank
		}
		c.strong.confine(i, rows.row)
	}
	return c.coarsen(a)
}

// otherRank stands for any point that another rank owns.
const otherRank = -1

// confine sets the links of a point on the edge from its whole row, and adds to its diagonal those that leave the edge.
func (c *couplings) confine(i int32, row []link) {
	p := &c.points[i]
	p.end, p.lumped = p.first, 0
	p.keepStrong(row, row)
	strong := row[:p.end-p.first]
	kept := slices.DeleteFunc(strong, func(l link) bool {
		leaves := l.to == otherRank || !c.points[l.to].isOnEdge
		if leaves {
			p.lumped += l.size
		}
		return leaves
	})
	p.end, p.mustStay = p.first+int32(copy(c.links[p.first:], kept)), len(kept) == 0 && len(strong) > 0
}
