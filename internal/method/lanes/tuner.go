package lanes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/method/refine"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/spatial"
)

// tuner finds a choice that works for a window, and makes its operators. Its methods are collective.
type tuner struct {
	eq        *equation.Equation
	options   driver.Options
	algorithm Algorithm
	cache     *spatial.Cache
	memory    *footprint
	clock     Clock
	// laterLength is the most steps in a window of a run that carries on, and may be longer than the first.
	laterLength int
}

func newTuner(eq *equation.Equation, options driver.Options, a Algorithm) *tuner {
	cache := spatial.NewCache(eq, options.Interpolations, options.ShiftedSolver)
	return &tuner{eq: eq, options: options, algorithm: a, cache: cache, memory: &footprint{eq: eq, options: options, algorithm: a, cache: cache}}
}

func (t *tuner) close() error { return errors.Join(t.cache.Close(), t.algorithm.Close()) }

func (t *tuner) initialChoice() (c Choice, err error) {
	if c.Solver, err = spatial.Find(t.options.Spatial); c.Solver != nil {
		err = t.cache.Check(c.Solver)
	} else {
		var note string
		if c.Solver, note = t.cache.ForPanels(); note != "" {
			c.note("%s", note)
		}
	}
	c.Single, c.Cycles, c.isGeneral = spatial.HasSingle(c.Solver), t.options.Cycles, t.eq.IsGeneral
	return c, err
}

// prepare returns the operators for a window, moving up to stronger choices until one works.
func (t *tuner) prepare(ctx context.Context, system *window.System, c *Choice) (Operators, error) {
	for {
		o, err := t.build(ctx, system, c)
		if errors.Is(err, fault.ErrNotDefinite) {
			err = t.notDefinite(system, c)
		}
		short, isShort := errors.AsType[*refine.Shortfall](err)
		if !isShort {
			return o, err
		}
		if err := t.escalate(system, c, short); err != nil {
			return nil, err
		}
		if (c.Strong || c.IsPatient) && t.missesDirect() && driver.MayRegrid(ctx) {
			return nil, driver.ErrRegrid
		}
	}
}

// missesDirect reports whether only the sharing of rows keeps sparse Cholesky from the choices.
func (t *tuner) missesDirect() bool { return t.options.Spatial == spatial.Auto && t.eq.Rows.Shared() }

// use turns the cache to the choice for a window.
func (t *tuner) use(system *window.System, c *Choice) error {
	c.follow(t.eq, system.Plan)
	return t.cache.Use(c.Solver, c.basis)
}

func (t *tuner) build(ctx context.Context, system *window.System, c *Choice) (Operators, error) {
	err := t.use(system, c)
	if c.Solver.Traits().Exact { // its memory depends on the pattern
		t.cache.Analyze(c.Solver, c.basis.A)
		err = cmp.Or(err, t.memory.checkFits(*c))
	}
	if err := t.eq.Team.Agree(cmp.Or(err, ctx.Err())); err != nil {
		return nil, err
	}
	if c.Single {
		return buildIn(ctx, t, system, c, t.algorithm.Single)
	}
	return buildIn(ctx, t, system, c, t.algorithm.Double)
}

func buildIn[T core.Float](
	ctx context.Context, t *tuner, system *window.System, c *Choice, build func(context.Context, *Rig[T]) (Operators, error),
) (_ Operators, err error) {
	rig := &Rig[T]{
		Equation: t.eq, Team: t.eq.Team, Options: t.options, System: system, Choice: c, Clock: &t.clock,
		Optional: t.memory.optional(*c), WeightBlocks: system.Window.Shifted(), cache: t.cache,
	}
	if rig.Backend, err = spatial.BackendOf[T](t.cache); err == nil {
		rig.Pencil, err = window.PencilOf[T](system)
	}
	if err = t.eq.Team.Agree(err); err != nil {
		return nil, err
	}
	return build(ctx, rig)
}

