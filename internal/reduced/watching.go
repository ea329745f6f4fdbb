package reduced

import (
	"context"
	"errors"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/watch"
)

// This file lets a check watch the sensors. The fine modes find the first event. The run is then cut there, and checked
// once more as if that were its end. With an accuracy, the sensors' summaries by both sets of modes must agree too.

// errStopped ends a check at an event.
var errStopped = errors.New("an event has happened")

// watches follows a check. Coarse is nil on the user's own steps, where the outputs are all there is. Both are nil without a watch.
type watches struct{ coarse, fine *watch.Watch }

func (m *model) newWatches(c *checker, p path, task *Task) (w watches) {
	if task.Watch == nil {
		return w
	}
	w.fine = task.Watch.Clone()
	if task.Grid != nil {
		c.fine.follow = m.followSteps(c.fine, w.fine, task.Times)
		return w
	}
	w.coarse = task.Watch.WithoutEvents()
	c.fine.follow, c.coarse.follow = m.followPieces(c.fine, p, w.fine, task), m.followPieces(c.coarse, p, w.coarse, task)
	return w
}

func (w watches) hasStopped() bool { return w.fine != nil && w.fine.Stop != nil }

// difference returns that of the summaries, relative to the greatest change, of which the outputs have shown so much.
// There must be a coarse watch.
func (w watches) difference(change float64) float64 {
	difference := w.fine.Difference(w.coarse)
	if difference == 0 {
		return 0
	}
	return difference / max(change, w.fine.Change())
}

// agreeOnStop returns the earliest stop of any rank, or nil. They may differ by rounding. It is collective.
func (m *model) agreeOnStop(w watches) *watch.Stop {
	if w.fine == nil {
		return nil
	}
	earliest, rest := []float64{math.Inf(-1)}, []float64{-1, 0, float64(core.Falling)}
	if w.hasStopped() {
		earliest[0] = -w.fine.Stop.Time
	}
	m.ops.Team.Max(earliest)
	if own := w.fine.Stop; own != nil && own.Time == -earliest[0] {
		rest = []float64{float64(own.Event), own.Slack, float64(own.Side)}
	}
	m.ops.Team.Max(rest)
	if rest[0] < 0 {
		return nil
	}
	event := int(rest[0])
	return &watch.Stop{Event: event, Level: w.fine.Events[event].Level, Time: -earliest[0], Slack: rest[1], Side: core.Direction(rest[2])}
}

// checkToStop is check for a run that ends at its first event. The verdict then has the task that is cut there.
func (m *model) checkToStop(ctx context.Context, task *Task, from *State, limits figures) (verdict, error) {
	v, err := m.check(ctx, task, from, limits)
	if !errors.Is(err, errStopped) {
		return v, err
	}
	stop, cut := v.stop, *task
	cut.Times, cut.Watch = watch.CutAt(task.Times, 0, stop), task.Watch.WithoutEvents()
	v, err = m.check(ctx, &cut, from, nil)
	v.stop = stop
	return v, err
}
