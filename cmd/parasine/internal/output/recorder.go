package output

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// After a save, the next waits for saveInterval, or for pauseFactor times as long as that one took. That bounds both
// the work that a kill loses, beyond one window, and the share of the time that is spent waiting for the disk.
const (
	saveInterval = 500 * time.Millisecond
	pauseFactor  = 10
)

// Recorder receives the steps of one run. Steps count from the problem's start, also in a resumed run.
// Every recorder must be ended with Publish or Abandon.
type Recorder struct {
	*Plan
	problem *setup.Problem
	tol     float64
	// Notes tell the user what becomes of earlier checkpoints.
	Notes []string

	// store and traceTable are on rank 0 only. Each field is nil where it is not needed.
	store                *checkpoint.Store
	solution, traceTable *checkpoint.Table
	trace                *trace
	ranges               *ranges
	history              *history

	earlier   checkpoint.Progress
	savedStep int
	nextSave  time.Time
}

// Open finds a place for the steps, and with Resume the earlier ones. It is collective.
func (p *Plan) Open(ctx context.Context, problem *setup.Problem, tol float64) (*Recorder, error) {
	r := &Recorder{Plan: p, problem: problem, tol: tol}
	r.trace, r.ranges = newTrace(problem, p.Plot != "")
	var shared struct {
		Path, HistoryPath []byte // not strings, which JSON would take for UTF-8
		Earlier           checkpoint.Progress
	}
	var err error
	if p.home != nil {
		r.store, err = checkpoint.Open(ctx, p.home.Path, r.describeRun(), p.Resume)
		if err == nil {
			r.solution, r.Notes = r.store.Solution, r.store.Notes
			shared.Path, shared.Earlier = []byte(r.solution.File.Name()), r.store.Progress()
			if r.store.Warning != "" {
				problem.Warnings = append(problem.Warnings, r.store.Warning)
			}
			if r.store.History != nil {
				shared.HistoryPath = []byte(r.store.History.File.Name())
			}
		}
	} else if p.out != nil {
		r.solution, err = checkpoint.ScratchTable(problem.Unknowns)
	}
	if err = fault.Agree(p.comm, err); err == nil {
		err = broadcast(p.comm, &shared)
	}
	if err == nil && r.solution == nil && p.storesSolution() {
		r.solution, err = r.openShared(shared.Path)
	}
	if err == nil && shared.HistoryPath != nil {
		r.history = &history{savedRow: shared.Earlier.HistoryRow, before: map[int][]float64{}}
		r.history.table, err = r.openShared(shared.HistoryPath)
	}
	if err = fault.Agree(p.comm, err); err == nil {
		err = r.shareTables()
	}
	if err != nil {
		r.release()
		return nil, err
	}
	r.earlier, r.savedStep = shared.Earlier, shared.Earlier.Step
	if r.ranges != nil && r.earlier.Step > 0 {
		r.ranges.first = r.earlier.Step + 1
	}
	return r, nil
}

func (r *Recorder) describeRun() checkpoint.Run {
	run := checkpoint.Run{Problem: r.problem.Fingerprint, Unknowns: r.problem.Unknowns, Steps: r.steps(), Every: r.Every, Tol: r.tol}
	if r.trace != nil {
		run.Trace, run.TraceColumns = r.trace.fingerprint, r.trace.cols
	}
	if s := r.problem.Scheme; s != scheme.Euler {
		run.Scheme, run.Stages, run.HasHistory = s.Name, s.Stages(), s.Past > 1 && r.Every > 1
	}
	if r.problem.Accuracy != 0 {
		run.Stages, run.HasOwnSteps = 0, true
	}
	return run
}

// openShared opens a table of steps that rank 0 has made.
func (r *Recorder) openShared(path []byte) (*checkpoint.Table, error) {
	table, err := checkpoint.OpenTable(string(path), r.problem.Unknowns)
	if err != nil {
		return nil, fault.Invalidf("%w; the output must be on a file system that all ranks share", err)
	}
	return table, nil
}

