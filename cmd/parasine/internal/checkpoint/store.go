package checkpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/internal/machine/fault"
)

// The rows of a history.
const (
	// HistoryTurns is the number that saves take in turn, so that a kill during one leaves the save before.
	HistoryTurns = 2
	// SpareHistoryRow serves a save's last stored step but one, in case the last is damaged.
	SpareHistoryRow = HistoryTurns
	historyRows     = HistoryTurns + 1
	// NoHistory stands for the row of any other step.
	NoHistory = -1
)

// Store is the checkpoint of a run in progress. Under MPI one rank has it, and the others open its solution and history.
type Store struct {
	// Trace is nil if the run keeps none, and until Start.
	Solution, Trace *Table
	// History is nil unless the run has one.
	History *Table
	// Notes tell the user what becomes of earlier checkpoints.
	Notes []string
	// Warning says that damage has cost some of the earlier steps, or is "".
	Warning string

	slot, other slot
	state       state
	// sums is nil until Start, and lockedSidecar until HandOver.
	sums, lockedSidecar *os.File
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
	if resume {
		if earlier, err := openEarlier(ctx, found, run); earlier != nil || err != nil {
			return earlier, err
		}
		s.Notes = []string{"there is no unfinished run to resume, so this one starts from the beginning"}
	}
	chosen, err := s.chooseFresh(found)
	if err != nil {
		return nil, err
	}
	s.slot, s.other = slots[chosen], slots[1-chosen]
	if err = s.openSolution(os.O_CREATE); err == nil && run.HasHistory {
		s.History, err = openTable(s.slot.history(), os.O_CREATE, run.Unknowns)
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *Store) openSolution(flags int) error {
	file, err := s.slot.open(flags)
	if err == nil {
		s.Solution = &Table{File: file, Cols: s.state.Unknowns}
	}
	return err
}

// close closes all files. A nil store has none.
func (s *Store) close() error {
	if s == nil {
		return nil
	}
	_, _ = s.sums.Close(), s.lockedSidecar.Close() // either may be nil, and every save has synced the sums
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

// Progress returns what is safely stored.
func (s *Store) Progress() Progress { return s.state.Progress }

// Start readies the tables for writing, once the run is sure to begin.
func (s *Store) Start() (err error) {
	if err := s.state.write(s.slot.sidecar()); err != nil {
		return err
	}
	s.holdsEarlier = false
	s.sums, err = os.OpenFile(s.slot.sums(), os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	if err := s.sums.Truncate(s.state.recordOffset(s.state.Step + s.state.Every)); err != nil {
		return err
	}
	if s.History != nil {
		if err := s.History.Truncate(historyRows); err != nil {
			return err
		}
	}
	if s.state.Step > 0 {
		// An older checkpoint has no sums, and gets its first record here.
		return cmp.Or(s.writeSums([]Progress{s.state.Progress}), s.truncate())
	}
	outfile.Remove(s.slot.summaries()) // those of the run whose place this one takes
	if s.state.Trace != "" {
		s.Trace, err = openTable(s.slot.trace(), os.O_CREATE|os.O_TRUNC, s.state.TraceColumns)
		if err != nil {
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

// Save records the progress at each stored step since the last save, which all processes must have settled.
// The rows reach the disk before the sidecar counts them, so a kill or a power cut at any point leaves valid files.
func (s *Store) Save(steps ...Progress) error {
	progress := steps[len(steps)-1]
	next := state{Run: s.state.Run, Progress: progress}
	err := s.Solution.SetRows(next.rows())
	if err == nil && s.Trace != nil {
		err = s.Trace.SetRows(progress.Step + 1)
	}
	if err == nil {
		err = cmp.Or(s.writeSums(steps), s.Solution.sync(), s.Trace.sync(), s.History.sync(), outfile.Sync(s.sums))
	}
	if err == nil {
		err = next.write(s.slot.sidecar())
	}
	if err == nil {
		s.state = next
	}
	return err
}

// HandOver closes the solution, so that it can be renamed, and keeps other runs off it until the store is ended.
func (s *Store) HandOver() (err error) {
	s.lockedSidecar, err = os.OpenFile(s.slot.sidecar(), os.O_RDWR, 0)
	if err == nil {
		tryLock(s.lockedSidecar) // nobody takes it without the solution's lock
	}
	return s.Solution.Close()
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
