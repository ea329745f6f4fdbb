package coarsen

import (
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
)

const (
	// strengthThreshold is the share of a row's most negative entry that makes a coupling strong.
	strengthThreshold = 0.25
	// maxRowSum is the row sum, as a share of the diagonal, beyond which smoothing alone settles a row.
	maxRowSum = 0.9
)

// couplings is a matrix with its strong entries only: the a_ij with −a_ij > θ max_{k≠i} (−a_ik). Point i depends on
// those j. Positive entries are never strong, and a dominant row depends on nothing.
type couplings struct {
	points []point
	// links has room for all of each row, so that threads fill it in one pass.
	links []link
	// isSkewed says that a_ji is not a_ij.
	isSkewed bool
}

// point describes a row.
type point struct {
	// Its links run from first to end. Once they are sorted by role, those before firstFine lead to coarse points.
	first, firstFine, end int32
	// lumped is the diagonal with the weak entries added, and toCoarse the sum of the links to coarse points.
	lumped, toCoarse float32
	// highest is the greatest positive entry.
	highest float32
	// isOnEdge says that it is coupled to another rank, and mustStay that it can follow no point near it.
	isOnEdge, mustStay bool
	diagonal           float64
}

// link is a strong entry. Like the other sizes in its row it is divided by the diagonal, so float32 has the range.
type link struct {
	to   int32
	size float32
}

func (c *couplings) of(i int32) []link { return c.links[c.points[i].first:c.points[i].end] }

// resized returns n arbitrary values, in the memory of s if they fit.
func resized[T point | link](s []T, n int) []T {
	if n > cap(s) {
		return kernel.Alloc[T](n)
	}
	return s[:n]
}

func (c *couplings) find(workers int, a *kernel.Pencil[float64], weights []float64) {
	c.isSkewed = a.IsSkewed
	c.points, c.links = resized(c.points, a.Size), resized(c.links, len(a.Lower.Index)+len(a.Upper.Index))
	parallel.Runs(workers, a.Size, func(_, first, end int) {
		rows := newRowReader(a, weights)
		for i := first; i < end; i++ {
			p, at := &c.points[i], a.Lower.Start[i]+a.Upper.Start[i]
			row := rows.read(i)
			*p = point{first: at, end: at, diagonal: rows.diagonal}
			p.keepStrong(c.links[at:], row)
		}
	})
}

// keepStrong copies the strong entries of the point's row to links, and adds the others to the diagonal.
func (p *point) keepStrong(links, row []link) {
	var sum, strongSum, lowest, highest float32
	for _, l := range row {
		sum, lowest, highest = sum+l.size, min(lowest, l.size), max(highest, l.size)
	}
	if !(1+sum <= maxRowSum && p.diagonal > 0) {
		return
	}
	count, limit := 0, strengthThreshold*lowest
	for _, l := range row {
		isStrong := 0 // which spares a branch that no processor could predict
		if l.size < limit {
			isStrong = 1
		}
		links[count], count = l, count+isStrong
	}
	for _, l := range links[:count] {
		strongSum += l.size
	}
	p.end, p.lumped, p.highest = p.first+int32(count), 1+sum-strongSum, highest
}
