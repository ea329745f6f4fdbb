package policy

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial"
)

// Auto leaves the method to the policy, which picks one of the other three.
const Auto, ParaDiag, CG, Sequential = "auto", "paradiag", "cg", "sequential"

// Method is what the policy must know of a method. Apart from the name, the zero value takes every problem.
type Method struct {
	Name string
	// NeedsDefinite says that the method relies on the fact IsDefinite, and NeedsEuler that it takes no other scheme.
	NeedsDefinite, NeedsEuler bool
	// RefusesReference says that the method has a preconditioner, but cannot build it on the user's reference.
	RefusesReference bool
	// UsesLanes says that the method hands the spatial solver whole panels.
	UsesLanes bool
}

// Request is what a choice is made from.
type Request struct {
	Equation *equation.Equation
	Options  Options
	// Method names the user's method. Fallback is empty, or names the method for problems that Method cannot take.
	Method, Fallback string
	// Methods lists all methods that exist.
	Methods  []Method
	Workload Workload
	// Initial is nil, or the initial value, at which a forecast may read the Jacobian.
	Initial []float64
}

// Decision is all that a method needs for its set-up, beside the equation.
type Decision struct {
	Options
	// Method is never Auto. Reason is empty, or says for people why the policy has picked that method.
	Method, Reason string
	// Solver is the spatial solver to start with, and SolverNotes say why.
	Solver      spatial.Solver
	SolverNotes []string
	// Renumbers says that the solver sweeps through the rows, so that the equation is to be renumbered first.
	Renumbers bool
	// Stepping is nil, unless the method is a plain loop through single steps.
	Stepping *Stepping
	// Reserve is nil, or what takes over if the method's windows collapse.
	Reserve *Reserve
}

// Choose returns the method and the spatial solver for a checked equation. It is collective.
func Choose(ctx context.Context, r Request) (Decision, error) {
	if r.Fallback == Reduced {
		r.Fallback = Auto
	}
	if r.Method == Reduced { // projection has given way
		r.Method = cmp.Or(r.Fallback, Auto)
	}
	method := r.find(r.Method)
	err := r.checkTakes(method)
	if err != nil && r.Fallback != "" {
		method = r.find(r.Fallback)
		err = r.checkTakes(method)
	}
	if err == nil && method.Name == Auto {
		err = r.checkSharingPays()
	}
	switch {
	case err != nil:
		return Decision{}, err
	case r.Equation.Stores():
		return r.chooseForStorage(ctx, method)
	case method.Name == Auto && r.Equation.HasConstraints:
		return r.chooseForConstraints(ctx)
	case method.Name == Auto:
		return r.chooseAuto(ctx)
	case method.Name == Sequential:
		return r.chooseSequential(ctx)
	}
	return r.decideOn(method, "")
}

func (r Request) find(name string) Method {
	return r.Methods[slices.IndexFunc(r.Methods, func(m Method) bool { return m.Name == name })]
}

// checkTakes returns an error unless the method can solve the equation.
func (r Request) checkTakes(m Method) error {
	eq := r.Equation
	if m.NeedsEuler && eq.Scheme != scheme.Euler {
		return fault.Invalidf("the method %s takes only the scheme euler; for %s choose the method paradiag, sequential or auto", m.Name, eq.Scheme.Name)
	}
	if m.NeedsDefinite && !eq.IsDefinite {
		return fmt.Errorf("%w; the method %s cannot take that, but paradiag and auto can", eq.CheckDefinite(), m.Name)
	}
	return nil
}

// decideOn completes the decision for a method with the spatial solver that the user has named, or else the default.
func (r Request) decideOn(m Method, reason string) (Decision, error) {
	eq := r.Equation
	d := Decision{Options: r.Options, Method: m.Name, Reason: reason}
	if m.RefusesReference && r.Options.ReferenceStep != 0 {
		return d, fault.Invalidf("a reference step belongs to the methods cg, uzawa, gmres and minres, but this problem is solved by %s, "+
			"which builds on each window's own steps; leave the reference unset", m.Name)
	}
	d.Solver, d.SolverNotes = r.solverForPanels()
	d.Renumbers = m.UsesLanes && d.Solver.Traits().Sweeps && eq.Terms != nil && !eq.Rows.Shared()
	return d, eq.Team.Agree(r.newCache().Check(d.Solver))
}

func (r Request) newCache() *spatial.Cache {
	return spatial.NewCache(r.Equation.Operators, r.Options.Interpolations, r.Options.ShiftedSolver)
}

// namedSolver returns the spatial solver that the user or the constraints call for, or nil if the choice is open.
// The name has been checked.
func (r Request) namedSolver() spatial.Solver {
	solver, _ := spatial.Find(r.Options.Spatial)
	if solver == nil && r.Equation.HasConstraints {
		return spatial.Direct
	}
	return solver
}

