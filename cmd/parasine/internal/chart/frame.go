package chart

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths around the axes, in points.
const (
	tickLength     = 4
	tickRoom       = tickLength + 3 // from an axis to the labels of its ticks
	sideLabelWidth = 18
	xAxisHeight    = 34 // the ticks, their labels, and the axis's label
	headingGap     = 4
)

var (
	gridStyle = draw.LineStyle{Color: color.Gray{Y: 228}, Width: 0.5}
	axisStyle = draw.LineStyle{Color: color.Gray{Y: 60}, Width: 0.6}
)

// frame is a panel whose scales and styles have been chosen.
type frame struct {
	Panel
	x, y   scale
	styles []draw.LineStyle
}

func newFrame(panel Panel) (*frame, error) {
	const headroom = 0.06 // keeps the lines, and the label of a peak, off the edges
	styles, err := lineStyles(panel.Series)
	if err != nil {
		return nil, err
	}
	f := &frame{Panel: panel, styles: styles}
	var xs, ys []float64
	include := func(x, y float64) {
		if f.shows(x, y) {
			xs = append(xs, x)
			ys = append(ys, y)
		}
	}
	for _, s := range panel.Series {
		for k, x := range s.X {
			include(x, s.Y[k])
		}
	}
	for _, mark := range panel.Marks {
		if mark.Kind != Moment {
			include(mark.X, mark.Y)
		}
	}
	f.x = panel.X.scaleFor(xs, 0)
	f.y = panel.Y.scaleFor(ys, headroom)
	return f, nil
}

func (f *frame) shows(x, y float64) bool { return f.X.shows(x) && f.Y.shows(y) }

// leftWidth returns the room that the y axis needs.
func (f *frame) leftWidth() (width vg.Length) {
	style := textStyle(smallSize, draw.XRight, draw.YCenter)
	for _, tick := range f.y.ticks {
		width = max(width, style.Width(tick.label))
	}
	if f.Y.Label != "" {
		width += sideLabelWidth
	}
	return width + tickRoom
}

// headingsHeight returns the room that the title and the notes need.
func (f *frame) headingsHeight() vg.Length {
	height := vg.Length(len(f.Notes)) * (labelSize + headingGap)
	if f.Title != "" {
		height += titleSize + headingGap
	}
	return height
}

// drawHeadings writes the title and the notes at the top of the area, and returns the rest.
func (f *frame) drawHeadings(area draw.Canvas, align text.XAlignment) draw.Canvas {
	width := area.Size().X
	at := vg.Point{X: area.Min.X - vg.Length(align)*width, Y: area.Max.Y}
	write := func(line string, size vg.Length) {
		style := textStyle(size, align, draw.YTop)
		area.FillText(style, at, fitted(line, style, width))
		at.Y -= size + headingGap
	}
	if f.Title != "" {
		write(f.Title, titleSize)
	}
	for _, note := range f.Notes {
		write(note, labelSize)
	}
	return draw.Crop(area, 0, 0, 0, -f.headingsHeight())
}

// draw fills the box with the data, and puts the axes around it.
func (f *frame) draw(box draw.Canvas, labelsX bool) {
	f.drawXAxis(box, labelsX)
	f.drawYAxis(box)
	box.StrokeLines(axisStyle, []vg.Point{{X: box.Min.X, Y: box.Max.Y}, box.Min, {X: box.Max.X, Y: box.Min.Y}})
	f.drawSeries(box)
	for _, mark := range f.Marks {
		f.drawMark(box, mark)
	}
}

// drawSeries begins with the series that swing most, since a dense line hides all that lies below it.
func (f *frame) drawSeries(box draw.Canvas) {
	type line struct {
		series int
		runs   [][]vg.Point
		swing  vg.Length
	}
	lines := make([]line, len(f.Series))
	for k, s := range f.Series {
		runs := f.visibleRuns(box, s)
		lines[k] = line{series: k, runs: runs, swing: totalVariation(runs)}
	}
	slices.SortStableFunc(lines, func(a, b line) int { return cmp.Compare(b.swing, a.swing) })
	for _, l := range lines {
		style := f.styles[l.series]
		dot := draw.GlyphStyle{Color: style.Color, Radius: 2.2, Shape: draw.CircleGlyph{}}
		for _, run := range l.runs {
			box.StrokeLines(style, run)
			if f.Series[l.series].Markers || len(run) == 1 {
				for _, at := range run {
					box.DrawGlyphNoClip(dot, at)
				}
			}
		}
	}
}

