package output

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/chart"
)

// course is the trace of a run, with the extremes of each column.
type course struct {
	trace sheet
	names []string
	// atOutputs holds the extremes of the trace, and overall includes those between the outputs.
	atOutputs, overall []extremes
	// named lists the columns that get a line of their own, in ascending order: those with the highest peaks.
	named []int
	// span is the range of all columns together.
	span float64
}

type extremes struct{ low, high point }

func noExtremes() extremes {
	return extremes{low: point{value: math.Inf(1)}, high: point{value: math.Inf(-1)}}
}

func (e *extremes) add(p point) {
	if p.value < e.low.value {
		e.low = p
	}
	if p.value > e.high.value {
		e.high = p
	}
}

func (e extremes) span() float64 { return e.high.value - e.low.value }

func (e extremes) isConstant() bool {
	const rounding = 1e-9 // the chart, too, draws less as a flat line
	return e.span() <= rounding*math.Abs(e.high.value)
}

// newCourse finds the extremes of a trace. There may be no summaries.
func newCourse(trace sheet, summaries []parasine.Summary) (*course, error) {
	c := &course{trace: trace, names: trace.names}
	if c.isRange() {
		c.names = []string{"minimum", "maximum"}
	}
	c.atOutputs = slices.Repeat([]extremes{noExtremes()}, len(c.names))
	err := c.eachRow(func(t float64, values []float64) {
		for col, value := range values {
			c.atOutputs[col].add(point{t, value})
		}
	})
	c.overall = slices.Clone(c.atOutputs)
	for col, summary := range summaries {
		c.overall[col].add(point{summary.TimeOfMin, summary.Min})
		c.overall[col].add(point{summary.TimeOfMax, summary.Max})
	}
	all := noExtremes()
	peaks := make([]float64, len(c.overall))
	for col, e := range c.overall {
		peaks[col] = e.high.value
		all.add(e.low)
		all.add(e.high)
	}
	c.span = all.span()
	c.named = highest(peaks, chart.Colours)
	return c, err
}

// isRange reports whether the columns are the least and greatest entry of u, for want of sensors.
func (c *course) isRange() bool { return c.trace.names == nil }

func (c *course) eachRow(visit func(t float64, values []float64)) error {
	cols := c.trace.table.Cols
	return c.trace.table.Scan(c.trace.rows, func(firstRow int, values []float64) error {
		for k := range len(values) / cols {
			visit(c.trace.time(firstRow+k), values[k*cols:][:cols])
		}
		return nil
	})
}

// name gives a column a line of its own, however low its peak.
func (c *course) name(col int) {
	if !slices.Contains(c.named, col) {
		c.named[slices.Index(c.named, slices.MinFunc(c.named, c.comparePeaks))] = col
		slices.Sort(c.named)
	}
}

func (c *course) comparePeaks(a, b int) int {
	return cmp.Compare(c.overall[a].high.value, c.overall[b].high.value)
}

// highest returns the places of at most so many of the greatest values, in ascending order.
func highest(values []float64, count int) []int {
	places := make([]int, len(values))
	for k := range places {
		places[k] = k
	}
	slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	places = places[:min(count, len(places))]
	slices.Sort(places)
	return places
}

// betweenOutputs reports whether a column's peak and trough lie visibly beyond all its outputs.
func (c *course) betweenOutputs(col int) (peak, trough bool) {
	const visibleShare = 0.01 // about the size of a mark
	if c.overall[col].isConstant() {
		return false, false
	}
	peak = c.overall[col].high.value-c.atOutputs[col].high.value > visibleShare*c.span
	trough = c.atOutputs[col].low.value-c.overall[col].low.value > visibleShare*c.span
	return peak, trough
}

// firstPeakAfter returns the earliest time after the start of a peak or trough that the outputs miss, or infinity.
func (c *course) firstPeakAfter(start float64) float64 {
	first := math.Inf(1)
	for _, col := range c.named {
		e := c.overall[col]
		peak, trough := c.betweenOutputs(col)
		if peak && e.high.t > start {
			first = min(first, e.high.t)
		}
		if trough && e.low.t > start {
			first = min(first, e.low.t)
		}
	}
	return first
}

