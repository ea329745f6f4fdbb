package lanes

import (
	"cmp"

	"github.com/parasine/parasine/internal/method/window"
)

// chooseLength sets the most steps in a window. The default is the fewest that keep every lane and thread busy,
// or fewer if memory is short. Short windows need fewer iterations, so threads share one panel where they can.
func (t *tuner) chooseLength(c Choice) error {
	eq := t.eq
	if err := eq.Team.Agree(t.analyzeAhead(c)); err != nil {
		return err
	}
	sweeps := c.Solver.Traits().Sweeps
	panels, canShare := eq.MostThreads, sweeps && eq.CanShareSweeps()
	takesTurns := sweeps && eq.Rows.Shared() // its panels do, as each cycle sends messages
	if canShare || takesTurns {
		panels = 1
	}
	length, panelEach := t.options.Window, window.LayoutOf(eq).PerPanel()*eq.Team.Time().Size()
	switch {
	case length < 0:
		length = eq.Steps()
	case length == 0:
		length = min(eq.Steps(), panelEach*panels)
		length = cmp.Or(t.memory.longestThatFits(c, length), length)
	}
	later := max(length, panelEach)
	if t.options.Window > 0 {
		later = t.options.Window
	}
	t.laterLength = max(t.memory.longestThatFits(c, later), min(length, eq.Steps()))
	if t.memory.length = min(length, eq.Steps()); canShare && (takesTurns || t.memory.length <= panelEach) {
		t.cache.Parts = eq.Team.Threads()
	}
	return t.memory.checkFits(c)
}

// analyzeAhead finds the size of the factors, on which the window's length depends.
func (t *tuner) analyzeAhead(c Choice) error {
	if !c.Solver.Traits().Exact || t.memory.need(c, 1) > t.options.Memory {
		return nil
	}
	a, err := t.eq.At(t.eq.EndTime(0))
	if err == nil {
		t.cache.Analyze(c.Solver, a)
	}
	return err
}
