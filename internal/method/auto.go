package method

import (
	"context"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/paradiag"
	"github.com/parasine/parasine/internal/method/sequential"
	"github.com/parasine/parasine/internal/method/sine"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial"
)

// newAuto chooses from the problem and the settings alone, and notes why.
func newAuto(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	if mayStep(eq, options) {
		const leastGain = 0.01 // seconds
		if m, err := sequential.NewIfFaster(ctx, eq, options, lanes.Seconds(eq)-leastGain); m != nil || err != nil {
			eq.Notes = append(eq.Notes, "auto chose sequential stepping, which should be the fastest here")
			return m, err
		}
	}
	return newOnLanes(ctx, eq, options)
}

func newOnLanes(ctx context.Context, eq *equation.Equation, options driver.Options) (driver.Method, error) {
	if eq.IsGeneral { // nothing else takes it
		return paradiag.New(ctx, eq, options)
	}
	newMethod, note := New(paradiag.New), "auto chose paradiag, which needs the fewest cycles"
	if eq.Scheme != scheme.Euler {
		note = "auto chose paradiag, which takes the scheme " + eq.Scheme.Name
	} else if reason := reasonForCG(eq, options); reason != "" {
		newMethod, note = sine.CG.New, "auto chose cg, since "+reason
	}
	if err := eq.Team.Agree(nil); err != nil {
		return nil, err
	}
	eq.Notes = append(eq.Notes, note)
	return newMethod(ctx, eq, options)
}

// mayStep reports whether sequential stepping can take the problem, and no setting speaks of windows or their iteration.
func mayStep(eq *equation.Equation, o driver.Options) bool {
	return mayStepRepeatedly(eq, o) && eq.Terms != nil && !eq.Rows.Shared()
}

func isPlain(o driver.Options) bool {
	return o.Spatial == spatial.Auto && o.Window == 0 && o.Cycles == 0 && o.MaxIterations == 0 && !hasSineSettings(o)
}

func hasSineSettings(o driver.Options) bool {
	return o.ReferenceStep != 0 || o.Omega != 0 || o.Restart != 0
}

// reasonForCG says why CG is the better choice for implicit Euler, or returns "". It is collective.
func reasonForCG(eq *equation.Equation, options driver.Options) string {
	const longWindow = 4 * core.Lanes
	solver, _ := spatial.Find(options.Spatial)
	if solver == nil {
		solver, _ = spatial.NewCache(eq, nil, nil).ForPanels()
	}
	hasComplex, _ := spatial.Complex(solver, options.ShiftedSolver)
	suitsParaDiag := spatial.HasSingle(solver) || hasComplex && solver.Traits().Foreign
	switch {
	case hasSineSettings(options):
		return "the settings are those of the sine methods"
	case !suitsParaDiag || options.Cycles > 1:
		return "it makes the better use of this spatial solver"
	case (options.Window < 0 || options.Window > longWindow) && eq.Steps() > longWindow,
		options.Window < 0 && !(eq.Constant && slices.Min(eq.Lengths) == slices.Max(eq.Lengths)):
		return "it keeps a long window whole"
	case eq.Terms == nil:
		return "each step has a matrix of its own"
	case changesFast(eq):
		return "A(t) changes fast"
	}
	return ""
}

// changesFast reports whether the weights of the terms drift apart within a panel of steps, in much of the run.
// A factor that they have in common costs ParaDiag nothing. It is collective.
func changesFast(eq *equation.Equation) bool {
	if eq.Constant {
		return false
	}
	const widestSpread, mostShare = 1.25, 0.25
	var fast float64
	for first := 0; first < eq.Steps(); first += core.Lanes {
		end, spread := min(first+core.Lanes, eq.Steps()), 1.0
		middle, err := eq.Weights(eq.Times[(first+end+1)/2])
		for n := first; n < end && err == nil; n++ {
			var weights []float64
			weights, err = eq.Weights(eq.Times[n+1])
			spread = max(spread, spreadOf(weights, middle))
		}
		if eq.Team.Fail(err); err != nil {
			break
		}
		if spread > widestSpread {
			fast += float64(end - first)
		}
	}
	share := []float64{fast / float64(eq.Steps())}
	eq.Team.Max(share)
	return share[0] > mostShare
}

// spreadOf returns the ratio of the greatest to the least factor by which a weight differs from its reference.
func spreadOf(weights, reference []float64) float64 {
	lowest, highest := math.Inf(1), 0.0
	for j, weight := range weights {
		if ratio := weight / reference[j]; ratio > 0 && !math.IsInf(ratio, 0) {
			lowest, highest = min(lowest, ratio), max(highest, ratio)
		} else if weight != reference[j] {
			return math.Inf(1)
		}
	}
	return highest / lowest
}
