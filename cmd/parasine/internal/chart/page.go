package chart

import (
	"image/color"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/parasine/parasine/internal/machine/fault"
)

// Format is a kind of picture file.
type Format string

// The formats.
const (
	PNG Format = ".png"
	SVG Format = ".svg"
)

// FormatOf returns the format that a file's ending asks for.
func FormatOf(path string) (Format, error) {
	format := Format(strings.ToLower(filepath.Ext(path)))
	if format != PNG && format != SVG {
		return "", fault.Invalidf("%s: a picture's name must end in .png or .svg", path)
	}
	return format, nil
}

// Margin is the space to leave around a panel.
const Margin vg.Length = 10

// WritePage lays out a white page of panels, at most three in a row, and has drawPanel fill each one's area.
func WritePage(w io.Writer, format Format, panels int, panelHeight vg.Length, drawPanel func(k int, area draw.Canvas) error) error {
	if panels == 0 {
		return fault.Invalidf("a chart needs at least one panel")
	}
	const mostInRow, panelWidth = 3, 5.5 * vg.Inch
	rows := (panels + mostInRow - 1) / mostInRow
	tiles := draw.Tiles{Rows: rows, Cols: (panels + rows - 1) / rows}
	width, height := panelWidth*vg.Length(tiles.Cols), panelHeight*vg.Length(tiles.Rows)
	return writeCanvas(w, format, width, height, func(page draw.Canvas) error {
		for k := range panels {
			if err := drawPanel(k, tiles.At(page, k%tiles.Cols, k/tiles.Cols)); err != nil {
				return err
			}
		}
		return nil
	})
}

// writeCanvas has drawPage fill a white page.
func writeCanvas(w io.Writer, format Format, width, height vg.Length, drawPage func(draw.Canvas) error) error {
	var canvas vg.CanvasWriterTo = vgsvg.New(width, height)
	if format == PNG {
		canvas = raster{vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))}}
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	if err := drawPage(page); err != nil {
		return err
	}
	_, err := canvas.WriteTo(w)
	return err
}

// raster is a canvas for PNG.
type raster struct{ vgimg.PngCanvas }

// Stroke draws a long line in pieces, since the rasteriser's time grows with the square of how often a path crosses a row of pixels.
func (r raster) Stroke(path vg.Path) {
	const piece = 48
	path = slices.Clone(path)
	for len(path) > piece+1 && path[piece].Type == vg.LineComp {
		r.PngCanvas.Stroke(path[:piece+1])
		path = path[piece:]
		path[0].Type = vg.MoveComp
	}
	r.PngCanvas.Stroke(path)
}
