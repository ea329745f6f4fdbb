package verify

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/pcg"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/paradiag"
	"github.com/parasine/parasine/internal/method/sequential"
	"github.com/parasine/parasine/internal/scheme"
)

// reference steps by defect correction, on the matrices as the user gave them and with residuals in twice the
// precision. The solvers end a step by an estimate from a preconditioned norm. The reference ends it only when the
// corrections themselves are negligible, entry by entry. It borrows nothing that decides its answer: the equation
// and a method serve for the parts of the model and for a preconditioner.
type reference struct {
	raw *rawProblem
	eq  *equation.Equation
	// method is sequential stepping, or ParaDiag for several stages or a general equation. A nonlinear one has a tangent too.
	method  driver.Method
	tangent *lanes.Tangent
	options driver.Options
	pcg     *pcg.Solver
	meter   *equation.Meter
	// residuals and changes are room for a column of each stage.
	residuals, changes [][]float64

	// state ends with u, which is step number step.
	state *driver.State
	u     []float64
	step  int
	// change and size are the greatest |u − u₀| and |u| so far in each part, and norm is the greatest M-norm.
	// The bounds are relative to change and norm, so those count only at the outputs, which at first are all the times.
	outputs      []float64
	change, size []float64
	norm         float64
	// doubt and normDoubt add up the errors that the reference may have itself.
	doubt     []float64
	normDoubt float64
}

// innerReduction is how far each correction is solved for.
const innerReduction = 1e-3

func newReference(ctx context.Context, team *core.Team, problem core.Problem, steps *scheme.Scheme, options driver.Options) (_ *reference, err error) {
	options.Window = 1
	r := &reference{options: options, outputs: problem.Times}
	if r.eq, err = equation.New(team, problem, steps, options.Tol); err != nil {
		return nil, err
	}
	if r.raw, err = newRawProblem(r.eq, problem); err != nil {
		return nil, err
	}
	r.u, err = r.eq.Initial(problem.Initial)
	if err = team.Agree(err); err != nil {
		return nil, err
	}
	count := r.eq.Parts.Count
	r.pcg, r.meter = pcg.New(r.eq.Rows.Comm, len(r.u)), equation.NewMeter(r.eq, r.u)
	r.change, r.size, r.doubt = make([]float64, count), make([]float64, count), make([]float64, count)
	r.residuals, r.changes = kernel.NewColumns(steps.Stages(), len(r.u)), kernel.NewColumns(steps.Stages(), len(r.u))
	r.state = driver.NewState(steps.Past, r.eq.Start(r.u)...)
	if err = r.setUp(ctx); errors.Is(err, fault.ErrGeneral) {
		err = r.generalize(ctx, err)
	}
	return r, err
}

func (r *reference) setUp(ctx context.Context) (err error) {
	if r.eq.IsGeneral || r.eq.Scheme.Stages() > 1 {
		r.method, err = paradiag.New(ctx, r.eq, r.options)
	} else {
		r.method, err = sequential.New(ctx, r.eq, r.options)
	}
	if nonlinear, ok := r.method.(*lanes.Nonlinear); ok && err == nil {
		r.tangent = nonlinear.Tangent(slices.Clone(r.u))
	}
	return err
}

func (r *reference) close() (err error) {
	if r.tangent != nil {
		err = r.tangent.Close()
	}
	if r.method != nil {
		err = errors.Join(err, r.method.Close())
	}
	r.tangent, r.method = nil, nil
	return err
}

// advance takes a step, given a guess of its end, which it keeps.
func (r *reference) advance(ctx context.Context, guess []float64) error {
	err := r.stepFrom(ctx, guess)
	switch {
	case errors.Is(err, fault.ErrGeneral) && !r.eq.IsGeneral:
		if err = r.generalize(ctx, err); err != nil {
			return err
		}
	case err == nil || r.tangent == nil:
		return err
	}
	// A guess too wild for Newton's method must not save the run that it came from.
	return r.stepFrom(ctx, slices.Clone(r.state.Latest()))
}

func (r *reference) stepFrom(ctx context.Context, guess []float64) error {
	own, err := r.eq.Step(r.step, r.eq.At)
	if err != nil {
		return err
	}
	x := slices.Clone(r.state.Past[len(r.state.Past)-own.Past():])
	for range r.eq.Scheme.Stages() - 1 {
		x = append(x, slices.Clone(guess))
	}
	x, r.u = append(x, guess), guess
	converge := r.converge
	if r.eq.IsGeneral {
		converge = r.convergeToRounding
	}
	if err = converge(ctx, r.raw.step(r.step, own), own, x); err == nil {
		err = r.checkForGrowth(own)
	}
	if err == nil {
		r.state.Push(r.u)
		r.step++
	}
	return err
}

// converge corrects the stages in x, which holds all of the step's columns, until the step is done.
func (r *reference) converge(ctx context.Context, step *rawStep, own equation.Step, x [][]float64) error {
	for before := slices.Repeat([]float64{math.Inf(1)}, len(r.size)); ; {
		c, err := r.correct(ctx, step, own, x, step.diagonal())
		if err != nil {
			return err
		}
		if isDone, err := r.judge(c, before, r.options.Tol); isDone || err != nil {
			return err
		}
		before = c.moved
	}
}

