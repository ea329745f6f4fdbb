package multigrid

import (
	"slices"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// Threads share a cycle by taking a part each of the levels that [kernel.Split] has cut. The rest is left to one.

// partsThatPay returns 1 where so many parts of a coarse level would be too little work to hand out.
func partsThatPay(a *kernel.Pencil[float64], parts int) int {
	const leastEntries = 2000
	if len(a.Lower.Index) < parts*leastEntries {
		return 1
	}
	return parts
}

func (l *level[T]) parts() int { return max(1, len(l.a.Parts)-1) }

// seam returns the place in the order from which one thread sweeps alone.
func (l *level[T]) seam() int {
	if l.a.Parts == nil {
		return l.a.Size
	}
	if l.a.SeamParts != nil {
		return l.a.SeamParts[l.parts()]
	}
	return l.a.Parts[l.parts()]
}

// eachSeamPart gives each thread its piece of a seam that has been cut again.
func (l *level[T]) eachSeamPart(visit func(first, end int)) {
	if bounds := l.a.SeamParts; bounds != nil {
		parallel.Runs(l.parts(), l.parts(), func(part, _, _ int) { visit(bounds[part], bounds[part+1]) })
	}
}

// eachPart gives each thread its piece of the order.
func (l *level[T]) eachPart(visit func(part, first, end int)) {
	if l.a.Parts == nil {
		visit(0, 0, l.a.Size)
		return
	}
	parallel.Runs(l.parts(), l.parts(), func(part, _, _ int) { visit(part, l.a.Parts[part], l.a.Parts[part+1]) })
}

// eachRun gives each thread the run of rows that its part came from.
func (l *level[T]) eachRun(visit func(first, end int)) {
	parallel.Runs(l.parts(), l.a.Size, func(_, first, end int) { visit(first, end) })
}

// restriction is an interpolation in which no two runs of rows have a column in common, so that threads can add to the
// coarse vector at once. A run that comes second to a column gets a spare one in its place, past the last.
type restriction[T kernel.Float] struct {
	kernel.Rows[T]
	// shared lists the columns that the spare ones stand for.
	shared []int32
}

func newRestriction[T kernel.Float](p kernel.Rows[T], cols, runs int) restriction[T] {
	r := restriction[T]{Rows: p}
	if runs == 1 {
		return r
	}
	r.Index = slices.Clone(p.Index)
	latestRun, alias := slices.Repeat([]int{-1}, cols), make([]int32, cols)
	for run := range runs {
		first, end := parallel.Share(p.Len(), runs, run)
		for k := p.Start[first]; k < p.Start[end]; k++ {
			col := p.Index[k]
			switch latestRun[col] {
			case run:
			case -1:
				alias[col] = col
			default:
				alias[col] = int32(cols + len(r.shared))
				r.shared = append(r.shared, col)
			}
			latestRun[col], r.Index[k] = run, alias[col]
		}
	}
	return r
}

// gather adds the spare rows of a coarse vector to those that they stand for, and returns it without them.
func (r *restriction[T]) gather(coarse []T) []T {
	rows := len(coarse)/kernel.Lanes - len(r.shared)
	for k, col := range r.shared {
		sum := kernel.Row(coarse, int(col))
		for l, v := range kernel.Row(coarse, rows+k) {
			sum[l] += v
		}
	}
	return coarse[:rows*kernel.Lanes]
}
