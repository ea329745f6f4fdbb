package output

import (
	"fmt"
	"image/color"
	"io"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/chart"
	"github.com/parasine/parasine/core"
)

// The chart's own palette is left to the sensors, so that no colour has two meanings.
var (
	neutralColour = color.Gray{Y: 110}
	faintColour   = color.Gray{Y: 175}
	alarmColour   = color.RGBA{R: 200, B: 30, A: 255}
)

// writePlot draws the sensors, and below them the inputs and the solver's work.
func (r *Recorder) writePlot(w io.Writer, result *parasine.Result, trace sheet) error {
	const (
		leastHeight = 320 // points; holds the longest legend
		overOthers  = 1.5 // the sensors' room, over that of all other strips
	)
	format, err := chart.FormatOf(r.Plot)
	if err != nil {
		return err
	}
	sensors, err := newCourse(trace, result.Summaries)
	if err != nil {
		return err
	}
	if result.Stop != nil {
		sensors.name(r.problem.Events[result.Stop.Event].Sensor)
	}
	axis := r.timeAxis(sensors, result)
	panel, err := sensors.panel(axis)
	if err != nil {
		return err
	}
	if r.problem.Accuracy != 0 && len(result.Summaries) == 0 {
		panel.Notes = append(panel.Notes, "Peaks are those of the outputs; higher ones may lie between them.")
	}
	inputs, err := inputStrips(r.problem, axis)
	if err != nil {
		return err
	}
	strips := append([]chart.Strip{{Panel: panel}}, inputs...)
	if len(result.StepTimes) > 1 {
		strips = append(strips, stepsStrip(result.StepTimes, axis))
	}
	r.markEnd(strips, result, axis)
	if hasConvergence(result) {
		strips = append(strips, r.convergenceStrip(result))
	}
	if r.earlier.Step > 0 {
		resumed := axis.words(r.problem.Times[r.earlier.Step])
		strips[0].Notes = append(strips[0].Notes, "The run resumed at "+resumed+". The solver's work is shown from then on.")
	}
	var others float64
	for _, strip := range strips[1:] {
		others += strip.Height
	}
	strips[0].Height = max(leastHeight, overOthers*others)
	return chart.WriteStack(w, format, strips...)
}

// timeAxis spans the run that was asked for, or the run up to its event.
func (r *Recorder) timeAxis(sensors *course, result *parasine.Result) timeAxis {
	const roomAfterEvent = 0.03 // keeps its line off the edge
	times, stop := r.problem.Times, result.Stop
	start, last := times[0], times[len(times)-1]
	if stop != nil {
		last = stop.Time
	}
	axis := linearTimeAxis(start, last, r.problem.Origin)
	if r.problem.HasLogTimes() && times[1] < last {
		first := min(times[1], sensors.firstPeakAfter(start))
		if result.Finished == 0 && len(result.StepTimes) > 1 { // the steps are all that there is to see
			first = min(first, result.StepTimes[1])
		}
		axis = logTimeAxis(start, first, last)
	}
	if stop != nil {
		axis.extend(roomAfterEvent)
	}
	return axis
}

// markEnd draws a line through the strips where an event or a failure has ended the run, and says so above the first.
func (r *Recorder) markEnd(strips []chart.Strip, result *parasine.Result, axis timeAxis) {
	sensors := &strips[0]
	var end float64
	switch {
	case result.Stop != nil:
		end = result.Stop.Time
		event := r.problem.Events[result.Stop.Event]
		verb := map[core.Direction]string{core.Rising: "rose to", core.Falling: "fell to", core.Either: "crossed"}[event.Direction]
		sensors.Title = fmt.Sprintf("Stopped at %s, when %s %s %v", axis.words(end), r.problem.ProbeNames[event.Sensor], verb, event.Level)
		sensors.Series = append(sensors.Series, chart.Series{
			X: []float64{axis.From, axis.To}, Y: []float64{event.Level, event.Level}, Dashed: true, Colour: alarmColour,
		})
	case result.Reason != parasine.Converged:
		end = r.problem.Times[r.earlier.Step+result.Finished]
		sensors.Title = fmt.Sprintf("The run failed (%s), and reached only %s", result.Reason, axis.words(end))
	default:
		return
	}
	for k := range strips {
		strips[k].Marks = append(strips[k].Marks, chart.Mark{Kind: chart.Moment, X: axis.x(end), Colour: alarmColour})
	}
}
