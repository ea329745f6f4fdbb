package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/modal"
	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/machine/fault"
)

// reduceFlags are those of solve that describe a linear model with inputs and sensors, and a file for its small model.
type reduceFlags struct {
	solveFlags
	out string
}

// reduceReport is the outcome of reduce. Scripts rely on its JSON keys.
type reduceReport struct {
	Unknowns int `json:"unknowns"`
	Modes    int `json:"modes"`
	Inputs   int `json:"inputs"`
	// Sensors names them.
	Sensors []string `json:"sensor_names"`

	Accuracy      float64    `json:"accuracy"`
	FirstTime     float64    `json:"first_time"`
	LastTime      float64    `json:"last_time"`
	ErrorEstimate jsonNumber `json:"error_estimate"`

	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
	Seconds  float64  `json:"seconds"`
	Files    []string `json:"files"`
}

func newReduceCommand(w *world) *cobra.Command {
	var f reduceFlags
	cmd := &cobra.Command{
		Use:   "reduce",
		Short: "Save a small model of the sensors' response to the inputs",
		Long: `Reduce M u' + A u = B g(t), y = C u to a few modes, for constant, symmetric M
and A. The small model is checked on a unit step of each input, from rest, at
the times from --log-from to --end.

An .npz holds A, B, C and D of x' = A x + B g, y = C x + D g, as scipy.signal
takes them, and parasine solve with --negate-stiffness. A .csv holds a Foster
network: time constants, and an amplitude for each sensor and input.

Exit status: 0 saved, 1 failed, 2 bad input.`,
		Example: `  parasine reduce --mass M.mtx --stiffness A.mtx --load B.mtx --output-matrix C.mtx \
      --log-from 1e-6 --end 1000 --accuracy 1e-4 --out small.npz
  parasine solve --stiffness small.npz:A --negate-stiffness --load small.npz:B --output-matrix small.npz:C \
      --input power.csv --end 1000 --steps 100 --accuracy 1e-6 --probes-out y.csv`,
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.reduce(cmd.Context(), w, cmd.Flags(), time.Now()) },
	}
	addFlagGroups(cmd, f.reduceGroups()...)
	return cmd
}

func (f *reduceFlags) reduceGroups() []*pflag.FlagSet {
	ofSolve := pflag.NewFlagSet("", pflag.ContinueOnError)
	for _, group := range append(f.groups(), f.outputGroup()) {
		ofSolve.AddFlagSet(group)
	}
	pick := func(heading string, names ...string) *pflag.FlagSet {
		group := newFlagGroup(heading)
		for _, name := range names {
			group.AddFlag(ofSolve.Lookup(name))
		}
		return group
	}
	for name, usage := range map[string]string{
		"mass": "the matrix M (default: the identity)", "stiffness": "the matrix A", "load": "the matrix B, with a column for each input",
		"fixed-values": "G in their values G g(t), with a column for each input (default 0)",
		"probe":        "unknowns that are sensors, from 0; junction=12 names one", "output-matrix": "a matrix C, whose rows are sensors",
		"accuracy": "the relative error allowed in each step response",
		"log-from": "the shortest time that the model must resolve", "end": "the longest",
	} {
		ofSolve.Lookup(name).Usage = usage
	}
	output := pick("Output", "json", "quiet")
	output.Var(pathValue(&f.out), "out", "the small model, as .npz or .csv")
	return []*pflag.FlagSet{
		pick("Problem", "mass", "stiffness", "negate-stiffness", "symmetric", "load", "fixed", "fixed-values", "model", "cells", "probe", "output-matrix"),
		pick("Validity", "accuracy", "log-from", "end"),
		pick("Solver", "spatial", "threads", "space-ranks", "memory-limit"),
		output,
	}
}

func (f *reduceFlags) checkReduce() error {
	switch {
	case f.settings.Accuracy == 0 || f.spec.LogFrom == 0 || !f.spec.HasEnd:
		return fault.Invalidf("a small model holds to an accuracy, over a range of times; pass all of --accuracy, --log-from and --end")
	case f.out == "":
		return fault.Invalidf("the small model has nowhere to go; pass --out FILE.npz or --out FILE.csv")
	case len(f.spec.Mass) > 1 || len(f.spec.Stiffness) > 1:
		return fault.Invalidf("a small model has constant matrices; pass --mass and --stiffness only once")
	}
	return modal.CheckName(f.out)
}

