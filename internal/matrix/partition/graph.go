package partition

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/ordering"
)

// OfMatrices returns a part of the unknowns of some square matrices of one size. Every rank finds the same numbering,
// without a message. That is the user's own, if it serves as well as a new one.
func OfMatrices(parts, index int, matrices ...*core.Matrix) Part {
	return ofMatrices(parts, index, matrices, matrices)
}

// ofMatrices also takes those of the matrices that the solver refuses if they hold one triangle. Renumbering must
// neither hide such a triangle, nor make one, as it can of a flow that goes one way.
func ofMatrices(parts, index int, matrices, doubted []*core.Matrix) Part {
	total, _ := matrices[0].Dims()
	if parts == 1 || total <= parts || hasTriangle(AsGiven{}, doubted) {
		return New(AsGiven{}, total, parts, index)
	}
	patterns := make([]sparse.CSR, len(matrices))
	for k, m := range matrices {
		patterns[k] = sparse.View(m)
	}
	found := &permutation{unknowns: ordering.Runs(parts, patterns...), places: make([]int32, total)}
	for place, unknown := range found.unknowns {
		found.places[unknown] = int32(place)
	}
	given, ours := scatterOf(AsGiven{}, parts, patterns), scatterOf(found, parts, patterns)
	if given.crossings <= ours.crossings && given.distance <= 2*ours.distance || hasTriangle(found, doubted) {
		return New(AsGiven{}, total, parts, index)
	}
	return New(found, total, parts, index)
}

// hasTriangle reports whether, in the numbering, a matrix has entries on just one side of its diagonal.
func hasTriangle(numbering Numbering, matrices []*core.Matrix) bool {
	return slices.ContainsFunc(matrices, func(m *core.Matrix) bool {
		a, hasLower, hasUpper := sparse.View(m), false, false
		for i := 0; i < a.Rows && (!hasLower || !hasUpper); i++ {
			cols, _ := a.Row(i)
			for _, col := range cols {
				offset := numbering.Place(int(col)) - numbering.Place(i)
				hasLower, hasUpper = hasLower || offset < 0, hasUpper || offset > 0
			}
		}
		return hasLower != hasUpper
	})
}

// permutation is a numbering that is listed in both directions.
type permutation struct{ unknowns, places []int32 }

func (p *permutation) Place(unknown int) int { return int(p.places[unknown]) }
func (p *permutation) Unknown(place int) int { return int(p.unknowns[place]) }

// scatter says how bad a numbering is. Entries that cross between parts cost messages. The distance of the others from
// the diagonal costs misses of the cache.
type scatter struct{ crossings, distance int64 }

// scatterOf sums over a sample of the rows.
func scatterOf(numbering Numbering, parts int, patterns []sparse.CSR) (s scatter) {
	const enoughRows = 5000 // in each part
	for index := range parts {
		first, end := parallel.Share(patterns[0].Rows, parts, index)
		for place := first; place < end; place += 1 + (end-first)/enoughRows {
			for _, a := range patterns {
				cols, _ := a.Row(numbering.Unknown(place))
				for _, col := range cols {
					if other := numbering.Place(int(col)); other < first || other >= end {
						s.crossings++
					} else {
						s.distance += int64(max(other-place, place-other))
					}
				}
			}
		}
	}
	return s
}
