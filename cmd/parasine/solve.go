package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/output"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
)

type solveFlags struct {
	runFlags
	request       output.Request
	verify, quiet bool
}

func newSolveCommand(w *world) *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve",
		Short: "Solve a problem from files, or a built-in model",
		Long: `Solve M u' + A(t) u = B g(t), many steps at once, by implicit Euler or by a
--scheme of higher order. With --accuracy, the times are those of the outputs,
and the solver chooses its own steps. A need not be symmetric, and --radiation
adds R u⁴ to the left side. --capacity and --conductivity make M and A depend
on u, with latent heat if wanted.

Matrices, vectors and tables may be Matrix Market, .npz, .npy, .mat, Octave
text, PETSc binary, Harwell-Boeing, .xlsx, CSV or plain columns, compressed or
not. FILE:NAME picks a variable, array or sheet, as in model.mat:A. Earlier
output is replaced only if the run succeeds.

Exit status: 0 converged, 1 not converged or failed, 2 bad input.`,
		Example: `  # A built-in model, checked and timed against sequential stepping
  parasine solve --model heat3d --cells 32 --rough --verify

  # Your matrices, keeping every 16th step
  parasine solve --mass M.mtx --stiffness A.mtx --load B.mtx --end 4500 --steps 256 --out u.npy --every 16

  # 100 outputs, each within 1e-6 of the exact solution
  parasine solve --mass M.mtx --stiffness A.mtx --load B.mtx --end 4500 --steps 100 --accuracy 1e-6 --out u.npy

  # Few steps, of order 7
  parasine solve --model heat3d --rough --steps 32 --scheme radau

  # A heater schedule, two sensors and a picture
  parasine solve --mass M.mtx --stiffness A.mtx --load B.mtx --input heater.csv --initial 20 \
      --end 4500 --steps 256 --probe 12,340 --probes-out sensors.csv --plot run.png

  # The peak under a duty cycle, once that has settled
  parasine solve --mass M.mtx --stiffness A.mtx --load B.mtx --input duty.csv --period 1min \
      --initial periodic --end 1min --steps 60 --accuracy 1e-6 --probe junction=12

  # How long it takes to reach 85 degrees
  parasine solve --mass M.mtx --stiffness A.mtx --load B.mtx --initial 20 --end 1h --steps 60 \
      --accuracy 1e-6 --probe junction=12 --stop-when 'junction>85'

  # Thermal impedances, from a microsecond to a thousand seconds
  parasine solve --mass M.mtx --stiffness A.mtx --load B.mtx --output-matrix C.mtx --responses \
      --log-from 1e-6 --end 1000 --accuracy 1e-6 --probes-out zth.csv --plot zth.png

  # Ground that freezes, from tables of c(u) and k(u)
  parasine solve --mass M.mtx --capacity c.csv --stiffness A.mtx --conductivity k.csv \
      --fixed surface.txt --fixed-values -10 --initial 4 --end 100d --steps 100 --out u.npy

  # Eight ranks: four in time by two in space
  mpirun -n 8 parasine solve --model heat3d --cells 64 --space-ranks 2 --paraview heat.pvd --every 8`,
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.solve(cmd.Context(), w, cmd.Flags(), time.Now()) },
	}
	addFlagGroups(cmd, append(f.groups(), f.outputGroup())...)
	return cmd
}

