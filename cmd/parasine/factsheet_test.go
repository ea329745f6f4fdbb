package main

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
)

func TestFactsAreCutByCharactersAndLoseNothing(t *testing.T) {
	full, long := strings.Repeat("α ", 34)+"ω", strings.Repeat("x", 90)
	const next = "\n             "
	for text, want := range map[string]string{
		full:                       full,
		full + " ×":                full + next + "×",
		"a " + long + " b":         "a" + next + long + next + "b",
		long:                       long,
		long[:40] + ", b " + full:  long[:40] + "," + next + "b " + strings.Repeat("α ", 32) + "α" + next + "α ω",
		"a message\nof two lines.": "a message" + next + "of two lines.",
	} {
		var s factSheet
		s.addf("label", "%s", text)
		assert.Equal(t, "label      "+want+"\n", s.String())
	}
}

func TestSummariesFitEightyColumns(t *testing.T) {
	enterPlate(t, 8)
	name := strings.Repeat("é", 60)
	putFile(t, name+".mtx", contentOf(t, "A.mtx"))
	const solve = "solve" + plateFlags + "--steps 8 "
	for _, line := range []string{
		solve + "--verify --out " + name + ".npy --probe 1 --probes-out " + name + ".csv",
		solve + "--verify --radiation 1e-3", solve + "--verify --accuracy 1e-4", solve + "--fixed auto --scheme radau",
		"info --stiffness " + name + ".mtx --mass B.mtx",
	} {
		run := call(t, line)
		assert.Zero(t, run.status, run.stderr)
		assert.Contains(t, run.stdout+run.stderr, "\n"+strings.Repeat(" ", restIndent), "something is too long for one line")
		for text := range strings.SplitSeq(run.stdout+run.stderr, "\n") {
			assert.LessOrEqual(t, utf8.RuneCountInString(text), 80, text)
		}
	}
}
