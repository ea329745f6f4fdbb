package output

import (
	"fmt"
	"io"
	"math"

	"github.com/parasine/parasine/cmd/parasine/internal/chart"
)

// writePlot draws a panel for each of the first inputs.
func (r *Responses) writePlot(w io.Writer, name string, tol float64) error {
	const mostInputs = 9 // three rows of panels
	format, err := chart.FormatOf(name)
	if err != nil {
		return err
	}
	times := r.problem.Times
	start, last := times[0], times[len(times)-1]
	axis := linearTimeAxis(start, last, r.problem.Origin)
	if r.problem.HasLogTimes() && times[1] < last {
		axis = logTimeAxis(start, times[1], last)
		axis.Label = "time since the step"
	}
	sensors := r.strongestSensors()
	inputs := r.problem.InputCount()
	panels := make([]chart.Panel, min(inputs, mostInputs))
	for input := range panels {
		panels[input] = r.panel(input, sensors, axis, tol)
	}
	if inputs > mostInputs {
		panels[0].Notes = append(panels[0].Notes, fmt.Sprintf("The first %d of %d inputs", mostInputs, inputs))
	}
	return chart.Write(w, format, panels...)
}

// strongestSensors returns those that the panels show. All show the same, so that a sensor keeps its colour.
func (r *Responses) strongestSensors() []int {
	inputs := r.problem.InputCount()
	sizes := make([]float64, len(r.problem.ProbeNames))
	for _, row := range r.Rows {
		for sensor := range sizes {
			for _, value := range row[sensor*inputs:][:inputs] {
				sizes[sensor] = max(sizes[sensor], math.Abs(value))
			}
		}
	}
	return highest(sizes, chart.Colours)
}

// panel shows the responses to an input. With logarithmic times, responses that stay positive get a logarithmic axis too.
func (r *Responses) panel(input int, sensors []int, axis timeAxis, tol float64) chart.Panel {
	// That axis would magnify the error, so it ends at the bound for a single unknown, or else after two decades.
	const pointwiseFactor, highestFloor = 100, 0.01
	p := r.problem
	panel := chart.Panel{Title: fmt.Sprintf("Response to a unit step of g%d", input), X: axis.Axis, Y: chart.Axis{Label: "response"}}
	if len(sensors) < len(p.ProbeNames) {
		panel.Notes = []string{fmt.Sprintf("The %d of %d sensors that respond most", len(sensors), len(p.ProbeNames))}
	}
	var low, high float64
	inputs := p.InputCount()
	lines := make([]envelope, len(sensors))
	for step, row := range r.Rows {
		t := p.Times[step]
		if t < axis.first {
			continue
		}
		bucket := axis.bucket(t)
		for k, sensor := range sensors {
			value := row[sensor*inputs+input]
			low, high = min(low, value), max(high, value)
			lines[k].add(bucket, point{t, value})
		}
	}
	for k, sensor := range sensors {
		series := lines[k].series(axis)
		series.Name, series.Colour = p.ProbeNames[sensor], chart.Colour(k)
		panel.Series = append(panel.Series, series)
	}
	panel.Y.Log = axis.Log && -low < highestFloor*high
	floor := max(min(pointwiseFactor*tol, highestFloor)*high, -low)
	if panel.Y.Log && hideBelow(panel.Series, floor) {
		panel.Notes = append(panel.Notes, fmt.Sprintf("Values below %.1e are left out: their error may be as large", floor))
	}
	return panel
}

// hideBelow reports whether there was anything to hide.
func hideBelow(lines []chart.Series, floor float64) (hasHidden bool) {
	for _, line := range lines {
		for k, value := range line.Y {
			if value < floor {
				line.Y[k] = math.NaN()
				hasHidden = true
			}
		}
	}
	return hasHidden
}
