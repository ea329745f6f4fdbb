package output

import (
	"fmt"
	"math"

	"github.com/parasine/parasine/cmd/parasine/internal/chart"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/scheme"
)

// inputStrips gives each of the first inputs a strip and so a scale of its own, since inputs differ in size and unit.
func inputStrips(p *setup.Problem, axis timeAxis) (strips []chart.Strip) {
	const (
		mostInputs              = 8
		lowest, tallest, shared = 28.0, 60.0, 150.0 // points: for a strip, and for all if those limits allow
	)
	inputs := p.ForSolver().Inputs
	if inputs == nil || inputs.Schedule == nil {
		return nil
	}
	names := p.InputNames[:min(len(p.InputNames), mostInputs)]
	for k, name := range names {
		line := inputLine(inputs.Schedule, k, p.Period, axis)
		series := line.series(axis)
		series.Name, series.Detail, series.Colour = name, rangeInWords(line.points()), neutralColour
		strips = append(strips, chart.Strip{
			Panel:  chart.Panel{X: axis.Axis, Series: []chart.Series{series}},
			Height: min(max(shared/float64(len(names)), lowest), tallest),
		})
	}
	if len(names) < len(p.InputNames) {
		strips[0].Notes = []string{fmt.Sprintf("The first %d of %d inputs", len(names), len(p.InputNames))}
	}
	return strips
}

func extremesOf(points []point) extremes {
	e := noExtremes()
	for _, p := range points {
		e.add(p)
	}
	return e
}

func rangeInWords(points []point) string {
	e := extremesOf(points)
	if e.isConstant() {
		return "input, constant at " + rounded(e.high.value, 0)
	}
	return fmt.Sprintf("input, %s to %s", rounded(e.low.value, e.span()), rounded(e.high.value, e.span()))
}

// inputLine follows an input along the axis. Unless the period is 0, the schedule repeats from its first row.
func inputLine(schedule scheme.Schedule, input int, period float64, axis timeAxis) *envelope {
	line := &clippedLine{axis: axis}
	if period == 0 {
		for _, row := range schedule {
			line.add(point{row[0], row[1+input]})
		}
	} else {
		line.addRepeats(onePeriod(schedule, input, period), period)
	}
	return line.finish()
}

// onePeriod returns the corners of an input from the first row up to a period later.
func onePeriod(schedule scheme.Schedule, input int, period float64) (corners []point) {
	end := schedule[0][0] + period
	for _, row := range schedule[:schedule.FirstRowFrom(end)] {
		corners = append(corners, point{row[0], row[1+input]})
	}
	values := make([]float64, len(schedule[0])-1)
	schedule.At(values, end)
	return append(corners, point{end, values[input]})
}

// clippedLine keeps the part of a line that lies on an axis. Beyond its ends the line is constant.
type clippedLine struct {
	axis     timeAxis
	thinned  envelope
	previous point
	hasBegun bool
}

func (l *clippedLine) add(p point) {
	if !l.hasBegun {
		l.previous, l.hasBegun = point{min(p.t, l.axis.first), p.value}, true
	}
	from := l.previous
	l.previous = p
	if p.t <= l.axis.first || from.t >= l.axis.last {
		return
	}
	at := func(t float64) point { return point{t, from.value + (p.value-from.value)*(t-from.t)/(p.t-from.t)} }
	if from.t <= l.axis.first {
		l.thinned.add(0, at(l.axis.first))
	}
	if p.t > l.axis.last {
		p = at(l.axis.last)
	}
	l.thinned.add(l.axis.bucket(p.t), p)
}

func (l *clippedLine) finish() *envelope {
	if l.previous.t < l.axis.last {
		l.add(point{l.axis.last, l.previous.value})
	}
	return &l.thinned
}

// addRepeats adds the corners of a period again and again, at a cost that the number of periods does not raise.
func (l *clippedLine) addRepeats(corners []point, period float64) {
	const exactRepeats = 2 // a logarithmic axis magnifies those at its start
	start := corners[0].t
	var thinned envelope
	for _, p := range corners {
		thinned.add(int(bucketsPerAxis*(p.t-start)/period), p)
	}
	outline := thinned.points()
	swing := extremesOf(outline)
	first := math.Floor((l.axis.first - start) / period)
	for repeat := first; start+repeat*period < l.axis.last; repeat++ {
		begin := start + repeat*period
		if repeat >= first+exactRepeats {
			corners = outline
			if l.axis.share(begin+period)-l.axis.share(begin) < 1.0/bucketsPerAxis { // and later periods are no wider
				l.fill(begin, swing.low.value, swing.high.value)
				return
			}
		}
		for _, p := range corners {
			l.add(point{p.t + repeat*period, p.value})
		}
	}
}

// fill swings between two values in every bucket from a time on.
func (l *clippedLine) fill(from, low, high float64) {
	for bucket := l.axis.bucket(from) + 1; bucket <= bucketsPerAxis; bucket++ {
		t := l.axis.timeAt(float64(bucket) / bucketsPerAxis)
		l.thinned.add(bucket, point{t, low})
		l.thinned.add(bucket, point{t, high})
	}
	l.previous.t = l.axis.last
}
