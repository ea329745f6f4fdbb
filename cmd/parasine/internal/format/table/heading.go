package table

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

var (
	unit = regexp.MustCompile(`^([(\[].*[)\]]|-+|=+|1|%|[mµμnkM]?(s|m|W|J|K|A|V|Pa|g)|[hHmM]+:[:mMsS]+|sec|seconds|min|h|cm|[°º]\s?[CF]|C|deg ?[CF]|\S+/\S+)$`)
	// pandas gives this name to an index that it has read back as data.
	unnamed = regexp.MustCompile(`^(Unnamed: 0)?$`)
)

// A heading is what the lines above the data say about it.
type heading struct {
	names []string // nil without a header
	line  int
	// indexed means that the first column has no name, as pandas and R write their row numbers.
	indexed bool
}

// splitHeading finds the first row of data in the sample, and makes sure that no line above it is a damaged row.
func splitHeading(sample []line, sep separator) (h heading, data []line, err error) {
	first := slices.IndexFunc(sample, func(l line) bool { return allNumbers(sep.cells(l.text)) })
	if first < 0 {
		return h, nil, noData(sample, sep)
	}
	if first == 0 && len(sample) > 1 {
		cells, below := sep.cells(sample[0].text), sep.cells(sample[1].text)
		switch {
		case len(below) == 0:
		case cells[0] == "" && below[0] != "" && isColumnNumbers(cells[1:]):
			return heading{cells, sample[0].number, true}, sample[1:], nil
		case below[0] == "0.0" && isColumnNumbers(cells):
			return h, nil, text.ErrorAt(sample[0].number, "%s is ambiguous: it may be data, or the column numbers that pandas "+
				"writes as a header; remove it, or write its first number as 0.0", text.Quote(sample[0].text))
		}
	}
	h, err = readHeading(sample[:first], sample[first:], sep)
	return h, sample[first:], err
}

func isColumnNumbers(cells []string) bool {
	for k, cell := range cells {
		if cell != strconv.Itoa(k) {
			return false
		}
	}
	return true
}

// readHeading goes up from the first row of data to the header. Whatever stands above a header is a title.
func readHeading(above, data []line, sep separator) (h heading, err error) {
	row := sep.cells(data[0].text)
	if len(row) == 1 {
		if err := checkSingleColumn(above); err != nil {
			return h, err
		}
	}
	for k, l := range slices.Backward(above) {
		cells := sep.cells(l.text)
		if l.date == "" {
			cells = joinDateNames(cells, data[0], sep)
		}
		if len(cells) == 0 {
			if k == len(above)-1 && len(row) == 1 {
				return h, text.ErrorAt(l.number, "the empty cell may be a missing first value; fill it in, or remove the line")
			}
			continue
		}
		units := !slices.ContainsFunc(cells, func(c string) bool { return c != "" && !unit.MatchString(c) })
		names := namesFor(cells, row)
		if len(cells) == len(row)-1 && omitsIndex(l, data, sep) {
			names = namesFor(append([]string{""}, cells...), row)
		}
		if cell, damaged := damagedCell(l, cells, row); damaged {
			if h.names != nil && len(cells) != len(row) {
				break
			}
			if !units || h.names != nil || k == 0 || kindOf(cells[0]) != word {
				return h, text.ErrorAt(l.number, "%s is not a number, but the line looks like a row of data; "+
					"correct it, or put # before the line if it is a title or a header", text.Quote(cell))
			}
		}
		if at := unfilledColumn(cells, data[0], sep); at >= 0 && h.names == nil {
			return h, text.ErrorAt(data[0].number, "the column %s is empty; fill in its value, or remove the column", text.Quote(cells[at]))
		}
		if names != nil {
			h = heading{names, l.number, len(names) > 1 && unnamed.MatchString(names[0])}
			if !units {
				break
			}
		}
	}
	return h, nil
}

// checkSingleColumn is strict about the line above the data, as no second cell tells a header from a damaged value.
func checkSingleColumn(above []line) error {
	if len(above) == 0 {
		return nil
	}
	l := above[len(above)-1]
	words := blanks.cells(l.text)
	labelled := len(words) == 2 && slices.ContainsFunc(words, text.IsNumber)
	secondName := len(above) > 1 && above[len(above)-2].number == l.number-1 && len(words) == 1 &&
		!unit.MatchString(words[0]) && len(blanks.cells(above[len(above)-2].text)) == 1 && above[len(above)-2].text != `""`
	if labelled || secondName {
		return text.ErrorAt(l.number, "%s is not a number, but may stand for the first value; "+
			"correct it, or put # before the line if it is a title or a header", text.Quote(l.text))
	}
	return nil
}

// unfilledColumn returns the first column that has a name in the header but an empty cell in the row, or -1.
func unfilledColumn(header []string, row line, sep separator) int {
	if len(header) < len(sep.cells(row.text)) {
		return -1
	}
	unfilled, k := -1, 0
	sep.scan(row.text, func(cell string) bool {
		if unfilled < 0 && cell == "" && header[k] != "" {
			unfilled = k
		}
		k++
		return k < len(header)
	})
	return unfilled
}

// namesFor returns a name for each filled cell of row, or nil if cells is not a header for it.
func namesFor(cells, row []string) (names []string) {
	if len(cells) != len(row) {
		return nil
	}
	for k, cell := range cells {
		if row[k] != "" {
			names = append(names, cell)
		}
	}
	return names
}

// omitsIndex reports whether a header that is one cell short leaves out the place of row numbers.
// R quotes those; pandas, with blanks for separators, indents the header.
func omitsIndex(header line, data []line, sep separator) bool {
	quoted := strings.HasPrefix(data[0].text, `"1"`) && strings.Count(data[0].text, `"`) == 2
	return quoted || sep == blanks && header.text[0] == ' ' && countsUp(data, sep)
}

// damagedCell returns the cell that keeps a line from being data, if the line seems meant as data.
func damagedCell(l line, cells, row []string) (cell string, damaged bool) {
	if date.MatchString(strings.TrimRightFunc(l.text, isFiller)) && len(row) > 1 {
		return "", false
	}
	var count [word + 1]int
	for _, c := range slices.Backward(cells) {
		k := kindOf(c)
		count[k]++
		if k == brokenNumber || k == word {
			cell = c
		}
	}
	numeric := count[number] + count[brokenNumber]
	if len(cells) == len(row) {
		return cell, numeric > 0 && numeric+1 >= count[word] || kindOf(cells[0]) == number
	}
	// A title may hold numbers, as in "Run 3", but few begin with one.
	if kindOf(cells[0]) == number {
		return cell, numeric > 1 || count[word] <= 1
	}
	return cell, numeric > count[word] && kindOf(cells[0]) != word
}

// noData explains why no line of the sample is a row of numbers.
func noData(sample []line, sep separator) error {
	last := sample[len(sample)-1]
	for _, l := range sample[min(1, len(sample)-1):] {
		cells := sep.cells(l.text)
		if allNumbers(cells) || !slices.ContainsFunc(cells, func(c string) bool { return kindOf(c) == number || kindOf(c) == brokenNumber }) {
			continue
		}
		cell := cells[slices.IndexFunc(cells, func(c string) bool { return c != "" && kindOf(c) != number })]
		return text.ErrorAt(l.number, "%s is not a number, and no line holds numbers alone; "+
			"write plain numbers, and remove units and columns of text; only a schedule may have dates, "+
			"in its first column, as in 2024-12-31 23:59:00", text.Quote(cell))
	}
	return text.ErrorAt(last.number, "found no row of numbers up to here, only text such as %s; check that this is the right file",
		text.Quote(last.text))
}