// panel shows a line for each named column, and the range of all others.
func (c *course) panel(axis timeAxis) (chart.Panel, error) {
	const mostMarkers = 40 // outputs; with more, straight lines between them mislead nobody
	panel := chart.Panel{Title: "Sensors", X: axis.Axis}
	if c.isRange() {
		panel.Title = "Range of the solution"
	}
	lines, rest, err := c.lines(axis)
	if others := len(c.names) - len(c.named); others > 0 {
		panel.Notes = []string{fmt.Sprintf("The %d of %d sensors with the highest peaks have lines of their own.", len(c.named), len(c.names))}
		rest[0].Name = fmt.Sprintf("range of the other %d", others)
		panel.Series = rest
	}
	for k, col := range c.named {
		line := lines[k]
		line.Name, line.Detail = c.names[col], c.detail(col, axis)
		line.Colour, line.Markers = chart.Colour(k), c.trace.rows <= mostMarkers
		panel.Series = append(panel.Series, line)
	}
	c.markPeaks(&panel, axis)
	return panel, err
}

// lines returns a line for each of the named columns, and two for the least and the greatest of the rest.
func (c *course) lines(axis timeAxis) (lines, rest []chart.Series, err error) {
	envelopes := make([]envelope, len(c.named))
	var least, greatest envelope
	err = c.eachRow(func(t float64, values []float64) {
		if t < axis.first {
			return
		}
		bucket := axis.bucket(t)
		others := noExtremes()
		next := 0
		for col, value := range values {
			if next < len(c.named) && c.named[next] == col {
				envelopes[next].add(bucket, point{t, value})
				next++
			} else {
				others.add(point{t, value})
			}
		}
		if len(c.named) < len(values) {
			least.add(bucket, others.low)
			greatest.add(bucket, others.high)
		}
	})
	for k := range envelopes {
		lines = append(lines, envelopes[k].series(axis))
	}
	rest = []chart.Series{least.series(axis), greatest.series(axis)}
	rest[0].Colour, rest[1].Colour = faintColour, faintColour
	return lines, rest, err
}

// isLeastOfU reports whether a column is the least entry of u, whose peak is of no interest.
func (c *course) isLeastOfU(col int) bool { return c.isRange() && col == 0 }

// detail words the peak of a column.
func (c *course) detail(col int, axis timeAxis) string {
	e := c.overall[col]
	switch {
	case c.trace.rows == 1:
		return ""
	case e.isConstant():
		return fmt.Sprintf("constant at %.6g", e.high.value)
	case c.isLeastOfU(col):
		return fmt.Sprintf("least %s at %s", rounded(e.low.value, e.span()), axis.words(e.low.t))
	}
	return fmt.Sprintf("peak %s at %s", rounded(e.high.value, e.span()), axis.words(e.high.t))
}

// markPeaks marks each peak, and labels the highest. It marks a trough only if the line does not show it.
func (c *course) markPeaks(panel *chart.Panel, axis timeAxis) {
	top := slices.MaxFunc(c.named, c.comparePeaks)
	isOffLine := false
	for k, col := range c.named {
		e := c.overall[col]
		if e.isConstant() || c.isLeastOfU(col) {
			continue
		}
		mark := chart.Mark{Kind: chart.Peak, X: axis.x(e.high.t), Y: e.high.value, Colour: chart.Colour(k)}
		if col == top {
			mark.Label = rounded(e.high.value, e.span())
		}
		panel.Marks = append(panel.Marks, mark)
		peak, trough := c.betweenOutputs(col)
		if trough {
			panel.Marks = append(panel.Marks, chart.Mark{Kind: chart.Trough, X: axis.x(e.low.t), Y: e.low.value, Colour: chart.Colour(k)})
		}
		isOffLine = isOffLine || peak || trough
	}
	slices.SortStableFunc(panel.Marks, func(a, b chart.Mark) int { return cmp.Compare(a.Y, b.Y) }) // the highest is drawn last
	if isOffLine {
		panel.Notes = append(panel.Notes, "Lines join the outputs. Triangles mark the true extremes, which lie between them; more outputs would show the course.")
	}
}
