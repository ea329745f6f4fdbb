package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// none stands for a column that a table lacks.
const none = -1

var timeName = regexp.MustCompile(`(?i)^((?-i:t)|t ?[(\[/](s|sec|min|h|d)[)\]]?|(time|timestamp|date|datetime|datum|zeit|epoch|unix|elapsed|hours?|seconds)([^a-z].*)?)$`)

// A column is what the sample shows of one.
type column struct {
	name    string
	number  int    // in the file, from 1
	example string // its first cell that is not empty
	// isNumeric says that some cell is a number, or seems meant as one.
	isNumeric bool
	values    []float64
}

// A layout says which cells of a schedule's rows are read.
type layout struct {
	columns []column
	// Each of these is the index of a column, or none.
	rowNumbers, time int
	values           []int
	warning          string
}

// describeColumns returns the columns up to the last that the header or the usual row has.
func describeColumns(b body, want Options) []column {
	width := max(len(b.names), len(b.shape))
	if b.names == nil {
		width = max(width, b.sep.count(b.rows[0].text))
	}
	columns := make([]column, min(width, mostCells))
	first := b.rows[0]
	dateColumn, extra := len(columns), 0
	if first.date != "" {
		dateColumn, extra = first.dateColumn(b.sep), dateSpan(first, b.sep)-1
	}
	for k := range columns {
		columns[k].number = k + 1
		if k > dateColumn {
			columns[k].number += extra
		}
		if k < len(b.names) {
			columns[k].name = b.names[k]
		}
	}
	for _, l := range b.rows {
		cells := b.sep.cells(l.text)
		if l.number != first.number && b.isBelowRows(l, cells, want) {
			break
		}
		for k, cell := range cells[:min(len(cells), len(columns))] {
			columns[k].see(cell, l.number)
		}
	}
	if dateColumn < len(columns) {
		columns[dateColumn].example = first.date
	}
	return columns
}

func (c *column) see(cell string, line int) {
	if c.example == "" {
		c.example = cell
	}
	v, err := new(text.Numbers).Parse([]byte(cell), line)
	switch {
	case err == nil:
		c.isNumeric, c.values = true, append(c.values, v)
	case cell == c.example && !c.isNumeric && kindOf(cell) == brokenNumber && !noValue.MatchString(cell):
		_, _, isDate := stamp.Cut(cell)
		c.isNumeric = !isDate // a column such as "20 W" must not be passed over as text
	}
}

// counts reports whether each value is one more than the last.
func (c column) counts() bool {
	for k, v := range c.values {
		if v != c.values[0]+float64(k) {
			return false
		}
	}
	return len(c.values) > 1
}

func (c column) rises() bool {
	return len(c.values) > 1 && slices.IsSorted(c.values) && c.values[0] < c.values[len(c.values)-1]
}

// mayBeTime reports whether the values rise, and none comes more often than a jump explains.
func (c column) mayBeTime() bool {
	for k := 2; k < len(c.values); k++ {
		if c.values[k] == c.values[k-2] {
			return false
		}
	}
	return c.rises()
}

// String names the column by its number, and its name or else its first cell.
func (c column) String() string {
	if c.name != "" {
		return fmt.Sprintf("%d %s", c.number, text.Quote(c.name))
	}
	return fmt.Sprintf("%d (%s, …)", c.number, strings.Trim(text.Quote(c.example), `"`))
}

// chooseLayout finds the row numbers, the time and the values among the columns.
func chooseLayout(b body, want Options) (layout, error) {
	l := layout{columns: describeColumns(b, want), rowNumbers: none, time: none}
	first := b.rows[0]
	var filled []int
	for k, c := range l.columns {
		if c.example != "" {
			filled = append(filled, k)
		}
	}
	if len(filled) == 0 {
		return l, noData(b.rows, b.sep)
	}
	if first.date != "" {
		l.time = first.dateColumn(b.sep)
	}
	if l.time >= len(l.columns) {
		return l, stamp.Refusal(first.number, "the date is not in the same column as in the rows below; correct the row")
	}
	leftmost := l.columns[filled[0]]
	isUnnamed := b.names != nil && (unnamed.MatchString(leftmost.name) || leftmost.name == "#" && !b.isPlain)
	if len(filled) > 1 && filled[0] != l.time && leftmost.values != nil && (isUnnamed || l.time != none && leftmost.counts()) {
		l.rowNumbers, filled = filled[0], filled[1:]
	}
	if want.Picks != nil {
		if err := l.pick(want.Picks, first.number); err != nil {
			return l, err
		}
	}
	if l.time == none {
		if err := l.findTime(filled, first.number, want); err != nil {
			return l, err
		}
	}
	if want.Picks == nil {
		l.values = l.candidates()
	}
	if want.Columns != 0 && len(l.values) != want.Columns-1 {
		return l, l.wrongCount(b, want)
	}
	return l, nil
}

// candidates returns the columns that may be values.
func (l *layout) candidates() (numeric []int) {
	for k, c := range l.columns {
		if c.isNumeric && k != l.time && k != l.rowNumbers {
			numeric = append(numeric, k)
		}
	}
	return numeric
}

