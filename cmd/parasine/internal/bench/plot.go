package bench

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/parasine/parasine/cmd/parasine/internal/chart"
)

// Plot draws a panel for each problem, with a row for each contender that has a time.
func (report *Report) Plot(w io.Writer, format chart.Format) error {
	return chart.WritePage(w, format, len(report.Races), 3.8*vg.Inch, func(k int, area draw.Canvas) error {
		report.Races[k].panel().Draw(draw.Crop(area, chart.Margin, -chart.Margin, chart.Margin, -chart.Margin))
		return nil
	})
}

// panel joins each median to the default's, on a logarithmic axis, so that a bar's length is its ratio.
func (race *Race) panel() *plot.Plot {
	const margin = 1.6 // leaves room for the labels beside the bars
	p := plot.New()
	p.Title.Text = fmt.Sprintf("%s: %d unknowns, %d steps", race.Name, race.Unknowns, race.Steps)
	p.X.Label.Text = "seconds, set-up included (black: the range of the runs)"
	p.Title.TextStyle.Font, p.X.Label.TextStyle.Font = chart.Sans(12), chart.Sans(10)
	p.X.Tick.Label.Font, p.Y.Tick.Label.Font = chart.Sans(9), chart.Sans(9)
	var names plot.ConstantTicks
	labels, base := &plotter.Labels{Offset: vg.Point{X: 6}}, race.Results[0].Seconds
	for _, c := range contenders() {
		r := race.find(c.name)
		if r.Seconds == 0 || c.onlyOn != nil {
			continue
		}
		y := -float64(len(names))
		line := func(from, to float64, colour color.Color, width vg.Length) {
			p.Add(&plotter.Line{XYs: plotter.XYs{{X: from, Y: y}, {X: to, Y: y}}, LineStyle: draw.LineStyle{Color: colour, Width: width}})
		}
		colour, end, text := color.RGBA{230, 159, 0, 255}, r.Seconds, fmt.Sprintf("%.3g s, %.3g×", r.Seconds, r.Ratio)
		if c.Method == "" || c.name == cg || c.name == paraDiag { // one of ours
			colour = color.RGBA{86, 180, 233, 255}
		}
		if r.Status == CutOff {
			colour, text = color.RGBA{190, 190, 190, 255}, fmt.Sprintf("more than %.3g s", r.Seconds)
		}
		line(base, r.Seconds, colour, 10)
		if r.Status == Finished {
			end = slices.Max(r.Samples)
			line(slices.Min(r.Samples), end, color.Black, 1)
		}
		names = append(names, plot.Tick{Value: y, Label: r.Name})
		labels.XYs, labels.Labels = append(labels.XYs, plotter.XY{X: max(end, base), Y: y}), append(labels.Labels, text)
		labels.TextStyle = append(labels.TextStyle,
			draw.TextStyle{Color: color.Black, Font: chart.Sans(9), YAlign: draw.YCenter, Handler: plot.DefaultTextHandler})
	}
	p.Add(labels, &plotter.Line{
		XYs:       plotter.XYs{{X: base, Y: 0.6}, {X: base, Y: 0.4 - float64(len(names))}},
		LineStyle: draw.LineStyle{Color: color.RGBA{0, 114, 178, 255}, Width: 1},
	})
	p.X.Min, p.X.Max, p.X.Scale = p.X.Min/margin, p.X.Max*margin, plot.LogScale{}
	p.X.Tick.Marker, p.Y.Tick.Marker = roundTicks(p.X.Min, p.X.Max), names
	return p
}

// roundTicks marks 1, 2 and 5 times the powers of ten, and labels as many as there is room for.
func roundTicks(low, high float64) (ticks plot.ConstantTicks) {
	const crowded = 300 // over a wider range the labels at 2 and 5 would overlap
	for power := int(math.Floor(math.Log10(low))); math.Pow10(power) <= high; power++ {
		for _, factor := range []float64{1, 2, 5} {
			if v := factor * math.Pow10(power); low <= v && v <= high {
				tick := plot.Tick{Value: v}
				if factor == 1 || high < crowded*low {
					tick.Label = fmt.Sprintf("%.4g", v)
				}
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}