func (r Request) solverForPanels() (_ spatial.Solver, notes []string) {
	if r.namedSolver() == nil && r.Equation.MatrixFree {
		return spatial.Jacobi, []string{"matrix-free operators without a spatial solver leave only Chebyshev's iteration"}
	}
	return cmp.Or(r.namedSolver(), spatial.AMG), nil
}

const steppingIsFastest = "auto chose sequential stepping, which should be the fastest here"

// chooseAuto steps sequentially where that is forecast to win, and otherwise solves windows.
func (r Request) chooseAuto(ctx context.Context) (Decision, error) {
	const leastGain = 0.01 // seconds; a run that is shorter anyway gets the method that reports on its windows
	eq := r.Equation
	if r.mayStep() && eq.Terms != nil && !eq.Rows.Shared() {
		d, isFaster, err := r.stepIfFaster(ctx, r.windowSeconds()-leastGain, JacobiTrial{})
		if isFaster || err != nil {
			d.Reason = steppingIsFastest
			return d, err
		}
	}
	return r.chooseWindows()
}

// mayStep reports whether Auto may pick a loop through single steps. Time ranks then all take the same steps.
func (r Request) mayStep() bool {
	eq := r.Equation
	hasLoop := eq.Scheme.Stages() == 1 || !eq.IsLinear()
	return !r.Options.speakOfWindows() && hasLoop && !eq.MatrixFree
}

// chooseWindows picks between ParaDiag and CG.
func (r Request) chooseWindows() (Decision, error) {
	eq := r.Equation
	paraDiag := r.find(ParaDiag)
	if !eq.IsDefinite { // no other method takes it
		return r.decideOn(paraDiag, "")
	}
	if eq.Scheme != scheme.Euler {
		return r.decideOn(paraDiag, "auto chose paradiag, which takes the scheme "+eq.Scheme.Name)
	}
	reason := r.reasonForCG()
	if reason != "" {
		return r.decideOn(r.find(CG), "auto chose cg, since "+reason)
	}
	return r.decideOn(paraDiag, "auto chose paradiag, which needs the fewest cycles")
}

// reasonForCG says why CG is the better choice for implicit Euler, or returns "". Failures go to the team.
func (r Request) reasonForCG() string {
	const longWindow = 4 * core.Lanes // the most steps that ParaDiag takes at once unless they are equal
	eq, options := r.Equation, r.Options
	solver, _ := r.solverForPanels()
	hasComplex, _ := spatial.Complex(solver, options.ShiftedSolver)
	suitsParaDiag := spatial.HasSingle(solver) || hasComplex && solver.Traits().Foreign
	wantsAllSteps := options.Window < 0
	hasEqualSteps := eq.IsConstant && slices.Min(eq.Lengths) == slices.Max(eq.Lengths)
	wantsLongWindow := (wantsAllSteps || options.Window > longWindow) && eq.Steps() > longWindow
	switch {
	case options.speakOfSineMethods():
		return "the settings are those of the sine methods"
	case !suitsParaDiag || options.Cycles > 1:
		return "it makes the better use of this spatial solver"
	case wantsLongWindow, wantsAllSteps && !hasEqualSteps:
		return "it keeps a long window whole"
	case eq.Terms == nil:
		return "each step has a matrix of its own"
	case changesFast(eq):
		return "A(t) changes fast"
	}
	return ""
}

// Serves reports whether a decision of Auto plainly stays the best for many runs like the request's.
// That spares the cost of [Reconsider].
func Serves(inUse Decision, r Request) bool {
	if r.Equation.HasConstraints { // no forecast has had a part in it
		return true
	}
	if inUse.Stepping != nil && !r.Equation.IsLinear() { // it renews its matrix as it goes
		return true
	}
	if inUse.Stepping != nil {
		return inUse.Solver.Traits().Exact && r.hasSteadyStiffness() && !r.Workload.HasChangingSteps
	}
	return !r.mayStep() || r.Equation.Steps() >= core.Lanes
}

// Reconsider returns the decision of Auto over the request's workload, and whether it differs from the decision in use.
// The equation must be in the user's numbering. It is collective.
func Reconsider(ctx context.Context, inUse Decision, r Request) (_ Decision, isNew bool, _ error) {
	var known JacobiTrial
	if inUse.Stepping != nil {
		known = inUse.Stepping.Jacobi
	}
	d, isFaster, err := r.stepIfFaster(ctx, r.windowSeconds(), known)
	switch {
	case err != nil:
		return inUse, false, err
	case isFaster:
		d.Reason = steppingIsFastest
		return d, inUse.Stepping == nil || inUse.Solver != d.Solver, nil
	case inUse.Stepping != nil:
		d, err = r.chooseWindows()
		return d, true, err
	}
	return inUse, false, nil
}