// findTime finds the time in a table without dates. With an interval, there need be none.
func (l *layout) findTime(filled []int, line int, want Options) error {
	first := l.columns[filled[0]]
	isSpare := len(l.candidates()) > want.Columns && want.Columns != 0 || want.Picks != nil
	// Row numbers or a label may stand before a column that is named as the time.
	if len(filled) > 1 && !timeName.MatchString(first.name) && (first.counts() && isSpare || !first.isNumeric) {
		second := l.columns[filled[1]]
		if timeName.MatchString(second.name) && !slices.Contains(l.values, filled[1]) && (second.values != nil || first.isNumeric) {
			if first.isNumeric {
				l.rowNumbers = filled[0]
			}
			filled, first = filled[1:], second
		}
	}
	isPicked := slices.Contains(l.values, filled[0])
	switch {
	case want.Interval != 0:
		hasOneSpare := want.Picks == nil && len(l.candidates()) == want.Columns
		if !isPicked && (first.values == nil || timeName.MatchString(first.name) || hasOneSpare && first.mayBeTime()) {
			l.time = filled[0]
		}
	case first.values == nil:
		return stamp.Refusal(line, "%s is not a number, nor a date in a known spelling; write the times as in 2024-12-31 23:59:00",
			text.Quote(first.example))
	case isPicked:
		return text.ErrorAt(line, "column %s is the time, and --columns lists only the inputs; leave it out, "+
			"or pass --interval if the table has no times", first)
	default:
		l.time = filled[0]
		l.warnOfUnusedDates(line)
	}
	return nil
}

// warnOfUnusedDates warns if dates come after the values, so that a column of values may have been taken for the time.
func (l *layout) warnOfUnusedDates(line int) {
	taken := l.columns[l.time]
	for _, c := range l.columns {
		_, _, isDate := stamp.Cut(c.example)
		if isDate && !timeName.MatchString(taken.name) {
			l.warning = fmt.Sprintf("line %d: column %s is taken as the time, and not column %s; if that is wrong, move the dates to the front",
				line, taken, c)
		}
	}
}

func (l *layout) pick(picks []string, line int) error {
	for _, pick := range picks {
		found := l.find(pick)
		switch {
		case len(found) == 0:
			return text.ErrorAt(line, "the table has no column %s; give --columns the names or numbers of some of these: %s",
				text.Quote(pick), l.list(l.candidates()))
		case len(found) > 1:
			return text.ErrorAt(line, "%s may be any of the columns %s; give --columns its number", text.Quote(pick), l.list(found))
		case found[0] == l.time || !l.columns[found[0]].isNumeric:
			return text.ErrorAt(line, "column %s holds no values; give --columns some of these: %s",
				l.columns[found[0]], l.list(l.candidates()))
		}
		named := slices.IndexFunc(l.columns, func(c column) bool { return c.name == pick })
		if named >= 0 && named != found[0] {
			l.warning = fmt.Sprintf("--columns %s is taken as the number of column %s, and not as the name of column %d",
				pick, l.columns[found[0]], l.columns[named].number)
		}
		l.values = append(l.values, found[0])
	}
	return nil
}

// find returns the columns that a pick may mean: by number, by name, by name without a unit, or else by the first words of a name.
func (l *layout) find(pick string) (found []int) {
	number, _ := strconv.Atoi(pick)
	for _, matches := range []func(column) bool{
		func(c column) bool { return c.number == number },
		func(c column) bool { return c.name == pick },
		func(c column) bool { return strings.EqualFold(c.name, pick) },
		func(c column) bool { return strings.HasPrefix(strings.ToLower(c.name), strings.ToLower(pick)+" (") },
		func(c column) bool { return beginsWithWords(c.name, pick) },
	} {
		for k, c := range l.columns {
			if matches(c) {
				found = append(found, k)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

func beginsWithWords(name, words string) bool {
	rest, found := strings.CutPrefix(strings.ToLower(name), strings.ToLower(words))
	next, _ := utf8.DecodeRuneInString(rest)
	return found && !unicode.IsLetter(next) && !unicode.IsDigit(next)
}

func (l *layout) list(indices []int) string {
	const most = 80 // more than any weather file has
	var names []string
	for _, k := range indices[:min(len(indices), most)] {
		names = append(names, l.columns[k].String())
	}
	if len(indices) > most {
		names = append(names, "…")
	}
	if names == nil {
		return "none"
	}
	return strings.Join(names, ", ")
}

// wrongCount explains a table with more or fewer values than the problem takes.
func (l *layout) wrongCount(b body, want Options) error {
	wanted, found := want.Columns-1, len(l.values)
	message := fmt.Sprintf("the table must have %d columns, the time and %d more, but has %d", 1+wanted, wanted, 1+found)
	if want.Interval != 0 {
		message = fmt.Sprintf("the table must have %d column(s) of values, but has %d", wanted, found)
	}
	isNumericTime := want.Interval == 0 && b.rows[0].date == ""
	switch {
	case found > wanted && want.CanPick:
		message += fmt.Sprintf("; pick %d with --columns, by name or number: %s", wanted, l.list(l.values))
	case found > wanted:
		message += fmt.Sprintf("; keep only %d of these: %s", wanted, l.list(l.values))
	}
	for k, c := range l.columns {
		switch {
		case found > wanted || c.isNumeric || k == l.time:
		case c.example != "":
			message += fmt.Sprintf("; in column %d, %s is not a number", c.number, text.Quote(c.example))
		case c.name != "":
			message += fmt.Sprintf("; the column %s is empty", text.Quote(c.name))
		}
	}
	switch {
	case !isNumericTime:
	case l.rowNumbers != none && found < wanted:
		message += "; the first column has no name and was taken for row numbers, so name it if it is data"
	case found > wanted && l.columns[l.time].counts():
		message += "; if the first column only numbers the rows, remove it (in pandas, index=False)"
	case len(b.rows) == 1+wanted && b.isPlain && b.names == nil:
		message += "; if its times run along a row, transpose it"
	case found == wanted-1 || !l.columns[l.time].mayBeTime():
		message += "; if its first column is not the time, and the rows are evenly spaced, pass --interval"
	}
	return text.ErrorAt(b.rows[0].number, "%s", message)
}
