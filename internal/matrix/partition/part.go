// Package partition shares the unknowns of a problem among space ranks, so that their halos are small.
//
// The solver wants each rank to own a run of the rows. So the unknowns are renumbered: an unknown's place is its row
// in the solver's numbering, and each part is an equal run of places.
package partition

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// Numbering pairs the user's unknowns with places.
type Numbering interface {
	Place(unknown int) int
	Unknown(place int) int
}

// AsGiven is the numbering in which every unknown keeps its place.
type AsGiven struct{}

// Place returns the unknown itself.
func (AsGiven) Place(unknown int) int { return unknown }

// Unknown returns the place itself.
func (AsGiven) Unknown(place int) int { return place }

// Part is what one rank owns: the places from First to End−1, of Total.
type Part struct {
	Numbering
	First, End, Total int
	// Parts is the number of ranks that share the places.
	Parts int
}

// New returns the part with the given index, from 0 to parts−1.
func New(numbering Numbering, total, parts, index int) Part {
	first, end := parallel.Share(total, parts, index)
	return Part{Numbering: numbering, First: first, End: end, Total: total, Parts: parts}
}

// IsRenumbered reports whether places may differ from the user's numbers.
func (p Part) IsRenumbered() bool { return p.Numbering != AsGiven{} }

// Unknowns lists the user's number of each of the part's rows.
func (p Part) Unknowns() []int {
	unknowns := make([]int, p.End-p.First)
	for i := range unknowns {
		unknowns[i] = p.Unknown(p.First + i)
	}
	return unknowns
}

// Vector returns a copy of the part's entries of a whole vector, or nil for nil.
func (p Part) Vector(whole []float64) []float64 {
	if whole == nil {
		return nil
	}
	own := make([]float64, p.End-p.First)
	gather(own, whole, p.Unknowns())
	return own
}

func gather(dst, from []float64, indices []int) {
	for k, i := range indices {
		dst[k] = from[i]
	}
}

// Rows returns the part's rows of a matrix whose columns are not unknowns, such as that of a load.
func (p Part) Rows(whole sparse.CSR) sparse.CSR {
	if p.Parts == 1 {
		return whole
	}
	return PickRows(whole, p.Unknowns())
}

// Matrix returns the part's rows of a square matrix, with places for columns.
func (p Part) Matrix(whole *core.Matrix) (*core.Matrix, error) {
	if p.Parts == 1 {
		return whole, nil
	}
	return p.withPlaces(p.Rows(sparse.View(whole)))
}

// Fetch is Matrix for a matrix that ranks share. It is collective, and so is its error.
func (p Part) Fetch(a *spread.Matrix) (*core.Matrix, error) {
	if whole := a.Unspread(); whole != nil {
		return p.Matrix(whole)
	}
	if a.Ranks.Size == 1 && p.Parts == 1 {
		return core.FromCSR(a.Rows, a.Cols, a.Own.Start, a.Own.Index, a.Own.Value)
	}
	rows := make([]int32, p.End-p.First)
	for i := range rows {
		rows[i] = int32(p.Unknown(p.First + i))
	}
	own, err := p.withPlaces(a.Pick(rows))
	return own, a.Ranks.Agree(err)
}

// Renumber returns a matrix with the unknowns of its columns replaced by their places.
func (p Part) Renumber(m *core.Matrix) (*core.Matrix, error) {
	if !p.IsRenumbered() {
		return m, nil
	}
	a := sparse.View(m)
	a.Index = append([]int32(nil), a.Index...)
	return p.withPlaces(a)
}

// withPlaces overwrites the columns of a.
func (p Part) withPlaces(a sparse.CSR) (*core.Matrix, error) {
	for k, unknown := range a.Index {
		a.Index[k] = int32(p.Place(int(unknown)))
	}
	return core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
}

// Find returns the places of those listed unknowns that the part owns, and where in the list they are.
func (p Part) Find(unknowns []int) (places, entries []int) {
	for k, unknown := range unknowns {
		if place := p.Place(unknown); p.First <= place && place < p.End {
			places, entries = append(places, place), append(entries, k)
		}
	}
	return places, entries
}

// PickRows returns a copy of the listed rows.
func PickRows(a sparse.CSR, rows []int) sparse.CSR {
	picked := sparse.CSR{Rows: len(rows), Cols: a.Cols, Start: make([]int, len(rows)+1)}
	for k, i := range rows {
		picked.Start[k+1] = picked.Start[k] + a.Start[i+1] - a.Start[i]
	}
	entries := picked.Start[len(rows)]
	picked.Index, picked.Value = make([]int32, 0, entries), make([]float64, 0, entries)
	for _, i := range rows {
		cols, values := a.Row(i)
		picked.Index, picked.Value = append(picked.Index, cols...), append(picked.Value, values...)
	}
	return picked
}
