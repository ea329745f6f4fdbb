package table

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

// A separator is the character between cells.
type separator byte

const (
	blanks    separator = ' ' // any run of white space
	tab       separator = '\t'
	comma     separator = ','
	semicolon separator = ';'
	bar       separator = '|'
)

// scan calls visit on each cell of line, without its quotes and surrounding blanks, until visit returns false.
func (sep separator) scan(line string, visit func(cell string) bool) {
	for more := true; more; {
		line = strings.TrimLeftFunc(line, func(r rune) bool { return unicode.IsSpace(r) && (sep != tab || r != '\t') })
		if sep == blanks && line == "" {
			return
		}
		quoted := quotedLength(line)
		end := strings.IndexByte(line[quoted:], byte(sep))
		if sep == blanks {
			end = indexSpace(line[quoted:])
		}
		cell := line
		more = end >= 0
		if more {
			cell, line = line[:quoted+end], line[quoted+end:]
			if sep != blanks {
				line = line[1:]
			}
		}
		cell = strings.TrimSpace(cell)
		if quoted > 0 && len(cell) == quoted {
			cell = strings.TrimSpace(strings.ReplaceAll(cell[1:quoted-1], `""`, `"`))
		}
		more = visit(cell) && more
	}
}

func indexSpace(s string) int {
	k := 0
	for k < len(s) && s[k] > ' ' && s[k] < utf8.RuneSelf { // several times faster than IndexFunc
		k++
	}
	if at := strings.IndexFunc(s[k:], unicode.IsSpace); at >= 0 {
		return k + at
	}
	return -1
}

// quotedLength returns the length of the quotation that s begins with, or 0.
func quotedLength(s string) int {
	if s == "" || s[0] != '"' && s[0] != '\'' {
		return 0
	}
	for k := 1; k < len(s); k++ {
		if s[k] == s[0] {
			if k+1 == len(s) || s[k+1] != s[0] {
				return k + 1
			}
			k++
		}
	}
	return 0
}

// mostCells is how many cells of a line are judged.
const mostCells = 1 << 16

// cells returns the cells of line up to the last that is filled. It is for judging a line, so a very long one is cut.
func (sep separator) cells(line string) (cells []string) {
	sep.scan(line, func(cell string) bool {
		cells = append(cells, cell)
		return len(cells) < mostCells
	})
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// count returns the number of cells in line, with the empty ones at its end.
func (sep separator) count(line string) (n int) {
	sep.scan(line, func(string) bool {
		n++
		return true
	})
	return n
}

// A kind says what a cell seems meant to be.
type kind int

const (
	empty kind = iota
	number
	brokenNumber
	word
)

const spreadsheetError = `#(N/A|NV|NAME\?|[A-Z][A-Z/0]+!)`

var (
	noValue = regexp.MustCompile(`(?i)^([+-]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|\?+|\*+|##+|err:\d+|` + spreadsheetError + `)$`)
	// A number with a unit or a slip of the finger has digits, and no run of letters that makes a word.
	numberStart = regexp.MustCompile(`^["'(\[$€£~<>]?[+-]*\s*[.,]?\d|[.,]\d|\d[.,]|\d[eE][+-]\d|^[Ol]\d*$`)
	prose       = regexp.MustCompile(`=|\pL{3}.*\s|\s.*\pL{3}|^\D*\pL{3}|^1/\pL+$|^[(\[]1(/\pL+)?[)\]]$`)
	date        = regexp.MustCompile(`^\d{1,4}[-./]\d{1,2}[-./]\d{1,4}([ T][\d:]+)?$`)
)

func kindOf(cell string) kind {
	switch start := cell[:min(len(cell), 256)]; {
	case cell == "":
		return empty
	case text.IsNumber(cell):
		return number
	case noValue.MatchString(start), numberStart.MatchString(start) && !prose.MatchString(start):
		return brokenNumber
	}
	return word
}

// allNumbers reports whether there are cells, and all that are filled hold numbers.
func allNumbers(cells []string) bool {
	for _, cell := range cells {
		if cell != "" && !text.IsNumber(cell) {
			return false
		}
	}
	return len(cells) > 0
}
