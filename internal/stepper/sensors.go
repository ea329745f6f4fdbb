package stepper

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/watch"
)

// This file follows the sensors and the events through each step. Their error is one of the figures, and unlike the others
// it is bounded at all times. All functions are collective.

// watching is the state of a run's watch. Its watches are nil if nothing is watched.
type watching struct {
	// accepted has followed the steps so far. Trial has also followed the step under way, and toOutput that step up to its last output.
	accepted, trial, toOutput *watch.Watch
	// checked has followed the run up to checkedUntil, the time of the latest output that has been handed out.
	checked      *watch.Watch
	checkedUntil float64
	// skipsUntil is checkedUntil as it was when the run last went back. The user has had what lies before it.
	skipsUntil float64
}

func newWatching(w *watch.Watch, start float64) watching {
	return watching{accepted: w, checked: w, checkedUntil: start, skipsUntil: math.Inf(-1)}
}

func (w *watching) goBack() { w.accepted, w.skipsUntil = w.checked, w.checkedUntil }

// Watched returns the watch as far as the outputs have vouched for it, or nil.
func (r *Run) Watched() *watch.Watch { return r.watching.checked }

// withWatched returns the ratios of a step's own error, once its inside counts as far as the watch reads it.
// It follows a step that would otherwise pass.
func (r *Run) withWatched(e *estimate, own ratios, forOutputs figures) ratios {
	w := r.watching.accepted
	if w == nil {
		return own
	}
	own.inside = max(own.inside, betweenStages*e.ownInside[sensorPeak]/forOutputs[sensorPeak])
	if w.HasFunctions() {
		own.inside = max(own.inside, own.dense)
	}
	if !own.passes(len(r.outputsInside(e.step)) > 0) {
		return own
	}
	r.followStep(e.step)
	if r.watching.trial.Stop != nil { // the stop is an output
		own.inside = max(own.inside, own.dense)
	}
	return own
}

// followStep sets the trial watch. Failures go to the team.
func (r *Run) followStep(s step) {
	w, read := &r.watching, r.readerOf(s)
	change := max(r.account.known[sensorPeak], r.size.scale[sensorPeak])
	tolerance := max(watch.FitShare*r.Accuracy*change, r.account.rounding(r.size)[sensorPeak])
	start, from := max(s.start(), w.skipsUntil), max(s.fractionOf(w.skipsUntil), 0)
	followTo := func(end, to float64) {
		if to <= from {
			return
		}
		w.trial.Follow(watch.Stretch{Start: start, End: end, Read: func(dst [][]float64, fractions []float64) {
			for k, fraction := range fractions {
				read(dst[k], from+fraction*(to-from))
			}
		}}, tolerance, r.Accuracy)
		start, from = end, to
	}
	w.trial = w.accepted.Clone()
	w.toOutput = w.trial
	if last := r.Outputs[r.lastOutputOf(s)]; r.lastOutputOf(s) > r.now.reached && last < s.end {
		followTo(last, s.fractionOf(last))
		w.toOutput = w.trial.Clone()
	}
	followTo(s.end, 1)
	if w.trial.Stop != nil {
		w.toOutput = w.trial
	}
}

// readerOf returns a function that reads the channels at a fraction of a step. Failures go to the team.
func (r *Run) readerOf(s step) func(dst []float64, fraction float64) {
	channels := r.watching.accepted.Channels
	if _, isPlain := r.variable.(solution); !isPlain || channels.HasFunctions() {
		return func(dst []float64, fraction float64) {
			r.collapse(r.output, r.now.u, r.stages, r.solutionAt(fraction))
			r.eq.Team.Fail(r.variable.toSolution(r.output))
			r.eq.Team.Fail(channels.Read(dst, r.eq.Ranks, s.timeAt(fraction), r.output))
			r.gauge.sumInSpace(dst)
		}
	}
	// The sensors are then polynomials themselves, and no field is needed.
	stages, start := r.gauge.sensorsOf(r.stages, nil), make([]float64, channels.Count())
	r.eq.AddSensors(start, channels.Sensors, r.now.u)
	r.gauge.sumInSpace(start)
	return func(dst []float64, fraction float64) {
		factors := r.solutionAt(fraction)
		for sensor, y := range start {
			dst[sensor] = y + floats.Dot(stages.Row(sensor), factors[:r.width])
		}
	}
}

// cutAtStop makes the trial's stop the last output, if there is a stop. It returns the course as it was.
func (r *Run) cutAtStop() (whole *Course) {
	whole = r.Course
	if trial := r.watching.trial; trial != nil && trial.Stop != nil {
		cut := *whole
		cut.Outputs, r.stop = watch.CutAt(whole.Outputs, max(r.Finished, r.now.reached), trial.Stop), trial.Stop
		r.Course = &cut
	}
	return whole
}

// sensorsOf returns C times the stages x plus start, which may be nil. Failures go to the team.
func (g *gauge) sensorsOf(x stage.Panel, start []float64) stage.Panel {
	sensors, first := g.channels.Sensors, g.ops.Rows.First()
	y := stage.Panel{Width: x.Width, Values: make([]float64, x.Width*sensors.Rows)}
	for sensor := range sensors.Rows {
		cols, weights := sensors.Row(sensor)
		from, _ := slices.BinarySearch(cols, int32(first))
		for k := from; k < len(cols) && int(cols[k]) < first+x.Len(); k++ {
			i := int(cols[k]) - first
			floats.AddScaled(y.Row(sensor), weights[k], x.Row(i))
			if start != nil {
				floats.AddConst(weights[k]*start[i], y.Row(sensor))
			}
		}
	}
	g.sumInSpace(y.Values)
	return y
}

// sensorPeaks returns the figure of the stages x plus start, which may be nil: at the end of the step, and at any stage.
func (g *gauge) sensorPeaks(x stage.Panel, start []float64) (atEnd, anywhere float64) {
	if g.channels == nil {
		return 0, 0
	}
	y := g.sensorsOf(x, start)
	for sensor, weight := range g.channels.Weights {
		if weight > 0 {
			atEnd = max(atEnd, math.Abs(y.Row(sensor)[g.tiles.last])/weight)
			anywhere = max(anywhere, floats.Norm(y.Row(sensor), math.Inf(1))/weight)
		}
	}
	return atEnd, anywhere
}
