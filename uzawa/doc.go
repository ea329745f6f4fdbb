// Package uzawa holds the iterations that solve all steps of a window, B u = f, at once: the inexact Uzawa method of
// Neumüller and Smears, its acceleration by GMRES, MINRES, and conjugate gradients. [Uzawa], [GMRES], [MINRES] and [CG]
// apply Ã⁻¹ once and H̃⁻¹ once per iteration, which makes three spatial solves for each step. [BalancedCG] takes two,
// and is the fastest where the steps and A change little. [Bounds] holds the paper's convergence theorem.
//
// All start from u = 0; to improve a guess, solve for its residual. All are collective. They run until their
// [Monitor] stops them or the residual vanishes, and then return nil. Package parasine supplies a monitor that
// controls the error.
package uzawa

import (
	"errors"
	"fmt"
	"math"

	"github.com/parasine/parasine/core"
)

// Monitor is called after each iteration with the method's residual norm, relative to its first.
// It returns whether to go on, and must return the same on every rank.
type Monitor func(reduction float64) (goOn bool)

var (
	// ErrDiverged says that the Uzawa iteration's residual is growing.
	ErrDiverged = errors.New("the Uzawa iteration diverges")
	// ErrBreakdown says that an inner product that must be positive and finite is not.
	// An operator or a spatial solver is not positive definite, or has overflowed.
	ErrBreakdown = errors.New("the iteration broke down")
)

// check returns the team's failure, or else a breakdown if square is not a squared norm.
func check(team *core.Team, square float64) error {
	switch {
	case team.Err() != nil:
		return team.Err()
	case square < 0 || math.IsNaN(square) || math.IsInf(square, 0):
		return fmt.Errorf("%w: a squared norm is %.3g", ErrBreakdown, square)
	}
	return nil
}
