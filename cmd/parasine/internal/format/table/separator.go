package table

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

// judgedBytes is how much of a long row is looked at to find the separator.
const judgedBytes = 4096

var (
	declaration  = regexp.MustCompile(`(?i)^"?sep=([,;|\t ])"?[,;\t ]*$`)
	quotation    = regexp.MustCompile(`"[^"]*"`)
	spacedComma  = regexp.MustCompile(`,\s+\S|\s,\s*[+-]?\d|,$`)
	decimalComma = regexp.MustCompile(`^[+-]?\d+(['\x{a0}\x{2009}\x{202f}]\d{3})*,\d+([eEdD][+-]?\d+)?$`)
)

// declaredSeparator reads Excel's sep= line.
func declaredSeparator(l line) (sep separator, ok bool) {
	if match := declaration.FindStringSubmatch(l.text); match != nil {
		return separator(match[1][0]), true
	}
	return 0, false
}

// looksNumeric picks out the rows of data before the separator is known.
func looksNumeric(s string) bool {
	return strings.ContainsAny(s, "0123456789") && !strings.ContainsFunc(s, func(r rune) bool {
		return !isFiller(r) && !strings.ContainsRune("0123456789+-.eEdDqQ'", r)
	})
}

// findSeparator judges by the first lines of the file. Commas come last, since they may be decimal marks.
func findSeparator(sample []line, columns int) (separator, error) {
	var (
		rows  []line // with each quoted cell reduced to one letter
		above []line
	)
	for _, l := range sample {
		if looksNumeric(l.text) && !date.MatchString(l.text) {
			if len(l.text) > judgedBytes {
				l.text = strings.TrimRight(l.text[:judgedBytes], ",")
			}
			l.text = quotation.ReplaceAllString(l.text, "q")
			rows = append(rows, l)
		} else if len(rows) == 0 {
			above = append(above, l)
		}
	}
	if len(rows) == 0 { // the error to come is clearest with the cells split somehow
		for _, sep := range []separator{semicolon, tab, comma} {
			if strings.IndexByte(sample[len(sample)-1].text, byte(sep)) >= 0 {
				return sep, nil
			}
		}
		return blanks, nil
	}
	count := func(has func(string) bool) (n int) {
		for _, l := range rows {
			if has(l.text) {
				n++
			}
		}
		return n
	}
	holds := func(sep separator) func(string) bool {
		return func(s string) bool { return strings.IndexByte(s, byte(sep)) >= 0 }
	}
	most := func(has func(string) bool) bool { return 2*count(has) >= len(rows) }
	innerBlank := func(s string) bool {
		s = strings.TrimSpace(s)
		if columns == 1 { // a no-break space then groups digits
			return strings.ContainsAny(s, " \t")
		}
		return strings.ContainsFunc(s, unicode.IsSpace)
	}
	tabs := strings.Count(rows[0].text, "\t")

	switch {
	case most(holds(semicolon)):
		return semicolon, nil
	case most(holds(bar)):
		return bar, nil
	case most(func(s string) bool { return spacedComma.MatchString(strings.TrimSpace(s)) }):
		return comma, nil
	case most(func(s string) bool { return strings.Contains(strings.TrimSpace(s), "\t") }) && count(func(s string) bool {
		return strings.Count(s, "\t") != tabs || slices.ContainsFunc(tab.cells(s), func(c string) bool { return strings.Contains(c, " ") })
	}) == 0:
		return tab, nil // tabs that only align the columns count as blanks
	case most(innerBlank):
		return blanks, nil
	case count(holds(comma)) == 0:
		return oneColumn, nil
	case count(func(s string) bool { return holds(comma)(s) && !decimalComma.MatchString(strings.TrimSpace(s)) }) > 0:
		return comma, nil
	}
	return judgeLoneCommas(rows, above, columns)
}

// separatorAmongText returns the separator of rows that hold words as well as numbers, or 0 if these are no such rows.
func separatorAmongText(sample []line) separator {
	plain := 0
	for _, l := range sample {
		if looksNumeric(l.text) {
			plain++
		}
	}
	if 2*plain > len(sample) || looksNumeric(sample[len(sample)-1].text) {
		return 0
	}
	// A later candidate must do much better: commas cut numbers from decimals, and blanks from titles and unknown dates.
	const muchBetter = 2
	best, bestRows, bestNumbers := separator(0), 0, 0
	for _, sep := range []separator{semicolon, tab, bar, comma} {
		rows, numbers := sep.yield(sample)
		if numbers > muchBetter*bestNumbers && (sep != comma || !hasOnlyDecimalCommas(sample)) {
			best, bestRows, bestNumbers = sep, rows, numbers
		}
	}
	rows, _ := blanks.yield(sample)
	if rows > muchBetter*bestRows {
		best, bestRows = blanks, rows
	}
	if bestRows < 2 {
		return 0
	}
	return best
}

