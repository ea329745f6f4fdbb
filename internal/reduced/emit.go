package reduced

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/kernel"
)

// emitter hands out the outputs of a run, from the fine modes. Its methods are collective.
type emitter struct {
	*model
	task    *Task
	marcher *marcher
	sensors *sensorReader
	// ringing is nil unless the scheme can ring. It watches the witnesses, which ofWitnesses gives.
	ringing     *driver.Ringing
	ofWitnesses *small
	readings    *tall
}

func (m *model) newEmitter(task *Task, marcher *marcher) *emitter {
	f := m.functionals
	e := &emitter{model: m, task: task, marcher: marcher, sensors: m.newSensorReader(marcher)}
	if task.Grid != nil && task.Grid.Scheme.IsUndamped && f.witnesses.count() > 0 {
		e.ofWitnesses, e.readings = smallOf(f.witnesses.of(m.fine.readings)), newTall(blockPieces, f.witnesses.count())
	}
	return e
}

// emit takes the fine modes through the run. It returns the state at its end, without the coarse modes and the account.
func (e *emitter) emit(ctx context.Context, p path, from *State) (*State, error) {
	team := e.ops.Team
	e.marcher.startFrom(from.fine)
	march := e.marcher.march
	if f := e.marcher.feedback; f != nil {
		march, f.depth = f.repeat, 0
	}
	b := newBlock(p.moments(), len(e.sources), from.position)
	isAgreed := false // that the walk has failed
	b.take = func() error {
		err := march(p, b)
		if err == nil {
			err = e.handOutFields(b)
		}
		err = team.Agree(cmp.Or(ctx.Err(), err))
		if err == nil && len(b.outputs) > 0 {
			e.watchRinging(b)
			err = team.Agree(e.sensors.each(b, e.task.Sensors))
		}
		if err == nil && len(b.outputs) > 0 {
			err = team.Agree(e.task.Progress(b.outputs[len(b.outputs)-1]))
		}
		isAgreed = err != nil
		return err
	}
	err := p.walk(from.position, b)
	if err != nil && !isAgreed { // the other ranks meet it in their next block
		team.Fail(err)
	}
	if !isAgreed {
		err = b.flush()
	}
	return &State{model: e.model, modes: e.fine, position: b.end, fine: e.marcher.amplitudes(), sensors: e.sensors.y}, err
}

func (e *emitter) watchRinging(b *block) {
	if e.ofWitnesses == nil {
		return
	}
	witnesses := make([]float64, e.ofWitnesses.cols)
	if e.ringing == nil {
		e.ringing = driver.NewRinging(witnesses)
	}
	multiply(1, e.readings, e.marcher.atOutputs, e.ofWitnesses, len(b.outputs), false)
	for k, output := range b.outputs {
		e.readings.getRow(witnesses, k)
		e.ringing.Add(output, witnesses)
	}
}

// handOutFields forms the fields that are wanted, a few panels at a time. The time ranks take turns. It is not collective.
func (e *emitter) handOutFields(b *block) error {
	const atOnce = 2 * lanes // each group reads the whole basis, and takes the memory of twice as many fields
	timeRanks := e.ops.Team.Time()
	var wanted []int // places among the block's outputs
	for k, output := range b.outputs {
		if e.task.WantsField(output) && output%timeRanks.Size() == timeRanks.Rank() {
			wanted = append(wanted, k)
		}
	}
	w := make([]float64, b.inputs.cols)
	for len(wanted) > 0 {
		group := wanted[:min(atOnce, len(wanted))]
		x := mat.NewDense(len(group), e.fine.count(), nil)
		for lane, k := range group {
			e.marcher.atOutputs.getRow(x.RawRowView(lane), k)
		}
		fields := e.fieldsOf(e.fine, x)
		for lane, k := range group {
			b.inputs.getRow(w, k)
			e.addRest(fields[lane], w)
			if err := e.handOutField(b.outputs[k], fields[lane]); err != nil {
				return err
			}
		}
		wanted = wanted[len(group):]
	}
	return nil
}

// handOutField gives the listed unknowns the very bits of their values.
func (e *emitter) handOutField(output int, u []float64) error {
	if boundary := e.ops.Boundary; boundary != nil {
		fixed := boundary.Take(u)
		if err := boundary.ReadListed(fixed, e.task.Times[output]); err != nil {
			return err
		}
		boundary.Restore(u, fixed)
	}
	return e.task.Field(output, u)
}

// fieldsOf returns the change of the free unknowns for each row of amplitudes.
// The result holds until the next call. It is not collective.
func (m *model) fieldsOf(of *modes, x *mat.Dense) [][]float64 {
	count, _ := x.Dims()
	panel := m.columns.resized(count)
	multiply(m.workers, panel, m.vectors, smallOf(product(of.shapes, x.T())), panel.rows, false)
	if len(m.fields) < count {
		m.fields = kernel.NewColumns(count, panel.rows)
	}
	columns := make([]kernel.Column[float64], count)
	for lane := range columns {
		columns[lane] = kernel.Column[float64]{Lane: panel.fromColumn(lane), Values: m.fields[lane], Stride: 1, Scale: 1}
	}
	kernel.FromLanes(m.workers, panel.rows, nil, columns)
	return m.fields[:count]
}

// addRest turns the change of the free unknowns into the solution, at the inputs w.
func (m *model) addRest(u, w []float64) {
	floats.Add(u, m.initial)
	for k, i := range m.ops.Boundary.Rows() {
		var change float64
		for j, input := range w {
			change += m.fixed[j][k] * input
		}
		u[i] = m.initial[i] + change
	}
}
