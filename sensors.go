package parasine

import (
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/watch"
)

// sensorLog reads the sensors off a run's steps, and hands their values out in order. Its matrix may have no rows.
type sensorLog struct {
	ranks  equation.Ranks
	matrix sparse.CSR
	times  []float64
	// onSensors is nil if the values go to the result.
	onSensors func(step int, t float64, y []float64) error
	result    *Result
	// watch is nil, or sums the values up as straight lines between the steps.
	watch *watch.Watch

	// next is the first step that has not been handed out. Pending holds this rank's share of the values from there on.
	next    int
	pending []float64
	// spare is room for further rows of the result.
	spare [][]float64
}

// add takes in this rank's rows of one of its steps.
func (l *sensorLog) add(step int, u []float64) {
	count := l.matrix.Rows
	if count == 0 || step < l.next {
		return
	}
	l.makeRoom(step)
	share := l.pending[(step-l.next)*count:][:count]
	clear(share)
	l.ranks.AddSensors(share, l.matrix, u)
}

func (l *sensorLog) makeRoom(step int) {
	if missing := (step+1-l.next)*l.matrix.Rows - len(l.pending); missing > 0 {
		l.pending = append(l.pending, make([]float64, missing)...)
	}
}

// flush hands out the steps up to finished, which all ranks have had. It is collective, but may fail on one rank alone.
func (l *sensorLog) flush(finished int) (err error) {
	count := l.matrix.Rows
	if count == 0 || finished < l.next {
		return nil
	}
	l.makeRoom(finished)
	values := l.pending[:(finished+1-l.next)*count]
	l.ranks.Team.Sum(values)
	for y := range slices.Chunk(values, count) {
		if err == nil {
			err = l.handOut(l.next, y)
		}
	}
	l.next, l.pending = finished+1, slices.Delete(l.pending, 0, len(values))
	return err
}

// finish is flush at the end of a try. It drops what lies beyond the finished steps.
func (l *sensorLog) finish(finished int) error {
	err := l.flush(finished)
	l.pending = l.pending[:0]
	return err
}

// handOut passes on the whole values of the next step.
func (l *sensorLog) handOut(step int, y []float64) error {
	const rowsAtOnce = 1024 // in one allocation
	if len(y) == 0 {
		return nil
	}
	l.next = step + 1
	if l.watch != nil && step > 0 {
		l.watch.Step(l.times[step], y)
	}
	if l.onSensors != nil {
		return fault.Guard("OnSensors", func() error { return l.onSensors(step, l.times[step], y) })
	}
	if l.result.Sensors == nil {
		l.result.Sensors = make([][]float64, len(l.times))
	}
	if len(l.spare) == 0 {
		l.spare = kernel.NewColumns(min(rowsAtOnce, len(l.times)-step), len(y))
	}
	l.result.Sensors[step], l.spare = l.spare[0], l.spare[1:]
	copy(l.result.Sensors[step], y)
	return nil
}
