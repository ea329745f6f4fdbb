package discrete

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/fault"
	"github.com/parasine/parasine/internal/halo"
	"github.com/parasine/parasine/internal/pcg"
)

// rounding is the share of a matrix's size that a semidefinite one may lose to rounding, here or in a file.
const rounding = 1e-11

func (e *Equation) checkDiagonals(stiffness []*Term) error {
	for i, d := range e.Mass.Diagonal {
		if d <= 0 {
			return e.Mass.invalidf("is not positive definite: its diagonal is %g in row %d, counting from 1", d, e.Rows.First()+i+1)
		}
	}
	// Only their sum need be semidefinite if there are several terms, or weights.
	if len(stiffness) == 1 && (e.Constant || e.stiffnessAt != nil) {
		return stiffness[0].checkSemidefiniteDiagonal(e.Rows)
	}
	return nil
}

func (t *Term) checkSemidefiniteDiagonal(rows halo.Partition) error {
	i := slices.IndexFunc(t.Diagonal, func(d float64) bool { return d < -rounding*t.Magnitude })
	switch {
	case i < 0:
		return nil
	case slices.Max(t.Diagonal) <= 0:
		return t.invalidf("has a negative diagonal; if the model is written E x' = A x + B u, negate it")
	}
	return t.invalidf("is indefinite: its diagonal is %g in row %d, counting from 1", t.Diagonal[i], rows.First()+i+1)
}

// CheckMass returns an error unless M is positive definite. Conjugate gradients cannot reduce the part of a random
// residual that lies along a negative eigenvector without meeting a negative direction. It is collective in space.
func (e *Equation) CheckMass() error {
	if e.Mass.excess < 1-rounding {
		return nil
	}
	b := e.ScaledNoise(e.Mass.Diagonal)
	stop := pcg.Stop{Reduction: 0.01 / math.Sqrt(float64(e.Rows.Total())), Iterations: 1000}
	out, err := pcg.New(e.Rows.Comm, len(b)).Solve(e.Mass.MulVec, pcg.Diagonal(e.Mass.Diagonal), make([]float64, len(b)), b, stop)
	if lowest, highest := out.Ritz.Extremes(); errors.Is(err, fault.ErrNotDefinite) || lowest < 1e-14*highest {
		return e.Mass.invalidf("is not positive definite: it has an eigenvalue that is negative or zero")
	}
	return err
}

// ScaledNoise returns noise times the root of a diagonal, which may be nil, so that all rows weigh the same.
func (e *Equation) ScaledNoise(diagonal []float64) []float64 {
	x := Noise(e.Rows.First(), e.Rows.Rows(), 0)
	for i, d := range diagonal {
		x[i] *= math.Sqrt(math.Abs(d))
	}
	return x
}

// IsDominant reports whether diagonal dominance proves A semidefinite.
func (a Stiffness) IsDominant() bool {
	for j, term := range a.Terms {
		if a.Weights[j] < 0 || term.excess > 1+rounding {
			return false
		}
	}
	return true
}

// CheckDirection returns an error if xᵀ A x is negative by more than rounding. It is collective in space.
func (e *Equation) CheckDirection(a Stiffness, x []float64) error {
	ax, work := make([]float64, len(x)), make([]float64, len(x))
	err := a.Apply(ax, x, work)
	sums := []float64{floats.Dot(x, ax), a.Magnitude() * floats.Dot(x, x)}
	if !e.MatrixFree {
		sums[1] = 0
		for j, term := range a.Terms {
			for i, d := range term.Diagonal {
				sums[1] += math.Abs(a.Weights[j]*d) * x[i] * x[i]
			}
		}
	}
	if err = cmp.Or(e.Rows.Comm.Sum(sums), err); err == nil && sums[0] < -rounding*sums[1] {
		return e.Indefinite(a, "is indefinite: it has a negative eigenvalue, so the solution would grow without bound")
	}
	return err
}

// Indefinite returns an error that names A, followed by the complaint.
func (e *Equation) Indefinite(a Stiffness, complaint string) error {
	switch {
	case len(a.Terms) == 1 && a.Weights[0] > 0:
		return a.Terms[0].invalidf("%s", complaint)
	case e.Constant || math.IsNaN(a.Time):
		return fault.Invalidf("the stiffness matrix, the weighted sum of its terms, %s", complaint)
	}
	return fault.Invalidf("the stiffness matrix at t = %g, with the weights %.4g, %s", a.Time, a.Weights, complaint)
}

// Blame explains why some aM + bA, with a and b positive, has proved not to be positive definite.
// M has passed its check by then.
func (e *Equation) Blame(a Stiffness, hasCustomSolver bool) error {
	if hasCustomSolver {
		return fault.Invalidf("the spatial solver is not symmetric positive definite, or the stiffness matrix is indefinite; " +
			"core.Check tells which")
	}
	if a.IsDominant() {
		return e.Indefinite(a, "is singular, and the steps are so long that the mass matrix is lost in its rounding; take shorter steps")
	}
	return e.Indefinite(a, "is indefinite: even with a multiple of the mass matrix added, it is not positive definite")
}