// notDefinite explains why a weight or its solver has proved not to be positive definite.
func (t *tuner) notDefinite(system *window.System, c *Choice) error {
	if c.isGeneral {
		return &refine.Shortfall{Cause: refine.Weakness, What: c.Name() + " breaks down on these matrices"}
	}
	if c.Single {
		return &refine.Shortfall{Cause: refine.Rounding, What: "float32 loses definiteness"}
	}
	return t.eq.Blame(system.Reference, c.Solver.Traits().Foreign)
}

// escalate moves to the next stronger choice: float64, then Cholesky or more cycles, whichever is cheaper.
func (t *tuner) escalate(system *window.System, c *Choice, short *refine.Shortfall) error {
	c.measured = nil
	if c.Single && short.Cause != refine.Weakness {
		t.leaveSingle(c)
		c.note("%s, so the iteration runs in float64", short.What)
		return t.memory.checkFits(*c)
	}
	if c.isCoarseningOld {
		c.isCoarseningOld = false
		return t.cache.Recoarsen()
	}
	if c.isGeneral {
		return t.escalateGeneral(system, c, short)
	}
	isReplaced, obstacle := t.tryDirect(c, short)
	if c.Strong = !isReplaced; isReplaced {
		return nil
	}
	c.note("%s%s, so it is repeated, with Chebyshev acceleration", short.What, obstacle)
	return t.memory.checkFits(*c)
}

// tryDirect turns to a factorisation if the choice is ours, or else may say what is in the way.
func (t *tuner) tryDirect(c *Choice, short *refine.Shortfall) (isReplaced bool, obstacle string) {
	name := t.cache.DirectName()
	switch {
	case t.missesDirect():
		obstacle = "needs a single space rank"
	case t.options.Spatial != spatial.Auto || c.Solver == spatial.Direct || t.cache.Check(spatial.Direct) != nil:
		return false, ""
	default:
		obstacle = t.obstacleToDirect(c, short.Condition)
	}
	if obstacle != "" {
		return false, " and " + name + " " + obstacle
	}
	c.Solver = spatial.Direct
	t.leaveSingle(c)
	c.note("%s, so %s replaces it", short.What, name)
	return true, ""
}

// leaveSingle moves to float64, and lets go of all that is in float32.
func (t *tuner) leaveSingle(c *Choice) {
	c.Single = false
	t.eq.Team.Fail(t.cache.DropSingle())
	t.eq.Team.FreeSpares()
}

// obstacleToDirect says why a strengthened cycle is better than a factorisation, or returns "".
func (t *tuner) obstacleToDirect(c *Choice, condition float64) string {
	eq, length := t.eq, t.memory.length
	t.cache.Analyze(spatial.Direct, c.basis.A)
	if need := t.memory.need(Choice{Solver: spatial.Direct, Cycles: c.Cycles}, length); need > t.options.Memory {
		return fmt.Sprintf("would need %s", memory.Format(need))
	}
	if condition == 0 {
		return ""
	}
	const solvesPerPanel = 60
	layout := window.LayoutOf(eq)
	setups := t.algorithm.Demand(Choice{Solver: spatial.Direct}, layout.Lanes(length)).Setups
	work := spatial.Work{
		Setups: setups.Matrices, ComplexSetups: setups.Complex,
		Panels: solvesPerPanel * math.Ceil(float64(eq.Steps())/float64(layout.PerPanel())/float64(eq.Team.Time().Size())),
	}
	if !eq.Constant {
		windows := math.Ceil(float64(eq.Steps()) / float64(length))
		work.Setups, work.ComplexSetups = windows*work.Setups, windows*work.ComplexSetups
	}
	if t.cache.DirectSeconds(work) > float64(spatial.Strengthen(1, condition).Cycles)*t.cache.MultigridSeconds(spatial.Work{Panels: work.Panels}) {
		return "would be slower"
	}
	return ""
}