// correction describes one.
type correction struct {
	// last is that of the step's end.
	last []float64
	// In each part, moved is its greatest entry, and defect that of the residuals over the diagonal.
	moved, defect []float64
}

// correct adds one correction to the stages in x.
func (r *reference) correct(ctx context.Context, step *rawStep, own equation.Step, x [][]float64, diagonal []float64) (c correction, err error) {
	stages := r.eq.Scheme.Stages()
	residuals, changes := r.residuals, r.changes
	if err := r.eq.AgreeInSpace(cmp.Or(step.residual(residuals, x), ctx.Err())); err != nil {
		return c, err
	}
	for j, residual := range residuals {
		floats.DivTo(changes[j], residual, diagonal)
	}
	c.defect = r.peaks(changes...)
	if err := r.solve(ctx, own, x[own.Past()-1:], diagonal, c.defect); err != nil {
		return c, err
	}
	for j, change := range changes {
		floats.Add(x[own.Past()+j], change)
	}
	c.last, c.moved = changes[stages-1], r.peaks(changes...)
	return c, nil
}

// peaks returns the greatest entry of any of the columns in each part.
func (r *reference) peaks(columns ...[]float64) []float64 {
	var view equation.View[float64]
	for _, column := range columns {
		view = append(view, equation.OfColumn(column)...)
	}
	return equation.Peaks(r.meter, view, 1)
}

// judge reports whether the step is done: the last correction was negligible for tol, or has stopped shrinking, in every part.
func (r *reference) judge(c correction, before []float64, tol float64) (isDone bool, err error) {
	change, size := r.meter.Describe(equation.OfColumn(r.u), 1)
	norm, err := r.raw.norm(r.u)
	movedNorm, movedErr := r.raw.norm(c.last)
	if err = r.eq.Team.Agree(cmp.Or(err, movedErr)); err != nil {
		return false, err
	}
	// What a correction leaves is taken to be ten times innerReduction of it. Over the run that must stay well below the bounds.
	const left, margin = 10 * innerReduction, 20
	share := tol / margin / float64(r.eq.Steps()) / left
	isNormSettled := movedNorm <= share*max(r.norm, norm)
	doubts, normDoubt := make([]float64, len(c.moved)), left*movedNorm
	for part, peak := range c.moved {
		switch {
		case isNormSettled && peak <= share*driver.Factor*max(r.change[part], change[part]):
			doubts[part] = left * peak
		case peak > 4*r.eq.Scheme.Loss()*driver.Epsilon*size[part] && peak < before[part]/2:
			return false, nil
		default: // only rounding is left
			doubts[part], normDoubt = peak, movedNorm
		}
	}
	if _, isOutput := slices.BinarySearch(r.outputs, r.raw.Times[r.step+1]); !isOutput {
		norm, change = 0, r.change
	}
	for part := range c.moved {
		r.change[part], r.size[part] = max(r.change[part], change[part]), max(r.size[part], size[part])
	}
	floats.Add(r.doubt, doubts)
	r.norm, r.normDoubt = max(r.norm, norm), r.normDoubt+normDoubt
	return true, nil
}

var errNoProgress = errors.New("its iteration does not converge")

// solve sets the changes to about the solution for the residuals, which it overwrites. Every part is scaled to the same
// size, so that none can hide behind another. Point holds the step's start and its stages.
func (r *reference) solve(ctx context.Context, step equation.Step, point [][]float64, diagonal, defect []float64) (err error) {
	x, residuals, units := r.changes, r.residuals, make([]float64, len(defect))
	for part, peak := range defect {
		units[part] = equation.PowerOfTwo(peak)
	}
	scale := func(columns [][]float64, by func(v, unit float64) float64) {
		for _, column := range columns {
			for i, part := range r.eq.Parts.Of {
				if part != equation.NoPart {
					column[i] = by(column[i], units[part])
				}
			}
		}
	}
	scale(residuals, func(v, unit float64) float64 { return v / unit })
	const reduction = innerReduction / 10 // ParaDiag's norm weighs all rows alike
	switch method := r.method.(type) {
	case *sequential.Method:
		err = r.iterate(ctx, method, step, diagonal, x[0], residuals[0])
	case *lanes.Method:
		err = method.SolveStep(ctx, r.step, x, residuals, reduction)
	default:
		err = r.tangent.SolveStep(ctx, r.step, point, x, residuals, reduction)
	}
	scale(x, func(v, unit float64) float64 { return v * unit })
	return err
}

// iterate solves for one stage, and goes on until the residual has fallen in every row.
func (r *reference) iterate(ctx context.Context, method *sequential.Method, step equation.Step, diagonal, x, residual []float64) error {
	system, err := method.System(ctx, r.step, step)
	if err != nil {
		return err
	}
	if system.IsExact {
		return r.eq.AgreeInSpace(system.Precondition(x, residual))
	}
	clear(x)
	const mostIterations = 20000
	scaled := make([]float64, len(x))
	out, err := r.pcg.Solve(system.Apply, system.Precondition, x, residual, pcg.Stop{
		Reduction: innerReduction, Iterations: mostIterations,
		Accept: func(residual []float64) bool {
			return kernel.Peak(r.peaks(floats.DivTo(scaled, residual, diagonal))) <= innerReduction
		},
	})
	if err == nil && out.Ritz.Len() >= mostIterations {
		err = fault.Mark(fault.ErrNotConverged, errNoProgress)
	}
	return err
}
