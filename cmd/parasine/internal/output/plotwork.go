package output

import (
	"fmt"
	"image/color"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/chart"
)

// stepsStrip shows the length of each step that the solver has chosen, at the time of its end.
func stepsStrip(times []float64, axis timeAxis) chart.Strip {
	const height = 45 // points
	var line envelope
	for n := 1; n < len(times); n++ {
		if axis.first <= times[n] && times[n] <= axis.last {
			line.add(axis.bucket(times[n]), point{times[n], times[n] - times[n-1]})
		}
	}
	series := line.series(axis)
	series.Name, series.Detail, series.Colour = fmt.Sprintf("Steps taken: %d", len(times)-1), "length of each", windowColour(0)
	return chart.Strip{Panel: chart.Panel{X: axis.Axis, Y: chart.Axis{Log: true}, Series: []chart.Series{series}}, Height: height}
}

// windowColour goes from light to dark violet as the share of the run before the window goes from 0 to 1.
func windowColour(share float64) color.Color {
	mix := func(light, dark float64) uint8 { return uint8(light + share*(dark-light)) }
	return color.RGBA{R: mix(195, 45), G: mix(175, 0), B: mix(245, 115), A: 255}
}

// hasConvergence reports whether a run has windows whose iterations are worth showing.
func hasConvergence(result *parasine.Result) bool {
	if len(result.StepTimes) > 1 || len(result.Windows) == 0 {
		return false
	}
	return result.Method != parasine.Sequential || result.Reason != parasine.Converged
}

// convergenceStrip shows a few windows from the first to the last. It is small unless it has a failure to explain.
func (r *Recorder) convergenceStrip(result *parasine.Result) chart.Strip {
	const (
		height, heightOnFailure = 55, 160 // points
		mostWindows             = 4       // their legend fits that height
		mostMarkers             = 60      // more would hide the line
		fewIterations           = 8       // a shorter axis would get ticks at half iterations
	)
	panel := chart.Panel{
		Notes: []string{fmt.Sprintf("Estimated relative error of %s with %s", result.Method, result.Spatial)},
		X:     chart.Axis{Label: "iteration"}, Y: chart.Axis{Log: true},
	}
	shown, longest := min(len(result.Windows), mostWindows), 1
	if shown < len(result.Windows) {
		panel.Notes[0] += fmt.Sprintf(", in %d of %d windows from the first to the last", shown, len(result.Windows))
	}
	for k := range shown {
		window := result.Windows[k*(len(result.Windows)-1)/max(shown-1, 1)]
		first := r.earlier.Step + window.First
		series := chart.Series{Name: fmt.Sprintf("steps %d to %d", first+1, first+window.Steps), Markers: len(window.History) <= mostMarkers}
		series.Colour = windowColour(float64(first) / float64(r.steps()))
		if window.First+window.Steps > result.Finished {
			series.Name, series.Colour = series.Name+" (failed)", alarmColour
		}
		for iteration, estimate := range window.History {
			series.X, series.Y = append(series.X, float64(iteration)), append(series.Y, r.earlier.ErrorEstimate+estimate)
		}
		panel.Series, longest = append(panel.Series, series), max(longest, len(window.History)-1)
	}
	if longest < fewIterations {
		for iteration := range longest + 1 {
			panel.X.Ticks = append(panel.X.Ticks, float64(iteration))
		}
	}
	panel.Series = append(panel.Series, chart.Series{
		Name: "tolerance", X: []float64{0, float64(longest)}, Y: []float64{r.tol, r.tol}, Dashed: true, Colour: neutralColour,
	})
	if result.Reason != parasine.Converged && result.Stop == nil {
		return chart.Strip{Panel: panel, Height: heightOnFailure}
	}
	return chart.Strip{Panel: panel, Height: height}
}
