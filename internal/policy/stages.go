package policy

import (
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/spatial"
	"github.com/parasine/parasine/internal/spatial/stagewise"
)

// WeakestInverse is the share of an error that a pass of the stepper may leave. With a weaker inverse the passes
// multiply, and the error estimates fall short.
const WeakestInverse = 0.55

// StageChoices lists the inverses for a solve to an accuracy, in the order in which the stepper tries them.
type StageChoices struct {
	Options Options
	// Stages is the number in each step.
	Stages int
	// Bytes estimates the memory of a run with the first choice.
	Bytes float64

	eq      *equation.Equation
	choices []stageChoice
	// isFactorCheap is nil unless a factorisation is the last choice, and may yet move forward.
	isFactorCheap func() bool
}

// stageChoice is a way to invert the matrices of a step.
type stageChoice struct {
	solver spatial.Solver
	// isOnLanes picks the stepper's own kernels: the narrow factorisation for Direct, and the narrow cycle for AMG.
	isOnLanes bool
	isSingle  bool
	// reduction is 0, or how far BiCGStab iterates with the solver.
	reduction float64
}

// ChooseStages returns the choices for a checked equation, an initial value that may be nil, and so many outputs and breaks.
// It is collective.
func ChooseStages(r Request, initial []float64, outputs, breaks int) (*StageChoices, error) {
	// Up to this work for each row, a new factorisation in each step costs less than the cycles that it saves.
	// Up to the work for all rows, it costs less than a cycle's set-up.
	const narrowWork, smallWork = 300, 3e4
	eq, c := r.Equation, &StageChoices{Options: r.Options, eq: r.Equation}
	c.Stages = stagesFor(eq, breaks)
	solver, _ := r.solverForPanels()
	if err := eq.Team.Agree(r.newCache().Check(solver)); err != nil {
		return nil, err
	}
	a, err := eq.At(eq.EndTime(0))
	if err := eq.Team.Agree(err); err != nil {
		return nil, err
	}
	isWhole, isAuto := !eq.MatrixFree && !eq.Rows.Shared(), r.namedSolver() == nil
	isNarrow := false
	if isWhole && (isAuto || solver == spatial.Direct) && !eq.HasConstraints { // the narrow factorisation cannot choose its pivots
		a, err = withJacobian(eq, a, initial)
		mostWork := narrowWork*float64(eq.MostRows) + smallWork
		leastFlops, _ := guessFactorSize(a) // for a small part of a profile's cost
		isNarrow = err == nil && leastFlops <= mostWork && stagewise.ProfileOf(eq.Operators, a).Work() <= mostWork
	}
	if isNarrow {
		c.choices = []stageChoice{{solver: spatial.Direct, isOnLanes: true}, {solver: spatial.Direct}}
	} else {
		c.choices = []stageChoice{{solver: solver, isOnLanes: isWhole && solver == spatial.AMG, isSingle: spatial.HasSingle(solver)}}
		c.addFallbacks(c.choices[0], isAuto && isWhole, a)
	}
	c.Bytes = c.bytesWith(c.choices[0], a, outputs)
	if c.Bytes > r.Options.Memory {
		return nil, fault.Invalidf("the outputs and the stages need %s of memory, but %s is available; stream the solution, or ask for fewer outputs",
			memory.Format(c.Bytes), memory.Format(r.Options.Memory))
	}
	return c, nil
}

// stagesFor picks four stages or eight. A linear problem takes far longer steps with eight, unless its breaks cut them
// short. A nonlinear iteration slows down on such steps, and then needs more evaluations than with four.
func stagesFor(eq *equation.Equation, breaks int) int {
	const manyBreaks = 2000
	if eq.IsLinear() && breaks < manyBreaks {
		return stage.Most
	}
	return stage.Most / 2
}

// withJacobian returns A plus the Jacobian at the initial value, if g couples nodes.
func withJacobian(eq *equation.Equation, a equation.Stiffness, initial []float64) (equation.Stiffness, error) {
	if eq.IsLinear() || eq.Nonlinear.IsLocal() {
		return a, nil
	}
	u, err := eq.Initial(initial)
	if err != nil {
		return a, err
	}
	jacobian, err := eq.JacobianOf(u, a.Time)
	if err != nil {
		return a, err
	}
	frozen, err := eq.Freeze(a, equation.Slope{Matrix: jacobian})
	if err != nil {
		return a, err
	}
	return equation.Stiffness{Time: a.Time, Terms: frozen.Terms, Weights: []float64{1}}, nil
}

