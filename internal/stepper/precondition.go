package stepper

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/spectrum"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial/stagewise"
)

// preconditioner keeps P⁻¹ fit for the steps. It freezes the equation's derivative K, tests the inverse where that may be
// weak, and moves along the policy's list of inverses. Its methods are collective.
type preconditioner struct {
	*workspace
	choices *policy.StageChoices

	// frozen is K. Its slopes and weights are read for each step. A matrix that the user must build is kept while it
	// serves: age counts the steps since it was read, at a step of readLength.
	frozen     stagewise.Matrix
	jacobian   *equation.Frozen
	age        int
	readLength float64
	// linear is the share of K that comes from A. Firmness describes each row of a Jacobian that the user has built.
	linear   equation.Stiffness
	firmness []float64

	// inverses holds the first choice, and the fallback in use if there is one. That is the choice with the number rank.
	first, fallback stagewise.Inverse
	rank            int
	// A fallback was taken at a step of fallbackLength, and is given up after patience more steps.
	fallbackLength     float64
	patience, fallings int
	// isFresh says that the inverse in use was made for the present K.
	isFresh bool

	// rate is the share of an error that a pass has left in the latest test, at a step of testedLength.
	rate, testedLength float64
	// notes tells of the latest fallback in a run.
	notes []string
}

// isBuiltByUser reports whether reading K costs a sparse matrix.
func (p *preconditioner) isBuiltByUser() bool {
	return p.eq.Terms == nil || !p.eq.IsLinear() && !p.eq.Nonlinear.IsLocal()
}

// isStale reports whether reading K again might help the iteration.
func (p *preconditioner) isStale() bool { return p.isBuiltByUser() && p.age > 0 }

// expire has the next step read K again.
func (p *preconditioner) expire() { p.frozen.A.Terms = nil }

// afterStep counts an accepted step.
func (p *preconditioner) afterStep() {
	p.age++
	p.patience--
	p.isFresh = p.isFresh && p.eq.IsConstant && p.eq.IsLinear()
}

// freeze reads K at a time and a solution, for a step with the given samples. The error may match fault.ErrOutOfRange.
func (p *preconditioner) freeze(all *samples, u []float64, t, length float64) (err error) {
	// A slow iteration asks for a new matrix sooner. These limits keep the bound on growth up to date.
	const mostAge, mostLengthening = 50, 30
	eq := p.eq
	p.linear = all.middle(p.radau.points)
	if p.isBuiltByUser() && (p.frozen.A.Terms == nil || p.age >= mostAge || length > mostLengthening*p.readLength) {
		err = p.readMatrix(p.linear, u, t)
		p.age, p.readLength = 0, length
	} else if !p.isBuiltByUser() {
		p.frozen.A = p.linear
	}
	if err == nil && !eq.IsLinear() && eq.Nonlinear.IsLocal() {
		p.frozen.Slopes, err = p.term.slopesAt(p.frozen.Slopes, u, t)
	}
	return eq.Team.Agree(err)
}

func (p *preconditioner) readMatrix(a equation.Stiffness, u []float64, t float64) error {
	p.expire()
	if p.eq.IsLinear() || p.eq.Nonlinear.IsLocal() {
		p.frozen.A = a
		return nil
	}
	jacobian, err := p.eq.JacobianOf(u, t)
	if err != nil {
		return err
	}
	p.noteFirmness(jacobian)
	p.jacobian, err = p.eq.Freeze(a, equation.Slope{Matrix: jacobian})
	if err == nil {
		p.frozen.A = equation.Stiffness{Time: t, Terms: p.jacobian.Terms, Weights: []float64{1}}
	}
	return err
}

// middle returns A near the middle of the step, given the points that it was read at.
func (all *samples) middle(points []float64) equation.Stiffness {
	next := len(all.a) / 2
	before, after := all.a[next-1], all.a[next]
	if !slices.Equal(before.Terms, after.Terms) || slices.Equal(before.Weights, after.Weights) {
		return before
	}
	share := (0.5 - points[next-1]) / (points[next] - points[next-1])
	middle := equation.Stiffness{Time: before.Time + share*(after.Time-before.Time), Terms: before.Terms}
	for j, weight := range before.Weights {
		middle.Weights = append(middle.Weights, weight+share*(after.Weights[j]-weight))
	}
	return middle
}

// errWeak says that no inverse on the policy's list works for a step.
var errWeak = errors.New("no spatial solver works on so long a step")

// prepare sets P⁻¹ up for a step, and makes sure that it is good enough for the error estimates.
func (p *preconditioner) prepare(ctx context.Context, length float64) error {
	const untestedLengthening = 50 // an inverse weakens slowly as the steps grow
	if p.rank > 0 && policy.IsTroubleOver(length/p.fallbackLength, p.patience <= 0 && !p.isFresh) {
		p.takeBack()
	}
	err := p.setUp(ctx, length)
	if err == nil && (p.iteration.inverse.IsSure() || length <= untestedLengthening*p.testedLength) {
		return nil
	}
	_, err = p.strengthen(ctx, length, err)
	return err
}

