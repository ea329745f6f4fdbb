// Package reduced solves a constant, linear problem with a few inputs by projection.
//
// The change u − u₀ stays close to the span of (sM + A)⁻¹ B, over the frequencies s of the run. On a basis of that span the
// problem is small, and falls apart into modes that can each be followed exactly, or by the user's scheme. Rows of the
// schedule, outputs and sensors then cost a few operations for each mode, and none for each unknown.
//
//  1. sources.go finds the vectors that drive the change, and generators.go a well-separated set that spans them.
//  2. round.go grows the basis from true residuals, which factors.go or cycles.go solves for. Modes.go diagonalises the small problem.
//  3. check.go takes the modes of the last two rounds through the user's own inputs. Their difference estimates the error,
//     and the rounds go on until that meets both bounds.
//  4. emit.go takes the modes through the inputs once more, and hands out the sensors and the fields.
//
// Path.go, fit.go and steps.go cut a run into pieces, and march.go takes the modes through those. Watching.go and follow.go
// find the sensors' extremes and the first event. Weights.go and feedback.go let the weights of A's terms vary.
package reduced

import (
	"context"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/watch"
)

// unfit returns the error of a run that must go by steps, before it has handed anything out.
func unfit(format string, args ...any) error {
	return fault.Mark(fault.ErrUnfit, fault.Errorf(format, args...))
}

var errNotDefinite = unfit("A is not semidefinite, as far as rounding lets the basis tell")

// Projector keeps a basis from one run to the next. Its methods are collective.
type Projector struct {
	pencil  *pencil
	inputs  *equation.Inputs
	sensors sparse.CSR
	// model is nil before the first run. Its own start had the solution earlier one step before, or nil.
	model   *model
	earlier []float64
}

// New returns a projector for a checked equation, which the policy has found fit. Inputs may be nil, and sensors have no rows.
func New(eq *equation.Equation, inputs *equation.Inputs, sensors sparse.CSR) (*Projector, error) {
	a, err := eq.At(eq.EndTime(0))
	p := &Projector{inputs: inputs, sensors: sensors}
	if err == nil {
		p.pencil, err = newPencil(eq.Operators, a)
	}
	if inputs == nil {
		p.inputs = equation.NoInputs()
	}
	if !eq.IsConstant {
		p.inputs = p.inputs.WithWeights(eq.Operators)
	}
	return p, eq.Team.Agree(err)
}

// Task is what a run is asked to do.
type Task struct {
	// Times begins with the start. Grid holds the user's steps between them, or is nil for the exact solution.
	Times []float64
	Grid  *scheme.Grid
	// Breaks lists in order those of inputs that are a function.
	Breaks []float64
	Tol    float64
	// The run carries on from a state, if the projector still holds that. Otherwise it starts from Initial, and Earlier
	// is nil or the solution one step before.
	From             *State
	Initial, Earlier []float64
	// Band comes from [Survey]. Plan is called only if the run needs a new basis.
	Band policy.Band
	Plan func() (*policy.Projection, error)

	// Round is called before each round, and Progress on all ranks when the outputs up to finished are out.
	Round    func(round int) error
	Progress func(finished int) error
	// Sensors takes their values on every rank. Field takes one of this rank's outputs that WantsField has asked for.
	// Neither may keep its slice.
	Sensors    func(output int, y []float64) error
	WantsField func(output int) bool
	Field      func(output int, u []float64) error
	// Watch is nil, or stands at the start, and has only sensors. Stop is called before the outputs of a run that an event ends.
	Watch *watch.Watch
	Stop  func(times []float64, stop *watch.Stop)
}

// Outcome describes a run whose basis has met the tolerance.
type Outcome struct {
	InNorm, Pointwise float64
	// Rounds and Vectors describe the basis, and Spatial and Precision what it was solved with.
	Rounds, Vectors int
	Spatial         string
	Precision       int
	// These are set once all outputs are out.
	End      *State
	Warnings []string
	// Watched is nil, or has followed the exact solution.
	Watched *watch.Watch
}

// Holds reports whether a run with the given band can carry on from a state, which may be nil. It is not collective.
func (p *Projector) Holds(s *State, band policy.Band) bool {
	if s == nil || s.model != p.model {
		return false
	}
	band.Longest += s.elapsed
	return p.model.plan.Band.Covers(band)
}