// shareTables readies the tables that all ranks write to. It is collective.
func (r *Recorder) shareTables() (err error) {
	if r.solution != nil {
		err = r.solution.Share(r.comm)
	}
	if err == nil && r.history != nil {
		err = r.history.table.Share(r.comm)
	}
	return err
}

// broadcast gives all ranks the value of rank 0. It is collective.
func broadcast[T any](comm core.Communicator, value *T) error {
	data, failure := json.Marshal(value)
	length := []float64{0}
	if comm.Rank() == 0 {
		length[0] = float64(len(data))
	}
	if err := comm.Max(length); err != nil {
		return err
	}
	if comm.Rank() > 0 {
		data = make([]byte, int(length[0]))
	}
	return cmp.Or(comm.Broadcast(data, 0), failure, json.Unmarshal(data, value))
}

func (r *Recorder) steps() int { return len(r.problem.Times) - 1 }

// The solution has a row for steps 0, Every, 2·Every, … and for the last.
func (r *Recorder) rowOf(step int) int { return (step + r.Every - 1) / r.Every }
func (r *Recorder) stepOf(row int) int { return min(row*r.Every, r.steps()) }
func (r *Recorder) rows() int          { return r.rowOf(r.steps()) + 1 }

// Start readies the tables, once the run is sure to begin. It is collective.
func (r *Recorder) Start() (err error) {
	if r.store != nil {
		err = r.store.Start()
		r.traceTable = r.store.Trace
	} else if r.trace != nil && r.comm.Rank() == 0 {
		r.traceTable, err = checkpoint.ScratchTable(r.trace.cols)
	}
	return r.agreeOnWrite(err)
}

func (r *Recorder) writeError(err error) error {
	if err == nil {
		return nil
	}
	name := cmp.Or(r.Out, r.ParaView)
	if r.comm.Rank() == 0 && r.home == nil {
		name = "a working file in " + os.TempDir()
	}
	return outfile.WriteError(name, err)
}

func (r *Recorder) agreeOnWrite(err error) error { return fault.Agree(r.comm, r.writeError(err)) }

// Step takes this rank's rows of one of its steps, other than the earlier ones of a resumed run.
func (r *Recorder) Step(step int, u []float64) error {
	if r.ranges != nil {
		r.ranges.add(step, u)
	}
	r.remember(step, u)
	if r.solution != nil && r.stepOf(r.rowOf(step)) == step {
		return r.writeError(r.solution.Write(r.rowOf(step), r.problem.First, u))
	}
	return nil
}

// Sensors takes the watched values of a step, other than the earlier ones of a resumed run.
func (r *Recorder) Sensors(step int, y []float64) error {
	if r.traceTable == nil {
		return nil
	}
	return r.writeError(r.traceTable.Write(step, 0, y))
}

// Advance says that all ranks have had the steps up to finished, whose error is about estimate.
// Now and then it saves a checkpoint. It is collective.
func (r *Recorder) Advance(finished int, estimate float64) error {
	if !r.storesSolution() && r.trace == nil {
		return nil
	}
	r.forget(finished)
	isDue := []float64{0}
	isFirst := r.savedStep == r.earlier.Step && r.resumable(finished) > r.savedStep
	if isFirst || time.Now().After(r.nextSave) {
		isDue[0] = 1
	}
	if err := r.comm.Max(isDue); err != nil || isDue[0] == 0 {
		return err
	}
	return r.save(finished, estimate)
}

