package table

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

var totalLabel = regexp.MustCompile(`(?i)^(totals?|sum|summe|gesamt|mean|average|avg|min|minimum|max|maximum|count|annual)\b`)

// A scheduleReader turns the rows of a schedule into a table of the time and the values.
type scheduleReader struct {
	Table
	body
	layout
	want    Options
	isDated bool
	dates   *stamp.Series // nil without dates, or once an interval has made up for a bad one
	numbers text.Numbers
	cut     text.CutDetector
	index   rowCounter
	isRead  []bool // for each column
	cells   []string
	scratch []byte

	footer             line // the first line below the rows, if any
	events, firstEvent int  // the number of rows that only record an event, and the line of the first
	notes, warnings    []string
}

func readSchedule(src *source, sample []line, sep separator, want Options) (*Table, error) {
	b, err := findBody(sample, sep, src.dates != nil, want.Picks != nil || src.hasLeadingCells)
	if err != nil {
		return nil, err
	}
	l, err := chooseLayout(b, want)
	if err != nil {
		return nil, err
	}
	r := &scheduleReader{body: b, layout: l, want: want, isDated: src.dates != nil, dates: src.dates}
	r.Cols = 1 + len(l.values)
	r.numbers.DoubtPoints = looksEuropean(b.rows[0], sep)
	r.isRead = make([]bool, len(l.columns))
	for _, k := range append([]int{l.rowNumbers, l.time}, l.values...) {
		if k != none {
			r.isRead[k] = true
		}
	}
	if err := src.each(b.rows, r.addLine); err != nil {
		return nil, err
	}
	if r.Rows == 0 {
		return nil, text.ErrorAt(b.rows[0].number, "no row has values; check that this is the right file")
	}
	if err := r.numbers.Finish(); err != nil {
		return nil, err
	}
	r.describe()
	if err := r.fillInTimes(); err != nil {
		return nil, err
	}
	r.Note, r.Warning = strings.Join(r.notes, "; "), strings.Join(r.warnings, "; ")
	table := r.Table // a copy, so that the sample can be freed
	return &table, nil
}

// isBelowRows reports whether a line is no row, but a total or a remark such as may follow the rows.
func (b *body) isBelowRows(l line, cells []string, want Options) bool {
	at := slices.IndexFunc(cells, func(cell string) bool { return cell != "" })
	if l.date != "" || at < 0 {
		return false
	}
	label, start := cells[at], len(b.shape)-len(strings.TrimLeft(b.shape, emptyMark))
	if at == start && text.IsNumber(label) {
		return false
	}
	if kindOf(label) != word {
		// A spreadsheet's totals may have no label, and nothing where the time stands.
		return start < at && at < len(b.shape) && (want.Interval == 0 || b.rows[0].date != "" || b.shape[start:start+1] == textMark)
	}
	if totalLabel.MatchString(label) {
		return true
	}
	values := strings.Count(shapeOf(cells[at:]), numberMark)
	if b.shape[start:start+1] == textMark { // the rows begin with words too
		return values == 0 && b.sep.count(l.text) < len(b.shape)
	}
	// A word with digits, and values after it, is more likely a date in another spelling.
	return values == 0 || !strings.ContainsAny(label, "0123456789") || len(cells) < len(strings.TrimRight(b.shape, textMark+emptyMark))
}

func (r *scheduleReader) addLine(l line) error {
	r.cells = r.cells[:0]
	r.sep.scan(l.text, func(cell string) bool {
		r.cells = append(r.cells, cell)
		return len(r.cells) < mostCells
	})
	switch {
	case r.Rows > 0 && r.isBelowRows(l, r.cells, r.want):
		r.skipBelow(l)
		return nil
	case r.footer.number != 0:
		return stamp.Refusal(r.footer.number, "%s stands among the rows, which go on in line %d, but is not like them; "+
			"correct it, or put # before it", text.Quote(r.footer.text), l.number)
	case r.isEvent():
		r.events++
		r.firstEvent = cmp.Or(r.firstEvent, l.number)
		return nil
	}
	if err := r.checkWidth(l); err != nil {
		return err
	}
	if err := r.addTime(l); err != nil {
		return err
	}
	for _, k := range r.values {
		v, err := r.parse(k, l)
		if err != nil {
			return err
		}
		if err := r.appendValue(v, l.number); err != nil {
			return err
		}
	}
	r.countRow(l.number)
	return r.checkCut(l)
}