func totalVariation(runs [][]vg.Point) (sum vg.Length) {
	for _, run := range runs {
		for k := 1; k < len(run); k++ {
			sum += max(run[k].Y-run[k-1].Y, run[k-1].Y-run[k].Y)
		}
	}
	return sum
}

func (f *frame) drawXAxis(box draw.Canvas, isLabelled bool) {
	style := textStyle(smallSize, draw.XCenter, draw.YTop)
	for _, tick := range f.x.ticks {
		x := box.X(f.x.share(tick.value))
		box.StrokeLine2(gridStyle, x, box.Min.Y, x, box.Max.Y)
		if isLabelled {
			box.StrokeLine2(axisStyle, x, box.Min.Y, x, box.Min.Y-tickLength)
			box.FillText(style, vg.Point{X: x, Y: box.Min.Y - tickRoom}, tick.label)
		}
	}
	if isLabelled {
		box.FillText(textStyle(labelSize, draw.XCenter, draw.YBottom), vg.Point{X: box.Center().X, Y: box.Min.Y - xAxisHeight}, printable(f.X.Label))
	}
}

func (f *frame) drawYAxis(box draw.Canvas) {
	const leastSpacing = 1.5 * smallSize
	ticks := f.y.ticks
	if len(ticks) > 2 && box.Size().Y < leastSpacing*vg.Length(len(ticks)) {
		ticks = slices.Concat(ticks[:1], ticks[len(ticks)-1:])
	}
	style := textStyle(smallSize, draw.XRight, draw.YCenter)
	for _, tick := range ticks {
		y := box.Y(f.y.share(tick.value))
		box.StrokeLine2(gridStyle, box.Min.X, y, box.Max.X, y)
		box.StrokeLine2(axisStyle, box.Min.X-tickLength, y, box.Min.X, y)
		box.FillText(style, vg.Point{X: box.Min.X - tickRoom, Y: y}, tick.label)
	}
	style = textStyle(labelSize, draw.XCenter, draw.YTop)
	style.Rotation = math.Pi / 2
	box.FillText(style, vg.Point{X: box.Min.X - f.leftWidth(), Y: box.Center().Y}, printable(f.Y.Label))
}

func (f *frame) place(box draw.Canvas, x, y float64) vg.Point {
	return vg.Point{X: box.X(f.x.share(x)), Y: box.Y(f.y.share(y))}
}

// visibleRuns places a series in the box, and cuts it at the points that the axes cannot show.
func (f *frame) visibleRuns(box draw.Canvas, s Series) (runs [][]vg.Point) {
	isInRun := false
	for k, x := range s.X {
		isVisible := f.shows(x, s.Y[k])
		if isVisible && !isInRun {
			runs = append(runs, nil)
		}
		isInRun = isVisible
		if isVisible {
			runs[len(runs)-1] = append(runs[len(runs)-1], f.place(box, x, s.Y[k]))
		}
	}
	return runs
}

func (f *frame) drawMark(box draw.Canvas, mark Mark) {
	const radius = 4.5
	if mark.Kind == Moment && f.X.shows(mark.X) {
		x := box.X(f.x.share(mark.X))
		box.StrokeLine2(draw.LineStyle{Color: mark.Colour, Width: 1, Dashes: []vg.Length{5, 3}}, x, box.Min.Y, x, box.Max.Y)
	}
	if mark.Kind == Moment || !f.shows(mark.X, mark.Y) {
		return
	}
	at := f.place(box, mark.X, mark.Y)
	rise := vg.Length(radius)
	if mark.Kind == Trough {
		rise = -rise
	}
	// The triangle's centre of gravity is the place.
	corners := []vg.Point{{X: at.X, Y: at.Y + rise}, {X: at.X - radius, Y: at.Y - rise/2}, {X: at.X + radius, Y: at.Y - rise/2}}
	box.FillPolygon(mark.Colour, corners)
	box.StrokeLines(draw.LineStyle{Color: color.Black, Width: 0.6}, append(corners, corners[0]))

	style := textStyle(labelSize, draw.XCenter, draw.YBottom)
	label := printable(mark.Label)
	half := style.Width(label)/2 + tickLength
	end := box.Max.X
	for _, other := range f.Marks {
		if other.Kind == Moment { // its line would strike the label out
			end = min(end, box.X(f.x.share(other.X)))
		}
	}
	x := max(min(at.X, end-half), box.Min.X+half)
	box.FillText(style, vg.Point{X: x, Y: at.Y + radius + 1}, label)
}
