package output

import (
	"cmp"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Earlier returns the last step that a resumed run has already, which is 0 for any other, and its error estimate.
func (r *Recorder) Earlier() (step int, estimate float64) {
	return r.earlier.Step, r.earlier.ErrorEstimate
}

// Remaining returns the problem that is left to solve, and the tolerance or accuracy that keeps the promise for the whole run.
// The schemes are stable, so the errors of the two parts are taken to add up. It is collective.
func (r *Recorder) Remaining() (_ core.Problem, tol float64, _ error) {
	const (
		overTol  = 100 // leaves something to aim at when the earlier steps have spent the whole tolerance
		overLeft = 10  // a tinier share of what is left is out of reach
	)
	p, step := r.problem.ForSolver(), r.earlier.Step
	if step == 0 {
		return p, r.tol, nil
	}
	p.Times, p.Initial = p.Times[step:], make([]float64, r.problem.End-r.problem.First)
	p.Origin = make([]float64, len(p.Initial))
	err := cmp.Or(r.solution.Read(p.Initial, r.rowOf(step), r.problem.First), r.solution.Read(p.Origin, 0, r.problem.First))
	if r.problem.Scheme.Past > 1 {
		p.Earlier, p.EarlierTime = make([]float64, len(p.Initial)), r.problem.Times[step-1]
		err = cmp.Or(err, r.readStepBefore(p.Earlier))
	}
	// The remaining steps get their share of tol, within those limits.
	share, left := 1-float64(step)/float64(r.steps()), max(r.tol-r.earlier.ErrorEstimate, r.tol/overTol)
	return p, min(left, max(share*r.tol, left/overLeft)), fault.Agree(r.comm, err)
}

// EarlierInitial returns this rank's rows of step 0 of a resumed run. It is collective.
func (r *Recorder) EarlierInitial() ([]float64, error) {
	u := make([]float64, r.problem.End-r.problem.First)
	return u, fault.Agree(r.comm, r.solution.Read(u, 0, r.problem.First))
}

// resumable returns the last stored step that leaves a resumed run something to do.
func (r *Recorder) resumable(finished int) int {
	if !r.storesSolution() {
		return 0
	}
	if r.problem.MayStop() { // the latest step may prove to be the last, and to lie at another time
		finished = max(finished-1, 0)
	}
	return min(finished, r.steps()-1) / r.Every * r.Every
}
