package parasine

import (
	"context"
	"errors"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
)

var (
	// ErrInvalid matches, through errors.Is, every error that blames the problem or the settings. It is core.ErrInvalid.
	ErrInvalid = fault.ErrInvalid
	// ErrNotConverged matches the error of a solve that could not reach the tolerance. Result.Reason says why.
	ErrNotConverged = fault.ErrNotConverged
	// ErrWeakMultigrid is the error that [Settings.RefuseWeakMultigrid] asks for.
	ErrWeakMultigrid = policy.ErrWeakMultigrid
	// ErrClosed is the error of a Solver that has been closed.
	ErrClosed = errors.New("the solver is closed")
)

// Reason says why a solve stopped.
type Reason string

// The reasons for stopping. All but Converged come with an error.
const (
	Converged      Reason = "converged"
	IterationLimit Reason = "iteration limit"
	RoundingLimit  Reason = "rounding limit" // the tolerance is below what float64 allows for this problem
	Diverged       Reason = "diverged"       // Settings.Omega is too large, or Newton's method has found no solution for a step
	Canceled       Reason = "canceled"       // the context ended
	Failed         Reason = "failed"         // a callback failed, or the input proved invalid on the way
)

// Result describes a solve, also one that failed. Under MPI all ranks hold the same, apart from Solution, Threads,
// Kernel and Timings.
type Result struct {
	// Solution[n] is u at Times[n]. It is nil if Settings.OnStep is set. Under MPI a rank holds its own rows of its own
	// steps, and nil for other steps. After a failure, the steps past Finished are the last iterate, or nil.
	Solution [][]float64
	// Sensors[n] holds the values of Problem.Sensors at Times[n], on every rank. It is nil without sensors, or if
	// Settings.OnSensors is set.
	Sensors [][]float64
	// Summaries describes each sensor over the finished steps, if Settings.Summarize is set. After a failure it may be nil.
	Summaries []Summary
	// Stop is nil unless an event has ended the run. Step Finished is then the last, and lies at Stop.Time.
	Stop *Stop
	// Finished is the number of steps solved to the tolerance.
	Finished int
	Reason   Reason
	// ErrorEstimate estimates the relative error in the M-norm, which Settings.Tol bounds. PointwiseEstimate estimates
	// the largest error of any unknown, relative to the largest change in its part of the model. That is at most
	// 100 · Tol, unless a warning says that rounding forbids it. Both tend to overstate the error.
	ErrorEstimate, PointwiseEstimate float64
	// Warnings say, for people, what was solved as given but may not be what was meant, and what was not reached.
	Warnings []string
	// Iterations is the most in any window, for Sequential in any step, and for Reduced the rounds of its basis.
	Iterations int
	// Evaluations counts those of a nonlinear term, each on one vector, on the time rank that has made most.
	Evaluations int
	// Windows reports on each window in turn. Sequential has none, nor has a solve to an accuracy.
	// But where AutoMethod steps sequentially, every sixteen steps count as a window of one iteration.
	Windows []Window
	// StepTimes holds the first time and the ends of the steps that a solve to an accuracy has taken. Otherwise it is nil,
	// as it is for Reduced, which takes no steps.
	StepTimes []float64

	// Method is the one that ran, and never AutoMethod.
	Method Method
	// Spatial, Cycles, Precision (32 or 64 bits) and Omega are what the last window iterated with.
	// The solution and its residual are always in float64.
	Spatial           Spatial
	Cycles, Precision int
	Omega             float64
	// Notes say, for people, why those were chosen, and how many rows were fixed.
	Notes []string

	// Native says whether the build has the C libraries. Kernel is "avx512", "avx2", "baseline" or "go".
	Native         bool
	Kernel         string
	Threads, Ranks int
	Timings        Timings

	// messages holds the unknowns and the remedies behind a note or a warning.
	messages map[string]fault.Message
}

// Reworded returns Notes and Warnings for a program that has its own numbering and names. Neither is nil.
// The function number turns an unknown into the program's, both counted from 0. The map remedies gives the program's
// words for a setting that a text suggests, such as "Problem.Fixed" or "Problem.FindFixed". Either may be nil.
func (r *Result) Reworded(number func(unknown int) int, remedies map[string]string) (notes, warnings []string) {
	wording := fault.Wording{Number: number, Remedies: remedies}
	reword := func(texts []string) []string {
		reworded := append([]string{}, texts...)
		for k, text := range texts {
			if message, isKept := r.messages[text]; isKept {
				reworded[k] = wording.Say(message)
			}
		}
		return reworded
	}
	return reword(r.Notes), reword(r.Warnings)
}

// keep returns the texts of some notes or warnings, and keeps their values for Reworded.
func (r *Result) keep(messages []fault.Message) (texts []string) {
	for _, message := range messages {
		if r.messages == nil {
			r.messages = map[string]fault.Message{}
		}
		text := message.String()
		r.messages[text] = message
		texts = append(texts, text)
	}
	return texts
}

// Summary holds a sensor's least and greatest value, the times of those, and its mean over time.
//
// With an accuracy they are those of the exact solution, between the outputs too. Their error is at most the accuracy,
// times the greatest change of any unknown, times the sum of the magnitudes in the sensor's row.
// On the problem's own steps they are those of straight lines between the steps.
type Summary struct {
	Min, Max, Mean       float64
	TimeOfMin, TimeOfMax float64
}

// Stop says where an event has ended a run.
type Stop struct {
	// Event is its place in Problem.Events.
	Event int
	Time  float64
}

// Window reports on steps that were solved at once.
type Window struct {
	// The window goes from Times[First] to Times[First+Steps].
	First, Steps, Iterations int
	// Alpha estimates how far the steps' τ_n A_n are from the reference τA, whose τ is ReferenceStep.
	// It is 1 for equal steps and a constant A.
	Alpha, ReferenceStep float64
	// History is the error estimate at the start, and after each iteration. The last is the confirmed one.
	History []float64
}

// Timings says where a rank's time went.
type Timings struct {
	// Setup is the time that NewSolver took, and Solve that of this solve, callbacks included.
	Setup, Solve time.Duration
	// The sine transforms and the spatial solves are parts of Solve. Communication is that between time ranks and
	// in reductions, waiting included; it overlaps Transform.
	Transform, Spatial, Communication time.Duration
}

func (t *Timings) add(more core.Timings) {
	t.Transform += more.Transform
	t.Spatial += more.Spatial
	t.Communication += more.Communication
}

func reasonFor(err error) Reason {
	switch {
	case err == nil:
		return Converged
	case errors.Is(err, fault.ErrIterationLimit):
		return IterationLimit
	case errors.Is(err, fault.ErrRoundingLimit):
		return RoundingLimit
	case errors.Is(err, fault.ErrDiverged):
		return Diverged
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return Canceled
	default:
		return Failed
	}
}
