package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parasine/parasine/cmd/parasine/internal/bench"
	"github.com/parasine/parasine/cmd/parasine/internal/chart"
	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/launcher"
)

type benchFlags struct {
	own                runFlags
	ownGroups          []*pflag.FlagSet
	options            bench.Options
	problems           []string
	race, plot         string
	rail, thermalBlock string
	shrink             int
	json, quiet        bool
}

func newBenchCommand(w *world) *cobra.Command {
	var f benchFlags
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Race the solver against sequential stepping, at equal true error",
		Long: `Race the solver against sequential stepping and the paper's configuration, on
a suite of problems or on your own. Allow an hour for the suite.

Each run has a process of its own. The clock covers partitioning, set-up and the
solve, but not building the problem or starting MPI. We run at the tolerance
1e-8, and each iterative rival at one that gives 1 to 4 times our true error.

Problems, each with 256 steps:
  heat3d, heat3d-large  32 and 64 cells a side
  moving                heat3d with a moving source
  noisy                 heat3d with a new random load in every step
  tets, slivers         heat3d on unstructured tetrahedra, well and badly shaped
  tets-large            tets with 64 cells a side
  heat2d                256 cells a side
  varying               heat2d with 128 cells and a time-dependent A
  advection             a moving source in a recirculating flow, in 3D
  radiation             a steel block that a furnace heats from 300 to 1500 K
  hot-block             a steel block with k(T) and c(T), from 300 to 1100 K
  freezing              two soils in 2D that freeze and thaw, in 365 daily steps
  rail                  the steel rail, from --rail

Contenders:
  default               our solver, which always runs
  one-thread, two-ranks, pure-go
                        the same on one thread, two ranks, or without C
  two-time-ranks        the same on two ranks that share the steps, not the rows
  no-projection         the default, where a load B g(t) is only a function to it
  cg, paradiag          our solver with that --method
  boomeramg, jacobi     sequential PCG on one core
  boomeramg-two-ranks, jacobi-two-ranks
                        the same on two ranks in space
  cholesky, cholmod     sequential direct solves (cholmod is a build tag)
  gmres-boomeramg, gmres-jacobi
                        sequential GMRES on one core, the rivals on advection
  newton-boomeramg, newton-jacobi
                        sequential Newton-PCG, on radiation and hot-block
  enthalpy-direct       sequential Newton on a sparse LU, the rival on freezing
  paper                 GMRES-Uzawa with BoomerAMG, in one window
  window-all, window-all-one-thread, window-all-two-ranks
                        cg on heat3d in one window, to measure memory
  ten-times-steps, ten-times-unknowns
                        the default on a larger heat3d, to measure scaling

With --race accuracy each contender chooses its own steps, on one core, to reach
true errors of 1e-4 and 1e-6 at 8 output times. Allow ten minutes. The problems
are heat3d, heat3d-large, moving and rail, and the contenders:
  default               our solver with --accuracy
  no-projection         the same, where a load B g(t) is only a function to it
  ida-jacobi, ida-boomeramg, ida-cholesky
                        SUNDIALS' IDA with PCG (sundials is a build tag)

With --race standard they do so on the field's standard problems, to 1e-4 and
1e-7 at 10 output times. It needs SUNDIALS. Allow ten minutes. The problems:
  1D  brusselator-1d, akzo, stefan, nafems-t3, cusp, burgers
  2D  brusselator-2d, brusselator-2d-64, allen-cahn, gray-scott,
      schnakenberg, diurnal, porous-medium
  3D  combustion, combustion-20, conductivity, laser
The rival is CVODE, in whichever of these configurations is fastest:
  cvode-band            BDF with the band solver, in 1D
  cvode-gmres, cvode-cg BDF with GMRES or CG, and no preconditioner
  cvode-jacobi, cvode-ilu
                        BDF with GMRES, and each node's block or ILU(0)
  cvode-adams           Adams with fixed-point iteration

The report says if SUNDIALS was compiled without optimisation, as Debian's is.

With --race schedules the problems are linear, with a few inputs and a long,
noisy schedule, on one core and at a true error of 1e-6. Allow two minutes.
  rail                  10,001 rows and 100 fields, from --rail
  thermal-block         8,761 rows and 365 fields, from --thermal-block
  package               a 3D power module: 100,001 rows, 4 sensors at each
The contenders:
  default               our solver with --accuracy 1e-6
  calibrated            the same at the loosest accuracy that gives that error
  krylov                rational Krylov on sparse factors, with 2 to 4 shifts
  step-response         one step response of the package, by ParaDiag
  ten-times-rows        the default on a longer schedule, to measure memory`,
		Example: `  parasine bench --problems heat3d,heat2d --contenders boomeramg,cholesky --plot race.png
  parasine bench --mass M.mtx --stiffness A.mtx --load B.mtx --end 4500 --steps 256
  parasine bench --race accuracy --problems heat3d --plot precision.png
  parasine bench --race standard --problems akzo,allen-cahn
  parasine bench --race schedules --rail rail_20209 --thermal-block thermal_block`,
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context(), w, cmd.Flags()) },
	}
	var races, problems, contenders []string
	for _, race := range benchRaces() {
		races, problems, contenders = append(races, race.name), withNew(problems, race.problems), withNew(contenders, race.contenders)
	}
	group, o := newFlagGroup("Benchmark"), &f.options
	group.Var(choiceValue(&f.race, races), "race", "steps (the default) races through given steps; the others race to a true error")
	group.Var(namesValue(&f.problems, problems), "problems", "the problems to run (default: all, or only your own)")
	group.Var(namesValue(&o.Contenders, contenders), "contenders", "the contenders to run (default: all)")
	group.Var(wholeValue(&o.Repeats, 1, 1000), "repeats", "timed runs of each (default: 3, or fewer of a slow one)")
	group.Var(durationValue(&o.TimeLimit), "time-limit", "seconds before a run is cut off (default: 10 or more, by its role)")
	group.Var(wholeValue(&f.shrink, 1, 256), "shrink", "divide the suite's cells and steps by N, for a quick look")
	group.Var(pathValue(&f.rail), "rail", "the `FOLDER` with the rail's M.mtx, A.mtx and B.mtx")
	group.Var(pathValue(&f.thermalBlock), "thermal-block", "the `FOLDER` with the same files of the thermal block")
	group.Var(pathValue(&o.PureGo), "pure-go", "this command, built with CGO_ENABLED=0")
	group.Var(pathValue(&f.plot), "plot", "draw the times, as .png or .svg")
	group.BoolVar(&f.json, "json", false, "print a report on standard output, and the tables on standard error")
	group.BoolVarP(&f.quiet, "quiet", "q", false, "print no progress, and with --json no tables")
	f.ownGroups = f.own.groups()[:2] // the problem and its times
	addFlagGroups(cmd, append([]*pflag.FlagSet{group}, f.ownGroups...)...)
	return cmd
}

