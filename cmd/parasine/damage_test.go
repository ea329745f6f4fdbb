//go:build unix

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine"
)

func cut(data string, bytes int) string     { return data[:len(data)-bytes] }
func zeroed(data string, bytes int) string  { return cut(data, bytes) + strings.Repeat("\x00", bytes) }
func garbled(data string, bytes int) string { return cut(data, bytes) + strings.Repeat("?", bytes) }

func TestResumeFromTheLastSoundStep(t *testing.T) {
	const row = 16 * 8
	for _, c := range []struct {
		scheme      parasine.Scheme
		every       int
		file        string
		damage      func(string, int) string
		bytes, step int
	}{
		{parasine.Euler, 1, "u.partial.npy", cut, 8, 10},
		{parasine.Euler, 2, "u.partial.npy", zeroed, 2*row + 8, 4},
		{parasine.Euler, 2, "u.partial.trace.npy", garbled, 3 * 8, 6},
		{parasine.BDF2, 1, "u.partial.npy", garbled, 3 * row, 8},
		{parasine.BDF2, 2, "u.partial.npy", cut, 8, 8},
		{parasine.BDF2, 2, "u.partial.npy", zeroed, row + 8, 4}, // the history has lost the step before 6
		{parasine.BDF2, 2, "u.partial.history.npy", func(d string, n int) string { return garbled(d[:128+n], n) + d[128+n:] }, 8, 8},
	} {
		t.Run(fmt.Sprint(c.scheme, c.every, c.file, c.bytes), func(t *testing.T) {
			p := enterPlate(t, 12)
			line := fmt.Sprintf("solve%s--steps 12 --window 4 --spatial direct --out u.npy --scheme %v --every %d ", plateFlags, c.scheme, c.every)
			call(t, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
			putFile(t, c.file, c.damage(contentOf(t, c.file), c.bytes))
			// The second failure leaves a checkpoint of old and new steps, which must be sound.
			report := call(t, line+"--resume --json"+failingAtTheEnd(t)).expect(t, 1, fmt.Sprintf("after step %d of 12", c.step)).object(t)
			assert.Contains(t, fmt.Sprint(report["warnings"]), c.file+" is damaged")
			report = call(t, line+"--resume --json --probe 1 --probes-out y.csv").expect(t, 0).object(t)
			assert.Empty(t, report["warnings"])
			assert.LessOrEqual(t, report["error_estimate"], 1e-8)

			want := stepped(t, p, parasine.Settings{Scheme: c.scheme})
			assertSolves(t, p.Mass, thinned(want, c.every), loadNPY(t, "u.npy"))
			_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
			assertProbes(t, want, probes, 1)
		})
	}
}

func TestDamageKeepsTheAccuracyOfTheWholeRun(t *testing.T) {
	exact := enterRod(t, pulses)
	const line = rodFlags + "--accuracy 1e-7 "
	call(t, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
	putFile(t, "u.partial.npy", cut(contentOf(t, "u.partial.npy"), 8))
	call(t, line+"--resume").expect(t, 0, "is damaged", "resumed after output 8")
	assert.LessOrEqual(t, errorOfOut(t, exact), 1e-7)
}
