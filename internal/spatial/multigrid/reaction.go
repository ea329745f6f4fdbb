package multigrid

import (
	"cmp"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// mostLoss is the share of a term's coarse diagonal that a negative reaction may take. Lumping overstates a reaction
// on rough vectors, which is harmless only if it is positive.
const mostLoss = 0.25

// reactions holds the diagonals as they were built, so that no rounding adds up, and each level's lumped reaction.
type reactions[T kernel.Float] struct {
	diagonals [][]T
	coarsest  []float64
	lumped    [][]float64
}

// React adds reactions, in place of those of an earlier call, to the coarse levels of a hierarchy that was built without
// them. The finest level is the caller's, and must have them already. Earlier cycles are void. It is collective in space.
func (h *Hierarchy[T]) React(all []pencil.Reaction) error {
	if h.reactions == nil {
		h.reactions = h.newReactions()
	}
	kept := h.reactions
	for _, r := range all {
		lumped, isExact := kept.lumped[0], true
		for i, v := range r.Values {
			lumped[i] = r.Scale * v
		}
		for l := 1; l < len(h.levels); l++ {
			above := &h.levels[l-1]
			if above.a.Terms == 2 && above.restriction.Start != nil {
				above.damp(lumped)
			}
			if err := above.lump(kept.lumped[l], lumped); err != nil {
				return err
			}
			lumped, isExact = kept.lumped[l][:h.levels[l].a.Size], isExact && above.gathered != nil
			addReaction(h.levels[l].a, kept.diagonals[l], r.Term, lumped, isExact)
		}
		if h.coarsest != nil {
			addReaction(h.coarsest, kept.coarsest, r.Term, lumped, isExact)
		}
	}
	h.findRowNorms()
	return nil
}

func (h *Hierarchy[T]) newReactions() *reactions[T] {
	r := &reactions[T]{diagonals: [][]T{nil}, lumped: [][]float64{make([]float64, h.levels[0].a.Size)}}
	for l, level := range h.levels[1:] {
		r.diagonals = append(r.diagonals, slices.Clone(level.a.Diagonal))
		r.lumped = append(r.lumped, make([]float64, level.a.Size+len(h.levels[l].restriction.shared)))
	}
	if h.coarsest != nil {
		r.coarsest = slices.Clone(h.coarsest.Diagonal)
	}
	return r
}

// damp shrinks the rows of the transfers as a positive reaction would have, had the coarsening seen it: a point that it
// holds follows the coarse ones less. Those that are copies of a coarse point stay, and so does the edge.
func (l *level[T]) damp(reaction []float64) {
	if l.undamped == nil {
		l.undamped = &[2][]T{l.p.Value, l.restriction.Value}
		l.p.Value = slices.Clone(l.p.Value)
		l.restriction.Value = l.p.Value
		if l.isWeighted {
			l.restriction.Value = slices.Clone(l.undamped[1])
		}
	}
	var edge []int32
	if l.edge != nil {
		edge = l.edge.Rows
	}
	p, r, start, dampedP, dampedR := l.undamped[0], l.undamped[1], l.p.Start, l.p.Value, l.restriction.Value
	for i, v := range reaction {
		first, end, share := start[i], start[i+1], T(1)
		if len(edge) > 0 && int(edge[0]) == i {
			edge = edge[1:]
			continue
		}
		if end-first == 1 && p[first] == 1 {
			continue
		}
		if diagonal := l.a.Diagonal[2*i+1]; v > 0 && diagonal > 0 {
			share = max(1-T(v)/diagonal, 0)
		}
		for k := first; k < end; k++ {
			dampedP[k], dampedR[k] = share*p[k], share*r[k]
		}
	}
}

// lump restricts a reaction to the next level. Coarse has room for the restriction's spare columns.
// It may overwrite fine.
func (l *level[T]) lump(coarse, fine []float64) error {
	clear(coarse)
	if l.gathered != nil {
		return collect(l.gathered, coarse, fine, 1)
	}
	for i := range l.pt.Len() {
		for k := l.pt.Start[i]; k < l.pt.Start[i+1]; k++ {
			coarse[i] += float64(abs(l.pt.Value[k])) * fine[l.pt.Index[k]]
		}
	}
	r := &l.restriction
	start, index, value := r.Start, r.Index, r.Value
	if l.isWeighted { // p may not keep constants then
		p := cmp.Or(l.undamped, &[2][]T{l.p.Value})[0]
		for i := range fine {
			var sum T
			for _, v := range p[start[i]:start[i+1]] {
				sum += v
			}
			fine[i] *= float64(abs(sum))
		}
	}
	for i := range r.Len() {
		for k, end, v := start[i], start[i+1], fine[i]; v != 0 && k < end; k++ {
			coarse[index[k]] += math.Abs(float64(value[k])) * v
		}
	}
	for k, col := range r.shared {
		coarse[col] += coarse[len(coarse)-len(r.shared)+k]
	}
	return nil
}

func addReaction[T kernel.Float](a *kernel.Pencil[T], built []T, term int, reaction []float64, isExact bool) {
	for i, v := range reaction {
		at := i*a.Terms + term
		if v < 0 && !isExact {
			v = max(v, -mostLoss*float64(abs(built[at])))
		}
		a.Diagonal[at] = built[at] + T(v)
	}
}
