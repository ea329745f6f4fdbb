package output

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
)

// Responses holds each sensor's response to a unit step of each input.
type Responses struct {
	problem *setup.Problem
	// Rows has a row for each time. In it, each sensor in turn has a value for each input.
	Rows [][]float64
}

// NewResponses returns room for those of a problem, if the memory has it.
func NewResponses(p *setup.Problem) (*Responses, error) {
	pairs := len(p.ProbeNames) * p.InputCount()
	need := 8 * float64(pairs) * float64(len(p.Times))
	if available := memory.AvailableFor(need); need > available {
		return nil, fault.Invalidf("%d responses at %d times need %s of memory, but %s is available; use fewer times, sensors or inputs",
			pairs, len(p.Times), memory.Format(need), memory.Format(available))
	}
	return &Responses{problem: p, Rows: kernel.NewColumns(len(p.Times), pairs)}, nil
}

// Set takes the sensors' response to an input, at one time.
func (r *Responses) Set(step, input int, y []float64) {
	for sensor, value := range y {
		r.Rows[step][sensor*r.problem.InputCount()+input] = value
	}
}

// Names returns those of the columns, such as y0_g1 for the response of the first sensor to the second input.
func (r *Responses) Names() (names []string) {
	for _, sensor := range r.problem.ProbeNames {
		for input := range r.problem.InputCount() {
			names = append(names, fmt.Sprintf("%s_g%d", sensor, input))
		}
	}
	return names
}

// PublishResponses writes the table and the plot, and on rank 0 returns their names. The responses have the relative
// error tol. No earlier file is replaced until both are complete. It is collective.
func (p *Plan) PublishResponses(ctx context.Context, r *Responses, tol float64, threads int) (names []string, err error) {
	var drafts []outfile.Draft
	for _, job := range []struct {
		file  *outfile.File
		write func(io.Writer) error
	}{
		{p.probes, func(w io.Writer) error { return r.writeTable(ctx, w, cmp.Or(ending(p.ProbesOut), csv), threads) }},
		{p.plot, func(w io.Writer) error { return r.writePlot(w, p.Plot, tol) }},
	} {
		if job.file != nil && err == nil {
			var draft outfile.Draft
			draft, err = job.file.Prepare(job.write)
			drafts, names = append(drafts, draft), append(names, job.file.Name)
		}
	}
	for _, draft := range drafts {
		if err == nil {
			err = draft.Commit()
		}
		draft.Discard()
	}
	if err := fault.Agree(p.comm, err); err != nil {
		return nil, err
	}
	return names, nil
}

func (r *Responses) writeTable(ctx context.Context, w io.Writer, format string, threads int) (err error) {
	table, err := checkpoint.ScratchTable(len(r.Rows[0]))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, table.Close()) }()
	for step, row := range r.Rows {
		err = cmp.Or(err, table.Write(step, 0, row))
	}
	if err = cmp.Or(err, table.Flush()); err != nil {
		return outfile.WriteError("a working file in "+os.TempDir(), err)
	}
	p := r.problem
	s := sheet{table: table, rows: len(r.Rows), names: r.Names(), rowShape: []int{len(p.ProbeNames), p.InputCount()}}
	s.time = func(row int) float64 { return p.Times[row] }
	return s.write(ctx, w, format, threads)
}
