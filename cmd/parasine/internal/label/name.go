// Package label writes the text of the command's outputs: the names that come from a user's files, and dates.
package label

import (
	"strings"
	"unicode"
)

// Clean returns a name as one line that a terminal only shows, and does not obey.
func Clean(name string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.In(r, unicode.Cc, unicode.Bidi_Control):
			return unicode.ReplacementChar
		}
		return r
	}, name))
}

// Cell returns a clean name as a cell of CSV. An apostrophe keeps a spreadsheet from taking it for a formula.
func Cell(name string) string {
	if strings.IndexAny(name, "=+-@") == 0 {
		name = "'" + name
	}
	if strings.ContainsAny(name, `,;"`) {
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}