// save puts the steps up to finished into the tables, and records that they are there. It is collective.
func (r *Recorder) save(finished int, estimate float64) error {
	start := time.Now()
	defer func() { r.nextSave = time.Now().Add(max(saveInterval, pauseFactor*time.Since(start))) }()
	if err := r.agreeOnWrite(errors.Join(r.flushTrace(finished), r.flushSolution())); err != nil {
		return err
	}
	if r.traceTable != nil && r.store == nil {
		r.traceTable.Checksum(finished) // or the rows' checksums would pile up
	}
	last := r.resumable(finished)
	if last <= r.savedStep {
		return nil
	}
	steps, err := r.progressUpTo(last, estimate)
	r.savedStep = last
	if err != nil {
		return err
	}
	if err := r.writeHistory(steps); err != nil {
		return err
	}
	if r.store != nil {
		err = r.store.Save(steps...)
	}
	if err = r.agreeOnWrite(err); err == nil && r.history != nil {
		r.history.savedRow = steps[len(steps)-1].HistoryRow
	}
	return err
}

// progressUpTo describes each stored step since the last save. The estimate covers them all. It is collective.
func (r *Recorder) progressUpTo(last int, estimate float64) ([]checkpoint.Progress, error) {
	steps := make([]checkpoint.Progress, (last-r.savedStep)/r.Every)
	sums := make([]uint64, len(steps))
	for k := range sums {
		sums[k] = r.solution.Checksum(r.rowOf(r.savedStep) + k + 2)
	}
	err := r.sumChecksums(sums)
	for k := range steps {
		p := checkpoint.Progress{Step: r.savedStep + (k+1)*r.Every, ErrorEstimate: estimate, Checksum: sums[k]}
		if r.store != nil && r.traceTable != nil {
			p.TraceChecksum = r.traceTable.Checksum(p.Step + 1)
		}
		if r.history != nil {
			p.HistoryRow = checkpoint.NoHistory
		}
		steps[k] = p
	}
	return steps, err
}

// sumChecksums replaces this rank's parts of some checksums by their sums over the ranks. It is collective.
func (r *Recorder) sumChecksums(sums []uint64) error {
	// Ranks can sum only float64s, so each goes as two 32-bit halves, whose sums are exact.
	halves := make([]float64, 0, 2*len(sums))
	for _, own := range sums {
		halves = append(halves, float64(own>>32), float64(uint32(own)))
	}
	err := r.comm.Sum(halves)
	for k := range sums {
		sums[k] = uint64(halves[2*k])<<32 + uint64(halves[2*k+1])
	}
	return err
}

// flushSolution is collective.
func (r *Recorder) flushSolution() error {
	if r.solution == nil {
		return nil
	}
	return r.solution.Settle(r.comm)
}

// flushTrace is collective.
func (r *Recorder) flushTrace(finished int) error {
	if err := r.writeRanges(finished); err != nil || r.traceTable == nil {
		return err
	}
	return r.traceTable.Flush()
}

// writeRanges is collective.
func (r *Recorder) writeRanges(finished int) error {
	if r.ranges == nil {
		return nil
	}
	first := r.ranges.first
	values, err := r.ranges.gather(r.comm, finished)
	if err != nil || r.traceTable == nil {
		return err
	}
	for k, cols := 0, r.trace.cols; k*cols < len(values); k++ {
		if err := r.traceTable.Write(first+k, 0, values[k*cols:][:cols]); err != nil {
			return err
		}
	}
	return nil
}

// Abandon ends a run that has not succeeded, and saves what it can. On rank 0 it returns a note on what has been
// kept, or "". It is collective.
func (r *Recorder) Abandon(finished int, estimate float64) (note string) {
	if finished > r.earlier.Step {
		_ = r.save(finished, estimate) // the checkpoint before this one stands
	}
	if r.store == nil {
		r.release()
		return ""
	}
	step := r.store.Progress().Step
	if path := r.release(); path != "" {
		return fmt.Sprintf("%s holds steps 0 to %d of %d; repeat the command with --resume to carry on", path, step, r.steps())
	}
	return ""
}

// release closes the tables, and returns the file that is kept, if any.
func (r *Recorder) release() (kept string) {
	r.history.close()
	if r.store != nil {
		return r.store.Keep()
	}
	_, _ = r.solution.Close(), r.traceTable.Close()
	return ""
}
