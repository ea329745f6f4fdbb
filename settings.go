package parasine

import (
	"cmp"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial"
)

// Method is the iteration that solves a window of steps.
type Method string

// The methods. All give the tolerance the same meaning.
const (
	AutoMethod Method = "auto"       // the default: whichever of ParaDiag, CG, Sequential and Reduced suits the problem and the settings
	ParaDiag   Method = "paradiag"   // diagonalises a window in time; takes every scheme
	CG         Method = "cg"         // conjugate gradients with the paper's sine transform
	Uzawa      Method = "uzawa"      // the paper's inexact Uzawa iteration
	GMRES      Method = "gmres"      // Uzawa accelerated by restarted GMRES, as in the paper's large runs
	MINRES     Method = "minres"     // MINRES with the block-diagonal preconditioner
	Sequential Method = "sequential" // one step after another: the baseline
	Reduced    Method = "reduced"    // projects a constant, linear problem with Problem.Inputs on a small basis
)

// Scheme is the way in which steps are taken.
type Scheme string

// The schemes. CG, Uzawa, GMRES and MINRES take Euler only.
const (
	Euler         Scheme = "euler"          // implicit Euler, of order 1: the default
	CrankNicolson Scheme = "crank-nicolson" // the trapezoidal rule, of order 2; it rings on rough data, and needs mass everywhere
	BDF2          Scheme = "bdf2"           // of order 2, with an Euler step first unless there is a Problem.Earlier
	Radau         Scheme = "radau"          // Radau IIA, of order 2 · Stages − 1
)

// Spatial is the solver for the matrices aM + bA. For Sequential it is the factorisation, or the preconditioner of PCG.
type Spatial string

// The spatial solvers.
const (
	Auto      Spatial = "auto"      // the default: AMG where it measures well, or else what is cheapest and fits
	AMG       Spatial = "amg"       // algebraic multigrid on sixteen steps at once
	BoomerAMG Spatial = "boomeramg" // hypre's own cycle on each step, as in the paper; not in the pure-Go build
	Geometric Spatial = "geometric" // multigrid on Settings.Interpolations, with Jacobi smoothing
	Direct    Spatial = "direct"    // sparse Cholesky
	Jacobi    Spatial = "jacobi"    // the diagonal
	Custom    Spatial = "custom"    // Settings.ShiftedSolver
)

// AllSteps, as Settings.Window, solves the whole run as one window.
const AllSteps = -1

// OnlySensors, as Settings.FieldEvery, hands out no field at all.
const OnlySensors = -1

// Settings steer a solver. The zero value of each field means its default.
// Under MPI all ranks must pass the same, apart from Threads and the callbacks.
type Settings struct {
	// Tol bounds the error against the scheme's exact solution, u*, over all steps n ≥ 1:
	//
	//	max ‖u_n − u*_n‖_M ≤ Tol · max ‖u*_n‖_M.
	//
	// It also bounds every unknown. In each connected part of the model, with the fixed rows set aside,
	//
	//	max |u_n − u*_n| ≤ 100 · Tol · max |u*_n − u_0|,
	//
	// unless rounding forbids that, and then the Result has a warning. The default is 1e-8.
	Tol float64
	// Accuracy, if set, takes the place of Tol, Scheme, Stages and Window. The problem's times are then those of the outputs,
	// and the solver chooses its own steps. Both bounds of Tol hold at the outputs, with the exact solution of the
	// differential equation for u*. OnStep and Progress count outputs. Problem.Breaks must list the jumps and short pulses.
	Accuracy float64
	// MaxIterations limits the iterations in a window, by default to 1000; for Sequential, those in a step, to 20,000.
	// With an accuracy it limits the passes in a step, by default to 14, or to 40 for a constant, linear equation.
	MaxIterations int

	Scheme Scheme
	// Stages belongs to Radau: from 2 to 8, by default 4.
	Stages int

	Method Method
	// Fallback, if set, takes the place of a Method that cannot take the problem, such as CG when A is not symmetric.
	// Without a fallback that is an error.
	Fallback Method
	Spatial  Spatial
	// Cycles is the number of cycles in a spatial solve. The default is 1, or more if that measures too weak.
	// A solve to an accuracy ignores it. So does Sequential, as it does Omega, Restart, Reference and Window.
	Cycles int
	// Omega is the damping of Uzawa, by default the best that is safe by the convergence theorem,
	// and of GMRES, by default 0.9.
	Omega float64
	// Restart is the number of iterations after which GMRES restarts: by default 30, or fewer if memory is short.
	Restart int
	// Reference overrides the τA on which CG, Uzawa, GMRES and MINRES build each window's preconditioner.
	// AutoMethod then takes CG. ParaDiag refuses a reference, and so does AutoMethod for a problem that needs ParaDiag.
	Reference *Reference
	// Interpolations is the hierarchy for Geometric alone: matrix l maps level l+1 to level l, and level 0 is the problem's.
	Interpolations []*core.Matrix
	// ShiftedSolver, if set, is the spatial solver. Matrix-free operators are slow without one.
	ShiftedSolver core.ShiftedSolver

	// Window is the most steps solved at once. A window ends sooner where the steps or A change much, unless this is
	// AllSteps. The default is the fewest that keep all lanes and threads busy: 16 for each time rank where a few threads
	// can share the rows, and otherwise 16 for each thread too. With Radau, it is 16 stages and not steps.
	Window int
	// Threads is the number on this rank. The default is GOMAXPROCS, divided among ranks that share the same cores.
	Threads int
	// MemoryLimit is the bytes that a rank may take. The default is its share of what the machine or container has free.
	MemoryLimit int64

	// Comm is the ranks that solve together. The solver does not close it. The default is this process alone.
	Comm core.Communicator
	// SpaceRanks is the number of consecutive ranks that share the rows, by default 1. It must divide the size of Comm.
	// Rank r holds the (r mod SpaceRanks)-th run of rows.
	SpaceRanks int
	// RefuseWeakMultigrid has NewSolver fail with [ErrWeakMultigrid], where a single space rank would take a
	// factorisation, since multigrid is weak or slower. Without it the solver iterates, which can be far slower.
	RefuseWeakMultigrid bool

	// OnStep, if set, receives each finished step in order, from step 0, and the Result keeps none. Memory then does
	// not grow with the steps. It must not keep or change u. Under MPI a rank receives its own steps and rows.
	// An error ends the solve.
	OnStep func(step int, t float64, u []float64) error
	// FieldEvery thins out what OnStep receives or the Result keeps, to steps 0, FieldEvery, 2 · FieldEvery, … and the last.
	// The default is 1, and OnlySensors leaves none. Projection never forms the other fields.
	FieldEvery int
	// OnSensors, if set, receives the values of Problem.Sensors at each finished step in order, from step 0, on every rank,
	// and the Result keeps none. It must not keep or change y. An error ends the solve.
	OnSensors func(step int, t float64, y []float64) error
	// Summarize asks for Result.Summaries. With an accuracy the solver then follows the sensors between the outputs too,
	// which takes more steps.
	Summarize bool
	// Monitor, if set, is called on every rank at the start of a window and after each iteration.
	// An error ends the solve.
	Monitor func(Progress) error
}

