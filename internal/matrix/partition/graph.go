package partition

import (
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/ordering"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// OfMatrices returns a part of the unknowns of some square matrices of one size. Every rank finds the same numbering,
// without a message. That is the user's own, if it serves as well as a new one.
func OfMatrices(parts, index int, matrices ...*core.Matrix) Part {
	return ofWhole(parts, index, 1, matrices, 0)
}

// ofWhole keeps together the species of a node, which are a run of the unknowns. The first so many matrices may be triangles.
func ofWhole(parts, index, species int, matrices []*core.Matrix, general int) Part {
	var patterns, doubted []*spread.Matrix
	for k, m := range matrices {
		pattern := patternOfNodes(sparse.View(m), species)
		patterns = append(patterns, spread.New(spread.Among(nil), pattern.Rows, pattern))
		if k >= general {
			doubted = append(doubted, spread.Whole(m))
		}
	}
	return ofNodes(parts, index, species, patterns, doubted)
}

// OfSpread finds the part that OfMatrices would, where ranks share the matrices. It is collective.
// It also takes those of the matrices that the solver refuses if they hold one triangle. Renumbering must
// neither hide such a triangle, nor make one, as it can of a flow that goes one way.
func OfSpread(parts, index int, matrices, doubted []*spread.Matrix) Part {
	return ofNodes(parts, index, 1, matrices, doubted)
}

// ofNodes takes patterns with a row for each node.
func ofNodes(parts, index, species int, patterns, doubted []*spread.Matrix) Part {
	nodes := patterns[0].Rows
	first, end := parallel.Share(nodes, parts, index)
	part := Part{Numbering: AsGiven{}, First: first * species, End: end * species, Total: nodes * species, Parts: parts}
	if parts == 1 || nodes <= parts || hasTriangle(AsGiven{}, doubted) {
		return part
	}
	order := ordering.Runs(parts, patterns...)
	given, ours := scatterOf(AsGiven{}, parts, patterns), scatterOf(newPermutation(order, 1), parts, patterns)
	if given.crossings <= ours.crossings && given.distance <= 2*ours.distance {
		return part
	}
	if found := newPermutation(order, species); !hasTriangle(found, doubted) {
		part.Numbering = found
	}
	return part
}

// patternOfNodes returns a matrix with an entry wherever a joins any species of two nodes.
func patternOfNodes(a sparse.CSR, species int) sparse.CSR {
	if species == 1 {
		return a
	}
	nodes := a.Rows / species
	pattern := sparse.CSR{Rows: nodes, Cols: nodes, Start: make([]int, nodes+1)}
	var neighbours []int32
	for node := range nodes {
		neighbours = neighbours[:0]
		for _, col := range a.Index[a.Start[node*species]:a.Start[(node+1)*species]] {
			neighbours = append(neighbours, col/int32(species))
		}
		slices.Sort(neighbours)
		pattern.Index = append(pattern.Index, slices.Compact(neighbours)...)
		pattern.Start[node+1] = len(pattern.Index)
	}
	pattern.Value = slices.Repeat([]float64{1}, len(pattern.Index))
	return pattern
}

// hasTriangle reports whether, in the numbering, a matrix has entries on just one side of its diagonal. It is collective.
func hasTriangle(numbering Numbering, matrices []*spread.Matrix) bool {
	return slices.ContainsFunc(matrices, func(a *spread.Matrix) bool {
		hasLower, hasUpper := false, false
		for k := 0; k < a.Own.Rows && (!hasLower || !hasUpper); k++ {
			cols, _ := a.Own.Row(k)
			for _, col := range cols {
				offset := numbering.Place(int(col)) - numbering.Place(a.First+k)
				hasLower, hasUpper = hasLower || offset < 0, hasUpper || offset > 0
			}
		}
		return a.Ranks.Any(hasLower) != a.Ranks.Any(hasUpper)
	})
}

// permutation is a numbering that is listed in both directions.
type permutation struct{ unknowns, places []int32 }

// newPermutation numbers the unknowns node by node, in the given order of the nodes.
func newPermutation(nodes []int32, species int) *permutation {
	total := len(nodes) * species
	p := &permutation{unknowns: make([]int32, total), places: make([]int32, total)}
	for place := range total {
		unknown := int(nodes[place/species])*species + place%species
		p.unknowns[place], p.places[unknown] = int32(unknown), int32(place)
	}
	return p
}

func (p *permutation) Place(unknown int) int { return int(p.places[unknown]) }
func (p *permutation) Unknown(place int) int { return int(p.unknowns[place]) }

// scatter says how bad a numbering is. Entries that cross between parts cost messages. The distance of the others from
// the diagonal costs misses of the cache.
type scatter struct{ crossings, distance int }

// scatterOf sums over a sample of the rows. It is collective.
func scatterOf(numbering Numbering, parts int, patterns []*spread.Matrix) (s scatter) {
	const enoughRows = 5000 // in each part
	for index := range parts {
		first, end := parallel.Share(patterns[0].Rows, parts, index)
		for place := first; place < end; place += 1 + (end-first)/enoughRows {
			row := numbering.Unknown(place)
			if !patterns[0].Owns(row) {
				continue
			}
			for _, a := range patterns {
				cols, _ := a.Own.Row(row - a.First)
				for _, col := range cols {
					if other := numbering.Place(int(col)); other < first || other >= end {
						s.crossings++
					} else {
						s.distance += max(other-place, place-other)
					}
				}
			}
		}
	}
	ranks := patterns[0].Ranks
	return scatter{ranks.Sum(s.crossings), ranks.Sum(s.distance)}
}
