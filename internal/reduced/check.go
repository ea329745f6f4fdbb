package reduced

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/watch"
)

// This file estimates the error. It takes the coarse and the fine modes through the user's own inputs, and measures their
// difference at every output. That is about the error of the coarse modes, of which the fine modes have a share.

// figures has one entry for the M-norm, and then one for the greatest magnitude in each part.
type figures []float64

// account holds the greatest differences at any output so far, and bounds from below the scales that they are relative to.
type account struct {
	differences, scales figures
}

func newAccount(parts int) account { return account{make(figures, 1+parts), make(figures, 1+parts)} }

func (a account) clone() account { return account{slices.Clone(a.differences), slices.Clone(a.scales)} }

// estimates returns the relative errors in the M-norm and at worst in an unknown, if they are margin times the differences.
func (a account) estimates(margin float64) (inNorm, pointwise float64) {
	relative := func(k int) float64 {
		if a.differences[k] == 0 {
			return 0
		}
		if estimate := margin * a.differences[k] / a.scales[k]; estimate <= 1 {
			return estimate
		}
		return 1
	}
	for k := 1; k < len(a.scales); k++ {
		pointwise = max(pointwise, relative(k))
	}
	return relative(0), pointwise
}

// excess returns how many times the estimates exceed their bounds.
func excess(inNorm, pointwise, tol float64) float64 {
	return max(inNorm, pointwise/driver.PointwiseFactor) / tol
}

// checker compares two sets of modes.
type checker struct {
	*functionals
	coarse, fine *marcher
	// These give the sketches and the witnesses from the fine amplitudes, and minus the sketches from the coarse amplitudes.
	ofFine, ofCoarse *small
	readings         *tall
	// withInitial holds each fine mode's inner product with u₀, and x is room for the amplitudes.
	withInitial, x []float64
	// outputs counts those so far.
	outputs int
}

func newChecker(f *functionals, coarse, fine *marcher) *checker {
	var negated mat.Dense
	negated.Scale(-1, f.sketches.of(coarse.readings))
	return &checker{
		functionals: f, coarse: coarse, fine: fine,
		ofFine: smallOf(span{0, f.witnesses.end}.of(fine.readings)), ofCoarse: smallOf(&negated), readings: newTall(blockPieces, f.witnesses.end),
		withInitial: mat.Col(nil, f.initial.first, fine.readings), x: make([]float64, fine.count()),
	}
}

// take books the outputs of a block. The 2-norm stands for the greatest magnitude, which it exceeds by up to the root of the
// number of unknowns. The pointwise bound leaves about so much room.
func (c *checker) take(a account, p path, b *block) error {
	// The norm costs more than a piece, so in a long run only some outputs give it. A prime avoids the inputs' periods.
	const fewOutputs, stride = 400, 61
	if err := cmp.Or(c.coarse.march(p, b), c.fine.march(p, b)); err != nil {
		return err
	}
	count := len(b.outputs)
	multiply(1, c.readings, c.fine.atOutputs, c.ofFine, count, false)
	multiply(1, c.readings, c.coarse.atOutputs, c.ofCoarse, count, true)
	for output := range count {
		for k, panel := range c.readings.panels[:len(a.differences)] {
			a.differences[k] = max(a.differences[k], length(kernel.Row(panel, output)))
		}
		for k, part := range c.witnessParts {
			a.scales[1+part] = max(a.scales[1+part], math.Abs(c.readings.at(output, c.witnesses.first+k)))
		}
		c.outputs++
		if c.outputs < fewOutputs || c.outputs%stride == 0 || output == count-1 {
			a.scales[0] = max(a.scales[0], c.normAt(output))
		}
	}
	return nil
}

// length returns the 2-norm of a sketch.
func length(sketch *[lanes]float64) float64 {
	const leastSquare = 1e-280 // below that the squares lose digits
	var square float64
	for _, x := range sketch {
		square += x * x
	}
	if square > leastSquare && square < 1/leastSquare {
		return math.Sqrt(square)
	}
	return floats.Norm(sketch[:], 2)
}

// normAt bounds the M-norm of the solution from below, at one of the block's outputs.
func (c *checker) normAt(output int) float64 {
	const cancellation = 1e-13 // of u₀'s square, where the solution has decayed
	c.fine.atOutputs.getRow(c.x, output)
	var mixed, peak float64
	for i, x := range c.x {
		mixed += c.withInitial[i] * x
		peak = max(peak, math.Abs(x)*c.fine.normOfMode(i))
	}
	initial := c.unit * math.Sqrt(c.initialSquare)
	unit := max(peak, initial)
	if unit == 0 {
		return 0
	}
	floats.Scale(1/unit, c.x)
	square := c.fine.square(c.x) + (1-cancellation)*(initial/unit)*(initial/unit) + 2*(c.unit/unit)*(mixed/unit)
	return unit * math.Sqrt(max(square, 0))
}

