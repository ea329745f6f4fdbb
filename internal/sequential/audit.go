package sequential

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/fault"
)

// audit measures true errors, rounding included, by solving for a step's recomputed residual. That doubles the cost
// of the step, so it takes samples. Once they show rounding that could add up to the tolerance, it follows the error
// through every step.
type audit struct {
	// step and magnitude are those of the last sample.
	step      int
	magnitude float64
	// carried is M times the error of the step before. It is nil until the error is followed.
	carried []float64
	worst   float64
}

func (r *run) isAuditDue(n int) bool {
	const interval = 64
	a := &r.audit
	return r.largest > 0 && (a.carried != nil || r.step.magnitude() > 2*a.magnitude || n >= a.step+interval || n == r.eq.Steps()-1)
}

// auditStep audits step n, whose iteration has put its own error at estimate.
func (r *run) auditStep(ctx context.Context, n int, estimate float64) error {
	a := &r.audit
	a.step, a.magnitude = n, r.step.magnitude()
	residual, err := r.residual()
	if err != nil {
		return err
	}
	if a.carried != nil {
		floats.Add(residual, a.carried)
	}
	e, negligible := make([]float64, len(r.u)), max(r.options.Tol/10/float64(r.eq.Steps()), 1e-17)*r.largest
	if _, _, err := r.step.solve(ctx, e, residual, max(negligible, estimate), r.options.MaxIterations); err != nil {
		return err
	}
	size, err := r.norm(residual, e)
	if err != nil {
		return err
	}
	if a.carried != nil || size > negligible+2*estimate {
		a.carried = residual
		size *= 2 // the residual has rounding of its own
	} else {
		size = max(size, (size-2*estimate)*float64(n+1)) // every step so far may have had as much rounding
	}
	a.worst = max(a.worst, size)
	if r.report.ErrorEstimate = max(r.spent, a.worst) / r.largest; r.report.ErrorEstimate > r.options.Tol {
		return fault.NotConverged(fault.ErrRoundingLimit,
			"step %d reached an estimated error of %.2g, against the tolerance %.2g: rounding allows no more; loosen the tolerance",
			n+1, r.report.ErrorEstimate, r.options.Tol)
	}
	if stiffness := r.step.current.a; !stiffness.IsDominant() { // a growing mode comes to dominate the solution
		return r.eq.CheckDirection(stiffness, r.u)
	}
	return nil
}

// residual takes M and A apart, and so also sees what their sum has lost of M.
func (r *run) residual() ([]float64, error) {
	residual, work := make([]float64, len(r.u)), make([]float64, len(r.u))
	err := r.step.current.a.ApplyCompensated(residual, r.u, work)
	floats.AddScaledTo(residual, floats.SubTo(work, r.rhs, r.massU), -r.step.current.tau, residual)
	return residual, err
}
