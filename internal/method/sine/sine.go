// Package sine solves windows of implicit Euler steps by the iterations of Neumüller and Smears, whose preconditioner
// is a sine transform in time. It is an algorithm for package lanes.
package sine

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial"
)

// The basis of GMRES shrinks from its default towards the least, where memory is short.
const defaultRestart, leastRestart = 30, 5

// algorithm implements lanes.Algorithm.
type algorithm struct {
	eq        *equation.Equation
	options   driver.Options
	iteration *Iteration
	single    lanes.Transform[float32]
	double    lanes.Transform[float64]
}

// New sets up the first window. It is collective.
func (it *Iteration) New(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	if eq.Scheme != scheme.Euler {
		return nil, fault.Invalidf("the method %s takes only the scheme euler; for %s choose the method paradiag, sequential or auto",
			it.name, eq.Scheme.Name)
	}
	if err := eq.Team.Agree(eq.CheckNotGeneral()); err != nil {
		return nil, err
	}
	return lanes.New(ctx, eq, options, it.name, &algorithm{eq: eq, options: options, iteration: it})
}

// Plan cuts the window where α would cost the iteration more than a new window does.
func (a *algorithm) Plan(planner *window.Planner, first, steps int, c *lanes.Choice) (*window.Plan, error) {
	maxAlpha := a.iteration.maxAlpha
	switch {
	case a.options.Window < 0:
		maxAlpha = math.Inf(1)
	case !c.FitsEachStep(a.eq): // the stand-ins for the steps' matrices are off by α too
		maxAlpha = math.Sqrt(maxAlpha)
	}
	return planner.Plan(first, steps, maxAlpha)
}

func (a *algorithm) Single(ctx context.Context, rig *lanes.Rig[float32]) (lanes.Operators, error) {
	return newOperators(ctx, rig, a.iteration, &a.single)
}

func (a *algorithm) Double(ctx context.Context, rig *lanes.Rig[float64]) (lanes.Operators, error) {
	return newOperators(ctx, rig, a.iteration, &a.double)
}

func (a *algorithm) Demand(_ lanes.Choice, steps int) lanes.Demand {
	d := lanes.Demand{Vectors: a.iteration.vectors, Setups: spatial.Use{Matrices: float64(spatial.Bins{Ratio: spatial.BinRatio}.Count(steps))}}
	if a.iteration.restarts {
		d.Vectors += 2 * min(steps*a.eq.MostRows, cmp.Or(a.options.Restart, leastRestart))
		if a.options.Restart == 0 {
			d.Optional = 2 * (defaultRestart - leastRestart)
		}
	}
	return d
}

func (a *algorithm) Close() error { return errors.Join(a.single.Close(), a.double.Close()) }

// frequenciesOf returns this rank's blocks H_k.
func frequenciesOf(s *window.System) []core.Block { return s.Window.Frequencies(s.OwnFirst) }