func (f *solveFlags) outputGroup() *pflag.FlagSet {
	group, r := newFlagGroup("Output"), &f.request
	group.Var(pathValue(&r.Out), "out", "the solution, a row for each time, as .npy or .csv")
	group.Var(wholeValue(&r.Every, 1, largestCount), "every", "store only steps 0, N, 2N, ... and the last")
	group.BoolVar(&r.Resume, "resume", false, "carry on from the steps that an interrupted run has kept")
	group.Var(probesValue(&f.spec.Probes), "probe", "unknowns to watch as sensors, from 0; junction=12 names one")
	group.Var(pathValue(&f.spec.OutputMatrix), "output-matrix", "a matrix C, to watch y = C u at every step")
	group.Var(stopsValue(&f.spec.Stops), "stop-when", "end where a sensor first passes X, or with < falls below it; repeatable")
	group.Var(pathValue(&r.ProbesOut), "probes-out", "the watched values, as .csv or .npy")
	group.BoolVar(&f.spec.Responses, "responses", false, "watch the response to a unit step of each input on its own, from rest")
	group.Var(pathValue(&r.ParaView), "paraview", "a ParaView time series, as .pvd")
	group.Var(pathValue(&f.spec.Coordinates), "coordinates", "a row x, y, z for each unknown, for --paraview")
	group.Var(pathValue(&f.spec.Elements), "elements", "a row of node numbers, from 0 or 1, for each cell of that mesh")
	group.Var(pathValue(&r.Plot), "plot", "convergence or steps, and the probes or the range of u, as .png or .svg")
	group.BoolVar(&f.verify, "verify", false, "check every unknown against an independent reference, and time sequential stepping")
	group.BoolVar(&r.JSON, "json", false, "print a report on standard output")
	group.BoolVarP(&f.quiet, "quiet", "q", false, "print no progress bar and no summary, only warnings")
	return group
}

// solve runs the command, whose clock began at start. It is collective.
func (f *solveFlags) solve(ctx context.Context, w *world, flags *pflag.FlagSet, start time.Time) error {
	signal.Ignore(syscall.SIGPIPE) // a reader that leaves must not kill the run before it has tidied up
	if err := fault.Agree(w.comm, cmp.Or(f.check(w, flags), f.spec.Check(), f.checkResponses())); err != nil {
		return err
	}
	warmUp(f.settings.Spatial)
	plan, err := output.NewPlan(w.comm, f.request, f.spec)
	if err != nil {
		return err
	}
	share, err := f.share(w)
	if err != nil {
		return err
	}
	problem, err := f.load(ctx, w, share)
	if err != nil {
		return err
	}
	budget := share.Memory
	if f.settings.MemoryLimit != 0 {
		budget += float64(problem.Bytes()) // that limit is the solver's alone
	}
	defer memory.CollectWithin(budget)()
	if problem.Initial == nil && problem.Load == nil && problem.FixedValues == nil && f.spec.Initial == "" && !f.quiet {
		w.notef("there is no --load and no --initial, so the solution is zero")
	}
	solve := f.solveProblem
	if f.spec.Responses {
		solve = f.solveResponses
	}
	report, err := solve(ctx, w, plan, problem, start)
	err = problem.Explain(err)
	if errors.Is(err, parasine.ErrWeakMultigrid) {
		f.settings.SpaceRanks = 1
		if !f.quiet {
			w.notef("%v; starting again with --space-ranks 1", parasine.ErrWeakMultigrid)
		}
		return f.solve(ctx, w, flags, start)
	}
	if report == nil {
		return err
	}

	report.Seconds.Total, report.PeakMemory = time.Since(start).Seconds(), int64(memory.Peak())
	report.conclude(err)
	f.tell(w, report.summary, report.Warnings)
	if f.request.JSON {
		return cmp.Or(err, printJSON(w.stdout, report))
	}
	return err
}

// tell prints the summary, or with --quiet only the warnings.
func (f *solveFlags) tell(w *world, summary func() string, warnings []string) {
	if !f.quiet {
		_, _ = io.WriteString(w.stderr, summary())
		return
	}
	for _, warning := range warnings {
		w.notef("warning: %s", warning)
	}
}

// load builds this rank's rows of the problem, and makes sure that all ranks are about to do the same. It is collective.
func (f *solveFlags) load(ctx context.Context, w *world, share setup.Share) (*setup.Problem, error) {
	problem, err := setup.Load(ctx, f.spec, share)
	if err != nil {
		return nil, err
	}
	if err := w.same("problems", problem.Fingerprint); err != nil {
		return nil, err
	}
	return problem, w.same("flags", fmt.Sprintln(f.request, f.verify, f.spec.Responses, problem.ProbeNames, f.bound()))
}
