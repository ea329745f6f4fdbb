package reduced

import "github.com/parasine/parasine/internal/kernel"

// rule holds the factors of a piece, in the order of factorsOfMode, each with an entry for each mode. Own has those of a
// place's own numbers. Cross is nil without a flow, and otherwise has those of the neighbouring place.
type rule struct{ own, cross [][]float64 }

// rules remembers those of some modes, since evenly spaced rows have only a few lengths, even with their rounding.
type rules struct {
	modes *modes
	known map[shape]*rule
	most  int
	inUse []*rule
}

func newRules(m *modes, most int) *rules {
	return &rules{modes: m, known: map[shape]*rule{}, most: most}
}

func (all *rules) of(p path, s shape) *rule {
	if r := all.known[s]; r != nil {
		return r
	}
	if len(all.known) == all.most {
		clear(all.known)
	}
	m, f := all.modes, make(factorsOfMode, pastFactors+p.moments())
	places := lanes * kernel.Panels(m.count())
	r := &rule{own: kernel.NewColumns(len(f), places)}
	if m.hasFlow() {
		r.cross = kernel.NewColumns(len(f), places)
	}
	for i, mass := range m.masses {
		clear(f)
		p.fill(f, s, mass, m.stiffnesses[i])
		for j, factor := range f {
			r.own[j][i] = real(factor)
			if r.cross != nil {
				r.cross[j][i] = -imag(factor)
			}
		}
	}
	all.known[s] = r
	return r
}

// forPieces returns the rule of each shape. The result holds until the next call.
func (all *rules) forPieces(p path, shapes []shape) []*rule {
	all.inUse = all.inUse[:0]
	for piece, s := range shapes {
		if piece > 0 && s == shapes[piece-1] {
			all.inUse = append(all.inUse, all.inUse[piece-1])
		} else {
			all.inUse = append(all.inUse, all.of(p, s))
		}
	}
	return all.inUse
}

// advance takes one panel of modes through a piece.
func (r *rule) advance(x, earlier *[lanes]float64, panel int, forces []float64) {
	if r.cross == nil {
		r.advanceOwn(x, earlier, panel, forces)
		return
	}
	past := [pastFactors][lanes]float64{*x, *earlier}
	r.advanceOwn(x, earlier, panel, forces)
	for j, factors := range r.cross {
		numbers := &past[min(j, pastFactors-1)]
		if j >= pastFactors {
			numbers = kernel.Row(forces, j-pastFactors)
		}
		for lane, factor := range kernel.Row(factors, panel) {
			x[lane] += factor * numbers[lane^1]
		}
	}
}

// advanceOwn is advance for modes that do not turn.
func (r *rule) advanceOwn(x, earlier *[lanes]float64, panel int, forces []float64) {
	// An amplitude that has decayed so far counts as zero, since smaller numbers are a hundred times slower to work with.
	const negligible = 1e-290
	ofLatest, ofEarlier := kernel.Row(r.own[0], panel), kernel.Row(r.own[1], panel)
	factors, force := kernel.Row(r.own[pastFactors], panel), kernel.Row(forces, 0)
	for lane, latest := range x {
		x[lane] = (ofLatest[lane]*latest + ofEarlier[lane]*earlier[lane] + factors[lane]*force[lane] + negligible) - negligible
		earlier[lane] = latest
	}
	for j := pastFactors + 1; j < len(r.own); j++ {
		factors, force = kernel.Row(r.own[j], panel), kernel.Row(forces, j-pastFactors)
		for lane, factor := range factors {
			x[lane] += factor * force[lane]
		}
	}
}
