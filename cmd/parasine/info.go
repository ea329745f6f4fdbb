package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/machine/placement"
	"github.com/parasine/parasine/internal/spatial/native"
)

type infoReport struct {
	Version   string   `json:"version"`
	Go        string   `json:"go"`
	Platform  string   `json:"platform"`
	Native    bool     `json:"native"`
	Libraries []string `json:"libraries"`
	Kernel    string   `json:"kernel"`
	Threads   int      `json:"threads"`
	Ranks     int      `json:"ranks"`
	// AvailableMemory and Run.Memory are bytes on each rank.
	AvailableMemory int64         `json:"available_memory"`
	Matrices        []matrixFacts `json:"matrices,omitempty"`
	Run             *runFacts     `json:"run,omitempty"`
}

// runFacts describe a run that has been set up, or say in Refusal why solve would refuse it.
type runFacts struct {
	Unknowns     int    `json:"unknowns,omitempty"`
	Steps        int    `json:"steps,omitempty"`
	Memory       int64  `json:"memory,omitempty"`
	SolutionSize int64  `json:"solution_size,omitempty"`
	Refusal      string `json:"refusal,omitempty"`
}

func newInfoCommand(w *world) *cobra.Command {
	var (
		f      runFlags
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "info [FILE...]",
		Short: "Describe this build, and given matrices and the memory to solve with them",
		Long: `Print the version, build, libraries, kernel and threads, and the size and
symmetry of any matrices given.

Given a problem, in the flags of solve, it also sets the solver up, and prints
the memory that the run needs or why solve would refuse it. Without --steps or
--times it assumes 256 steps, and without --end that they end at 1.`,
		Example: `  parasine info
  parasine info A.mtx B.mtx
  parasine info --mass M.mtx --stiffness A.mtx --end 4500 --steps 100000 --window 64`,
		RunE: func(cmd *cobra.Command, files []string) error {
			report, err := gatherInfo(cmd.Context(), w, &f, cmd.Flags(), files)
			switch {
			case err != nil:
			case asJSON:
				err = printJSON(w.stdout, report)
			default:
				_, err = io.WriteString(w.stdout, report.text())
			}
			return err
		},
	}
	output := newFlagGroup("Output")
	output.BoolVar(&asJSON, "json", false, "print one JSON object in place of text")
	addFlagGroups(cmd, append(f.groups(), output)...)
	return cmd
}

// gatherInfo is collective.
func gatherInfo(ctx context.Context, w *world, f *runFlags, flags *pflag.FlagSet, files []string) (*infoReport, error) {
	node, err := placement.Find(w.comm)
	if err != nil {
		return nil, err
	}
	report := &infoReport{
		Version: buildVersion(), Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
		Native: native.Available, Libraries: append([]string{}, native.Versions()...), Kernel: kernel.Best[float32]().Name(),
		Threads: cmp.Or(f.settings.Threads, node.Threads), Ranks: w.comm.Size(), AvailableMemory: int64(node.Memory),
	}
	hasProblem := f.spec.HasProblem() || f.spec.Capacity != "" || f.spec.Conductivity != "" // a table means nothing without its matrices
	if err = f.check(w, flags); err == nil && hasProblem {
		f.spec = withSomeTimes(f.spec)
		err = f.spec.Check()
		warmUp(f.settings.Spatial)
	}
	for _, file := range files {
		if _, failure := parsePath(file); failure != nil {
			err = fault.Invalidf("%q: %w", file, failure)
		}
	}
	if err = fault.Agree(w.comm, err); err != nil {
		return nil, err
	}
	if err := w.same("flags", fmt.Sprint(hasProblem, len(files))); err != nil {
		return nil, err
	}
	var contents *setup.Contents
	contents, report.Matrices, err = readMatrixFacts(ctx, w.comm, f.spec, files)
	if err != nil || !hasProblem {
		return report, err
	}
	report.Run, err = tryRun(ctx, w, f, contents)
	if errors.Is(err, parasine.ErrInvalid) {
		report.Run, err = &runFacts{Refusal: err.Error()}, nil
	}
	return report, err
}

// withSomeTimes completes a problem whose times the user has left open. Memory hardly depends on them.
func withSomeTimes(spec setup.Spec) setup.Spec {
	if spec.Times == "" && spec.Model == "" {
		if spec.LogFrom == 0 {
			spec.Steps = cmp.Or(spec.Steps, 256)
		}
		if !spec.HasEnd {
			spec.End, spec.HasEnd = spec.Start+1, true
		}
	}
	return spec
}

// tryRun sets a solver up as solve would. It is collective.
func tryRun(ctx context.Context, w *world, f *runFlags, contents *setup.Contents) (*runFacts, error) {
	share, err := f.share(w)
	if err != nil {
		return nil, err
	}
	p, err := contents.Problem(ctx, share)
	if err != nil {
		return nil, err
	}
	settings := f.settingsFor(p)
	settings.OnStep = func(int, float64, []float64) error { return nil }
	solver, err := parasine.NewSolver(ctx, p.ForSolver(), &settings)
	if err != nil {
		return nil, p.Explain(err)
	}
	return &runFacts{
		Unknowns: p.Unknowns, Steps: len(p.Times) - 1, Memory: solver.Memory() + p.Bytes(),
		SolutionSize: 8 * int64(p.Unknowns) * int64(len(p.Times)),
	}, solver.Close()
}

func (r *infoReport) text() string {
	var s factSheet
	s.addf("version", "%s", r.Version)
	s.addf("build", "%s, %s, %s", buildName(r.Native), r.Go, r.Platform)
	s.addf("libraries", "%s", cmp.Or(strings.Join(r.Libraries, ", "), "none"))
	s.addf("kernel", "%s", r.Kernel)
	s.addf("threads", "%d", r.Threads)
	each := ""
	if r.Ranks > 1 {
		each = " on each rank"
		s.addf("ranks", "%d", r.Ranks)
	}
	s.addf("memory", "%s available%s", memory.Format(float64(r.AvailableMemory)), each)
	for _, m := range r.Matrices {
		s.addf(m.Role, "%s", m.text())
	}
	switch run := r.Run; {
	case run == nil:
	case run.Refusal != "":
		s.addf("run", "solve would refuse it: %s", run.Refusal)
	default:
		s.addf("run", "%s and %s need about %s of memory%s", counted(run.Unknowns, "unknown"), counted(run.Steps, "step"),
			memory.Format(float64(run.Memory)), each)
		s.addf("", "the whole solution takes %s as .npy", memory.Format(float64(run.SolutionSize)))
	}
	return s.String()
}
