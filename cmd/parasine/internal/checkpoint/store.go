package checkpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/parasine/parasine/internal/machine/fault"
)

// HistoryRows is the length of a history. Saves take its rows in turn, so that a kill during one leaves the save before.
const HistoryRows = 2

// Store is the checkpoint of a run in progress. Under MPI one rank has it, and the others open its solution and history.
type Store struct {
	// Trace is nil if the run keeps none, and until Start.
	Solution, Trace *Table
	// History is nil unless the run has one.
	History *Table
	// Notes tell the user what becomes of earlier checkpoints.
	Notes []string

	slot, other slot
	state       state
	// holdsEarlier says that the slot holds another run's steps, which Start gives up.
	holdsEarlier bool
}

// Open finds a place beside the target for a run's checkpoint. With resume it looks for the run's earlier steps, and
// checks them. It destroys nothing. Every store must be ended with Keep or Remove.
func Open(ctx context.Context, target string, run Run, resume bool) (*Store, error) {
	slots := slotsOf(target)
	if err := cmp.Or(slots[0].checkIdle(), slots[1].checkIdle()); err != nil {
		return nil, err
	}
	found := [2]finding{slots[0].inspect(), slots[1].inspect()}
	s := &Store{state: state{Run: run}}
	choose := s.chooseFresh
	if resume {
		choose = s.chooseEarlier
	}
	chosen, err := choose(found)
	if err != nil {
		return nil, err
	}
	s.slot, s.other = slots[chosen], slots[1-chosen]
	file, err := s.slot.open(os.O_CREATE)
	if err != nil {
		return nil, err
	}
	s.Solution = &Table{File: file, Cols: run.Unknowns}
	if s.state.Step > 0 {
		err = s.checkEarlier(ctx)
	} else if run.HasHistory {
		s.History, err = openTable(s.slot.history(), os.O_CREATE, run.Unknowns)
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *Store) close() error {
	return errors.Join(s.Solution.Close(), s.Trace.Close(), s.History.Close())
}

// chooseFresh returns a free slot, or else the one with least to lose.
func (s *Store) chooseFresh(found [2]finding) (int, error) {
	value := func(f finding) float64 {
		switch {
		case f.foreign != nil:
			return math.Inf(1)
		case f.Step == 0:
			return 0
		}
		return f.share()
	}
	chosen := 0
	if value(found[1]) < value(found[0]) {
		chosen = 1
	}
	if found[chosen].foreign != nil {
		return 0, fault.Invalidf("%w; move it out of the way of this run's checkpoint", found[chosen].foreign)
	}
	s.holdsEarlier = found[chosen].Step > 0
	for k, f := range found {
		fate := "it is kept until this run succeeds, and --resume would carry on from it"
		if k == chosen {
			fate = "this run takes its place, since only two are kept"
		}
		if f.Step > 0 {
			s.Notes = append(s.Notes, fmt.Sprintf("%s holds %d of the %d steps of an unfinished run; %s", f.solution(), f.Step, f.Steps, fate))
		}
	}
	return chosen, nil
}

// chooseEarlier returns the slot that has most of this run's steps.
func (s *Store) chooseEarlier(found [2]finding) (chosen int, _ error) {
	var refusal error
	for k, f := range found {
		switch obstacle := f.obstacle(s.state.Run); {
		case f.foreign != nil:
			refusal = cmp.Or(refusal, fault.Invalidf("cannot resume from %w; drop --resume to start again", f.foreign))
		case f.Step > 0 && obstacle != "":
			refusal = cmp.Or(refusal, fault.Invalidf("cannot resume: %s %s; repeat the flags and files of that run, or drop --resume to start again",
				f.solution(), obstacle))
		case f.Step > s.state.Step:
			chosen, s.state.Progress = k, f.Progress
		}
	}
	switch {
	case s.state.Step > 0:
		s.Notes = []string{fmt.Sprintf("resuming from %s, after step %d of %d", found[chosen].solution(), s.state.Step, s.state.Steps)}
		return chosen, nil
	case refusal != nil:
		return 0, refusal
	}
	s.Notes = []string{"there is no unfinished run to resume, so this one starts from the beginning"}
	return 0, nil
}

func (s *Store) checkEarlier(ctx context.Context) (err error) {
	path := s.slot.solution()
	err = s.Solution.takeOver(ctx, s.state.rows(), s.state.Checksum)
	if err == nil && s.state.Trace != "" {
		path = s.slot.trace()
		if s.Trace, err = OpenTable(path, s.state.TraceColumns); err == nil {
			err = s.Trace.takeOver(ctx, s.state.Step+1, s.state.TraceChecksum)
		}
	}
	if err == nil && s.state.HasHistory {
		path = s.slot.history()
		if s.History, err = OpenTable(path, s.state.Unknowns); err == nil {
			err = s.History.checkRow(s.state.HistoryRow, s.state.HistoryChecksum)
		}
	}
	if err != nil && ctx.Err() == nil {
		return fault.Invalidf("cannot resume: %s is damaged or missing (%w); drop --resume to start again", path, err)
	}
	return err
}

// takeOver checks the first rows, and counts them as written by this process.
func (t *Table) takeOver(ctx context.Context, rows int, checksum uint64) (err error) {
	if t.sum, err = t.ReadChecksum(ctx, 0, rows); err == nil && t.sum != checksum {
		return errChecksum
	}
	return err
}

func (t *Table) checkRow(row int, checksum uint64) error {
	values := make([]float64, t.Cols)
	err := t.Read(values, row, 0)
	if err == nil && t.checksumOf(row, values) != checksum {
		return errChecksum
	}
	return err
}

var errChecksum = errors.New("its checksum is wrong")

// Progress returns what is safely stored.
func (s *Store) Progress() Progress { return s.state.Progress }

// Start readies the tables for writing, once the run is sure to begin.
func (s *Store) Start() error {
	if err := s.state.write(s.slot.sidecar()); err != nil {
		return err
	}
	s.holdsEarlier = false
	if s.state.Step > 0 {
		return s.truncate()
	}
	if s.state.Trace != "" {
		var err error
		if s.Trace, err = openTable(s.slot.trace(), os.O_CREATE|os.O_TRUNC, s.state.TraceColumns); err != nil {
			return err
		}
	}
	if s.History != nil {
		if err := s.History.Truncate(HistoryRows); err != nil {
			return err
		}
	}
	return s.Solution.Truncate(0)
}

func (s *Store) truncate() error {
	if s.Trace != nil {
		if err := s.Trace.Truncate(s.state.Step + 1); err != nil {
			return err
		}
	}
	return s.Solution.Truncate(s.state.rows())
}

// Save records progress, which all processes must have flushed. A kill at any point leaves valid files.
func (s *Store) Save(progress Progress) error {
	next := state{Run: s.state.Run, Progress: progress}
	err := s.Solution.SetRows(next.rows())
	if err == nil && s.Trace != nil {
		err = s.Trace.SetRows(progress.Step + 1)
	}
	if err == nil {
		err = next.write(s.slot.sidecar())
	}
	if err == nil {
		s.state = next
	}
	return err
}

// Keep ends a run that has not succeeded, once no process is writing. It returns the file that holds its finished
// steps, or "" if there are none.
func (s *Store) Keep() (path string) {
	switch _, err := os.Lstat(s.slot.solution()); {
	case err != nil: // it has become the output, and must not be cut short
		defer s.slot.remove()
	case s.state.Step > 0:
		_ = s.truncate() // only tidies up: readers ignore what follows the rows that the header counts
		path = s.slot.solution()
	case !s.holdsEarlier:
		defer s.slot.remove()
	}
	_ = s.close()
	return path
}

// Remove ends a run that has succeeded, and whose solution may have been renamed. It removes all the target's checkpoints.
func (s *Store) Remove() {
	_ = s.close()
	s.slot.remove()
	if s.other.inspect().foreign == nil && s.other.checkIdle() == nil {
		s.other.remove()
	}
}