// Reference is the product τA that stands for all the τ_n A_n of a window.
type Reference struct {
	// Step is τ, and A is the stiffness at Time.
	Step, Time float64
}

// Progress is the state of a solve.
type Progress struct {
	// Finished steps, of Steps in all, have been handed out on every rank.
	Finished, Steps int
	// Window and Iteration count from 0. For Sequential each step is a window, with one call.
	Window, Iteration int
	// ErrorEstimate is that of the finished steps and this window together, comparable with Tol.
	ErrorEstimate float64
}

// options checks the settings that need no problem, and fills in their defaults.
func (s *Settings) options() (policy.Options, error) {
	o := policy.Options{
		Tol: cmp.Or(s.Tol, 1e-8), MaxIterations: s.MaxIterations, Window: s.Window, Cycles: s.Cycles, Restart: s.Restart, Omega: s.Omega,
		Spatial: string(cmp.Or(s.Spatial, Auto)), Interpolations: slices.Clone(s.Interpolations), ShiftedSolver: s.ShiftedSolver,
		Keep: s.OnStep == nil && s.FieldEvery != OnlySensors,
	}
	if o.Spatial == spatial.Auto && s.ShiftedSolver != nil {
		o.Spatial = string(Custom)
	}
	if s.Reference != nil {
		o.ReferenceStep, o.ReferenceTime = s.Reference.Step, s.Reference.Time
	}
	for _, count := range []struct {
		name        string
		value, most int
	}{
		{"the iteration limit", s.MaxIterations, math.MaxInt}, {"the number of cycles", s.Cycles, 1000},
		{"the restart length", s.Restart, 10000}, {"the number of threads", s.Threads, 4096},
		{"the number of space ranks", s.SpaceRanks, math.MaxInt},
	} {
		if count.value < 0 {
			return o, fault.Invalidf("%s is %d, but must not be negative", count.name, count.value)
		}
		if count.value > count.most {
			return o, fault.Invalidf("%s is %d, but may be at most %d", count.name, count.value, count.most)
		}
	}
	switch {
	case !(0 < o.Tol && o.Tol < 1):
		return o, fault.Invalidf("the tolerance is %v, but must lie between 0 and 1", o.Tol)
	case !(0 <= o.Omega && o.Omega < 1e6):
		return o, fault.Invalidf("the damping ω is %v, but must be positive and moderate", o.Omega)
	case o.Window < AllSteps:
		return o, fault.Invalidf("the window is %d, but must be a number of steps, or AllSteps", o.Window)
	case s.FieldEvery < OnlySensors:
		return o, fault.Invalidf("FieldEvery is %d, but must be a number of steps, or OnlySensors", s.FieldEvery)
	case s.MemoryLimit < 0:
		return o, fault.Invalidf("the memory limit is %d, but must not be negative", s.MemoryLimit)
	case s.Reference != nil && !(o.ReferenceStep > 0 && o.ReferenceStep*o.ReferenceTime*0 == 0):
		return o, fault.Invalidf("the reference needs a positive step and a finite time, not %v and %v", o.ReferenceStep, o.ReferenceTime)
	case (o.Spatial == string(Custom)) != (s.ShiftedSolver != nil):
		return o, fault.Invalidf("the spatial solver is %s, but ShiftedSolver must be set for custom, and for no other", o.Spatial)
	}
	_, err := spatial.Find(o.Spatial)
	return o, err
}

// checkMethods returns an error unless the methods exist.
func (s *Settings) checkMethods() error {
	return cmp.Or(method.Check(string(s.Method)), method.Check(string(cmp.Or(s.Fallback, s.Method))))
}

// wantsField reports whether a step is handed out as a field, in a run that ends with the step last.
func (s *Settings) wantsField(step, last int) bool {
	return s.FieldEvery != OnlySensors && (step%max(s.FieldEvery, 1) == 0 || step == last)
}
