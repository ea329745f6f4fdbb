// Package chart draws line charts, side by side or above each other, as PNG or SVG.
package chart

import (
	"image/color"
	"io"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/parasine/parasine/internal/machine/fault"
)

// Panel is one pair of axes.
type Panel struct {
	Title string
	// Notes stand below the title, a line each.
	Notes  []string
	X, Y   Axis
	Series []Series
	Marks  []Mark
}

// Series is one line. It has a gap at each point that cannot be shown: NaN, infinite, or not positive on a log axis.
type Series struct {
	// Name is the entry in the legend. A series without one takes the colour of the series before it.
	Name string
	// Detail stands below the name, in the legend of a strip.
	Detail          string
	X, Y            []float64
	Dashed, Markers bool
	// Colour, if set, takes the place of the palette's.
	Colour color.Color
}

// Mark points out a place in a panel.
type Mark struct {
	Kind   MarkKind
	X, Y   float64
	Colour color.Color
	// Label stands above a peak.
	Label string
}

// MarkKind says how a mark is drawn.
type MarkKind int

// The kinds of marks.
const (
	Peak   MarkKind = iota // a triangle that points up
	Trough                 // a triangle that points down
	Moment                 // a vertical line, which needs no Y
)

// Write draws the panels, at most three in a row.
func Write(w io.Writer, format Format, panels ...Panel) error {
	return WritePage(w, format, len(panels), 4.2*vg.Inch, func(k int, area draw.Canvas) error {
		return panels[k].draw(draw.Crop(area, Margin, -2*Margin, Margin, -Margin))
	})
}

// draw fills an area with the panel, and puts the legend below the axes.
func (panel Panel) draw(area draw.Canvas) error {
	f, err := newFrame(panel)
	if err != nil {
		return err
	}
	area = f.drawHeadings(area, draw.XCenter)
	area = f.legend().drawBelow(area)
	f.draw(draw.Crop(area, f.leftWidth(), 0, xAxisHeight, -tickLength), true)
	return nil
}

// palette is Okabe and Ito's, which stays distinct under colour blindness.
var palette = []color.RGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

// furtherColours are dark, to differ from the palette.
var furtherColours = []color.RGBA{{136, 34, 85, 255}, {153, 153, 51, 255}, {51, 34, 136, 255}, {17, 119, 51, 255}, {140, 86, 75, 255}}

// Colours is the number of lines that [Colour] can tell apart.
const Colours = 12

// Colour returns that of line k, for lines that are too dense for dots to tell them apart.
func Colour(k int) color.Color {
	if k < len(palette) {
		return palette[k]
	}
	return furtherColours[k-len(palette)]
}

// lineStyles returns the style of each series. When the palette is used up, it begins again with dots.
func lineStyles(series []Series) (styles []draw.LineStyle, _ error) {
	colour := -1
	for _, s := range series {
		if len(s.X) != len(s.Y) {
			return nil, fault.Invalidf("the series %q has %d x values but %d y values", s.Name, len(s.X), len(s.Y))
		}
		if s.Name != "" || colour < 0 {
			colour++
		}
		style := draw.LineStyle{Color: palette[colour%len(palette)], Width: 1.3}
		if s.Colour != nil {
			style.Color = s.Colour
		}
		switch {
		case s.Dashed:
			style.Dashes = []vg.Length{5, 3}
		case s.Colour == nil && colour >= len(palette):
			style.Dashes = []vg.Length{1.5, 1.5}
		}
		styles = append(styles, style)
	}
	return styles, nil
}
