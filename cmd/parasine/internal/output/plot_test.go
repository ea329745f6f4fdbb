package output

import (
	"bytes"
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/chart"
	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/scheme"
)

// traceOf returns the sheet of some sensors at some times.
func traceOf(t *testing.T, times []float64, names []string, value func(row, col int) float64) sheet {
	t.Helper()
	table, err := checkpoint.ScratchTable(len(names))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, table.Close()) })
	values := make([]float64, len(names))
	for row := range times {
		for col := range values {
			values[col] = value(row, col)
		}
		require.NoError(t, table.Write(row, 0, values))
	}
	require.NoError(t, table.Flush())
	return sheet{table: table, rows: len(times), names: names, time: func(row int) float64 { return times[row] }}
}

// plotTexts draws a run as SVG, and returns the texts that an XML parser finds in it.
func plotTexts(t *testing.T, problem *setup.Problem, result parasine.Result, trace sheet) []string {
	t.Helper()
	problem.ProbeNames = trace.names
	result.Reason = parasine.Converged
	recorder := &Recorder{Plan: &Plan{Request: Request{Plot: "run.svg"}}, problem: problem}
	var picture bytes.Buffer
	require.NoError(t, recorder.writePlot(&picture, &result, trace))
	assert.NotRegexp(t, "NaN|Inf", picture.String())
	assert.Less(t, picture.Len(), 500_000)
	var svg struct {
		Texts []string `xml:"g>text"`
	}
	require.NoError(t, xml.Unmarshal(picture.Bytes(), &svg))
	return svg.Texts
}

func problemAt(times []float64) *setup.Problem {
	return &setup.Problem{Problem: core.Problem{Times: times}}
}

func TestPlotMarksAPeakBetweenOutputs(t *testing.T) {
	times := core.UniformTimes(0, 100, 4)
	trace := traceOf(t, times, []string{"chip"}, func(row, _ int) float64 { return 20 + 10*float64(row) })
	summaries := []parasine.Summary{{Min: 20, Max: 187, TimeOfMax: 61.5}}
	sensors, err := newCourse(trace, summaries)
	require.NoError(t, err)
	panel, err := sensors.panel(linearTimeAxis(0, 100, time.Time{}))
	require.NoError(t, err)
	assert.Equal(t, []chart.Mark{{Kind: chart.Peak, X: 61.5, Y: 187, Label: "187", Colour: chart.Colour(0)}}, panel.Marks)

	texts := plotTexts(t, problemAt(times), parasine.Result{Summaries: summaries}, trace)
	assert.Subset(t, texts, []string{"chip", "peak 187 at t = 61.5", "187", "150"}, "the axis reaches up to the peak")
}

func TestPlotEndsAtAnEvent(t *testing.T) {
	problem := problemAt(core.UniformTimes(0, 1000, 100))
	problem.Events = []core.Event{{Level: 22.5, Direction: core.Rising}}
	times := []float64{0, 10, 20, 22.5}
	trace := traceOf(t, times, []string{"chip"}, func(row, _ int) float64 { return times[row] })
	texts := plotTexts(t, problem, parasine.Result{Finished: 3, Stop: &parasine.Stop{Time: 22.5}}, trace)
	assert.Contains(t, texts, "Stopped at t = 22.5, when chip rose to 22.5")
	assert.NotContains(t, texts, "1000")
}

