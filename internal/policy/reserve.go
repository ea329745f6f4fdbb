package policy

import (
	"context"

	"github.com/parasine/parasine/internal/equation"
)

// Reserve is a Newton loop that takes over from windows which have collapsed.
type Reserve struct {
	Decision Decision
	// Operators have the user's numbering, which the loop needs.
	Operators *equation.Operators
}

// chooseForStorage serves materials that store. A narrow peak of a capacity defeats windows, but only a run can tell whether
// a curve has one, and whether u will get there. So Auto takes the loop where that wins even on smooth curves, and otherwise
// keeps it in reserve.
func (r Request) chooseForStorage(ctx context.Context, asked Method) (Decision, error) {
	eq, named := r.Equation, r.namedSolver()
	hasLoop := !eq.IsRenumbered && (named == nil || !named.Traits().Foreign)
	switch {
	case asked.Name == Sequential && !hasLoop:
		return r.chooseSequential(ctx)
	case asked.Name == Auto && !hasLoop:
		return r.chooseWindows()
	case asked.Name != Sequential && asked.Name != Auto:
		return r.decideOn(asked, "")
	}
	f, err := r.checkedForecast()
	if err != nil {
		return Decision{}, err
	}
	loop := f.decide()
	if named != nil {
		loop = f.decideOn(named)
	}
	if asked.Name == Sequential {
		return loop, nil
	}
	if r.mayStep() && !eq.Rows.Shared() && !eq.IsAny(f.smoothDirect >= r.windowSeconds()) {
		loop.Reason = steppingIsFastest
		return loop, nil
	}
	d, err := r.chooseWindows()
	d.Reserve = &Reserve{Decision: loop, Operators: eq.Operators}
	return d, err
}

// Collapse watches the windows of a run. The zero value has seen none.
type Collapse struct {
	// arrears counts the rejected windows that no two accepted windows have made up for.
	arrears float64
}

// Add counts a window, and reports whether a loop would now do better.
func (c *Collapse) Add(steps int, isRejected bool) (hasCollapsed bool) {
	const (
		mostArrears = 2   // a rough start may halve the first window twice
		credit      = 0.5 // windows that fail as often as they succeed cost more than they save
	)
	if !isRejected {
		c.arrears = max(c.arrears-credit, 0)
		return false
	}
	c.arrears++
	return c.arrears > mostArrears || steps/2 <= 1
}
