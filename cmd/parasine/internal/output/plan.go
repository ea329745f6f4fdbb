// Package output takes a run's steps as they finish, and makes the command's files of them.
//
// During the run, steps go to two tables on disk: the solution, to which each rank writes its own parts, and a
// trace of the probes or the solution's range. Together they are the checkpoint. Only when the run has succeeded are
// they renamed or converted, so every format works under MPI and can be resumed, and a failure damages nothing.
package output

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/chart"
	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Request holds the flags that ask for output. A zero field was not given.
type Request struct {
	Out, ProbesOut, ParaView, Plot string
	Every                          int
	Resume                         bool
	// JSON says that the report takes standard output.
	JSON bool
}

// Plan is a request whose files can be written.
type Plan struct {
	Request
	comm core.Communicator
	// Only rank 0 has the files. The checkpoint lies beside home, if there is one.
	out, probes, paraView, plot, failurePlot, home *outfile.File
}

// NewPlan checks a request before any work is done, and writes nothing. It is collective.
func NewPlan(comm core.Communicator, request Request, spec setup.Spec) (*Plan, error) {
	p := &Plan{Request: request, comm: comm}
	err := cmp.Or(request.checkFlags(spec), request.checkEndings())
	p.Every = max(p.Every, 1)
	if p.Out == os.DevNull {
		p.Out = ""
	}
	if err == nil && comm.Rank() == 0 {
		err = p.claim(outfile.NewRegistry(spec.Files()))
	}
	return p, fault.Agree(comm, err)
}

func (r Request) storesSolution() bool { return r.Out != "" || r.ParaView != "" }

func (r Request) checkFlags(spec setup.Spec) error {
	switch hasProbes := spec.HasSensors(); {
	case spec.Responses && (r.storesSolution() || r.Every != 0 || r.Resume):
		return fault.Invalidf("--responses keeps only the sensors, in --probes-out; drop --out, --paraview, --every and --resume")
	case r.Every != 0 && !r.storesSolution():
		return fault.Invalidf("--every thins out what --out and --paraview store; pass one of them")
	case r.Resume && !r.storesSolution():
		return fault.Invalidf("--resume looks for finished steps beside the file of --out or --paraview; pass the same as before")
	case spec.Responses && r.ProbesOut == "" && r.Plot == "":
		return fault.Invalidf("the responses have nowhere to go; pass --probes-out FILE.csv or --plot FILE.png")
	case !hasProbes && r.ProbesOut != "":
		return fault.Invalidf("--probes-out needs something to watch; pass --probe or --output-matrix")
	case r.ParaView == "" && spec.Elements != "":
		return fault.Invalidf("--elements serves only --paraview; pass both, with --coordinates, or neither")
	case r.ParaView != "" && spec.Model == "" && spec.Coordinates == "":
		return fault.Invalidf("--paraview needs the position of each unknown; pass --coordinates")
	case r.ParaView == "" && spec.Coordinates != "":
		return fault.Invalidf("--coordinates serves only --paraview; pass both, or neither")
	}
	return nil
}

const npy, csv, pvd = ".npy", ".csv", ".pvd"

func ending(name string) string { return strings.ToLower(filepath.Ext(name)) }

func (r Request) checkEndings() error {
	for _, table := range [][2]string{{"--out", r.Out}, {"--probes-out", r.ProbesOut}} {
		if e := ending(table[1]); e != "" && e != npy && e != csv {
			return fault.Invalidf("%s %s: the name must end in .npy or .csv, which chooses the format", table[0], table[1])
		}
	}
	if r.ParaView != "" && ending(r.ParaView) != pvd {
		return fault.Invalidf("--paraview %s: the name must end in .pvd", r.ParaView)
	}
	if r.Plot == "" {
		return nil
	}
	_, err := chart.FormatOf(r.Plot)
	return err
}

func (p *Plan) claim(registry *outfile.Registry) error {
	var failurePlot string
	if p.Plot != "" {
		failurePlot = strings.TrimSuffix(p.Plot, filepath.Ext(p.Plot)) + ".partial" + filepath.Ext(p.Plot)
	}
	for _, c := range []struct {
		flag, name string
		file       **outfile.File
	}{
		{"--out", p.Out, &p.out}, {"--probes-out", p.ProbesOut, &p.probes}, {"--paraview", p.ParaView, &p.paraView},
		{"--plot", p.Plot, &p.plot}, {"the working file of --plot", failurePlot, &p.failurePlot},
	} {
		if c.name == "" {
			continue
		}
		file, err := registry.Claim(c.flag, c.name)
		if err != nil {
			return err
		}
		*c.file = &file
		if file.IsStdout() && p.JSON {
			return fault.Invalidf("%s %s and --json would both write to standard output; drop one of them", c.flag, c.name)
		}
	}
	if p.paraView != nil {
		if err := claimFrames(registry, *p.paraView); err != nil {
			return err
		}
	}
	return p.claimCheckpoint(registry)
}

func (p *Plan) claimCheckpoint(registry *outfile.Registry) error {
	p.home = p.out
	if p.out == nil || p.out.IsStream {
		p.home = p.paraView
	}
	switch {
	case p.home != nil:
		for _, path := range checkpoint.Paths(p.home.Path) {
			if err := registry.Reserve("the checkpoint of "+p.home.Name, path); err != nil {
				return err
			}
		}
	case p.Resume:
		return fault.Invalidf("--resume needs --out to be a regular file: no steps are kept beside a device or pipe")
	case p.out != nil && p.comm.Size() > 1:
		return fault.Invalidf("--out %s is a device or pipe, but ranks write their own parts of the output; name a file that all can reach", p.Out)
	}
	return nil
}
