package fault

import (
	"strconv"
	"strings"
)

// Wording is how a front end names unknowns and remedies. The zero value is the Go library's wording.
type Wording struct {
	// Number turns the solver's number of an unknown into the user's. Both count from 0. Nil keeps the numbers.
	Number func(unknown int) int
	// Remedies holds the front end's words for a [Remedy]. A remedy that it lacks keeps the library's words.
	// If it has words for [CountingFromOne], each [Row] counts from 0.
	Remedies map[string]string
}

// Say returns the text of a message.
func (w Wording) Say(m Message) string {
	var text strings.Builder
	followsRow := false
	for _, p := range m.pieces {
		words := w.sayPiece(p)
		if followsRow && w.countsFromZero() && strings.Contains(words, string(CountingFromOne)) {
			words = strings.Replace(words, string(CountingFromOne), w.Remedies[string(CountingFromOne)], 1)
			followsRow = false
		}
		followsRow = followsRow || p.kind == rowPiece
		text.WriteString(words)
	}
	return text.String()
}

func (w Wording) sayPiece(p piece) string {
	switch p.kind {
	case unknownPiece:
		return strconv.Itoa(w.numberOf(p.unknown))
	case rowPiece:
		if w.countsFromZero() {
			return strconv.Itoa(w.numberOf(p.unknown))
		}
		return strconv.Itoa(w.numberOf(p.unknown) + 1)
	case remedyPiece:
		if words, isKnown := w.Remedies[p.text]; isKnown {
			return words
		}
	}
	return p.text
}

func (w Wording) countsFromZero() bool { return w.Remedies[string(CountingFromOne)] != "" }

func (w Wording) numberOf(unknown int) int {
	if w.Number == nil {
		return unknown
	}
	return w.Number(unknown)
}

// Explain returns an error that matches all that err matches, in this wording. Its text is final: no later wording
// renumbers it again. Nil stays nil.
func (w Wording) Explain(err error) error {
	if err == nil {
		return nil
	}
	return &diagnostic{Text(w.Say(MessageOf(err))), err}
}