// verdict is what a check has found.
type verdict struct {
	account
	coarseEnd         amplitudes
	inNorm, pointwise float64
	// task is the task that has been checked, and stop nil unless an event ends that task.
	task *Task
	stop *watch.Stop
	// watched is nil, or has followed the exact solution. InSensors is its estimated error.
	watched   *watch.Watch
	inSensors float64
	// peak is 0, or where the modes have no difference to show, the greatest M-norm of the change at any time.
	peak float64
}

// margin returns how many times the difference of the two sets of modes stands for the error of the fine modes.
// The later rounds would add up as a geometric series.
func (m *model) margin() float64 {
	const chance = 2 // of the sketches
	return chance * m.contraction() / (1 - m.contraction())
}

// limitsFor returns the differences that are sure to break the bounds, given the scales that an earlier check has found.
// Without scales it returns nil.
func (m *model) limitsFor(scales figures, tol float64) (limits figures) {
	const doubt = 1.5 // a larger basis may raise the scales
	for k, scale := range scales {
		limit := doubt * tol * scale / m.margin()
		if k > 0 {
			limit *= driver.PointwiseFactor
		}
		limits = append(limits, cmp.Or(limit, math.Inf(1)))
	}
	return limits
}

var errOverLimit = errors.New("the basis is too small")

// check takes both sets of modes through a run. It ends early with errOverLimit if a difference exceeds its limit, as it
// mostly does in the first block. So only the first and the last check cost a whole run. It is collective.
func (m *model) check(ctx context.Context, task *Task, from *State, limits figures) (verdict, error) {
	p := pathFor(task, m.inputs, m.drive)
	c, team, v := m.checkerFor(p), m.ops.Team, verdict{account: from.account.clone(), task: task}
	c.coarse.startFrom(from.coarse)
	c.fine.startFrom(from.fine)
	c.outputs = 0
	watches := m.newWatches(c, p, task)
	if err := m.beginFeedback(c, task, from); err != nil {
		return v, err
	}
	if m.isExhausted {
		c.fine.peaks = newTall(1, m.fine.count())
	}
	b := newBlock(p.moments(), len(m.sources), from.position)
	b.take = func() error {
		if err := c.take(v.account, p, b); err != nil {
			return err
		}
		for k, limit := range limits {
			if v.differences[k] > limit {
				return errOverLimit
			}
		}
		if watches.hasStopped() {
			return errStopped
		}
		return ctx.Err()
	}
	err := p.walk(from.position, b)
	if err == nil {
		err = b.flush()
	}
	v.peak = c.fine.takePeak()
	isOverLimit := errors.Is(err, errOverLimit)
	if !isOverLimit && !errors.Is(err, errStopped) {
		team.Fail(err)
	}
	for _, figures := range []figures{v.differences, v.scales} {
		if sum := floats.Sum(figures); math.IsNaN(sum) || math.IsInf(sum, 0) {
			team.Fail(unfit("the solution is near the limits of float64"))
			clear(figures)
		}
		team.Max(figures)
	}
	if m.ops.IsAny(isOverLimit) {
		return v, cmp.Or(team.Agree(nil), errOverLimit)
	}
	v.stop = m.agreeOnStop(watches)
	if v.stop != nil {
		return v, cmp.Or(team.Agree(nil), errStopped)
	}
	if watches.coarse != nil {
		inSensors := []float64{m.margin() * watches.difference(slices.Max(v.scales[1:]))}
		team.Max(inSensors)
		v.watched, v.inSensors = watches.fine, inSensors[0]
	}
	m.latestScales = v.scales
	v.coarseEnd = c.coarse.amplitudes()
	v.inNorm, v.pointwise = v.estimates(m.margin())
	v.inNorm, v.pointwise = m.withRounding(v)
	return v, team.Agree(nil)
}

// withRounding adds to the estimates what both sets of modes share, and their difference cannot show: the rounding of the
// modes, which is relative to the greatest change, and grows with the width of the band.
func (m *model) withRounding(v verdict) (inNorm, pointwise float64) {
	rounding := m.plan.Band.Rounding() + m.fine.condition*driver.Epsilon
	inNorm, pointwise = v.inNorm+rounding, v.pointwise
	peak := []float64{max(v.peak, m.functionals.unit*math.Sqrt(m.functionals.initialSquare))}
	m.ops.Team.Max(peak)
	if peak[0] > v.scales[0] { // the solution decays on its way to the outputs
		inNorm = v.inNorm + min((rounding+unseenCorrection)*peak[0]/v.scales[0], 1)
	}
	for _, scale := range v.scales[1:] {
		if scale > 0 {
			pointwise = max(pointwise, v.pointwise+rounding*slices.Max(v.scales[1:])/scale)
		}
	}
	return inNorm, pointwise
}

// checkerFor keeps the checker while the modes stay, so that a short run costs no set-up.
func (m *model) checkerFor(p path) *checker {
	c := m.checker
	if c == nil || c.coarse.modes != m.coarse || c.fine.modes != m.fine || c.fine.forces.rows != p.moments()*blockPieces {
		sources := m.functionals.sources
		m.checker = newChecker(m.functionals, newMarcher(m.coarse, sources, p.moments()), newMarcher(m.fine, sources, p.moments()))
	}
	return m.checker
}
