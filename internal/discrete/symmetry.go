package discrete

import (
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/halo"
	"github.com/parasine/parasine/internal/parallel"
	"github.com/parasine/parasine/internal/sparse"
)

// asymmetryLimit is how far an entry may differ from its mirror image, relative to the largest in its row.
const asymmetryLimit = 1e-10

// checkSymmetry is collective in space.
func (t *Term) checkSymmetry(threads int, rows halo.Partition) error {
	a := sparse.View(t.Matrix)
	if !rows.Shared() && isExactlySymmetric(threads, a) {
		return nil
	}
	mirror, err := halo.Transpose(rows, a)
	if err != nil {
		return err
	}
	difference := sparse.Sum(threads, 1, a, -1, mirror)
	for i := range a.Rows {
		_, own := a.Row(i)
		_, mirrored := mirror.Row(i)
		limit := asymmetryLimit * max(floats.Norm(own, math.Inf(1)), floats.Norm(mirrored, math.Inf(1)))
		cols, gaps := difference.Row(i)
		for k, gap := range gaps {
			if j := int(cols[k]); math.Abs(gap) > limit {
				return t.invalidf("is not symmetric: entry (%d, %d) is %g, but entry (%[2]d, %[1]d) is %[4]g, counting from 1%s",
					rows.First()+i+1, j+1, a.At(i, j), mirror.At(i, j), triangleHint(a, rows.First()))
			}
		}
	}
	return nil
}

// isExactlySymmetric spares most matrices a transpose: it sums a hash of each entry, in which mirror images cancel.
func isExactlySymmetric(threads int, a sparse.CSR) bool {
	var total atomic.Uint64
	parallel.Runs(threads, a.Rows, func(_, first, end int) {
		var sum uint64
		for i := first; i < end; i++ {
			cols, values := a.Row(i)
			for k, col := range cols {
				j := int(col)
				h := (uint64(min(i, j))<<32|uint64(max(i, j)))*0x9e3779b97f4a7c15 ^ math.Float64bits(values[k])
				h = (h ^ h>>32) * 0xbf58476d1ce4e5b9
				sum += (h ^ h>>29) * uint64(2*(j-i)+min(max(j-i, -1), 1))
			}
		}
		total.Add(sum)
	})
	return total.Load() == 0
}

func triangleHint(a sparse.CSR, firstRow int) string {
	var lower, upper bool
	for i := range a.Rows {
		if cols, _ := a.Row(i); len(cols) > 0 {
			lower, upper = lower || int(cols[0]) < firstRow+i, upper || int(cols[len(cols)-1]) > firstRow+i
		}
	}
	if lower == upper {
		return ""
	}
	return `; it holds only one triangle, so give both, or mark its file "symmetric" in place of "general"`
}
