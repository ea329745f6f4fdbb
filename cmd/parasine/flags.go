package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/placement"
	"github.com/parasine/parasine/internal/method"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/spatial"
)

// runFlags are the flags that solve and info share: a problem, and how to solve it.
type runFlags struct {
	spec      setup.Spec
	settings  parasine.Settings
	reference parasine.Reference
}

// flagChoices lists the values of the flags that take a name.
var flagChoices = map[string][]string{
	"model":   {"heat1d", "heat2d", "heat3d"},
	"scheme":  scheme.Names(),
	"method":  method.Names(),
	"spatial": spatial.Names(func(t spatial.Traits) bool { return !t.Foreign }),
}

const defaultTol = 1e-8

func (f *runFlags) groups() []*pflag.FlagSet {
	spec, s := &f.spec, &f.settings
	*s = parasine.Settings{Scheme: parasine.Euler, Method: parasine.AutoMethod, Spatial: parasine.Auto, Tol: defaultTol}

	problem := newFlagGroup("Problem")
	problem.Var(pathsValue(&spec.Mass), "mass", "the matrix M (default: the identity); repeat it for --capacity")
	problem.Var(pathsValue(&spec.Stiffness), "stiffness", "the matrix A; repeat it for A(t) = Σ θ_j(t) A_j")
	problem.Var(pathValue(&spec.Weights), "weights", "a table of rows t, θ_1, θ_2, ..., linear between rows")
	problem.Var(pathValue(&spec.Capacity), "capacity", "a table of rows u, c_1, c_2, ...: a factor of each --mass")
	problem.Var(pathValue(&spec.Conductivity), "conductivity", "a table of rows u, k_1, k_2, ...: a factor of each --stiffness")
	problem.BoolVar(&spec.Negate, "negate-stiffness", false, "for models written E x' = A x + B u")
	problem.BoolVar(&spec.Symmetric, "symmetric", false, "mirror a mass or stiffness matrix that holds one triangle")
	problem.BoolVar(&spec.General, "general", false, "take a stiffness matrix that holds one triangle as it is")
	problem.Var(pathValue(&spec.Radiation), "radiation", "adds R u⁴ on the left, in kelvin: a `FILE` of R or its diagonal, or a number")
	problem.Var(pathValue(&spec.Load), "load", "the n × m matrix B of f(t) = B g(t) (default: f = 0)")
	problem.Var(pathValue(&spec.Input), "input", "a table of rows t, g_1, ..., g_m (default: every g_j = 1)")
	problem.Var(columnsValue(&spec.Columns), "columns", "the columns of --input to read, by name or by number from 1")
	problem.Var(pathValue(&spec.Initial), "initial", "the initial value: a `FILE`, an earlier --out, a number, steady or periodic (default 0)")
	problem.Var(pathValue(&spec.Fixed), "fixed", "a list of the unknowns whose values are given, from 0, or auto")
	problem.Var(pathValue(&spec.FixedValues), "fixed-values", "G in their values G g(t), or one number (default: their initial values)")
	problem.Var(choiceValue(&spec.Model, flagChoices["model"]), "model", "a built-in model: heat1d, heat2d or heat3d")
	problem.Var(wholeValue(&spec.Cells, 2, largestCount), "cells", "the model's cells a side (default 32)")
	problem.BoolVar(&spec.Rough, "rough", false, "give the model a random initial value and a varying load")

	times := newFlagGroup("Time")
	times.Var(timeValue(&spec.Start), "start", "the first time (default 0)")
	times.Var(timeValue(&spec.End), "end", "the last time, as 0.5, 90s, 15min, 1h or 365d (default for a model: 0.1 later)")
	times.Var(wholeValue(&spec.Steps, 1, largestCount), "steps", "the number of equal steps, or outputs (default for a model: 256)")
	times.Var(durationValue(&spec.LogFrom), "log-from", "logarithmic times, from X after the start (default --steps: 10 a decade)")
	times.Var(pathValue(&spec.Times), "times", "the time points t_0 ... t_N, in place of the four above")
	times.Var(durationValue(&spec.Interval), "interval", "the rows of the schedules are X apart from t = 0, whatever their dates")
	times.Var(durationValue(&spec.Period), "period", "the schedules repeat every X, and hold only one period")

	solver := newFlagGroup("Solver")
	solver.Var(realValue(&s.Accuracy, 0, 1, "a number between 0 and 1"), "accuracy", "the relative error allowed at the times; the solver chooses the steps")
	solver.Var(choiceValue(&s.Scheme, flagChoices["scheme"]), "scheme", strings.Join(flagChoices["scheme"], ", "))
	solver.Var(wholeValue(&s.Stages, 2, 8), "stages", "the stages of radau, whose order is 2N − 1 (default 4)")
	solver.Var(choiceValue(&s.Method, flagChoices["method"]), "method", strings.Join(flagChoices["method"], ", "))
	solver.Var(choiceValue(&s.Spatial, flagChoices["spatial"]), "spatial", strings.Join(flagChoices["spatial"], ", "))
	solver.Var(realValue(&s.Tol, 0, 1, "a number between 0 and 1"), "tol", "the relative error allowed, against the scheme's exact solution")
	solver.Var(wholeValue(&s.MaxIterations, 1, largestCount), "max-iterations", "the most in a window (default 1000; sequential: 20000 a step)")
	solver.Var(windowValue(&s.Window), "window", "the most steps solved at once (default: the fewest that fill the cores)")
	solver.Var(wholeValue(&s.Threads, 1, 4096), "threads", "threads on each rank (default: its share of the cores)")
	solver.Var(wholeValue(&s.SpaceRanks, 1, largestCount), "space-ranks", "the MPI ranks that share the rows (default: as many as the rows repay)")
	solver.Var(bytesValue(&s.MemoryLimit), "memory-limit", "the solver's memory on each rank, as 8GB (default: what is free)")
	solver.Var(wholeValue(&s.Cycles, 1, 1000), "cycles", "cycles in a spatial solve (default 1, or more if too weak)")
	solver.Var(positiveValue(&s.Omega), "omega", "the damping of uzawa (default: the best safe one) or gmres (0.9)")
	solver.Var(wholeValue(&s.Restart, 1, 10000), "restart", "iterations after which gmres restarts (default 30)")
	solver.Var(durationValue(&f.reference.Step), "reference-step", "the τ of the preconditioner's τA (default: chosen per window)")
	solver.Var(timeValue(&f.reference.Time), "reference-time", "the time of its A (default: chosen per window)")
	return []*pflag.FlagSet{problem, times, solver}
}