// claim returns the output on rank 0, and nil elsewhere. It is collective.
func (f *reduceFlags) claim(w *world) (*outfile.File, error) {
	if !w.isFirst() {
		return nil, fault.Agree(w.comm, nil)
	}
	file, err := outfile.NewRegistry(f.spec.Files()).Claim("--out", f.out)
	if err == nil && file.IsStdout() && f.request.JSON {
		err = fault.Invalidf("--out %s and --json would both write to standard output; drop one of them", f.out)
	}
	return &file, fault.Agree(w.comm, err)
}

// reduce runs the command, whose clock began at start. It is collective.
func (f *reduceFlags) reduce(ctx context.Context, w *world, flags *pflag.FlagSet, start time.Time) error {
	signal.Ignore(syscall.SIGPIPE) // a reader that leaves must not kill the run before it has tidied up
	f.settings.Method, f.spec.Responses = parasine.Reduced, true
	if err := fault.Agree(w.comm, cmp.Or(f.check(w, flags), f.checkReduce(), f.spec.Check())); err != nil {
		return err
	}
	file, err := f.claim(w)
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
	report, err := f.save(ctx, w, problem, file)
	if err != nil {
		return problem.Explain(err)
	}
	report.Seconds = time.Since(start).Seconds()
	f.tell(w, report.summary, report.Warnings)
	if f.request.JSON {
		return printJSON(w.stdout, report)
	}
	return nil
}

// save finds the small model, and writes it to the file, which only rank 0 has. It is collective.
func (f *reduceFlags) save(ctx context.Context, w *world, problem *setup.Problem, file *outfile.File) (*reduceReport, error) {
	const projectionShare = 0.8 // of the accuracy; the rest is for leaving out modes
	if problem.IsSkewed {
		return nil, fault.Invalidf("%s: the matrix is not symmetric, so its modes may turn, which a small model cannot hold; "+
			"parasine solve --responses gives its step responses", f.spec.Stiffness[0])
	}
	accuracy := f.settings.Accuracy
	r, err := newResponder(ctx, w, problem, withBound(f.settingsFor(problem), projectionShare*accuracy), f.quiet)
	if err != nil {
		return nil, err
	}
	modes, err := r.settledModes(ctx)
	if err = cmp.Or(err, r.close()); err != nil {
		return nil, err
	}
	model, difference, err := modal.New(modes, problem.Times[1:], r.responses.Rows[1:], (1-projectionShare)*accuracy)
	if err == nil && file != nil {
		err = file.Write(func(out io.Writer) error { return model.Write(out, f.out, r.responses.Names()) })
	}
	return &reduceReport{
		Unknowns: problem.Unknowns, Modes: model.Size(), Inputs: problem.InputCount(), Sensors: problem.ProbeNames,
		Accuracy: accuracy, FirstTime: problem.Times[1], LastTime: problem.Times[len(problem.Times)-1],
		ErrorEstimate: r.report.ErrorEstimate + jsonNumber(difference),
		Notes:         r.report.Notes, Warnings: r.report.Warnings, Files: []string{f.out},
	}, fault.Agree(w.comm, err)
}

// settledModes returns modes that have given all the responses. An input may add to the basis, so the inputs take turns
// until none does. That ends, since the size of a basis is limited.
func (r *responder) settledModes(ctx context.Context) (*parasine.Modes, error) {
	var modes *parasine.Modes
	inputs := r.problem.InputCount()
	for turn, served := 0, 0; served < inputs; turn++ {
		if err := r.respondTo(ctx, turn%inputs); err != nil {
			return nil, err
		}
		if r.report.Method != parasine.Reduced {
			return nil, fmt.Errorf("there is no small model: %s", strings.Join(r.report.Notes, "; "))
		}
		latest, err := r.solver.Modes()
		if err != nil {
			return nil, err
		}
		if modes == nil || !slices.Equal(modes.Rates, latest.Rates) {
			served = 0
		}
		modes = latest
		served++
	}
	return modes, nil
}

func (r *reduceReport) summary() string {
	var s factSheet
	s.addf("problem", "%s, %s, %s", counted(r.Unknowns, "unknown"), counted(r.Inputs, "input"), counted(len(r.Sensors), "sensor"))
	s.addf("model", "%s, for times from %.6g to %.6g", counted(r.Modes, "mode"), r.FirstTime, r.LastTime)
	for _, note := range r.Notes {
		s.addf("", "%s", note)
	}
	s.addf("result", "estimated error %.2g in the step responses (accuracy %.2g)", r.ErrorEstimate, r.Accuracy)
	s.addf("time", "%.2f s", r.Seconds)
	s.addNames("wrote", r.Files)
	for _, warning := range r.Warnings {
		s.addf("warning", "%s", warning)
	}
	return s.String()
}
