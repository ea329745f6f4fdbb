package driver

import (
	"context"
	"errors"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
)

// Load writes f(t) to dst. Nil stands for zero.
type Load = equation.Load

// Method is set up for some operators, and solves windows of any steps on them.
// Its methods and its steppers' are collective.
type Method interface {
	// Begin starts a run. Unless the equation carries on, the result must not depend on the runs before.
	Begin(eq *equation.Equation, initial []float64) Stepper
	// Bytes estimates the most memory that a run takes on one rank.
	Bytes() float64
	Close() error
}

// Revaluer is a Method that can keep its set-up when the matrices get new values.
type Revaluer interface {
	// Revalue turns to the successor of its operators, which differ by about a factor of drift. Its steppers may be resumed.
	// After an error it can only be closed.
	Revalue(ctx context.Context, eq *equation.Equation, drift float64) error
}

// Stepper solves the windows of one run.
type Stepper interface {
	// Resume starts another run, and keeps what it has learnt in those before.
	Resume(initial []float64)
	// Solve returns a candidate for one or more of the window's steps. It leaves the run as it is, so the same window
	// can be solved again. With an error there may be a candidate too, which then says how far it came.
	Solve(ctx context.Context, w Window) (*Candidate, error)
	// Choice says what the latest window was solved with.
	Choice() Choice
	// End frees the run's memory.
	End()
}

// ErrTooLong marks an error of Solve that a shorter window may not have.
var ErrTooLong = errors.New("the window is too long")

// Window asks for the steps of an equation from Times[First] on. A method only reads its State and Budget.
type Window struct {
	Equation *equation.Equation
	Load     Load
	// Lags takes note of fixed rows that lag. It may be nil if all fixed rows are listed.
	Lags             equation.Lags
	First, MostSteps int
	State            *State
	Budget           *Budget
	// GrowthProbe is nil unless errors may grow.
	GrowthProbe *GrowthProbe
	// Progress takes the estimate of the whole run's error. A method calls it at the start of a window and after each
	// iteration, or else just once. An error ends the run.
	Progress func(iteration int, estimate float64) error
}

// Candidate is a solved window that is not yet part of the run.
type Candidate struct {
	Steps, Iterations int
	// Estimate is the relative error of the run with this candidate, which the tolerance bounds.
	Estimate float64
	// Error estimates the greatest M-norm of the candidate's own error, and Size bounds the greatest M-norm of its steps from below.
	Error, Size float64
	Parts       []Parts
	// MayOverdraw says that the method goes on at the level of rounding once the budget is spent. The run then fails only if
	// the growth that it has measured breaks the tolerance, and not for the growth that it has allowed for.
	MayOverdraw bool
	// Alpha and ReferenceStep describe the preconditioner. They are 0 where steps are taken one at a time.
	Alpha, ReferenceStep float64

	// Commit hands this rank's steps to emit, and brings the state up to date. It is nil if there are no steps to show.
	Commit func(state *State, emit func(step int, u []float64) error) error
	// Peek hands the same steps to emit, and changes nothing.
	Peek func(emit func(step int, u []float64) error) error
	// Stages copies the stages of this rank's steps to the vectors that room returns for each, skipping nil vectors.
	// It is called before Commit, and may be nil for a scheme with one stage.
	Stages func(room func(step int) [][]float64)
	// A general equation's candidate has a bound on the rate at which errors grow. Carry takes a small change of the state
	// through the steps, and returns its greatest entry on the way in each part.
	GrowthRate float64
	Carry      func(change *State) (peaks []float64, err error)
	// Release frees the candidate, committed or not. It may be nil.
	Release func()
}

// Choice is what a method has chosen to solve with.
type Choice struct {
	Method, Spatial   string
	Cycles, Precision int
	Omega             float64
	Notes             []string
	// Evaluations counts this rank's evaluations of g.
	Evaluations int
	// Timings is what the run has taken beyond the team's own count.
	Timings core.Timings
}
