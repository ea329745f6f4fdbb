package output

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/parallel"
)

// Publish makes the files of a run that has had all its steps, and on rank 0 returns their names. No earlier file
// is replaced until all the new ones are complete, and none is removed until they are on the disk.
// After an error the run must still be abandoned. It is collective.
func (r *Recorder) Publish(ctx context.Context, result *parasine.Result) (names []string, err error) {
	if err := r.save(r.steps(), r.earlier.ErrorEstimate+result.ErrorEstimate); err != nil {
		return nil, err
	}
	if err := r.checkSolution(ctx); err != nil {
		return nil, err
	}
	frames, err := r.writeFrames(ctx, result.Threads)
	if err == nil && r.comm.Rank() == 0 {
		names, err = r.replaceFiles(ctx, result, frames)
	}
	err = fault.Agree(r.comm, err)
	frames.tidy()
	switch {
	case err != nil:
		return nil, err
	case r.store != nil:
		r.history.close()
		r.store.Remove()
	default:
		r.release()
	}
	return names, nil
}

// checkSolution reads back a solution that several ranks have written, each rank its share of the rows, and compares
// it with what they wrote. It is collective.
func (r *Recorder) checkSolution(ctx context.Context) error {
	if r.solution == nil || r.comm.Size() == 1 {
		return nil
	}
	first, end := parallel.Share(r.rows(), r.comm.Size(), r.comm.Rank())
	stored, err := r.solution.ReadChecksum(ctx, first, end)
	if err = r.agreeOnWrite(err); err != nil {
		return err
	}
	difference := []uint64{stored - r.solution.Checksum(r.rows())}
	if err = r.sumChecksums(difference); err == nil && difference[0] != 0 {
		return r.writeError(errors.New("the file does not hold what the ranks wrote to it; " +
			"another program or the file system has changed it, so run again without --resume, or on another file system"))
	}
	return err
}

func (r *Recorder) replaceFiles(ctx context.Context, result *parasine.Result, frames series) (names []string, _ error) {
	solution := sheet{table: r.solution, rows: r.rows(), time: func(row int) float64 { return r.problem.Times[r.stepOf(row)] }}
	probes := r.traceSheet(r.steps())
	solution.origin, probes.origin = r.problem.Origin, r.problem.Origin
	var drafts []outfile.Draft
	defer func() {
		for _, draft := range drafts {
			draft.Discard()
		}
	}()
	// The solution goes last: once it has been renamed, there is no checkpoint to fall back on.
	for _, job := range []struct {
		file  *outfile.File
		write func(io.Writer) error
	}{
		{r.plot, func(w io.Writer) error { return r.writePlot(w, result, probes) }},
		{r.paraView, frames.writeCollection},
		{r.probes, func(w io.Writer) error { return probes.write(ctx, w, cmp.Or(ending(r.ProbesOut), csv), result.Threads) }},
		{r.out, func(w io.Writer) error { return solution.write(ctx, w, cmp.Or(ending(r.Out), npy), result.Threads) }},
	} {
		if job.file == nil {
			continue
		}
		prepare := job.file.Prepare
		if job.file == r.out && r.out == r.home && ending(r.Out) != csv {
			prepare = func(func(io.Writer) error) (outfile.Draft, error) { return r.adoptSolution() }
		}
		draft, err := prepare(job.write)
		if err != nil {
			return nil, err
		}
		drafts, names = append(drafts, draft), append([]string{job.file.Name}, names...)
	}
	if r.store != nil {
		if err := r.store.HandOver(); err != nil {
			return nil, r.writeError(err)
		}
	}
	for _, draft := range drafts {
		if err := draft.Commit(); err != nil {
			return nil, err
		}
	}
	if r.plot != nil {
		outfile.Remove(r.failurePlot.Path)
	}
	return names, nil
}

// adoptSolution turns the checkpoint's table into the output, without a copy.
func (r *Recorder) adoptSolution() (outfile.Draft, error) {
	if err := r.solution.Truncate(r.rows()); err != nil {
		return outfile.Draft{}, r.writeError(err)
	}
	return r.out.Adopt(r.solution.File)
}

// PlotFailure draws how far a run that did not converge has come, beside the file of --plot.
// On rank 0 it returns the picture's name, or "". It is collective.
func (r *Recorder) PlotFailure(result *parasine.Result) (name string, err error) {
	if r.Plot == "" {
		return "", nil
	}
	finished := r.earlier.Step + result.Finished
	if err := r.flushTrace(finished); err != nil || r.failurePlot == nil {
		return "", err
	}
	if err := r.failurePlot.Write(func(w io.Writer) error { return r.writePlot(w, result, r.traceSheet(finished)) }); err != nil {
		return "", err
	}
	return r.failurePlot.Name, nil
}

func (r *Recorder) traceSheet(finished int) sheet {
	return sheet{table: r.traceTable, rows: finished + 1, time: func(row int) float64 { return r.problem.Times[row] }, names: r.problem.ProbeNames}
}
