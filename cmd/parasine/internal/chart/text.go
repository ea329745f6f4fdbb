package chart

import (
	"image/color"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// The sizes of text, in points.
const titleSize, labelSize, smallSize = 12, 10, 9

// Sans returns the font of all pictures.
func Sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// textStyle returns a style for plain text, in which no character is markup.
func textStyle(size vg.Length, x text.XAlignment, y text.YAlignment) text.Style {
	return text.Style{Color: color.Black, Font: Sans(size), XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler}
}

// printable replaces invalid UTF-8, and the characters that XML forbids or that would break a line.
func printable(line string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, line)
}

// fitted makes a line printable, and leaves out its middle if it is too wide. Long names tend to differ at their ends.
func fitted(line string, style text.Style, width vg.Length) string {
	const mostLetters = 400 // more fit on no page, and would be slow to measure
	line = printable(line)
	letters := []rune(line)
	for kept := min(len(letters), mostLetters) / 2; kept > 0 && style.Width(line) > width; kept-- {
		line = string(letters[:kept]) + "…" + string(letters[len(letters)-kept+1:])
	}
	return line
}
