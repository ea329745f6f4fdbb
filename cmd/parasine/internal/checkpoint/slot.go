package checkpoint

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
	"github.com/parasine/parasine/internal/machine/fault"
)

// slot is the common start of the names of one checkpoint's files. A target has two, so that a run started by
// mistake does not cost the steps of an earlier one.
type slot string

const draftEnding = ".new"

func slotsOf(target string) [2]slot {
	stem := strings.TrimSuffix(target, ".npy")
	return [2]slot{slot(stem + ".partial"), slot(stem + ".partial2")}
}

func (s slot) solution() string  { return string(s) + ".npy" }
func (s slot) trace() string     { return string(s) + ".trace.npy" }
func (s slot) history() string   { return string(s) + ".history.npy" }
func (s slot) sums() string      { return string(s) + ".sums" }
func (s slot) summaries() string { return string(s) + ".sensors.json" }
func (s slot) sidecar() string   { return string(s) + ".json" }

// paths ends with the sidecar, which marks the other files as ours for as long as they exist.
func (s slot) paths() []string {
	return []string{s.solution(), s.trace(), s.history(), s.sums(), s.summaries() + draftEnding, s.summaries(), s.sidecar() + draftEnding, s.sidecar()}
}

func (s slot) remove() {
	for _, path := range s.paths() {
		outfile.Remove(path)
	}
}

// Paths lists the files that checkpoints of a target may use.
func Paths(target string) []string {
	slots := slotsOf(target)
	return append(slots[0].paths(), slots[1].paths()...)
}

// finding is what a slot holds. It is free if it has no steps and nothing is foreign.
type finding struct {
	slot
	state
	// foreign says why the files are not ours to use or remove.
	foreign error
}

func (s slot) inspect() finding {
	stored, err := readState(s.sidecar())
	hasSidecar := !errors.Is(err, fs.ErrNotExist)
	if hasSidecar && err != nil {
		return finding{slot: s, foreign: fmt.Errorf("%s: %w", s.sidecar(), err)}
	}
	for _, path := range []string{s.trace(), s.history(), s.sums(), s.summaries(), s.solution()} {
		switch info, err := os.Lstat(path); {
		case err != nil && path == s.solution():
			return finding{slot: s}
		case err != nil:
		case !info.Mode().IsRegular():
			return finding{slot: s, foreign: fmt.Errorf("%s: it is not a regular file", path)}
		case !hasSidecar && info.Size() > 0:
			return finding{slot: s, foreign: fmt.Errorf("%s: its sidecar %s is missing", path, s.sidecar())}
		}
	}
	return finding{slot: s, state: stored}
}

// open opens and locks a slot's solution. The lock ends with the process, however that ends.
func (s slot) open(flags int) (*os.File, error) {
	file, err := os.OpenFile(s.solution(), os.O_RDWR|flags, 0o666)
	if err == nil && (!tryLock(file) || s.isHandingOver(file)) {
		_ = file.Close()
		return nil, fault.Invalidf("%s: another run is writing it; wait for that run, or choose another name for the output", s.solution())
	}
	return file, err
}

// isHandingOver reports whether a run has closed this solution to rename it, or has just renamed it. Such a run
// holds the sidecar's lock instead.
func (s slot) isHandingOver(solution *os.File) bool {
	if sidecar, err := os.OpenFile(s.sidecar(), os.O_RDWR, 0); err == nil {
		isFree := tryLock(sidecar)
		if _ = sidecar.Close(); !isFree {
			return true
		}
	}
	opened, err := solution.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(s.solution())
	return errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(opened, named)
}

// checkIdle returns an error if a run is using the slot.
func (s slot) checkIdle() error {
	file, err := s.open(0)
	if errors.Is(err, fault.ErrInvalid) {
		return err
	}
	if err == nil {
		_ = file.Close()
	}
	return nil
}