// addFallbacks lists ever longer iterations with a solver. If it may, it adds a factorisation: first where that is cheap,
// and otherwise last.
func (c *StageChoices) addFallbacks(first stageChoice, mayFactor bool, a equation.Stiffness) {
	const cyclesPerStep = 500 // what the passes of a step cost with BiCGStab on a weak cycle, its products included
	if first.solver.Traits().Exact {
		return
	}
	first.reduction = 3e-2
	c.choices = append(c.choices, first)
	for _, reduction := range []float64{1e-3, 1e-5, 1e-8} { // in float64, whose rounding hides no mode
		c.choices = append(c.choices, stageChoice{solver: first.solver, reduction: reduction})
	}
	if mayFactor {
		c.choices = append(c.choices, stageChoice{solver: spatial.Direct})
		c.isFactorCheap = func() bool {
			flops, bytes := guessFactorSize(a)
			species := float64(c.eq.Species()) // A keeps them apart, but g joins them into one factor
			factors := factorSeconds(c.eq.Facts, work{complexSetups: float64(c.Stages) / 2}, species*species*flops, species*bytes)
			return factors < multigridSeconds(c.eq.Size, work{panels: cyclesPerStep})
		}
	}
}

func (c *StageChoices) bytesWith(choice stageChoice, a equation.Stiffness, outputs int) float64 {
	// A run has 13 panels and 20 plain vectors. The cycle's levels were measured on the built-in models.
	const panels, vectors, cycleBytesPerEntry, wideBytesPerRow = 13, 20, 70, 4 * 8 * 16
	eq, rows := c.eq, float64(c.eq.MostRows)
	bytes := 8 * float64(panels*c.Stages+vectors) * rows
	if c.Options.Keep {
		bytes += 8 * rows * float64(outputs/eq.Team.Time().Size()+1)
	}
	if choice.isOnLanes {
		return bytes + cycleBytesPerEntry*float64(eq.MostEntries)
	}
	cache := c.newCache(eq.Operators)
	cache.Analyze(choice.solver, a)
	return bytes + wideBytesPerRow*rows + choice.solver.Bytes(cache, spatial.Use{Complex: float64(c.Stages) / 2, Threads: 1, Panel: 8 * 16 * rows})
}

func (c *StageChoices) newCache(ops *equation.Operators) *spatial.Cache {
	return spatial.NewCache(ops, c.Options.Interpolations, c.Options.ShiftedSolver)
}

// After returns the number of the choice to try after a weak one, or −1. A is the matrix at hand.
func (c *StageChoices) After(weak int, a equation.Stiffness) int {
	if weak == 0 && c.isFactorCheap != nil {
		if c.isFactorCheap() {
			c.choices = slices.Insert(c.choices[:len(c.choices)-1], 1, stageChoice{solver: spatial.Direct})
		}
		c.isFactorCheap = nil
	}
	for next := weak + 1; next < len(c.choices); next++ {
		if c.choices[next].solver != spatial.Direct || c.bytesWith(c.choices[next], a, 0) <= c.Options.Memory {
			return next
		}
	}
	return -1
}

// IsTroubleOver reports whether the stepper is to try its first choice again. Its steps have changed by the given factor
// since it gave that choice up, and hasMoved says that the matrix has had time to change.
func IsTroubleOver(lengthening float64, hasMoved bool) bool {
	const shorter = 0.1 // the mass then weighs so much more that a cycle may well do
	return lengthening < shorter || hasMoved
}

// New returns the inverse for a choice.
func (c *StageChoices) New(number int) stagewise.Inverse {
	const mostIterations = 2000 // of BiCGStab; a solver that needs more is better off with shorter steps
	choice, ops := c.choices[number], c.eq.Operators
	var inverse stagewise.Inverse
	switch {
	case !choice.isOnLanes:
		inverse = stagewise.NewBridge(ops, c.Stages, choice.solver, c.newCache, choice.isSingle)
	case choice.solver == spatial.Direct:
		inverse = stagewise.NewFactorization(ops, c.Stages)
	default:
		inverse = stagewise.NewCycle(ops, c.Stages)
	}
	if choice.reduction == 0 {
		return inverse
	}
	return stagewise.Accelerate(ops, c.Stages, inverse, choice.reduction, mostIterations)
}

// KeepsFirst reports whether the first choice gives the same bits whatever it has solved before, so that a fresh run can
// keep its set-up.
func (c *StageChoices) KeepsFirst() bool {
	return c.choices[0].isOnLanes && c.eq.IsConstant && (c.eq.IsLinear() || c.eq.Nonlinear.IsLocal())
}

// IsCycle reports whether a choice is algebraic multigrid.
func (c *StageChoices) IsCycle(number int) bool { return c.choices[number].solver == spatial.AMG }

// Solver returns the name of a choice's spatial solver, and the bits of its precision.
func (c *StageChoices) Solver(number int) (name string, bits int) {
	choice := c.choices[number]
	if choice.isSingle {
		return choice.solver.Traits().Name, 32
	}
	return choice.solver.Traits().Name, 64
}

// Name says, for people, what a choice is.
func (c *StageChoices) Name(number int) string {
	if choice := c.choices[number]; choice.solver != spatial.Direct {
		return "the spatial solver " + choice.solver.Traits().Name
	}
	return "the factorisation"
}

// Describe says, for people, what a fallback does.
func (c *StageChoices) Describe(number int) string {
	if c.choices[number].solver == spatial.Direct {
		return c.newCache(c.eq.Operators).DirectName() + " replaces it there"
	}
	return "BiCGStab accelerates it there"
}