// check refuses flags that contradict each other or would have no effect.
func (f *runFlags) check(w *world, flags *pflag.FlagSet) error {
	f.spec.HasStart, f.spec.HasEnd = flags.Changed("start"), flags.Changed("end")
	if err := f.checkAccuracy(flags); err != nil {
		return err
	}
	s, ranks := &f.settings, w.comm.Size()
	f.spec.Scheme, f.spec.Stages = string(s.Scheme), s.Stages
	hasReference := flags.Changed("reference-step") || flags.Changed("reference-time")
	switch {
	case s.SpaceRanks != 0 && ranks%s.SpaceRanks != 0:
		return fault.Invalidf("--space-ranks %d does not divide the number of ranks, %d; start a multiple of it, as in mpirun -n %[1]d",
			s.SpaceRanks, ranks)
	case s.Method == parasine.Sequential && s.SpaceRanks != 0 && s.SpaceRanks != ranks:
		return fault.Invalidf("--method sequential cannot share its steps among ranks; pass --space-ranks %d", ranks)
	case s.Method == parasine.Sequential && hasReference:
		return fault.Invalidf("--method sequential has no reference step or time; drop --reference-step and --reference-time")
	case s.Stages != 0 && s.Scheme != parasine.Radau:
		return fault.Invalidf("--stages belongs to --scheme radau, but the scheme is %s; pass --scheme radau, or drop --stages", s.Scheme)
	case s.Omega != 0 && s.Method != parasine.Uzawa && s.Method != parasine.GMRES:
		return fault.Invalidf("--omega is the damping of --method uzawa and gmres, but the method is %s", s.Method)
	case s.Restart != 0 && s.Method != parasine.GMRES:
		return fault.Invalidf("--restart belongs to --method gmres, but the method is %s; to carry on an interrupted run, pass --resume", s.Method)
	case s.Spatial == parasine.Geometric && f.spec.Model == "":
		return fault.Invalidf("--spatial geometric needs the mesh of a built-in --model; for matrices from files, use amg")
	case hasReference && f.reference.Step == 0:
		return fault.Invalidf("--reference-time needs --reference-step")
	case hasReference && f.spec.Weights != "" && !flags.Changed("reference-time"):
		return fault.Invalidf("with --weights, --reference-step needs --reference-time")
	}
	s.Comm = w.comm
	if hasReference {
		s.Reference = &f.reference
	}
	return nil
}

// share returns this rank's place among the others, and its part of the memory. It is collective.
func (f *runFlags) share(w *world) (setup.Share, error) {
	node, err := placement.Find(w.comm)
	return setup.Share{
		Comm: w.comm, Rank: w.comm.Rank(), Ranks: w.comm.Size(), SpaceRanks: setup.SpaceRanksFor(f.settings, w.comm.Size()),
		Memory: cmp.Or(float64(f.settings.MemoryLimit), node.Memory), IsSequential: f.settings.Method == parasine.Sequential,
	}, err
}

// settingsFor completes the settings with what only the problem knows.
func (f *runFlags) settingsFor(p *setup.Problem) parasine.Settings {
	s := f.settings
	s.SpaceRanks = p.Part.Parts
	if s.Spatial == parasine.Geometric {
		// The smallest model has no coarser level, and a nil hierarchy would mean that none is known.
		s.Interpolations = append([]*core.Matrix{}, p.Model.Interpolations()...)
	}
	return s
}

// newFlagGroup returns flags that the help lists under a heading, in the order in which they are defined.
func newFlagGroup(heading string) *pflag.FlagSet {
	group := pflag.NewFlagSet(heading, pflag.ContinueOnError)
	group.SortFlags = false
	return group
}

// addFlagGroups gives a command its flags, their help and their completions.
func addFlagGroups(cmd *cobra.Command, groups ...*pflag.FlagSet) {
	var help strings.Builder
	for _, group := range groups {
		cmd.Flags().AddFlagSet(group)
		fmt.Fprintf(&help, "\n%s:\n%s", group.Name(), group.FlagUsages())
		group.VisitAll(func(flag *pflag.Flag) {
			if kind := flag.Value.Type(); kind != "FILE" && kind != "bool" {
				// This fails only for a flag that is unknown or already has completions.
				_ = cmd.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(flagChoices[flag.Name], cobra.ShellCompDirectiveNoFileComp))
			}
		})
	}
	cmd.SetUsageFunc(func(cmd *cobra.Command) error {
		_, err := fmt.Fprintf(cmd.OutOrStderr(), "Usage:\n  %s\n\nExamples:\n%s\n%s", cmd.UseLine(), cmd.Example, help.String())
		return err
	})
}
