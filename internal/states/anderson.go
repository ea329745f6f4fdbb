package states

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// andersonDepth is the number of earlier periods that are kept. Each lets the iteration learn one mode that the correction misjudges.
const andersonDepth = 20

// anderson accelerates the iteration x ← x + d(x). The zero value has no history.
type anderson struct {
	// x and d are the latest pair. The lists hold the differences between successive pairs, the latest first.
	x, d             []float64
	ofX, ofDirection [][]float64
}

// move returns the move from x that the history suggests in place of d. It minimises d in the norm that dot gives.
func (a *anderson) move(x, d []float64, dot func(x, y []float64) float64) []float64 {
	if a.x != nil {
		kept := min(len(a.ofX), andersonDepth-1)
		a.ofX = slices.Insert(a.ofX[:kept], 0, difference(x, a.x))
		a.ofDirection = slices.Insert(a.ofDirection[:kept], 0, difference(d, a.d))
	}
	a.x, a.d = x, d

	// Gram-Schmidt on the differences of d. The same combinations of the differences of x go along.
	const independent = 1e-3 // a smaller remainder is mostly the error of the solves
	var basis, partners [][]float64
	left, move := slices.Clone(d), make([]float64, len(d))
	for k, ofDirection := range a.ofDirection {
		q, partner := slices.Clone(ofDirection), slices.Clone(a.ofX[k])
		for j := range basis {
			overlap := dot(basis[j], q)
			floats.AddScaled(q, -overlap, basis[j])
			floats.AddScaled(partner, -overlap, partners[j])
		}
		norm := math.Sqrt(dot(q, q))
		if !(norm > independent*math.Sqrt(dot(ofDirection, ofDirection))) {
			continue
		}
		floats.Scale(1/norm, q)
		floats.Scale(1/norm, partner)
		basis, partners = append(basis, q), append(partners, partner)
		share := dot(q, left)
		floats.AddScaled(left, -share, q)
		floats.AddScaled(move, -share, partner)
	}
	floats.Add(move, left)
	return move
}
