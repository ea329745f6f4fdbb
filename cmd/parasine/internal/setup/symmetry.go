package setup

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/matrix/spread"
)

// asymmetryLimit is how far an entry may differ from its mirror image, relative to its row's largest, as the solver has it.
const asymmetryLimit = 1e-10

// Symmetry says whether a matrix is symmetric, and in Words how it is or is not.
type Symmetry struct {
	IsSymmetric bool
	Words       string
	// isSkewed says that Dirichlet rows do not explain the asymmetry.
	isSkewed bool
}

// findSkew looks at the matrices of the files. It is collective.
func (b *builder) findSkew() error {
	for _, a := range b.contents.Stiffness {
		s := SymmetryOf(a, b.fixed)
		b.IsSkewed = b.IsSkewed || s.isSkewed || b.spec.General && !s.IsSymmetric
		collectAfter(a)
	}
	for _, mass := range b.contents.Mass {
		b.hasSkewedMass = b.hasSkewedMass || SymmetryOf(mass, b.fixed).isSkewed
		collectAfter(mass)
	}
	return nil
}

// marked returns so many marks, of which the listed ones are set.
func marked(length int, list []int) []bool {
	marks := make([]bool, length)
	for _, i := range list {
		marks[i] = true
	}
	return marks
}

// diagonalRows marks the rows of the whole that have only their diagonal entry. It is collective.
func diagonalRows(a *spread.Matrix) []bool {
	var own []int32
	for row := range a.Own.Rows {
		if cols, _ := a.Own.Row(row); len(cols) == 1 && int(cols[0]) == a.First+row {
			own = append(own, cols[0])
		}
	}
	all, _ := spread.Gather(a.Ranks, own)
	marks := make([]bool, a.Rows)
	for _, i := range all {
		marks[i] = true
	}
	return marks
}

// countDistinct counts the rows that any rank lists. It is collective.
func countDistinct(ranks *spread.Ranks, rows []int32) int {
	slices.Sort(rows)
	all, _ := spread.Gather(ranks, slices.Compact(rows))
	slices.Sort(all)
	return len(slices.Compact(all))
}

// SymmetryOf leaves out the rows and columns of the fixed unknowns. It is collective.
func SymmetryOf(a *spread.Matrix, fixed []int) Symmetry {
	if a.Rows != a.Cols {
		return Symmetry{Words: "not square"}
	}
	isRounded, example := false, ""
	var dirichlet []int32
	mirrorOf, isDiagonal, isFixed := a.Mirror(), diagonalRows(a), marked(a.Rows, fixed)
	for row := range a.Own.Rows {
		cols, values := a.Own.Row(row)
		limit := asymmetryLimit * floats.Norm(values, math.Inf(1))
		for k, col := range cols {
			i, j := a.First+row, int(col)
			mirror := mirrorOf(i, j)
			switch {
			case isFixed[i] || isFixed[j]:
			case math.Abs(values[k]-mirror) <= limit:
				isRounded = isRounded || values[k] != mirror
			case isDiagonal[j]:
				dirichlet = append(dirichlet, col)
			case example == "":
				example = fmt.Sprintf("entry (%d, %d) is %g, but entry (%[2]d, %[1]d) is %[4]g, counting from 1", i+1, j+1, values[k], mirror)
			}
		}
	}
	isRounded, example = a.Ranks.Any(isRounded), a.Ranks.FirstText(example)
	switch count := countDistinct(a.Ranks, dirichlet); {
	case (example != "" || count > 0) && isOneTriangle(a): // in a triangle, a row may look like a Dirichlet row
		return Symmetry{isSkewed: example != "", Words: "not symmetric: it holds only one triangle"}
	case example != "" && triangleBlock(a) > 1:
		return Symmetry{isSkewed: true, Words: fmt.Sprintf("not symmetric: it holds only one triangle of %d × %[1]d blocks", triangleBlock(a))}
	case example != "":
		return Symmetry{isSkewed: true, Words: "not symmetric: " + example}
	case count == 1:
		return Symmetry{Words: "symmetric apart from the columns of 1 Dirichlet row"}
	case count > 1:
		return Symmetry{Words: fmt.Sprintf("symmetric apart from the columns of %d Dirichlet rows", count)}
	case isRounded:
		return Symmetry{IsSymmetric: true, Words: "symmetric up to rounding"}
	}
	return Symmetry{IsSymmetric: true, Words: "symmetric"}
}
