package parasine

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/watch"
)

// This file gives a run its summaries and its events. All its functions are collective.

// isWatched reports whether a job's runs need a watch.
func (s *Solver) isWatched(j job) bool {
	return len(j.channels.Events) > 0 || s.settings.Summarize && j.sensors.Rows > 0
}

// beginWatch reads the channels at the run's start, if the run is watched and an earlier try has not done so.
func (r *run) beginWatch() (err error) {
	if !r.solver.isWatched(r.job) || r.atStart != nil {
		return nil
	}
	values := make([]float64, r.channels.Count())
	if r.begin.isUnformed() {
		values = r.begin.state.Sensors()
	} else {
		if r.eq.Team.Time().Rank() == 0 {
			err = r.channels.Read(values, r.eq.Ranks, r.times[0], r.begin.u)
		}
		r.eq.Team.Sum(values)
	}
	r.atStart = r.channels.Begin(r.times[0], values, r.begin.stop)
	r.observer.sensors.watch = r.atStart.WithoutEvents()
	return r.eq.Team.Agree(err)
}

// findStop returns the function with which the driver looks for an event in a candidate's steps, or nil without events.
func (r *run) findStop() func(first int, c *driver.Candidate) (steps int, _ error) {
	if len(r.channels.Events) == 0 {
		return nil
	}
	w := r.atStart.Clone()
	team, count, followed := r.eq.Team, w.Count(), 0
	return func(first int, c *driver.Candidate) (int, error) {
		values := make([]float64, c.Steps*count)
		err := c.Peek(func(step int, u []float64) error {
			return w.Read(values[(step-first-1)*count:][:count], r.eq.Ranks, r.times[step], u)
		})
		team.Sum(values)
		if err := team.Agree(err); err != nil {
			return 0, err
		}
		followed = max(followed, first)
		for ; followed < first+c.Steps && w.Stop == nil; followed++ {
			take := w.Step
			if followed < r.observer.handedOut {
				take = w.Replay
			}
			take(r.times[followed+1], values[(followed-first)*count:][:count])
		}
		if w.Stop == nil {
			return 0, nil
		}
		r.stopAt(r.times[:followed+1], w.Stop)
		return followed - first, nil
	}
}

// stopAt comes before the last step of a run that an event ends. The times end with that of the event. It is not collective.
func (r *run) stopAt(times []float64, stop *watch.Stop) {
	r.stop = stop
	r.observer.endAt(times)
}

// describeWatch records in the result what a try has seen of the sensors and the events. It is not collective.
func (r *run) describeWatch(err error) {
	result, w := r.result, cmp.Or(r.watched, r.observer.sensors.watch)
	if w != nil && r.solver.settings.Summarize {
		result.Summaries = nil
		for _, summary := range w.SummariesWith(r.observer.sensors.watch, r.solver.settings.Accuracy) {
			result.Summaries = append(result.Summaries, Summary(summary))
		}
	}
	if err != nil || r.atStart == nil {
		return
	}
	if w != nil {
		result.Warnings = append(result.Warnings, result.keep(w.Warnings())...)
	}
	if r.stop == nil {
		result.Warnings = append(result.Warnings, result.keep(r.atStart.StartsBeyond(r.begin.stop))...)
		return
	}
	result.Stop, r.end.stop = &Stop{Event: r.stop.Event, Time: r.stop.Time}, r.stop
	for _, rows := range []*[][]float64{&result.Solution, &result.Sensors} {
		*rows = slices.Clip((*rows)[:min(result.Finished+1, len(*rows))])
	}
}
