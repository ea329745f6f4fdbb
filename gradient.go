package parasine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parasine/parasine/internal/driver/adjoint"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Objective is a function J of the steps, and says which of its gradients are wanted. An error from a callback ends the work.
// Calls are never concurrent, and must not keep their slices. Under MPI all ranks must set the same callbacks.
type Objective struct {
	// Step returns the share of J that belongs to a step, and writes ∂J/∂u there to dst, which arrives zeroed.
	// It is called after the solve, for every step from 0, in no fixed order and perhaps more than once.
	// Under MPI it sees this rank's rows, and returns this rank's share.
	Step func(dst []float64, step int, t float64, u []float64) (float64, error)
	// ByLoad, if set, receives ∂J/∂f(t) once for each time at which the scheme reads the load, the latest first.
	// So the derivative by a parameter p of the load is the sum of gradient · ∂f(t)/∂p over the calls.
	ByLoad func(t float64, gradient []float64) error
	// ByWeights, if set, likewise receives the derivative by the weight of each of Problem.Terms, the same on all ranks.
	// Problem.Stiffness counts as one term with the weight 1.
	ByWeights func(t float64, gradient []float64) error
}

// Gradient is what [Solver.Gradient] finds, beside what it streams.
type Gradient struct {
	// Value is J, the sum of the shares of all steps and ranks.
	Value float64
	// ByInitial is ∂J/∂u_0, in this rank's rows.
	ByInitial []float64
	// Result describes the solve, and keeps no Solution. Its Timings.Solve and Warnings include the way back.
	Result *Result
}

// Gradient solves as [Solver.Solve] does, and then differentiates an objective by solving the adjoint equation to the same
// tolerance. The gradient is that of the scheme's own solution, and costs two to three solves. Settings.OnStep and
// Monitor see the first of them. Steps beyond 256 MiB, or half of the memory that is left, go to a temporary file.
//
// It takes linear problems with given steps, on one time rank. If the solve has begun, the gradient is not nil, even with
// an error, but then holds only its Result.
func (s *Solver) Gradient(ctx context.Context, initial []float64, load func(dst []float64, t float64) error, objective Objective) (*Gradient, error) {
	if err := s.acquire(); err != nil {
		return nil, err
	}
	defer s.release()
	if err := s.checkDifferentiable(objective); err != nil {
		return nil, err
	}
	r, err := s.freshRun(ctx, initial, load)
	if err != nil {
		return nil, err
	}
	if err := r.eq.CheckReversible(); err != nil {
		return nil, err
	}
	r.keepStepsFor(objective)
	result, err := r.complete(ctx)

	sweep := &adjoint.Sweep{Objective: adjoint.Objective(objective), Record: s.recorded, Forward: r.eq, Tol: s.options.Tol}
	if err == nil {
		err = r.goBack(ctx, sweep)
	}
	err = errors.Join(err, s.team.Agree(sweep.Record.Close()))
	result.Reason, result.Timings.Solve = reasonFor(err), time.Since(r.startedAt)
	if err != nil {
		return &Gradient{Result: result}, err
	}
	for _, warning := range sweep.Warnings {
		result.Warnings = append(result.Warnings, "in the adjoint equation, "+warning)
	}
	return &Gradient{Value: sweep.Value, ByInitial: sweep.ByInitial, Result: result}, nil
}

// checkDifferentiable is collective.
func (s *Solver) checkDifferentiable(o Objective) (err error) {
	switch {
	case o.Step == nil:
		err = fault.Invalidf("the objective needs a Step function, which gives its derivative by each step")
	case len(s.problem.Materials) > 0:
		err = fault.Invalidf("a gradient needs a linear problem, but %s is set; linearise it, or take differences of solves", fault.Materials)
	case s.problem.Nonlinear != nil:
		err = fault.Invalidf("a gradient needs a linear problem, but %s is set; linearise it, or take differences of solves", fault.Nonlinear)
	case len(s.problem.Events) > 0:
		err = fault.Invalidf("a gradient needs a fixed end, but %s is set; solve once, and end the times at %s", fault.Events, fault.StopTime)
	case s.settings.Accuracy != 0:
		err = fault.Invalidf("a gradient needs given steps, but %s is set; %s", fault.Accuracy, fault.TakeStepTimes)
	case s.team.Time().Size() > 1:
		err = fault.Invalidf("a gradient cannot share its steps among ranks; set %s to the number of ranks", fault.SpaceRanks)
	case o.ByWeights != nil && s.problem.StiffnessAt != nil:
		err = fault.Invalidf("Objective.ByWeights is set, but Problem.StiffnessAt has no weights; give A as Problem.Terms")
	}
	if err := s.team.Agree(err); err != nil {
		return err
	}
	wanted := make([]float64, 2) // flags, as numbers for the comparison among the ranks
	if o.ByLoad != nil {
		wanted[0] = 1
	}
	if o.ByWeights != nil {
		wanted[1] = 1
	}
	return s.main.eq.Same("the gradients asked for", wanted...)
}

// keepStepsFor has the run keep its steps for the way back, and not in the result.
func (r *run) keepStepsFor(objective Objective) {
	const mostBytes = 256 << 20 // further steps go to a file, which costs little beside their solves
	s, eq := r.solver, r.eq
	stages := 1
	if objective.ByWeights != nil {
		stages = eq.Scheme.Stages()
	}
	bytesLeft := s.options.Memory - float64(s.Memory()-s.recorded.Bytes())
	s.recorded = adjoint.NewRecord(s.recorded, eq.Rows.Rows(), eq.Steps(), stages, min(mostBytes, bytesLeft/2))
	r.observer.record = s.recorded
	r.result.Solution = nil
}

// goBack solves the adjoint equation. It starts again for the same reasons as the way forward. It is collective.
func (r *run) goBack(ctx context.Context, sweep *adjoint.Sweep) error {
	r.engine.endRun()
	try := func() error {
		e, err := r.solver.transposedOf(ctx, r.engine)
		if err != nil {
			return err
		}
		return sweep.Complete(ctx, e.eq.Operators, e.method, r.restarts.AllowedGrowth)
	}
	retreat := func(finding error) error { return r.retreat(ctx, finding) }
	if err := r.restarts.Run(try, retreat); err != nil {
		return fmt.Errorf("on the way back through the steps: %w", err)
	}
	return nil
}

// transposedOf returns an engine for Mᵀ and Aᵀ: e itself if they are symmetric, or else an engine that e keeps. It is collective.
func (s *Solver) transposedOf(ctx context.Context, e *engine) (*engine, error) {
	if e.eq.IsSymmetric {
		return e, nil
	}
	kept := e.transposed
	if kept != nil && kept.updates == e.updates && slices.Equal(kept.times, e.times) {
		return kept, nil
	}
	kept.close()
	e.transposed = nil
	operators, err := e.eq.Transposed()
	if err != nil {
		return nil, err
	}
	if s.settings.ShiftedSolver != nil {
		return nil, fault.Invalidf("M or A is not symmetric, and Settings.ShiftedSolver cannot solve with its transpose; leave it unset")
	}
	j := e.job
	j.eq, j.keepsNumbering = operators.On(e.eq.Grid), true
	j.options.Keep = false
	j.options.Memory -= e.bytes
	e.transposed, err = s.setUp(ctx, j)
	return e.transposed, err
}
