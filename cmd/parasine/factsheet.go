package main

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// The columns of a fact sheet: in all, before a fact, and before the rest of one that takes several lines.
const sheetWidth, factIndent, restIndent = 80, 11, 13

// factSheet is text of labelled facts that fits a terminal. Only a word that is too long, such as a path, sticks out.
type factSheet struct{ strings.Builder }

func (s *factSheet) addf(label, format string, args ...any) {
	indent := factIndent
	for text := range strings.SplitSeq(fmt.Sprintf(format, args...), "\n") {
		for text != "" {
			var line string
			line, text = cutLine(text, sheetWidth-indent)
			_, _ = fmt.Fprintf(s, "%-*s%s\n", indent, label, line)
			label, indent = "", restIndent
		}
	}
}

// addNames lists names on one line or else on a line each, so that none with a space is cut where it need not be.
func (s *factSheet) addNames(label string, names []string) {
	if all := strings.Join(names, ", "); utf8.RuneCountInString(all) <= sheetWidth-factIndent {
		names = []string{all}
	}
	for _, name := range names {
		s.addf(label, "%s", name)
		label = ""
	}
}

// cutLine cuts text at a space within width characters: after a clause if that fills half the line, or else the last.
func cutLine(text string, width int) (line, rest string) {
	letters := []rune(text)
	if len(letters) <= width {
		return text, ""
	}
	cut, isAfterClause := len(letters), false
	for k := 1; k < len(letters) && (k <= width || cut == len(letters)); k++ {
		if endsClause := 2*k >= width && strings.ContainsRune(",;:", letters[k-1]); letters[k] == ' ' && (endsClause || !isAfterClause) {
			cut, isAfterClause = k, endsClause
		}
	}
	return string(letters[:cut]), strings.TrimPrefix(string(letters[cut:]), " ")
}