// newBenchChildCommand is one run of the benchmark.
func newBenchChildCommand(w *world) *cobra.Command {
	return &cobra.Command{
		Use: bench.ChildCommand, Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			startMPI()
			return bench.Serve(cmd.Context(), w.comm, args[0], w.stdout)
		},
	}
}

// withNew appends the names that a list lacks.
func withNew(list, names []string) []string {
	return append(list, slices.DeleteFunc(names, func(name string) bool { return slices.Contains(list, name) })...)
}

// namesValue is a comma-separated list of choices.
func namesValue(target *[]string, choices []string) pflag.Value {
	return repeatedValue[string]{target, "NAME,...", func(text string) ([]string, error) {
		names := strings.Split(text, ",")
		if slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(choices, name) }) {
			return nil, errors.New("choose among " + strings.Join(choices, ", "))
		}
		return names, nil
	}}
}

func (f *benchFlags) run(ctx context.Context, w *world, flags *pflag.FlagSet) (err error) {
	if launcher.Ranks() > 0 {
		return fault.Invalidf("bench starts its own ranks; run it without mpirun")
	}
	race, err := f.chooseRace()
	if err != nil {
		return err
	}
	var picture outfile.File
	var format chart.Format
	if f.plot != "" {
		picture, format, err = claimPicture(f.plot)
		if err != nil {
			return err
		}
	}
	o := f.options
	o.Problems, err = f.chooseProblems(w, flags, race)
	if err != nil {
		return err
	}
	o.Program, err = os.Executable()
	if err != nil {
		return err
	}
	tables := &benchPrinter{w: w.stdout}
	switch {
	case f.json && f.quiet:
		tables.w = io.Discard
	case f.json:
		tables.w = w.stderr
	}
	showStatus := func(line string) {
		if !f.quiet && isTerminal(w.stderr) {
			_, _ = fmt.Fprintf(w.stderr, "\r%-79s\r", line)
		}
	}
	o.OnRun = func(problem, contender, stage string) {
		showStatus(fmt.Sprintf("%s: %s, %s", problem, contender, stage))
	}
	o.OnRace = func(race bench.Race) {
		showStatus("")
		tables.race(race)
	}
	o.OnAccuracyRace = func(race bench.AccuracyRace) {
		showStatus("")
		tables.accuracyRace(race)
	}
	o.OnScheduleRace = func(race bench.ScheduleRace) {
		showStatus("")
		tables.scheduleRace(race)
	}
	report, err := race.run(ctx, o)
	showStatus("")
	if err != nil {
		return err
	}

	race.conclude(tables, report)
	if f.json {
		encoder := json.NewEncoder(w.stdout)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(report)
	}
	if f.plot != "" {
		err = cmp.Or(err, picture.Write(func(w io.Writer) error { return race.plot(report, w, format) }))
	}
	return cmp.Or(err, tables.err)
}

