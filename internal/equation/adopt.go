package equation

import (
	"bytes"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// Adopt turns the equation into a new one of the same kind, in place, so that a method can keep what it has set up.
// It returns about the greatest factor by which a matrix has changed, or 0 if the two are too different. It is collective.
func (e *Equation) Adopt(next *Equation) (drift float64, err error) {
	differs := []float64{1}
	if e.isLike(next) {
		differs[0] = 0
	}
	if e.Team.Max(differs); differs[0] != 0 {
		return 0, e.Team.Agree(nil)
	}
	own, terms := e.allTerms(), next.allTerms()
	var changed []*Term
	for t, term := range terms {
		if term.source != own[t].source || e.Boundary != nil && t == 0 { // the padding follows the mass
			changed = append(changed, term)
		} else {
			term.Matrix, term.product, term.Diagonal = own[t].Matrix, own[t].product, own[t].Diagonal
		}
	}
	if e.IsRenumbered {
		matrices, err := e.permutedMatrices(changed, e.Places)
		if err == nil {
			err = e.replaceMatrices(changed, matrices, e.Places)
		}
		e.Team.Fail(err)
	}
	change := []float64{0}
	for t, term := range terms {
		if term.Matrix != own[t].Matrix {
			change[0] = max(change[0], changeBetween(e.Workers(), sparse.View(own[t].Matrix), sparse.View(term.Matrix)))
		}
	}
	if e.Team.Max(change); terms[0].source == own[0].source {
		next.lowestMass = e.lowestMass
	}
	if e.IsGeneral && !next.IsGeneral {
		next.IsGeneral, next.Notes = true, e.Notes
	}
	for t, term := range terms {
		*own[t] = *term
	}
	next.Mass, next.Terms, next.Places, next.IsRenumbered, next.spare = e.Mass, e.Terms, e.Places, e.IsRenumbered, e.spare
	next.Adoptions = e.Adoptions + 1
	*e = *next
	return 1 + change[0], e.Team.Agree(nil)
}

// compareWith tells which of the terms an earlier equation has found symmetric, and whether all have its patterns.
// It knows only where one rank has all rows, and none is fixed.
func (e *Equation) compareWith(earlier *Equation, terms []*Term) (isSymmetric []bool, hasSamePatterns bool) {
	isSymmetric = make([]bool, len(terms))
	isPlain := func(e *Equation) bool {
		return !e.Rows.Shared() && e.Boundary == nil && !e.MatrixFree && e.Nonlinear == nil
	}
	if earlier == nil || !isPlain(earlier) || !isPlain(e) || len(earlier.allTerms()) != len(terms) {
		return isSymmetric, false
	}
	hasSamePatterns = true
	for t, known := range earlier.allTerms() {
		isSymmetric[t] = known.source == terms[t].source && !known.IsSkewed
		hasSamePatterns = hasSamePatterns && haveSamePattern(sparse.View(known.source), sparse.View(terms[t].source))
	}
	return isSymmetric, hasSamePatterns
}

func haveSamePattern(a, b sparse.CSR) bool {
	return slices.Equal(a.Start, b.Start) && bytes.Equal(kernel.Bytes(a.Index), kernel.Bytes(b.Index))
}

func (e *Equation) isLike(next *Equation) bool {
	isPlain := func(e *Equation) bool { return e.Terms != nil && !e.MatrixFree && e.Nonlinear == nil }
	if !isPlain(e) || !isPlain(next) || e.Constant != next.Constant || next.IsGeneral && !e.IsGeneral ||
		e.Rows.Rows() != next.Rows.Rows() || e.Rows.Total() != next.Rows.Total() || (e.Boundary == nil) != (next.Boundary == nil) {
		return false
	}
	return (e.Boundary == nil || slices.Equal(e.Boundary.roles, next.Boundary.roles)) &&
		slices.EqualFunc(e.Terms, next.Terms, func(a, b *Term) bool { return a.IsSkewed == b.IsSkewed })
}

// changeBetween returns the greatest sum of a row's changes, over the smaller of its two sums of magnitudes.
func changeBetween(workers int, a, b sparse.CSR) float64 {
	if !haveSamePattern(a, b) {
		a, b = sparse.Sum(workers, 1, a, 0, b), sparse.Sum(workers, 0, a, 1, b)
	}
	changes := make([]float64, workers)
	parallel.Runs(workers, a.Rows, func(worker, first, end int) {
		for i := first; i < end; i++ {
			var before, after, change float64
			for k := a.Start[i]; k < a.Start[i+1]; k++ {
				before, after, change = before+math.Abs(a.Value[k]), after+math.Abs(b.Value[k]), change+math.Abs(b.Value[k]-a.Value[k])
			}
			if change > changes[worker]*min(before, after) {
				changes[worker] = change / min(before, after)
			}
		}
	})
	return slices.Max(changes)
}
