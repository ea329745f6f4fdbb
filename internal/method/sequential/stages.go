package sequential

import (
	"cmp"
	"context"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/paradiag"
)

// staged takes one step after another of a scheme with several stages. Those are coupled, and diagonalising the scheme
// splits them into complex systems. That is ParaDiag on a window of one step, where it needs no periodicity.
type staged struct{ driver.Method }

func newStaged(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	options.Window, options.Cycles, options.MaxIterations = 1, 0, cmp.Or(options.MaxIterations, mostIterations)
	method, err := paradiag.New(ctx, eq, options)
	return staged{method}, err
}

// Revalue implements driver.Revaluer. A nonlinear equation never adopts new values.
func (m staged) Revalue(ctx context.Context, drift float64) error {
	return m.Method.(driver.Revaluer).Revalue(ctx, drift)
}

func (m staged) Begin(initial []float64, load driver.Load) driver.Stepper {
	return stagedStepper{m.Method.Begin(initial, load)}
}

// stagedStepper reports as sequential stepping does: once for each step, and no windows.
type stagedStepper struct{ driver.Stepper }

func (s stagedStepper) Choice() driver.Choice {
	choice := s.Stepper.Choice()
	choice.Method = Name
	return choice
}

func (s stagedStepper) Solve(ctx context.Context, w driver.Window) (*driver.Candidate, error) {
	progress := w.Progress
	w.Progress = func(int, float64) error { return nil }
	c, err := s.Stepper.Solve(ctx, w)
	if c != nil {
		c.Alpha, c.ReferenceStep = 0, 0
	}
	if err == nil {
		err = progress(0, c.Estimate)
	}
	return c, err
}