// skipBelow passes over a line below the rows, and warns of the first that may be a last row with a damaged time.
func (r *scheduleReader) skipBelow(l line) {
	if r.footer.number == 0 {
		r.footer = l
	}
	hasValues := !slices.ContainsFunc(r.values, func(k int) bool { return !text.IsNumber(r.cell(k)) })
	if hasValues && r.warnings == nil && !totalLabel.MatchString(strings.TrimLeftFunc(l.text, isFiller)) {
		r.warnings = append(r.warnings, fmt.Sprintf("line %d: %s has values but no time, and is skipped as a total; "+
			"if it is a row, give it its time", l.number, text.Quote(l.text)))
	}
}

func (r *scheduleReader) cell(k int) string {
	if k >= len(r.cells) {
		return ""
	}
	return r.cells[k]
}

// isEvent reports whether the row has no values, but a word in a column that is usually empty, as a logger writes when it is stopped.
func (r *scheduleReader) isEvent() bool {
	if !r.isDated || slices.ContainsFunc(r.values, func(k int) bool { return r.cell(k) != "" }) {
		return false
	}
	for k, cell := range r.cells {
		isUsuallyEmpty := k >= len(r.shape) || r.shape[k:k+1] == emptyMark
		if isUsuallyEmpty && kindOf(cell) == word {
			return true
		}
	}
	return false
}

// checkWidth refuses a row whose cells may have moved to other columns, or that has a number which would be lost.
func (r *scheduleReader) checkWidth(l line) error {
	first := r.rows[0].number
	for k, cell := range r.cells {
		isPassedOver := k < len(r.columns) && (r.isRead[k] || r.want.Picks != nil)
		if !isPassedOver && cell != "" && text.IsNumber(cell) {
			return text.ErrorAt(l.number, "cell %d holds a number, but line %d has none there; give every row the same columns", k+1, first)
		}
	}
	// A workbook has no cells after the last that is filled.
	needed := 1 + strings.LastIndex(r.shape, numberMark)
	if len(r.cells) < needed && !r.want.Tabs {
		return text.ErrorAt(l.number, "the row ends after cell %d, but the others have %d cells; "+
			"give every row the same columns, or export the file again if it is cut short", len(r.cells), needed)
	}
	return nil
}

// checkCut refuses a file that ends within the last number that is read.
func (r *scheduleReader) checkCut(l line) error {
	if len(r.values) == 0 {
		return nil
	}
	last := slices.Max(r.values)
	r.scratch = append(r.scratch[:0], r.cells[last]...)
	return r.cut.Check(r.scratch, l.number, l.open && last == len(r.cells)-1 && strings.HasSuffix(l.text, r.cells[last]))
}

func (r *scheduleReader) parse(k int, l line) (float64, error) {
	cell := r.cell(k)
	r.scratch = append(r.scratch[:0], cell...)
	v, err := r.numbers.Parse(r.scratch, l.number)
	switch {
	case err == nil:
	case cell == "":
		err = text.ErrorAt(l.number, "cell %d is empty; fill in its value%s", r.columns[k].number, r.orRemove())
	case noValue.MatchString(cell):
		err = text.ErrorAt(l.number, "%s in column %s marks a missing value, but every value must be a finite number; fill it in%s",
			text.Quote(cell), r.columns[k], r.orRemove())
	}
	return v, err
}

// orRemove offers the remedy that would shift the later rows of a table with an interval.
func (r *scheduleReader) orRemove() string {
	if r.want.Interval != 0 {
		return ""
	}
	return ", or remove the row"
}

// describe sets the header, and says what was read if anything else could have been.
func (r *scheduleReader) describe() {
	if r.names != nil {
		r.Header = []string{""}
		if r.time != none {
			r.Header[0] = r.columns[r.time].name
		}
		for _, k := range r.values {
			r.Header = append(r.Header, r.columns[k].name)
		}
	}
	if r.warning != "" {
		r.warnings = append(r.warnings, r.warning)
	}
	if r.isPlain && r.want.Picks == nil && r.want.Interval == 0 && r.footer.number == 0 && r.events == 0 {
		return
	}
	note := fmt.Sprintf("the values are read from lines %d to %d, in column %s", r.Line(0), r.Line(r.Rows-1), r.list(r.values))
	if !r.isDated && r.want.Interval == 0 {
		note += fmt.Sprintf(", and the times in column %s", r.columns[r.time])
	}
	r.notes = append(r.notes, note)
	if r.events > 0 {
		r.notes = append(r.notes, fmt.Sprintf("%d row(s) with a remark and no values are skipped, the first on line %d", r.events, r.firstEvent))
	}
}
