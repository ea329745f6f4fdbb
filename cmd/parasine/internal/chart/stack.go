package chart

import (
	"io"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Strip is a panel of the page's full width, with its legend on the right.
type Strip struct {
	Panel
	// Height is that of the data, in points.
	Height float64
}

// WriteStack draws strips above each other, with their edges in line. Of neighbours whose x axes have the same label,
// only the lowest shows that axis; give those axes the same range.
func WriteStack(w io.Writer, format Format, strips ...Strip) error {
	const dataWidth, stripGap, legendGap = 8 * vg.Inch, 10, 14
	labelsX := func(k int) bool { return k == len(strips)-1 || strips[k].X.Label != strips[k+1].X.Label }
	roomBelow := func(k int) vg.Length {
		if labelsX(k) {
			return xAxisHeight + stripGap
		}
		return stripGap
	}
	frames := make([]*frame, len(strips))
	var left, right, height vg.Length
	for k, strip := range strips {
		f, err := newFrame(strip.Panel)
		if err != nil {
			return err
		}
		frames[k] = f
		left = max(left, f.leftWidth())
		right = max(right, f.legend().columnWidth())
		height += f.headingsHeight() + vg.Length(strip.Height) + roomBelow(k)
	}
	width := left + dataWidth + legendGap + right
	return writeCanvas(w, format, width+2*Margin, height+Margin, func(page draw.Canvas) error {
		rest := draw.Crop(page, Margin+left, -Margin, 0, -Margin)
		for k, f := range frames {
			rest = f.drawHeadings(rest, draw.XLeft)
			box := rest
			box.Max.X = box.Min.X + dataWidth
			box.Min.Y = box.Max.Y - vg.Length(strips[k].Height)
			f.draw(box, labelsX(k))
			f.legend().drawColumn(page, vg.Point{X: box.Max.X + legendGap, Y: box.Max.Y})
			rest.Max.Y = box.Min.Y - roomBelow(k)
		}
		return nil
	})
}
