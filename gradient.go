package parasine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/driver/adjoint"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method"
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
	start := time.Now()
	var a *attempt
	result, err := s.measured(ctx, func() (_ *attempt, err error) {
		if a, err = s.fromTheStart(ctx, initial, load); err != nil {
			return nil, err
		}
		a.record(objective)
		return a, a.engine.eq.CheckReversible()
	})
	if result == nil {
		return nil, err
	}
	sweep := &adjoint.Sweep{Objective: adjoint.Objective(objective), Record: s.recorded, Forward: a.engine.eq, Tol: s.options.Tol}
	if err == nil {
		if err = a.goBack(ctx, sweep); err != nil {
			err = fmt.Errorf("on the way back through the steps: %w", err)
		}
	}
	err = errors.Join(err, s.team.Agree(sweep.Record.Close()))
	if result.Reason, result.Timings.Solve = reasonFor(err), time.Since(start); err != nil {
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
	case s.problem.Nonlinear != nil:
		err = fault.Invalidf("a gradient needs a linear problem, but Problem.Nonlinear is set; linearise it, or take differences of solves")
	case s.settings.Accuracy != 0:
		err = fault.Invalidf("a gradient needs given steps, but Settings.Accuracy is set; solve once, and take Result.StepTimes as the times, with the scheme radau")
	case s.team.Time().Size() > 1:
		err = fault.Invalidf("a gradient cannot share its steps among ranks; set Settings.SpaceRanks to the number of ranks")
	case o.ByWeights != nil && s.problem.StiffnessAt != nil:
		err = fault.Invalidf("Objective.ByWeights is set, but Problem.StiffnessAt has no weights; give A as Problem.Terms")
	}
	if err = s.team.Agree(err); err != nil {
		return err
	}
	wanted := make([]float64, 2)
	if o.ByLoad != nil {
		wanted[0] = 1
	}
	if o.ByWeights != nil {
		wanted[1] = 1
	}
	return s.main.eq.Same("the gradients asked for", wanted...)
}

// record has the attempt keep its steps for the way back, and not in the result.
func (a *attempt) record(objective Objective) {
	const mostBytes = 256 << 20
	eq, stages := a.engine.eq, 1
	if objective.ByWeights != nil {
		stages = eq.Scheme.Stages()
	}
	left := a.options.Memory - float64(a.Memory()-a.recorded.Bytes())
	a.recorded = adjoint.NewRecord(a.recorded, eq.Rows.Rows(), eq.Steps(), stages, min(mostBytes, left/2))
	a.observer.record, a.observer.result.Solution = a.recorded, nil
}

// goBack completes the sweep. Like run, it starts again where A turns out to be general, or errors grow too much.
func (a *attempt) goBack(ctx context.Context, sweep *adjoint.Sweep) error {
	forward, mostCaution := a.engine, driver.MostCaution(sweep.Tol)
	forward.endRun()
	e, err := a.transposed(ctx, forward)
	for err == nil {
		err = sweep.Complete(ctx, e.eq, e.method, a.caution)
		outgrown, hasOutgrown := errors.AsType[*driver.Outgrown](err)
		switch {
		case hasOutgrown && a.caution < mostCaution:
			outgrown.Time += a.times[0] + a.times[len(a.times)-1] // as far from the first time as it is from the last
			a.caution, err = min(a.cautionAfter(outgrown), mostCaution), nil
		case errors.Is(err, fault.ErrGeneral) && !e.eq.IsGeneral:
			if e, err = a.generalize(ctx, e, err); err == nil {
				a.second = e
			}
		default:
			return err
		}
	}
	return err
}

// transposed returns an engine for Aᵀ: e itself, or one that e keeps.
func (s *Solver) transposed(ctx context.Context, e *engine) (*engine, error) {
	switch {
	case !e.eq.MayBeSkewed():
		return e, nil
	case e.mirror != nil && e.mirror.updates == e.updates && slices.Equal(e.mirror.times, e.times):
		return e.mirror, nil
	}
	e.mirror.closed()
	e.mirror = nil
	eq, err := e.eq.Transposed()
	if err != nil {
		return nil, err
	}
	if s.settings.ShiftedSolver != nil {
		return nil, fault.Invalidf("A is not symmetric, and Settings.ShiftedSolver cannot solve with its transpose; leave it unset")
	}
	name, mirror := s.settings.Method, e.sibling(eq)
	if name == AutoMethod && eq.IsRenumbered { // stepping keeps the user's numbering
		name = ParaDiag
	}
	newMethod, _ := method.Find(string(name))
	mirror.options.Keep, mirror.options.Memory = false, e.options.Memory-e.bytes
	if mirror.method, err = newMethod(ctx, eq, mirror.options); err != nil {
		return nil, err
	}
	e.mirror, mirror.bytes = mirror, mirror.method.Bytes()
	return mirror, nil
}
