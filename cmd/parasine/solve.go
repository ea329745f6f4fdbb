package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/fault"
	"github.com/parasine/parasine/internal/format/numpy"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/setup"
)

type infoReport struct{}

func newSolveCommand(w *world) *cobra.Command {
	var (
		f      runFlags
		out    string
		asJSON bool
	)
	cmd := &cobra.Command{Use: "solve", Short: "Solve a problem from files, or a built-in model", Args: cobra.NoArgs}
	output := newFlagGroup("Output")
	output.Var(pathValue(&out), "out", "the solution, as .npy")
	output.BoolVar(&asJSON, "json", false, "print a report on standard output")
	addFlagGroups(cmd, append(f.groups(), output)...)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := fault.Agree(w.comm, f.check(w, cmd.Flags())); err != nil {
			return err
		}
		warmUp(f.settings.Method, f.settings.Spatial)
		share, err := f.share(w)
		if err != nil {
			return err
		}
		p, err := setup.Load(cmd.Context(), f.spec, share)
		if err = fault.Agree(w.comm, err); err != nil {
			return err
		}
		settings, data := f.settingsFor(p), numpy.Header(len(p.Times), p.Unknowns)
		settings.OnStep = func(_ int, _ float64, u []float64) error {
			if out != "" {
				data = append(data, kernel.Bytes(u)...)
			}
			return nil
		}
		result, err := parasine.Solve(cmd.Context(), p.Problem, &settings)
		if result == nil {
			return p.Explain(err)
		}
		if err == nil && out != "" && w.comm.Size() == 1 {
			err = os.WriteFile(out, data, 0o666)
		}
		report := solveReport{Unknowns: p.Unknowns, Steps: len(p.Times) - 1, Tol: settings.Tol, SpaceRanks: settings.SpaceRanks}
		report.describe(result)
		report.conclude(err)
		_, _ = w.stderr.Write([]byte(report.summary()))
		if asJSON {
			_ = printJSON(w.stdout, &report)
		}
		return err
	}
	return cmd
}