// hasBasisFor reports whether a task needs no new basis, given the greatest magnitude of each of its inputs.
func (p *Projector) hasBasisFor(task *Task, peaks []float64) bool {
	m := p.model
	has := m != nil && m.plan.Band.Covers(task.Band) && slices.Equal(m.initial, task.Initial) && slices.Equal(p.earlier, task.Earlier)
	// An old offset leaves its rounding in inputs that are far smaller. This much of the tolerance may go to that.
	const share = 1e-2
	for j := 0; has && j < len(peaks); j++ {
		has = driver.Epsilon*math.Abs(m.offsets[j]) <= share*task.Tol*peaks[j]
	}
	return !p.pencil.ops.IsAny(!has)
}

// Run solves, and fills in the outcome as it goes. An error that matches fault.ErrUnfit comes before any output.
func (p *Projector) Run(ctx context.Context, task *Task, outcome *Outcome) error {
	from, err := p.startOf(ctx, task)
	if err != nil {
		return err
	}
	m := p.model
	v, err := m.fit(ctx, from, task)
	if err != nil {
		return err
	}
	task = v.task
	if v.stop != nil {
		task.Stop(task.Times, v.stop)
	}
	*outcome = Outcome{InNorm: v.inNorm, Pointwise: v.pointwise, Rounds: len(m.misses), Vectors: m.size()}
	outcome.Spatial, outcome.Precision = m.corrector.describe()

	e := m.newEmitter(task, m.checker.fine)
	end, err := e.emit(ctx, pathFor(task, p.inputs, m.drive), from.onLatestModes())
	if err != nil {
		return err
	}
	end.coarse, end.account = v.coarseEnd, v.account
	end.elapsed = from.elapsed + task.Times[len(task.Times)-1] - task.Times[0]
	outcome.End, outcome.Watched = end, v.watched
	if e.ringing != nil {
		outcome.Warnings = e.ringing.Warnings(m.ops.Team, task.Grid.Scheme.Name, v.pointwise)
	}
	return nil
}

// startOf returns the state that a task starts from, in a model that it makes if it must.
func (p *Projector) startOf(ctx context.Context, task *Task) (*State, error) {
	if p.Holds(task.From, task.Band) {
		return task.From, nil
	}
	ops := p.pencil.ops
	used, err := findUsage(p.inputs, task.Times, !ops.IsAny(kernel.Peak(task.Initial) > 0))
	if err := ops.Team.Agree(err); err != nil {
		return nil, err
	}
	if !p.hasBasisFor(task, used.peaks) {
		if err := p.beginModel(ctx, task, used); err != nil {
			return nil, err
		}
	}
	return p.model.start(), nil
}

func (p *Projector) beginModel(ctx context.Context, task *Task, used usage) error {
	p.Forget()
	plan, err := task.Plan()
	if err != nil {
		return err
	}
	if middles := plan.Band.Middles(); middles != nil {
		p.pencil.a.Weights = middles
		copy(used.offsets[len(used.offsets)-len(middles):], middles)
	}
	m, err := newModel(p.pencil, plan, p.inputs, p.sensors, slices.Clone(task.Initial), task.Earlier, used)
	if err != nil {
		return err
	}
	m.corrector, err = newCorrector(ctx, p.pencil, plan)
	if err == nil {
		p.model, p.earlier = m, slices.Clone(task.Earlier)
	}
	return err
}

func pathFor(task *Task, inputs *equation.Inputs, d *drive) path {
	// The polynomials for a function take this share of the tolerance. Where inputs cancel, their errors do not.
	const fitShare = 1e-4
	exact := exactPath{drive: d, inputs: inputs, outputs: task.Times, degree: 1}
	switch {
	case task.Grid != nil:
		return &stepsPath{drive: d, inputs: inputs, grid: task.Grid, steps: len(task.Times) - 1}
	case inputs.Rows != nil:
		return rowsPath{exact}
	}
	exact.degree = fitDegree
	return fittedPath{exactPath: exact, breaks: task.Breaks, tolerance: max(fitShare*task.Tol, 1e3*driver.Epsilon)}
}

// Forget drops the basis. Failures go to the team.
func (p *Projector) Forget() {
	p.model.close()
	p.model = nil
}

// Bytes returns about the memory that the basis takes.
func (p *Projector) Bytes() float64 {
	if p.model == nil {
		return 0
	}
	m := p.model
	return 8 * float64(m.vectors.rows) * float64(m.size()+m.columns.cols+m.image.cols+m.added.cols)
}
