package chart

import (
	"image/color"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// legend stands below or beside the axes, where it can hide no data.
type legend []entry

type entry struct {
	name, detail string
	style        draw.LineStyle
}

// The lengths in a legend, in points.
const (
	sampleLength = 18
	nameIndent   = sampleLength + 4
	rowHeight    = 12
	widestName   = 280 // fits below a panel
)

var nameStyle = textStyle(smallSize, draw.XLeft, draw.YCenter)

func (f *frame) legend() (l legend) {
	for k, s := range f.Series {
		if s.Name != "" {
			l = append(l, entry{name: fitted(s.Name, nameStyle, widestName), detail: printable(s.Detail), style: f.styles[k]})
		}
	}
	return l
}

// draw puts a sample of the line at a point, and the name after it.
func (e entry) draw(area draw.Canvas, at vg.Point) {
	area.StrokeLine2(e.style, at.X, at.Y, at.X+sampleLength, at.Y)
	area.FillText(nameStyle, vg.Point{X: at.X + nameIndent, Y: at.Y}, e.name)
}

// drawBelow fills as many rows at the foot of the area as it needs, and returns the rest.
func (l legend) drawBelow(area draw.Canvas) draw.Canvas {
	const indent, gap = 40, 14
	var places []vg.Point
	x, rows := area.Max.X, 0
	for _, e := range l {
		width := nameIndent + nameStyle.Width(e.name)
		if x+width > area.Max.X {
			x = area.Min.X + indent
			rows++
		}
		places = append(places, vg.Point{X: x, Y: -rowHeight * vg.Length(rows)})
		x += width + gap
	}
	height := rowHeight * vg.Length(rows)
	for k, at := range places {
		at.Y += area.Min.Y + height + rowHeight/2
		l[k].draw(area, at)
	}
	return draw.Crop(area, 0, 0, height+headingGap, 0)
}

func (l legend) columnWidth() (width vg.Length) {
	for _, e := range l {
		width = max(width, nameStyle.Width(e.name), nameStyle.Width(e.detail))
	}
	return nameIndent + width
}

// drawColumn lists the entries downwards from a corner.
func (l legend) drawColumn(area draw.Canvas, corner vg.Point) {
	detailStyle := nameStyle
	detailStyle.Color = color.Gray{Y: 95}
	at := vg.Point{X: corner.X, Y: corner.Y - rowHeight/2}
	for _, e := range l {
		e.draw(area, at)
		at.Y -= rowHeight
		if e.detail != "" {
			area.FillText(detailStyle, vg.Point{X: at.X + nameIndent, Y: at.Y + 1}, e.detail)
			at.Y -= rowHeight
		}
	}
}
