package output

import (
	"fmt"

	"github.com/parasine/parasine/cmd/parasine/internal/chart"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/scheme"
)

// inputStrips gives each of the first inputs a strip and so a scale of its own, since inputs differ in size and unit.
func inputStrips(p *setup.Problem, axis timeAxis) (strips []chart.Strip, _ error) {
	const (
		mostInputs              = 8
		lowest, tallest, shared = 28.0, 60.0, 150.0 // points: for a strip, and for all if those limits allow
	)
	inputs := p.ForSolver().Inputs
	if inputs == nil || inputs.Schedule == nil {
		return nil, nil
	}
	schedule, err := scheme.Schedule(inputs.Schedule).Repeated(p.Period, axis.first, axis.last)
	if err != nil {
		return nil, err
	}
	names := p.InputNames[:min(len(p.InputNames), mostInputs)]
	for k, name := range names {
		line := inputLine(schedule, k, axis)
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
	return strips, nil
}

func rangeInWords(points []point) string {
	e := noExtremes()
	for _, p := range points {
		e.add(p)
	}
	if e.isConstant() {
		return fmt.Sprintf("input, constant at %.6g", e.high.value)
	}
	return fmt.Sprintf("input, %s to %s", rounded(e.low.value, e.span()), rounded(e.high.value, e.span()))
}

// inputLine follows an input along the axis, from its first time to its last.
func inputLine(schedule scheme.Schedule, input int, axis timeAxis) *envelope {
	var line envelope
	values := make([]float64, len(schedule[0])-1)
	next := schedule.FirstRowFrom(axis.first)
	for _, t := range axis.samples() {
		for ; next < len(schedule) && schedule[next][0] < t; next++ {
			row := schedule[next]
			line.add(axis.bucket(row[0]), point{row[0], row[1+input]})
		}
		schedule.Before(values, t, next)
		line.add(axis.bucket(t), point{t, values[input]})
	}
	return &line
}
