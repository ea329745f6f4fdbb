package table

import (
	"slices"
	"strings"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

// A shape has one of these marks for each cell of a line.
const (
	numberMark = "n"
	emptyMark  = " "
	textMark   = "t"
)

// A body is the part of a schedule's sample from its first row on, with the header.
type body struct {
	rows       []line
	sep        separator
	names      []string // by the index of the cell; nil without a header
	headerLine int
	shape      string // that of most rows
	// isPlain says that the file is a table as any option takes it, so that no note need tell what was skipped.
	isPlain bool
}

func shapeOf(cells []string) string {
	var shape strings.Builder
	for _, cell := range cells {
		switch {
		case cell == "":
			shape.WriteString(emptyMark)
		case text.IsNumber(cell):
			shape.WriteString(numberMark)
		default:
			shape.WriteString(textMark)
		}
	}
	return shape.String()
}

// findBody finds the rows of a schedule below any description. The rows are the lines of the shape that holds most numbers.
func findBody(sample []line, sep separator, isDated, needsNames bool) (body, error) {
	shapes := make([]string, len(sample))
	for k, l := range sample {
		shapes[k] = shapeOf(sep.cells(l.text))
	}
	first := slices.IndexFunc(shapes, isAllNumbers)
	if first >= 0 && isDated == (sample[first].date != "") && !slices.ContainsFunc(shapes[first:], hasText) {
		b, err := plainBody(sample, sep, needsNames)
		hasEmptyColumn := strings.Count(shapes[first], numberMark) < sep.count(sample[first].text)
		if err == nil || !hasEmptyColumn {
			return b, err
		}
	}
	b := body{sep: sep, shape: commonShape(sample, shapes, isDated)}
	if b.shape == "" {
		return b, noData(sample, sep)
	}
	if isDated {
		first = slices.IndexFunc(sample, func(l line) bool { return l.date != "" })
	} else {
		first = slices.Index(shapes, b.shape)
		for first > 0 && b.resembles(shapes[first-1]) && !isPandasHeader(sep.cells(sample[first-1].text)) {
			first--
		}
	}
	b.rows = sample[first:]
	if err := b.findHeader(sample[:first]); err != nil {
		return b, err
	}
	return b, b.checkDescription(sample[:first])
}

// checkDescription refuses a row among the lines that would be skipped. Without a header to set them apart, the beginning
// of a row is enough, such as a line break within a cell leaves.
func (b *body) checkDescription(above []line) error {
	row := b.rows[0]
	for _, l := range above {
		if row.date != "" {
			l = withoutDate(l, true)
			if l.date == "" || l.dateColumn(b.sep) != row.dateColumn(b.sep) {
				continue
			}
		}
		shape := shapeOf(b.sep.cells(l.text))
		beginsRow := len(shape) > 1 && strings.Contains(shape, numberMark) && strings.HasPrefix(b.shape, shape)
		isRow := len(shape) == len(b.shape) && shape[0] == b.shape[0] && b.resembles(shape)
		if l.number != b.headerLine && (isRow || beginsRow && b.names == nil) {
			return text.ErrorAt(l.number, "%s looks like a row, but the rows go on only in line %d; "+
				"mend the lines up to there, or put # before them", text.Quote(l.written()), row.number)
		}
	}
	return nil
}

func hasText(shape string) bool      { return strings.Contains(shape, textMark) }
func isAllNumbers(shape string) bool { return shape != "" && !hasText(shape) }

// isPandasHeader recognises the header that pandas writes for columns without names.
func isPandasHeader(cells []string) bool {
	return len(cells) > 1 && cells[0] == "" && isColumnNumbers(cells[1:])
}

// plainBody is for a sample that has only numbers below its header.
func plainBody(sample []line, sep separator, needsNames bool) (body, error) {
	h, rows, err := splitHeading(sample, sep)
	if err != nil {
		return body{}, err
	}
	b := body{rows: rows, sep: sep, headerLine: h.line, shape: shapeOf(sep.cells(rows[0].text)), isPlain: true}
	if h.names == nil && needsNames {
		_ = b.findHeader(sample[:len(sample)-len(rows)]) // splitHeading has judged these lines
		return b, nil
	}
	if h.names == nil {
		return b, nil
	}
	if len(h.names) != strings.Count(b.shape, numberMark) {
		return b, text.ErrorAt(rows[0].number, "the row does not fit the header on line %d; give each column one name and a value", h.line)
	}
	b.names = make([]string, len(b.shape))
	for k := range b.names {
		if b.shape[k:k+1] == numberMark {
			b.names[k], h.names = h.names[0], h.names[1:]
		}
	}
	return b, nil
}

// commonShape returns the shape whose lines hold most numbers, or "" if no line holds any.
func commonShape(sample []line, shapes []string, isDated bool) (common string) {
	numbers := map[string]int{}
	for k, shape := range shapes {
		if isDated != (sample[k].date != "") || !strings.Contains(shape, numberMark) {
			continue
		}
		numbers[shape] += strings.Count(shape, numberMark)
		if numbers[shape] > numbers[common] {
			common = shape
		}
	}
	return common
}

// resembles reports whether a line of that shape has only numbers, or most of those that the rows have.
func (b *body) resembles(shape string) bool {
	shared := 0
	for k := range min(len(shape), len(b.shape)) {
		if shape[k] == b.shape[k] && shape[k:k+1] == numberMark {
			shared++
		}
	}
	return isAllNumbers(shape) || 2*shared > strings.Count(b.shape, numberMark)
}

// findHeader takes the header from the lines above the rows, or else from a comment, which a first column named # makes of it.
func (b *body) findHeader(above []line) error {
	err := b.findHeaderAmong(above)
	if b.names == nil {
		b.takeCommentAsHeader(b.rows[0])
	}
	return err
}

// findHeaderAmong goes up from the first row, past any units. It refuses a line on the way that may be a damaged row.
func (b *body) findHeaderAmong(above []line) error {
	for k, l := range slices.Backward(above) {
		cells := b.sep.cells(l.text)
		if len(cells) == 0 {
			continue
		}
		isUnits := kindOf(cells[0]) != number && !slices.ContainsFunc(cells, func(c string) bool { return c != "" && !unit.MatchString(c) })
		if b.takeHeader(cells, l) && (!isUnits || k == 0) {
			return nil
		}
		if isUnits {
			continue
		}
		_, isDamaged := damagedCell(l, cells, make([]string, len(b.shape)))
		if b.names == nil && (isDamaged || len(cells) == len(b.shape)) {
			return text.ErrorAt(l.number, "%s is neither a header nor like the rows below it; "+
				"correct it if it is data, or put # before the line", text.Quote(l.text))
		}
		return nil
	}
	return nil
}

func (b *body) takeCommentAsHeader(row line) {
	cells := b.sep.cells(row.comment)
	if len(cells) == 0 {
		return
	}
	// A lone mark names the row numbers, unless blanks part it from the first name.
	if cells[0] != "#" || b.sep == blanks {
		cells = b.sep.cells(strings.TrimLeft(row.comment, "#%!/ "))
	}
	if len(cells) > 1 {
		b.takeHeader(cells, line{text: row.comment, number: row.number - 1})
	}
}

// takeHeader takes cells as the names of the columns, if they reach to the last column of numbers and are no numbers themselves.
func (b *body) takeHeader(cells []string, l line) bool {
	row := b.rows[0]
	names := slices.Clone(cells)
	if row.date != "" {
		at, extra := row.dateColumn(b.sep), dateSpan(row, b.sep)-1
		if b.sep == blanks { // a header may have one name for the date and the time, or two
			extra = min(extra, len(names)-len(b.shape))
		}
		if at == 1 && len(names) == len(b.shape)+extra-1 && timeName.MatchString(names[0]) { // the row numbers have no place in it
			names = slices.Insert(names, 0, "")
		}
		names = joinNames(names, at, extra)
	} else if len(names) == len(b.shape)-1 && omitsIndex(l, b.rows, b.sep) {
		names = slices.Insert(names, 0, "")
	}
	if len(names) <= strings.LastIndex(b.shape, numberMark) || b.sep == blanks && len(names) != len(b.shape) {
		return false
	}
	for k, name := range names[:min(len(names), len(b.shape))] {
		isValue := kindOf(name) == number || kindOf(name) == brokenNumber
		if isValue && b.shape[k:k+1] == numberMark && !isPandasHeader(names) {
			return false
		}
	}
	b.names, b.headerLine = names, l.number
	return true
}

// dateSpan returns the number of cells that a row's date takes in the file.
func dateSpan(row line, sep separator) int {
	return max(1, 1+sep.count(row.written())-sep.count(row.text))
}
