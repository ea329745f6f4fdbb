package table

import (
	"regexp"
	"slices"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// standIn takes the place of a date in its line, so that the layout is judged as for any table of numbers.
const standIn = "0"

var rowNumber = regexp.MustCompile(`^[\s"]*\d+[\s",;|]+$`)

// withoutDate moves the date or clock time that l begins with, if any, out of its text. With leading cells, the date
// may come after them.
func withoutDate(l line, hasLeadingCells bool) line {
	const reach = 128 // bytes: enough for a row number and a station's name
	start := len(l.text) - len(strings.TrimLeftFunc(l.text, isFiller))
	for at := start; at < min(len(l.text), start+reach); {
		st, rest, found := stamp.Cut(l.text[at:])
		// After anything but a row number, a clock time may be the end of a date in an unknown spelling.
		if found && (at == start || st.HasDate() || rowNumber.MatchString(l.text[:at])) {
			l.stamp, l.date, l.dateAt = st, l.text[at:len(l.text)-len(rest)], at
			l.text = l.text[:at] + standIn + rest
			break
		}
		end := strings.IndexFunc(l.text[at:], isFiller)
		if !hasLeadingCells || end < 0 {
			break
		}
		at = len(l.text) - len(strings.TrimLeftFunc(l.text[at+end:], isFiller))
	}
	return l
}

// afterDate returns the text that follows the stand-in.
func (l line) afterDate() string { return l.text[l.dateAt+len(standIn):] }

// hasDatedValue reports whether l has a date, and a number after it. A date alone may be a title.
func (l line) hasDatedValue() bool {
	if l.date == "" {
		return false
	}
	for field := range strings.FieldsFuncSeq(l.afterDate(), isFiller) {
		if text.IsNumber(field) {
			return true
		}
	}
	return false
}

// written returns the text with the date in its place.
func (l line) written() string {
	if l.date == "" {
		return l.text
	}
	return l.text[:l.dateAt] + l.date + l.afterDate()
}

// dateColumn returns the index of the cell that holds the stand-in.
func (l line) dateColumn(sep separator) int {
	before := l.text[:l.dateAt]
	if strings.Count(before, `"`)%2 == 1 { // the date's own quotation has begun
		before = before[:strings.LastIndexByte(before, '"')]
	}
	return sep.count(before+standIn) - 1
}

// takeDates applies withoutDate to the rows of the sample, and to the lines to come, if most rows have dates.
func (s *source) takeDates(sample []line) {
	first := firstDatedRow(sample, false)
	if first < 0 {
		first = firstDatedRow(sample, true)
		s.hasLeadingCells = first >= 0
	}
	if first < 0 && !slices.ContainsFunc(sample, func(l line) bool { return looksNumeric(l.text) && withoutDate(l, false).date == "" }) {
		// No row is sound, and the error to come should not blame the dates.
		first = slices.IndexFunc(sample, func(l line) bool { return withoutDate(l, false).date != "" })
		if first < len(sample)/2 && withoutDate(sample[len(sample)-1], false).date == "" { // only a title has one
			return
		}
	}
	if first < 0 {
		return
	}
	for first > 0 && continuesRows(sample[first-1], s.hasLeadingCells) { // a damaged first row must not pass for a title
		first--
	}
	var heading strings.Builder
	for k, l := range sample {
		if k < first {
			heading.WriteString(l.text + "\n")
		} else {
			sample[k] = withoutDate(l, s.hasLeadingCells)
		}
	}
	s.dates = stamp.NewSeries(heading.String(), sample[first].comment)
}

// continuesRows reports whether a line above the dated rows is one of them. After other cells, a date may be part of a title.
func continuesRows(l line, hasLeadingCells bool) bool {
	l = withoutDate(l, hasLeadingCells)
	return l.date != "" && (!hasLeadingCells || l.hasDatedValue() || rowNumber.MatchString(l.text[:l.dateAt]))
}

// firstDatedRow returns the first row with a date and a value, or -1 unless such rows outnumber the plain ones below.
func firstDatedRow(sample []line, hasLeadingCells bool) int {
	if hasLeadingCells { // looking behind every cell is slow, so the middle of the sample must give a reason
		middle := sample[len(sample)/2:]
		const probes = 50
		if !slices.ContainsFunc(middle[:min(probes, len(middle))], func(l line) bool { return withoutDate(l, true).hasDatedValue() }) {
			return -1
		}
	}
	// So many lines with a date, words and a number may be titles, if rows of numbers alone follow.
	const mostTitles = 3
	first, dated, plainAbove, plainBelow := -1, 0, 0, 0
	hasWordsOnly := true // in the dated lines so far
	for k, l := range sample {
		l = withoutDate(l, hasLeadingCells)
		isNumeric := looksNumeric(l.text)
		switch {
		case l.date == "" && isNumeric && first < 0:
			plainAbove++
		case l.date == "" && isNumeric:
			plainBelow++
		case !l.hasDatedValue():
		case isNumeric && hasWordsOnly && dated <= mostTitles:
			first, hasWordsOnly = k, false
			dated++
		case first >= 0:
			dated++
		case k+1 < len(sample) && withoutDate(sample[k+1], hasLeadingCells).hasDatedValue():
			first, dated = k, 1
		}
	}
	areTitles := hasWordsOnly && dated <= mostTitles && plainBelow > 1
	if areTitles || dated <= plainBelow || dated == 1 && plainAbove > 0 {
		return -1
	}
	return first
}

// joinDateNames makes one name of two where a date and its time have a column each.
func joinDateNames(names []string, row line, sep separator) []string {
	if len(names) != len(sep.cells(row.text))+1 || !strings.Contains(row.date, ":") || strings.IndexByte(row.date, byte(sep)) < 0 {
		return names
	}
	return joinNames(names, row.dateColumn(sep), 1)
}

// joinNames appends so many names to the one before them, if there are that many.
func joinNames(names []string, at, more int) []string {
	end := at + 1 + more
	if more <= 0 || end > len(names) {
		return names
	}
	return slices.Replace(names, at, end, strings.TrimSpace(strings.Join(names[at:end], " ")))
}

// IsRow reports whether cells look like data: all numbers, or two at least, where a leading date counts as one.
func IsRow(cells []string) bool {
	l := withoutDate(line{text: strings.Join(cells, "\t")}, false)
	values := tab.cells(l.text)
	isAll := allNumbers(values) && l.date == ""
	return isAll || len(slices.DeleteFunc(values, func(cell string) bool { return !text.IsNumber(cell) })) >= 2
}
