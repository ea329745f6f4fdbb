// Package refine solves one window in rounds. Each computes the true residual in float64, and then lets a method's
// iteration reduce it by as much as its precision can be trusted for. Only a true residual ever ends the window.
//
// The iteration runs in float32 where the spatial solver allows that, and moves to float64 if the matrices are too
// ill-conditioned or progress stops. Where even the rounding of float64 could add up to the tolerance, as over long steps
// of an insulated body, the residuals are summed in twice that precision.
//
// Once the error in the M-norm is within the window's share, polish.go goes on until every unknown has met its own bound.
// With a nonlinear term, newton.go makes each round a step of Newton's method.
package refine

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
)

// Equations are a window's B u = f in float64. Their methods are collective, and failures go to the team.
type Equations interface {
	// Residual sets dst = f − B u. The destination may be f.
	Residual(dst, f, u *core.Vector[float64])
	// MaxNormM returns the largest M-norm of any step.
	MaxNormM(x *core.Vector[float64]) float64
}

// Corrector solves B e = r for the error of a window. Its methods are collective.
type Corrector interface {
	// Equations returns B. With isCompensated its stiffness terms are summed in twice the precision.
	Equations(isCompensated bool) (Equations, error)
	// Estimate takes in the residual r, releases it, and returns the greatest M-norm that the error can have.
	Estimate(r *core.Vector[float64]) float64
	// Peaks estimates from that residual the greatest error of any unknown in each part, times unit.
	Peaks(meter *equation.Meter, unit float64) []float64
	// Correct iterates on that residual until the monitor says stop, and adds the result to u.
	// The monitor gets the reduction of the iteration's own residual norm, and says stop at the goal.
	Correct(u *core.Vector[float64], goal float64, monitor func(reduction float64) (goOn bool)) error
	// Settle adds to u the correction that came with the estimate.
	Settle(u *core.Vector[float64])
	// Release drops that residual, if Correct has not.
	Release()

	Traits() Traits
	// Recover changes to something stronger after a [*RecoverableError] or a [Breakdown], or returns the error that ends the run.
	Recover(trouble error) error
	// Remedy says what is most likely to help a window that has run out of iterations.
	Remedy() string
}

// Traits describe a corrector as it is at present.
type Traits struct {
	// IsSingle says that the corrector iterates in float32, and CanRecover that something stronger is left.
	IsSingle, CanRecover bool
	// TracksEstimate says that the estimate falls as the iteration's own norm does.
	TracksEstimate bool
	// MayDivergeSlowly says that it can diverge too slowly to notice that itself.
	MayDivergeSlowly bool
	// Contraction is the share of the error that Settle leaves, or 0 if it is not to be relied on.
	Contraction float64
	// IterationsPerDigit is the most iterations that a healthy corrector needs to gain a digit.
	IterationsPerDigit float64
	// Condition is about the most by which it magnifies the rounding of a residual, or 0 if that is unknown.
	// IsCompensated says that this is too much for plain residuals.
	Condition     float64
	IsCompensated bool
}

// RecoverableError is a failure to converge that a higher precision or a stronger spatial solver may mend.
type RecoverableError struct {
	Cause Cause
	What  string
	// Condition is the condition number of the spatial solver times its matrix, where it is known.
	Condition float64
}

func (s *RecoverableError) Error() string { return s.What }

// Cause says what a recoverable error is blamed on.
type Cause int

// The causes.
const (
	Rounding Cause = iota // float32 is not enough
	Weakness              // the spatial solver leaves too much error
	Stall                 // either of them
)

// Breakdown wraps the iteration's own error, so that a callback's can never be taken for it.
type Breakdown struct{ Err error }

func (b Breakdown) Error() string { return b.Err.Error() }

// FatalError is a corrector's reason for giving up. It becomes an error that says how far the window came.
type FatalError struct {
	// Kind is the sentinel that the error is to match, such as fault.ErrDiverged.
	Kind error
	Why  string
}

func (s FatalError) Error() string { return s.Why }
