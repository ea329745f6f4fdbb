package setup

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/machine/fault"
)

// leastPenalty is the ratio of a diagonal entry to the rest of its row from which it is a penalty, as for Problem.FindFixed.
const leastPenalty = 1e6

// checkSign recognises a stiffness in the opposite convention: at the first step and the last, all its diagonal is negative.
// Where only a part is, that may be a reaction. It is collective.
func (b *builder) checkSign() error {
	if b.Model != nil {
		return nil
	}
	right, wrong := b.countSigns(b.Times[1])
	files, diagonalName := strings.Join(b.spec.Stiffness, ", "), "the diagonal"
	rightAtEnd := right
	if b.weights != nil {
		diagonalName = fmt.Sprintf("with the weights of %s at t = %v, the diagonal", b.spec.Weights, b.Times[1])
		rightAtEnd, _ = b.countSigns(b.Times[len(b.Times)-1])
	}
	complaint := "is negative; if the model is written E x' = A x + B u, pass --negate-stiffness"
	if b.spec.Negate {
		complaint = "is already positive, as M u' + A u = f needs it; drop --negate-stiffness"
	}
	switch {
	case wrong > 0 && right == 0 && rightAtEnd == 0:
		return fault.Invalidf("%s: %s %s", files, diagonalName, complaint)
	case wrong > right:
		b.Warnings = append(b.Warnings, fmt.Sprintf("%s: the solution may grow; unless a reaction is meant, note that in %d of %d rows %s %s",
			files, wrong, wrong+right, diagonalName, complaint))
	}
	return nil
}

// countSigns counts the interior rows whose diagonal, as the solver will get it, is positive at time t, and those where it is negative.
func (b *builder) countSigns(t float64) (right, wrong int) {
	const rounding = 1e-11
	diagonal := b.interiorDiagonal(t)
	negligible := rounding * b.ranks.Max(floats.Norm(diagonal, math.Inf(1)))
	for _, d := range diagonal {
		switch {
		case math.Abs(d) <= negligible:
		case (d < 0) == b.spec.Negate:
			right++
		default:
			wrong++
		}
	}
	return b.ranks.Sum(right), b.ranks.Sum(wrong)
}

// isConstraint reports whether row i has no mass, while others have, and lacks the diagonal entry of diffusion.
// Such a row may have either sign.
func (b *builder) isConstraint(i int, diagonal float64) bool {
	othersHaveMass := false
	for _, mass := range b.contents.Mass {
		if mass.Own.At(i-mass.First, i) != 0 {
			return false
		}
		othersHaveMass = othersHaveMass || mass.Entries > 0
	}
	isDiffusion := diagonal != 0 && (diagonal < 0) == b.spec.Negate
	return othersHaveMass && !isDiffusion
}

// interiorDiagonal returns the diagonal of A at time t in the rows read, without those of boundary conditions, whose sign and
// size say nothing of the model's. Those are the fixed rows, the constraints and, if any others remain, Dirichlet rows and penalties.
func (b *builder) interiorDiagonal(t float64) []float64 {
	weights := slices.Repeat([]float64{1}, b.termCount())
	if b.weights != nil {
		b.weights.At(weights, t)
	}
	for j := range weights {
		weights[j] *= greatestFactor(b.conductivities, j)
	}
	diagonal, coupling := make([]float64, b.endRead-b.firstRead), make([]float64, b.endRead-b.firstRead)
	for j, a := range b.contents.Stiffness {
		for i := range diagonal {
			cols, values := a.Own.Row(i)
			for k, col := range cols {
				if int(col) == a.First+i {
					diagonal[i] += weights[j] * values[k]
				} else {
					coupling[i] += math.Abs(weights[j] * values[k])
				}
			}
		}
	}
	isFixed := b.fixedAmongRead()
	for i, d := range diagonal {
		if isFixed[i] {
			diagonal[i] = 0
		} else if coupling[i] > 0 && b.isConstraint(b.firstRead+i, d) {
			diagonal[i] = 0
			b.hasConstraints = true
		}
	}
	b.hasConstraints = b.ranks.Any(b.hasConstraints)
	var interior []float64
	for i, d := range diagonal {
		if d != 0 && math.Abs(d) < leastPenalty*coupling[i] {
			interior = append(interior, d)
		}
	}
	if !b.ranks.Any(interior != nil) {
		return diagonal
	}
	return interior
}
