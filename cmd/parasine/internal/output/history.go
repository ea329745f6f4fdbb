package output

import (
	"cmp"
	"maps"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/checkpoint"
)

// history keeps the step before each stored one, which BDF2 needs to resume, where --every leaves that step out.
// They wait in memory, and a save writes the latest two.
type history struct {
	table *checkpoint.Table
	// savedRow is the row that the checkpoint refers to, which must not be touched.
	savedRow int
	// before maps a stored step to this rank's rows of the step before, if this rank has solved that.
	before map[int][]float64
}

// close has nothing to report, since every write was flushed. A nil history has nothing to close.
func (h *history) close() {
	if h != nil {
		_ = h.table.Close()
	}
}

// remember takes a step, if the next one is stored.
func (r *Recorder) remember(step int, u []float64) {
	if r.history != nil && (step+1)%r.Every == 0 {
		r.history.before[step+1] = slices.Clone(u)
	}
}

// forget drops what no save can need any more.
func (r *Recorder) forget(finished int) {
	if r.history != nil {
		maps.DeleteFunc(r.history.before, func(step int, _ []float64) bool { return step < r.resumable(finished)-r.Every })
	}
}

// writeHistory stores the steps before the last two of a save, and notes there where they lie. It is collective.
func (r *Recorder) writeHistory(steps []checkpoint.Progress) (err error) {
	h := r.history
	if h == nil {
		return nil
	}
	rows := []int{(h.savedRow + 1) % checkpoint.HistoryTurns, checkpoint.SpareHistoryRow}[:min(2, len(steps))]
	sums := make([]uint64, len(rows))
	for k, row := range rows {
		var failure error
		sums[k], failure = h.table.Overwrite(row, r.problem.First, h.before[steps[len(steps)-1-k].Step])
		err = cmp.Or(err, failure)
	}
	if err = r.agreeOnWrite(cmp.Or(err, h.table.Settle(r.comm))); err != nil {
		return err
	}
	err = r.sumChecksums(sums)
	for k, row := range rows {
		p := &steps[len(steps)-1-k]
		p.HistoryRow, p.HistoryChecksum = row, sums[k]
	}
	return err
}

// readStepBefore reads this rank's rows of the step before the one that the run resumes from.
func (r *Recorder) readStepBefore(dst []float64) error {
	if r.history == nil {
		return r.solution.Read(dst, r.earlier.Step-1, r.problem.First)
	}
	return r.history.table.Read(dst, r.earlier.HistoryRow, r.problem.First)
}