// yield counts the lines that the separator splits so that numbers appear, and those numbers.
func (sep separator) yield(sample []line) (rows, numbers int) {
	for _, l := range sample {
		shape := shapeOf(sep.cells(l.text))
		found := strings.Count(shape, numberMark)
		if len(shape) > 1 && found > 0 {
			rows, numbers = rows+1, numbers+found
		}
	}
	return rows, numbers
}

// hasOnlyDecimalCommas reports whether each comma, even in the header, lies within a number that blanks set apart.
func hasOnlyDecimalCommas(sample []line) bool {
	for _, l := range sample {
		for field := range strings.FieldsSeq(l.text) {
			if strings.Contains(field, ",") && (field == strings.TrimSpace(l.text) || !text.IsNumber(field)) {
				return false
			}
		}
	}
	return true
}

// oneColumn serves where nothing separates: it leaves commas and no-break spaces inside the number.
const oneColumn = semicolon

// judgeLoneCommas decides whether rows like 0,5 hold one number or two.
func judgeLoneCommas(rows, above []line, columns int) (separator, error) {
	hasComma := func(l line) bool { return strings.Contains(l.text, ",") }
	lacksComma := func(l line) bool { return !hasComma(l) }
	var names []string
	if len(above) > 0 {
		names = comma.cells(above[len(above)-1].text)
	}
	switch {
	case columns > 1:
		return comma, nil
	case slices.ContainsFunc(rows[:len(rows)-1], lacksComma): // the last could be cut short
		return oneColumn, nil
	case len(names) == 2:
		return comma, nil
	case columns == 1 && len(rows) > 1 && !countsUp(rows, comma) && (len(names) == 1 || !mayBeNumbered(rows)):
		return oneColumn, nil
	}
	first := rows[slices.IndexFunc(rows, hasComma)]
	return 0, text.ErrorAt(first.number, "%s is ambiguous: it may be one number with a decimal comma, or two columns; "+
		"add the first line sep=; for one column, or sep=, for two", text.Quote(first.text))
}

// countsUp reports whether the first cells of the rows could be row numbers.
func countsUp(rows []line, sep separator) bool {
	var counter rowCounter
	for _, l := range rows {
		var first string
		sep.scan(l.text, func(cell string) bool { first = cell; return false })
		n, err := strconv.Atoi(first)
		if err != nil {
			return false
		}
		counter.see(float64(n))
	}
	return counter.counts()
}

// mayBeNumbered reports whether what stands before the commas could be the numbers of the rows, in any order.
func mayBeNumbered(rows []line) bool {
	var numbers []int
	for _, l := range rows {
		first, _, _ := strings.Cut(l.text, ",")
		n, err := strconv.Atoi(strings.TrimSpace(first))
		if err != nil || n < 0 {
			return false
		}
		numbers = append(numbers, n)
	}
	// Of a long file only a sample is seen. Rising values that skip numbers are more likely times.
	isShuffled := len(rows) > sampleLines/2 && !slices.IsSorted(numbers)
	slices.Sort(numbers)
	numbers = slices.Compact(numbers)
	return len(numbers) == len(rows) && (isShuffled || numbers[0] <= 1 && numbers[len(rows)-1] == numbers[0]+len(rows)-1)
}

// rowCounter tells whether a series of values is 0, 1, 2, … or 1, 2, 3, ….
type rowCounter struct {
	seen, first float64
	broken      bool
}

func (c *rowCounter) see(v float64) {
	if c.seen == 0 {
		c.first = v
	}
	c.broken = c.broken || v != c.first+c.seen
	c.seen++
}

func (c *rowCounter) counts() bool { return !c.broken && (c.first == 0 || c.first == 1) }

// check sees the value of an unnamed first column on a line, and refuses one that does not number the rows.
func (c *rowCounter) check(v float64, headerLine, line int) error {
	c.see(v)
	if c.counts() {
		return nil
	}
	return text.ErrorAt(headerLine, "the first column has no name, and does not number the rows (see line %d); "+
		"name it if it is data, or remove it if it is an index (in pandas, index=False)", line)
}
