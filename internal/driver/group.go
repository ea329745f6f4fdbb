package driver

import "github.com/parasine/parasine/core"

// InWindows reports a method that takes one step at a time as if it solved a panel of steps in one iteration.
// So a program that reads the windows works whichever method has been chosen for it.
func InWindows(o Observer, lengths []float64) Observer {
	return &grouped{Observer: o, lengths: lengths}
}

type grouped struct {
	Observer
	lengths []float64
	// first is that of the open window, which has seen so many iterations.
	first, iterations int
}

func (g *grouped) endsWindow(step int) bool { return step+1 == min(g.first+core.Lanes, len(g.lengths)) }

func (g *grouped) Iterated(finished, _ int, estimate float64) error {
	if finished == g.first {
		if err := g.Observer.Iterated(g.first, 0, estimate); err != nil {
			return err
		}
	}
	if !g.endsWindow(finished) {
		return nil
	}
	g.iterations = 1
	return g.Observer.Iterated(g.first, 1, estimate)
}

func (g *grouped) Solved(step int, c *Candidate, isAccepted bool) {
	if isAccepted && !g.endsWindow(step) {
		return
	}
	window := Candidate{Steps: step + 1 - g.first, Iterations: g.iterations, Estimate: c.Estimate, Alpha: 1, ReferenceStep: g.lengths[step]}
	g.Observer.Solved(g.first, &window, isAccepted)
	g.first, g.iterations = step+1, 0
}
