package output

import (
	"math"
	"slices"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Summaries describe the sensors between two times. The zero value describes no time at all.
type Summaries struct {
	Start, End float64
	Sensors    []parasine.Summary
	// HasGap says that for some of that time they are those of straight lines between the stored values.
	HasGap bool
}

// Join returns the summaries of this time and of the time that follows.
func (s Summaries) Join(later Summaries) Summaries {
	if s.Sensors == nil {
		return later
	}
	whole := Summaries{Start: s.Start, End: later.End, Sensors: slices.Clone(s.Sensors), HasGap: s.HasGap || later.HasGap}
	share := (later.End - later.Start) / (whole.End - whole.Start)
	for k, next := range later.Sensors {
		y := &whole.Sensors[k]
		if next.Min < y.Min {
			y.Min, y.TimeOfMin = next.Min, next.TimeOfMin
		}
		if next.Max > y.Max {
			y.Max, y.TimeOfMax = next.Max, next.TimeOfMax
		}
		y.Mean += share * (next.Mean - y.Mean)
	}
	return whole
}

// Without returns the summaries whose means leave out the last part of the time. The extremes stay.
func (s Summaries) Without(last Summaries) Summaries {
	rest := Summaries{Start: s.Start, End: last.Start, Sensors: slices.Clone(s.Sensors), HasGap: s.HasGap}
	ratio := (last.End - last.Start) / (rest.End - rest.Start)
	for k := range rest.Sensors {
		y := &rest.Sensors[k]
		y.Mean += ratio * (y.Mean - last.Sensors[k].Mean)
	}
	return rest
}

// EarlierSummaries describes the sensors from the start, at least as far as the steps that a resumed run has already.
// Where the checkpoint has no summaries, its trace stands in. It is collective.
func (r *Recorder) EarlierSummaries() (summaries Summaries, err error) {
	if r.store != nil {
		summaries, err = r.readSummaries()
	}
	if err := fault.Agree(r.comm, err); err != nil {
		return Summaries{}, err
	}
	err = broadcast(r.comm, &summaries)
	return summaries, err
}

func (r *Recorder) readSummaries() (Summaries, error) {
	times, saved := r.problem.Times, r.store.Summaries()
	summaries, known := Summaries{Start: times[0], End: saved.End, HasGap: saved.HasGap}, 0
	for _, y := range saved.Sensors {
		summaries.Sensors = append(summaries.Sensors, parasine.Summary(y))
	}
	if summaries.Sensors != nil {
		known, _ = slices.BinarySearch(times, saved.End)
	}
	if known >= r.earlier.Step {
		return summaries, nil
	}
	lines, err := summarize(r.store.Trace, times[:r.earlier.Step+1], known)
	return summaries.Join(lines), err
}

// summarize describes the straight lines between a trace's rows, from a first to that of the last time.
func summarize(trace *checkpoint.Table, times []float64, first int) (Summaries, error) {
	cols, last := trace.Cols, len(times)-1
	sensors := slices.Repeat([]parasine.Summary{{Min: math.Inf(1), Max: math.Inf(-1)}}, cols)
	span := times[last] - times[first]
	err := trace.Scan(len(times), func(firstRow int, values []float64) error {
		for k, value := range values {
			row, s := firstRow+k/cols, &sensors[k%cols]
			if row < first {
				continue
			}
			if value < s.Min {
				s.Min, s.TimeOfMin = value, times[row]
			}
			if value > s.Max {
				s.Max, s.TimeOfMax = value, times[row]
			}
			s.Mean += value * (times[min(row+1, last)] - times[max(row-1, first)]) / (2 * span) // the trapezoidal rule
		}
		return nil
	})
	return Summaries{Start: times[first], End: times[last], Sensors: sensors, HasGap: true}, err
}

// KeepSummaries saves summaries from the start with the checkpoint, if there is one. If that fails, those saved before stand.
func (r *Recorder) KeepSummaries(summaries Summaries) {
	if r.store == nil {
		return
	}
	saved := checkpoint.Summaries{End: summaries.End, HasGap: summaries.HasGap}
	for _, y := range summaries.Sensors {
		saved.Sensors = append(saved.Sensors, checkpoint.Summary(y))
	}
	_ = r.store.SaveSummaries(saved)
}

// Gains reports whether a run that ends after so many steps leaves a later checkpoint than it began with.
func (r *Recorder) Gains(finished int) bool { return r.resumable(finished) > r.earlier.Step }