func (f *benchFlags) hasOwnProblem() (hasOwn bool) {
	for _, group := range f.ownGroups {
		group.VisitAll(func(flag *pflag.Flag) { hasOwn = hasOwn || flag.Changed })
	}
	return hasOwn
}

func (f *benchFlags) chooseProblems(w *world, flags *pflag.FlagSet, race benchRace) (problems []bench.Problem, _ error) {
	if f.hasOwnProblem() {
		spec := f.own.spec
		spec.HasStart, spec.HasEnd = flags.Changed("start"), flags.Changed("end")
		if err := spec.Check(); err != nil {
			return nil, err
		}
		if spec.Capacity != "" {
			return nil, fault.Invalidf("bench measures errors with a constant mass matrix, so it cannot take --capacity; " +
				"parasine solve --verify times sequential stepping on such a problem")
		}
		if spec.FindsInitial() {
			return nil, fault.Invalidf("bench races from a given value, so it cannot take --initial %s; "+
				"pass the --out of a run of parasine solve that ends in that state", spec.Initial)
		}
		problems = append(problems, bench.Own(spec))
		if f.problems == nil {
			if f.shrink != 0 || f.rail != "" {
				return nil, fault.Invalidf("--shrink and --rail belong to the suite; drop them, or add problems of it with --problems")
			}
			return problems, nil
		}
	}
	// A problem that needs files has a flag of its own name for their folder.
	folders := map[string]struct{ given, usual string }{bench.Rail: {f.rail, "rail_20209"}, bench.ThermalBlock: {f.thermalBlock, "thermal_block"}}
	for _, p := range race.suite(f.rail, f.thermalBlock, cmp.Or(f.shrink, 1)) {
		folder, needsFiles := folders[p.Name]
		switch {
		case !slices.Contains(race.problems, p.Name), f.problems != nil && !slices.Contains(f.problems, p.Name):
		case !needsFiles || folder.given != "":
			problems = append(problems, p)
		case f.problems != nil:
			return nil, fault.Invalidf("the problem %[1]s needs --%[1]s: a folder with M.mtx, A.mtx and B.mtx", p.Name)
		default:
			w.notef("the %[1]s is left out; to include it, name the folder of %[2]s with --%[1]s", p.Name, folder.usual)
		}
	}
	return problems, nil
}