func TestPlotFitsItsTimeAxisToTheOutputs(t *testing.T) {
	decades := []float64{0}
	for k := range 10 {
		decades = append(decades, math.Pow10(k-6))
	}
	const day = 86400
	origin := time.Date(2024, time.January, 1, 0, 0, 0, 0, time.FixedZone("", 3600))
	for name, c := range map[string]struct {
		times  []float64
		origin time.Time
		texts  []string
	}{
		"nine decades": {times: decades, texts: []string{"1e-6", "1e-5", "1e-4", "0.001", "0.01", "0.1", "1", "10", "100", "1000"}},
		"days":         {times: core.UniformTimes(0, 365*day, 10), texts: []string{"50", "350", "peak 7 at 365 d"}},
		"years":        {times: core.UniformTimes(0, 30*365*day, 10), texts: []string{"25", "30", "peak 7 at 30 years"}},
		"a dated year": {core.UniformTimes(0, 366*day, 10), origin, []string{"Jan 2024", "Jul", "Jan 2025", "peak 7 at 2025-01-01 00:00"}},
		"a dated day":  {core.UniformTimes(0, day, 10), origin, []string{"1 Jan", "12:00", "2 Jan", "date, from 2024-01-01 00:00:00 +01:00"}},
		"centuries":    {core.UniformTimes(0, 500*365*day, 10), origin, []string{"2050", "2500"}},
	} {
		problem := problemAt(c.times)
		problem.Origin = c.origin
		trace := traceOf(t, c.times, []string{"u0"}, func(row, _ int) float64 { return 0.7 * float64(row) })
		assert.Subset(t, plotTexts(t, problem, parasine.Result{}, trace), c.texts, name)
	}
}

func TestPlotKeepsNamesAsTextAndFewInTheLegend(t *testing.T) {
	names := append(slices.Repeat([]string{"cold"}, 30), "=SUM(A1)", `</text><b a="1">&amp;`, `$\frac{1}{$`, "a\x00\nb", "\xffz\uffff")
	names = append(names, strings.Repeat("long ", 1000)+"end")
	times := []float64{0, 1}
	trace := traceOf(t, times, names, func(row, col int) float64 { return float64(row * col) })
	texts := plotTexts(t, problemAt(times), parasine.Result{}, trace)
	assert.Subset(t, texts, []string{"=SUM(A1)", `</text><b a="1">&amp;`, `$\frac{1}{$`, "a  b", "\ufffdz ", "range of the other 24"})
	assert.Regexp(t, `\nlong [^\n]{1,50}…[^\n]{1,50}end\n`, strings.Join(texts, "\n"))
	assert.Equal(t, 6, strings.Count(strings.Join(texts, " "), "cold"))
}

func TestThinningKeepsEverySpike(t *testing.T) {
	const points, spikes = 200_000, 100
	for _, axis := range []timeAxis{linearTimeAxis(0, 1000, time.Time{}), logTimeAxis(0, 1e-6, 1000)} {
		schedule := make(scheme.Schedule, points+1)
		var heights []float64
		for k := range schedule {
			share := float64(k) / points
			at := 1000 * share
			if axis.Log {
				at = math.Pow(10, 9*share-6)
			}
			schedule[k] = []float64{at, math.Sin(float64(k * k))}
			if k%(points/spikes) == 777 {
				schedule[k][1] = float64(k * (1 - 2*(len(heights)%2)))
				heights = append(heights, schedule[k][1])
			}
		}
		line := inputLine(schedule, 0, axis).series(axis)
		assert.Subset(t, line.Y, heights)
		assert.Less(t, len(line.Y), 2*bucketsPerAxis+10)
		assert.True(t, slices.IsSorted(line.X))
	}
}

func TestInputsEndWithTheAxisAndKeepNarrowPulses(t *testing.T) {
	ramp := scheme.Schedule{{0, 0}, {100, 50}}
	pulse := scheme.Schedule{{0, 0}, {5, 0}, {5, 1}, {5.0001, 1}, {5.0001, 0}, {10, 0}}
	axis := linearTimeAxis(2, 10, time.Time{})
	assert.Equal(t, []point{{2, 1}, {10, 5}}, inputLine(ramp, 0, axis).points())
	assert.Equal(t, []point{{2, 0}, {5, 0}, {5, 1}, {5.0001, 0}, {10, 0}}, inputLine(pulse, 0, axis).points())

	bent := inputLine(ramp, 0, logTimeAxis(0, 0.01, 100)).points()
	middle := bent[len(bent)/2]
	assert.InEpsilon(t, 1, middle.t, 0.1)
	assert.InEpsilon(t, middle.t/2, middle.value, 1e-12)
}