// setUp prepares the inverse in use, without a test. A breakdown gives errWeak.
func (p *preconditioner) setUp(ctx context.Context, length float64) error {
	if p.first == nil {
		p.first, p.isFresh = p.choices.New(0), true
	}
	p.iteration.inverse = p.first
	if p.rank > 0 {
		p.iteration.inverse = p.fallback
	}
	p.frozen.Shifts = p.shiftsFor(length)
	err := p.eq.Team.Agree(p.iteration.inverse.Prepare(ctx, p.frozen))
	if errors.Is(err, fault.ErrNotDefinite) {
		return errWeak
	}
	return err
}

// strengthen tests the inverse, whose set-up has ended with the given error, and replaces it until the test passes.
// It reports whether it has replaced the inverse.
func (p *preconditioner) strengthen(ctx context.Context, length float64, err error) (isNew bool, _ error) {
	for ; ; isNew = true {
		if err == nil {
			err = p.test(length)
		}
		if !errors.Is(err, errWeak) {
			return isNew, err
		}
		if !p.moveOn(length) {
			p.takeBack()
			return isNew, errWeak
		}
		err = p.setUp(ctx, length)
	}
}

// moveOn turns to the next inverse to try, and reports whether there is one.
func (p *preconditioner) moveOn(length float64) bool {
	const firstPatience = 16 // steps; each further fall doubles that, so that a lasting trouble costs few tests
	team := p.eq.Team
	if p.rank == 0 && !p.isFresh { // its coarsening was made for other values
		team.Fail(p.first.Close())
		p.first = nil
		return true
	}
	next := p.choices.After(p.rank, p.frozen.A)
	if next < 0 {
		return false
	}
	if p.rank == 0 {
		p.patience, p.fallings = firstPatience<<min(p.fallings, 20), p.fallings+1
	} else {
		team.Fail(p.fallback.Close())
	}
	p.notes = []string{fmt.Sprintf("%s is weak on steps of %.2g, so %s", p.choices.Name(0), length, p.choices.Describe(next))}
	p.rank, p.fallback, p.fallbackLength, p.isFresh = next, p.choices.New(next), length, true
	return true
}

// takeBack returns to the policy's first choice, which is then tested anew.
func (p *preconditioner) takeBack() {
	if p.fallback != nil {
		p.eq.Team.Fail(p.fallback.Close())
	}
	p.rank, p.fallback, p.testedLength = 0, nil, 0
}

// test iterates on equations whose solution is zero, so that the error can be seen. Corrections alone would not show
// a mode that the inverse barely touches. It returns errWeak if the error falls too slowly.
func (p *preconditioner) test(length float64) error {
	const passes = 3
	z := p.spare
	e, err := p.frozenEquations(nil, length)
	if err != nil {
		return err
	}
	for i := range z.Len() {
		floats.ScaleTo(z.Row(i), p.probeValue(i), p.radau.points) // like a step's own errors, it grows from the start
	}
	_, before := p.gauge.measure(z)
	p.rate = 0
	for pass := range passes {
		p.iteration.restart()
		_, err := p.iteration.pass(e, z)
		if errors.Is(err, errNotFinite) {
			return errWeak
		}
		if err != nil {
			return err
		}
		_, after := p.gauge.measure(z)
		if slices.Max(after[firstPart:]) < solvedError {
			break
		}
		for k := range after {
			if k == freeNorm || pass == passes-1 && k != sensorPeak && after[k] > solvedError { // the peak of noise falls late
				p.rate = max(p.rate, figures{after[k]}.ratioTo(figures{before[k]}))
			}
		}
		before = after
	}
	if !(p.rate <= policy.WeakestInverse) {
		return errWeak
	}
	p.testedLength = length
	return nil
}

// solvedError is what is left of an error of 1 when a test has nothing more to learn.
const solvedError = 1e-4

// probeValue returns an entry of a vector that has a share of every mode, and a large share of the smooth modes.
func (w *workspace) probeValue(row int) float64 {
	if w.eq.Parts.Of[row] == equation.NoPart {
		return 0
	}
	return 1 + spectrum.Noise(w.eq.Rows.First()+row, 0)/2
}

// frozenEquations returns those of a step with K and no load, from the given start. Nil stands for zero.
// They use the room for the defect.
func (p *preconditioner) frozenEquations(start []float64, length float64) (*equations, error) {
	all, err := p.system.steady(p.frozen.A)
	if err != nil {
		return nil, err
	}
	e := &equations{base: p.defect, products: p.system.products(all, length, stage.Identity, p.radau.slopes), toEigen: p.radau.toEigen}
	clear(e.base.Values)
	if p.frozen.Slopes != nil {
		e.reaction = linearReaction{tables: p.tables, slopes: p.frozen.Slopes, species: p.eq.Species(), origin: start}
	}
	if start != nil {
		p.eq.Team.Fail(p.system.subtractForce(e.base, all, start))
	}
	return e, nil
}

func (p *preconditioner) close() {
	p.takeBack()
	if p.first != nil {
		p.eq.Team.Fail(p.first.Close())
	}
	p.first = nil
}
