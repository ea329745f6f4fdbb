package reduced

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/policy"
)

// model is the small model for one initial value and one band of frequencies. Its methods are collective.
type model struct {
	*basis
	*drive
	inputs     *equation.Inputs
	plan       *policy.Projection
	corrector  corrector
	generators [][]float64
	// fine holds the modes of the whole basis, and coarse those before its latest rounds.
	coarse, fine *modes
	// recent holds the modes from the coarse ones on, as far as the present run has replaced them.
	recent []*modes
	// misses holds, for each round, its greatest correction relative to the response.
	misses []float64
	// isExhausted says that the latest round has found nothing to add.
	isExhausted bool
	checker     *checker
	// latestScales are those of the latest whole check, or nil.
	latestScales figures

	// The sensors read firstSensors at u₀. SensorsOfInputs has a row for each entry of w, with what that adds through the fixed rows.
	firstSensors    []float64
	sensorsOfInputs *mat.Dense
	// These are room: for the columns of a round, and for fields.
	columns *tall
	fields  [][]float64
}

// newModel returns a model without vectors. Earlier may be nil.
func newModel(p *pencil, plan *policy.Projection, inputs *equation.Inputs, sensors sparse.CSR, initial, earlier []float64, used usage) (*model, error) {
	d, err := newDrive(p, inputs, initial, earlier, used.offsets)
	if err := p.ops.Team.Agree(err); err != nil {
		return nil, err
	}
	varying, err := d.findVarying(p, plan.Band.Swings())
	if err := p.ops.Team.Agree(err); err != nil {
		return nil, err
	}
	generators := d.findGenerators(p, used)
	if len(generators) == 0 {
		return nil, unfit("nothing drives the model")
	}
	if plan.MayHideGrowth { // the inputs may barely reach such a mode, and it would still outgrow the others
		noise := equation.Noise(p.ops.Rows.First(), len(initial), 0)
		p.ops.Boundary.Take(noise)
		generators = append(generators, noise)
	}
	m := &model{
		basis: newBasis(p, plan.Band.Middle(), newFunctionals(p, d, generators, sensors), varying), drive: d, inputs: inputs, plan: plan, generators: generators,
		coarse: &modes{}, fine: &modes{}, columns: newTall(len(initial), 0),
	}
	m.readSensorsOfFixed(sensors)
	return m, p.ops.Team.Agree(nil)
}

func (m *model) readSensorsOfFixed(sensors sparse.CSR) {
	if sensors.Rows == 0 {
		return
	}
	m.firstSensors = make([]float64, sensors.Rows)
	m.ops.AddSensors(m.firstSensors, sensors, m.initial)
	m.sum(m.firstSensors)
	m.sensorsOfInputs = mat.NewDense(len(m.fixed), sensors.Rows, nil)
	change := make([]float64, len(m.initial))
	for j, values := range m.fixed {
		m.ops.Boundary.Restore(change, values)
		m.ops.AddSensors(m.sensorsOfInputs.RawRowView(j), sensors, change)
	}
	m.sum(m.sensorsOfInputs.RawMatrix().Data)
}

// State is where a run has ended. It holds amplitudes, and forms a field only when asked to.
type State struct {
	model *model
	// modes are those that the fine amplitudes belong to.
	modes *modes
	position
	coarse, fine amplitudes
	sensors      []float64
	// account covers all runs since the model's start, which lies elapsed back.
	account account
	elapsed float64
}

// start returns the state at u₀.
func (m *model) start() *State {
	zeros := func(of *modes) amplitudes {
		return amplitudes{make([]float64, of.count()), make([]float64, of.count())}
	}
	return &State{
		model: m, modes: m.fine, position: position{w: make([]float64, len(m.fixed))},
		coarse: zeros(m.coarse), fine: zeros(m.fine), account: newAccount(m.ops.Parts.Count),
	}
}

// onLatestModes returns the state for a basis that may have grown since. Both sets of modes then start from the same field.
func (s *State) onLatestModes() *State {
	m := s.model
	if s.modes == m.fine && len(s.coarse.x) == m.coarse.count() {
		return s
	}
	embedded := func(in *modes) amplitudes {
		return amplitudes{in.embed(s.modes, s.fine.x), in.embed(s.modes, s.fine.earlier)}
	}
	next := *s
	next.modes, next.coarse, next.fine = m.fine, embedded(m.coarse), embedded(m.fine)
	next.account = account{differences: make(figures, len(s.account.scales)), scales: s.account.scales}
	return &next
}

// Sensors returns their values.
func (s *State) Sensors() []float64 { return s.sensors }

// Fields returns this rank's rows of the solution, and of the solution one step before. It is not collective.
func (s *State) Fields() (u, earlier []float64) {
	fields := s.model.fieldsOf(s.modes, mat.NewDense(2, s.modes.count(), slices.Concat(s.fine.x, s.fine.earlier)))
	s.model.addRest(fields[0], s.w)
	s.model.addRest(fields[1], s.earlier)
	return slices.Clone(fields[0]), slices.Clone(fields[1])
}

// fit grows the basis until a run from a state meets the tolerance.
func (m *model) fit(ctx context.Context, from *State, task *Task) (verdict, error) {
	m.recent = nil
	if from.elapsed == 0 {
		m.latestScales = nil
	}
	var scales figures // as the latest whole check has found them
	for {
		if len(m.misses) >= 2 {
			isLast := m.ops.IsAny(m.isExhausted || m.isStuck() || m.size() > m.plan.MostVectors)
			if isLast {
				scales = nil
			}
			lacksScales := len(m.varying) > 0 && m.latestScales == nil
			v, err := m.checkToStop(ctx, task, from.onLatestModes(), m.limitsFor(scales, task.Tol))
			tooMuch := max(excess(v.inNorm, v.pointwise, task.Tol), v.inSensors/task.Tol)
			switch {
			case errors.Is(err, errOverLimit):
			case err != nil || tooMuch <= 1:
				return v, err
			case isLast && lacksScales: // its pieces were not cut
				continue
			case isLast:
				return v, unfit("with %d vectors its estimated error is still %.2g times the bound", m.size(), tooMuch)
			case v.stop == nil: // a later stop may bring greater scales
				scales = v.scales
			}
		}
		if err := m.ops.Team.Agree(cmp.Or(ctx.Err(), task.Round(len(m.misses)))); err != nil {
			return verdict{}, err
		}
		if err := m.grow(ctx); err != nil {
			return verdict{}, err
		}
		if m.ops.IsAny(m.fine.condition*driver.Epsilon > task.Tol) {
			return verdict{}, errNotSeparate
		}
		if m.size() == 0 {
			return verdict{}, unfit("the responses are near the limits of float64")
		}
	}
}

func (m *model) close() {
	if m != nil && m.corrector != nil {
		m.ops.Team.Fail(m.corrector.close())
		m.corrector = nil
	}
}
