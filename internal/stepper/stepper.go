// Package stepper chooses the steps of a run, so that its outputs have a given accuracy against the exact solution.
//
// A step is Radau IIA with four or eight stages, side by side on the lanes. A linear problem takes eight stages. A nonlinear
// problem takes four, and so does a run with thousands of breaks. All take the same path:
//
//  1. solve.go predicts the stages, and iterates on them. A pass (iteration.go) evaluates the residual and applies P⁻¹ once.
//  2. estimate.go takes one more pass on the defect, which gives the step's own error. That accepts the step or rejects it,
//     and control.go sizes the next step.
//  3. estimate.go then carries the run's error through the step. That error is one signed vector, so decay and growth
//     both count as they are.
//  4. At an output, outputs.go compares the error with the accuracy. If it has outgrown that, history.go takes the run back.
//
// P⁻¹ is one multigrid cycle, or on a small or 1D problem a factorisation. If the cycle is weak, BiCGStab or a factorisation
// takes over. Outputs within a step come from the step's polynomial.
//
// Beside that path, precondition.go keeps P⁻¹ fit, growth.go keeps steps short enough for modes that grow, fixed.go
// solves the fixed rows, and stored.go steps in the enthalpy where materials store.
package stepper

import (
	"cmp"
	"context"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/policy"
)

// Stepper is set up for some operators, and takes any number of runs on them. Its methods are collective.
type Stepper struct {
	*workspace
	preconditioner *preconditioner
	growth         growth
	mostPasses     int
	// latest is the controller at the end of the latest run. Its length is 0 if that run has failed.
	latest controller
}

// workspace holds what the parts of the stepper share.
type workspace struct {
	eq *equation.Equation
	*tiles
	gauge     *gauge
	system    *system
	term      *term
	iteration *iteration
	// These say of a symmetric A that a factorisation has proved it semidefinite, and that no row sums to less than zero.
	isProvedSemidefinite, hasNoSource bool

	// stages holds those of the step under way, less its start, and previous those of the step before.
	stages, previous stage.Panel
	// errors holds the stages of the error likewise.
	errors stage.Panel
	// base is that of the step's equations, and defect that of the error's equations.
	base, defect stage.Panel
	// spare is room for a test or a measurement.
	spare stage.Panel
	// output is room for a solution that is handed out.
	output []float64
}

// New returns a stepper for a checked equation, whose steps only outline the runs. It builds no multigrid level before
// a step needs that level.
func New(ctx context.Context, eq *equation.Equation, choices *policy.StageChoices) (*Stepper, error) {
	t := newTiles(tablesFor[choices.Stages](), eq.Rows.Rows(), eq.Species(), eq.Team.Threads())
	w := &workspace{eq: eq, tiles: t, gauge: newGauge(eq.Operators, t), term: &term{ops: eq.Operators, tiles: t}, output: make([]float64, t.rows)}
	w.iteration = newIteration(eq.Operators, t, w.gauge)
	for _, panel := range []*stage.Panel{&w.stages, &w.previous, &w.errors, &w.base, &w.defect, &w.spare} {
		*panel = t.newPanel()
	}
	var err error
	w.system, err = newSystem(eq, t)
	if err == nil && eq.IsDefinite {
		err = w.checkSemidefinite(ctx)
	}
	s := &Stepper{workspace: w, preconditioner: &preconditioner{workspace: w, choices: choices}}
	s.mostPasses = mostPasses
	if eq.IsLinear() && eq.IsConstant {
		s.mostPasses = mostLinearPasses
	}
	s.mostPasses = cmp.Or(choices.Options.MaxIterations, s.mostPasses)
	return s, eq.Team.Agree(err)
}

// checkSemidefinite finds out what it cheaply can of A, at the end of the first step.
func (w *workspace) checkSemidefinite(ctx context.Context) error {
	a, err := w.eq.At(w.eq.EndTime(0))
	if err != nil || a.IsDominant() {
		return err
	}
	w.isProvedSemidefinite, w.hasNoSource = w.eq.IsCheapToFactor(), !w.eq.IsAny(w.eq.HasSource(a))
	return w.eq.CheckByFactoring(ctx, a)
}

// Forget makes the next run independent of the runs before. Failures go to the team.
func (s *Stepper) Forget() {
	used := s.preconditioner
	s.preconditioner = &preconditioner{workspace: s.workspace, choices: used.choices, isFresh: true}
	if used.choices.KeepsFirst() {
		s.preconditioner.first, used.first = used.first, nil
	}
	used.close()
	s.iteration.forget()
	s.growth, s.latest = growth{}, controller{}
}

// Close frees the native memory. Failures go to the team.
func (s *Stepper) Close() { s.preconditioner.close() }

// Choice says what the latest step was solved with.
func (s *Stepper) Choice() driver.Choice {
	p := s.preconditioner
	choice := driver.Choice{Cycles: 1, Notes: p.notes, Evaluations: s.term.evaluations}
	choice.Spatial, choice.Precision = p.choices.Solver(p.rank)
	return choice
}
