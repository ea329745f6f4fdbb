// Package checkpoint keeps a run's finished steps beside its target, so that they outlive a kill and the run can
// carry on from them. docs/formats.md describes the files.
package checkpoint

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
)

// Run says what is being computed and stored. Steps of one run are of no use to another.
type Run struct {
	// Problem and Trace are fingerprints. Trace is empty, and TraceColumns 0, if the run keeps no trace.
	Problem      string  `json:"problem"`
	Unknowns     int     `json:"unknowns"`
	Steps        int     `json:"steps"`
	Every        int     `json:"every"`
	Tol          float64 `json:"tol"`
	Trace        string  `json:"trace"`
	TraceColumns int     `json:"trace_columns"`
	// Scheme and Stages are zero for implicit Euler. HasHistory says that the step before the last stored one is kept too.
	Scheme     string `json:"scheme,omitempty"`
	Stages     int    `json:"stages,omitempty"`
	HasHistory bool   `json:"history,omitempty"`
	// HasOwnSteps says that the solver chose the steps and their stages. Tol is then the accuracy, and outputs count as steps.
	HasOwnSteps bool `json:"own_steps,omitempty"`
}

// Progress says how far a run has come.
type Progress struct {
	// Step is a multiple of Run.Every, and less than Run.Steps. At 0, nothing is stored.
	Step          int     `json:"step"`
	ErrorEstimate float64 `json:"error_estimate"`
	// The checksums cover the rows up to that of Step.
	Checksum      uint64 `json:"checksum,string"`
	TraceChecksum uint64 `json:"trace_checksum,string"`
	// HistoryRow is the row of the history that holds the step before Step, and HistoryChecksum covers that row alone.
	HistoryRow      int    `json:"history_row,omitempty"`
	HistoryChecksum uint64 `json:"history_checksum,string,omitempty"`
}

const (
	formatName    = "parasine checkpoint"
	latestVersion = 2
)

type stamp struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// state is the content of a sidecar file.
type state struct {
	stamp
	Run
	Progress
}

// rows returns the number of rows stored of the solution.
func (s state) rows() int { return s.Step/s.Every + 1 }

func (s state) share() float64 { return float64(s.Step) / float64(s.Steps) }

func readState(path string) (s state, err error) {
	const mostBytes = 1 << 16 // far more than any state, so that a wrong file is not read whole
	file, err := os.Open(path)
	if err != nil {
		return s, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, mostBytes))
	switch {
	case err != nil:
		return s, err
	case json.Unmarshal(data, &s.stamp) != nil || s.Format != formatName:
		return s, errors.New("it is damaged, or no checkpoint of parasine")
	case s.Version < 1 || s.Version > latestVersion:
		return s, fmt.Errorf("it has version %d, but this parasine reads versions 1 to %d", s.Version, latestVersion)
	case json.Unmarshal(data, &s) != nil || !s.isPlausible():
		return s, errors.New("it is damaged")
	}
	return s, nil
}

func (s state) isPlausible() bool {
	return s.Unknowns > 0 && s.Every > 0 && 0 <= s.Step && s.Step < s.Steps && s.Step%s.Every == 0 &&
		s.Tol > 0 && s.ErrorEstimate >= 0 && s.Version == s.version() && 0 <= s.HistoryRow && s.HistoryRow < historyRows
}

// version returns the oldest version of the format that can describe the run, so that most releases can read it.
func (r Run) version() int {
	if r.Scheme == "" {
		return 1
	}
	return 2
}

// write replaces the sidecar in one step, and waits for the disk.
func (s state) write(path string) error {
	s.stamp = stamp{formatName, s.version()}
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(path, data)
}

// replaceFile writes a line of text in one step, and waits for the disk.
func replaceFile(path string, data []byte) error {
	draft := path + draftEnding
	outfile.Remove(draft)
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(append(data, '\n'))
	if err = cmp.Or(err, outfile.Sync(file), file.Close()); err != nil {
		outfile.Remove(draft)
		return err
	}
	if err := outfile.Rename(draft, path); err != nil {
		return err
	}
	return outfile.SyncDirectory(filepath.Dir(path))
}

func (r Run) schemeFlags() string {
	if r.HasOwnSteps {
		return "--accuracy"
	}
	if r.Stages > 1 {
		return fmt.Sprintf("--scheme %s --stages %d", r.Scheme, r.Stages)
	}
	return "--scheme " + cmp.Or(r.Scheme, "euler")
}

// obstacle says why these steps cannot be the start of the wanted run, or returns "".
func (r Run) obstacle(wanted Run) string {
	switch {
	case r.Unknowns != wanted.Unknowns || r.Steps != wanted.Steps:
		return fmt.Sprintf("is of a different problem, with %d unknowns and %d steps against %d and %d now",
			r.Unknowns, r.Steps, wanted.Unknowns, wanted.Steps)
	case r.Scheme != wanted.Scheme || r.Stages != wanted.Stages || r.HasOwnSteps != wanted.HasOwnSteps:
		return fmt.Sprintf("was solved with %s, not %s", r.schemeFlags(), wanted.schemeFlags())
	case r.Problem != wanted.Problem:
		return "is of a different problem: the matrices, the initial value, the load or the times have changed"
	case r.Every != wanted.Every:
		return fmt.Sprintf("was written with --every %d, not %d", r.Every, wanted.Every)
	case r.Tol > wanted.Tol && r.HasOwnSteps:
		return fmt.Sprintf("was solved to --accuracy %v, which cannot become %v", r.Tol, wanted.Tol)
	case r.Tol > wanted.Tol:
		return fmt.Sprintf("was solved to --tol %v, which cannot become %v", r.Tol, wanted.Tol)
	case wanted.Trace != "" && (r.Trace != wanted.Trace || r.TraceColumns != wanted.TraceColumns):
		return "did not record what --probe, --output-matrix or --plot now ask for"
	}
	return ""
}
