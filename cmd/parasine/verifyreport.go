package main

import (
	"fmt"
	"math"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/verify"
	"github.com/parasine/parasine/internal/driver"
)

// verificationFailed is the reason reported when the solver was content, but --verify is not.
const verificationFailed parasine.Reason = "verification failed"

type verifyReport struct {
	Passed               bool             `json:"passed"`
	Difference           jsonNumber       `json:"difference"`
	PointwiseDifference  jsonNumber       `json:"pointwise_difference"`
	WorstUnknown         int              `json:"worst_unknown"`
	WorstStep            int              `json:"worst_step"`
	TimeError            jsonNumber       `json:"time_error"`
	Seconds              float64          `json:"seconds"`
	SequentialSeconds    jsonNumber       `json:"sequential_seconds"`
	SequentialSpatial    parasine.Spatial `json:"sequential_spatial"`
	SequentialTol        float64          `json:"sequential_tol"`
	SequentialIsParaDiag bool             `json:"sequential_is_paradiag"`
}

// recordVerification stores the outcome of --verify, and returns an error if a promise of the tolerance is broken.
func (r *solveReport) recordVerification(outcome verify.Outcome) (err error) {
	r.Verify = &verifyReport{
		Difference: jsonNumber(outcome.Norm.Value), PointwiseDifference: jsonNumber(outcome.Pointwise.Value),
		TimeError: jsonNumber(outcome.TimeError), WorstUnknown: outcome.Unknown, WorstStep: outcome.Step, Seconds: r.Seconds.Setup + r.Seconds.Solve,
		SequentialSeconds: jsonNumber(outcome.Sequential.Seconds()), SequentialSpatial: outcome.Spatial, SequentialTol: r.Tol,
		SequentialIsParaDiag: outcome.IsGeneral,
	}
	if outcome.Sequential == 0 {
		r.Verify.SequentialSeconds = jsonNumber(math.NaN())
	}
	words, bound := r.wording(), driver.Factor*r.Tol
	if float64(r.PointwiseEstimate) > bound { // the run has warned that rounding allows about that much
		bound = 3 * float64(r.PointwiseEstimate)
	}
	remedy := "--spatial direct"
	if r.Spatial == parasine.Direct {
		remedy = "a smaller " + words.bound
	}
	switch {
	case outcome.Norm.Exceeds(r.Tol):
		err = fmt.Errorf("the solution differs from the reference by %.2g, which is more than the %s %.2g; try %s",
			outcome.Norm.Value, words.bound, r.Tol, remedy)
	case outcome.Pointwise.Exceeds(bound):
		err = fmt.Errorf("unknown %d differs from the reference at %s %d by %.2g of the largest change around it, "+
			"which is more than the bound %.2g; try %s", outcome.Unknown, words.time, outcome.Step, outcome.Pointwise.Value, bound, remedy)
	case outcome.Failure != nil:
		r.Warnings = append(r.Warnings, fmt.Sprintf("--verify has compared only some of the steps, since its reference failed: %v", outcome.Failure))
	case outcome.Norm.Doubt > r.Tol:
		r.Warnings = append(r.Warnings, fmt.Sprintf("--verify can confirm only %.2g, since rounding limits its reference", outcome.Norm.Doubt))
	}
	if r.Verify.Passed = err == nil; err != nil {
		r.Reason = verificationFailed
	}
	return err
}
