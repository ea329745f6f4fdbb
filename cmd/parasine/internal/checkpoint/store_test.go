package checkpoint

import (
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/internal/machine/fault"
)

var run = Run{Problem: "p", Unknowns: 3, Steps: 10, Every: 1, Tol: 1e-8, Trace: "t", TraceColumns: 1}

func row(step int) []float64 { return []float64{float64(step), -0.5, math.Pi * float64(step)} }

// begin starts a run for u.npy in the working directory.
func begin(t *testing.T, resume bool) *Store {
	s, err := Open(t.Context(), "u.npy", run, resume)
	require.NoError(t, err)
	require.NoError(t, s.Start())
	return s
}

// fill writes the steps from first to last, and returns the progress to save.
func fill(t *testing.T, s *Store, first, last int) Progress {
	for step := first; step <= last; step++ {
		require.NoError(t, errors.Join(s.Solution.Write(step, 0, row(step)), s.Trace.Write(step, 0, row(step)[2:])))
	}
	require.NoError(t, errors.Join(s.Solution.Flush(), s.Trace.Flush()))
	return Progress{Step: last, Checksum: s.Solution.Checksum(last + 1), TraceChecksum: s.Trace.Checksum(last + 1)}
}

// die leaves the files as a kill would.
func die(t *testing.T, s *Store) {
	require.NoError(t, s.close())
}

func keepSteps(t *testing.T, last int) (path string) {
	s := begin(t, false)
	require.NoError(t, s.Save(fill(t, s, 0, last)))
	return s.Keep()
}

func assertHolds(t *testing.T, path string, last int) {
	t.Helper()
	sheet, err := input.Table(path)
	require.NoError(t, err)
	require.Len(t, sheet.Rows, last+1)
	for step, got := range sheet.Rows {
		assert.Equal(t, row(step), got)
	}
}

func TestKillAtAnyPointOfASaveLeavesTheSaveBefore(t *testing.T) {
	stages := []func(s *Store) error{
		func(s *Store) error { return s.Solution.File.Truncate(offset(3*5) + 3) }, // inside a number
		func(s *Store) error { return s.Solution.SetRows(7) },
		func(s *Store) error { return s.Trace.SetRows(7) },
		func(s *Store) error {
			return os.WriteFile(s.slot.sidecar()+draftEnding, []byte(`{"format": "para`), 0o666)
		},
	}
	for reached := range stages {
		t.Chdir(t.TempDir())
		s := begin(t, false)
		require.NoError(t, s.Save(fill(t, s, 0, 3)))
		fill(t, s, 4, 6)
		for _, stage := range stages[min(reached, 1) : reached+1] {
			require.NoError(t, stage(s))
		}
		die(t, s)

		s = begin(t, true)
		require.Equal(t, 3, s.Progress().Step)
		require.NoError(t, s.Save(fill(t, s, 4, 5)))
		assertHolds(t, s.Keep(), 5)

		s = begin(t, true) // the checksums carry over from one run to the next
		assert.Equal(t, 5, s.Progress().Step)
		s.Remove()
		left, err := os.ReadDir(".")
		require.NoError(t, err)
		assert.Empty(t, left)
	}
}

func TestSidecarThatCannotBeWrittenLeavesTheSaveBefore(t *testing.T) {
	t.Chdir(t.TempDir())
	s := begin(t, false)
	require.NoError(t, s.Save(fill(t, s, 0, 2)))
	require.NoError(t, os.MkdirAll("u.partial.json.new/obstacle", 0o777))
	require.Error(t, s.Save(fill(t, s, 3, 6)))
	assertHolds(t, s.Keep(), 2)
}

func TestResumeRefusesDamageIfNoEarlierStepHasARecord(t *testing.T) {
	replace := func(old, with string) func(string) string {
		return func(data string) string { return strings.Replace(data, old, with, 1) }
	}
	const start = 128
	for _, c := range []struct {
		file    string
		change  func(data string) string
		message string
	}{
		{"u.partial.npy", func(d string) string { return d[:len(d)-1] }, "u.partial.npy is damaged"},
		{"u.partial.npy", func(d string) string { return d[:len(d)-8] + strings.Repeat("\x00", 8) }, "checksum"},
		{"u.partial.npy", func(d string) string { return d[:start] + d[start+24:start+48] + d[start:start+24] + d[start+48:] }, "checksum"},
		{"u.partial.npy", replace("\xe0\xbf", "\xe0\x3f"), "checksum"}, // a sign
		{"u.partial.trace.npy", func(string) string { return "" }, "u.partial.trace.npy is damaged"},
		{"u.partial.json", func(d string) string { return d[:len(d)/2] }, "damaged"},
		{"u.partial.json", replace(`"version": 1`, `"version": 3`), "it has version 3"},
		{"u.partial.json", replace(`"version": 1`, `"version": 2`), "damaged"}, // it names no scheme
		{"u.partial.json", replace(`"step": 4`, `"step": 3`), "checksum"},
		{"u.partial.json", replace(`"every": 1`, `"every": 0`), "damaged"},
	} {
		t.Chdir(t.TempDir())
		keepSteps(t, 4)
		data, err := os.ReadFile(c.file)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(c.file, []byte(c.change(string(data))), 0o666))
		_, err = Open(t.Context(), "u.npy", run, true)
		assert.ErrorIs(t, err, fault.ErrInvalid)
		assert.ErrorContains(t, err, c.message)
		assert.FileExists(t, "u.partial.npy")
	}
}

func TestFreshRunsNeverCostTheLongestEarlierOne(t *testing.T) {
	t.Chdir(t.TempDir())
	assert.Equal(t, "u.partial.npy", keepSteps(t, 6))
	assert.Equal(t, "u.partial2.npy", keepSteps(t, 2))
	assert.Equal(t, "u.partial2.npy", keepSteps(t, 3))

	refused, err := Open(t.Context(), "u.npy", run, false) // as when the solver then rejects the problem
	require.NoError(t, err)
	assert.Empty(t, refused.Keep())
	assertHolds(t, "u.partial2.npy", 3)

	s := begin(t, true)
	assert.Equal(t, 6, s.Progress().Step)
	assertHolds(t, s.Keep(), 6)
}

func TestUsersFileWithACheckpointsNameIsLeftAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("u.partial.npy", []byte("mine"), 0o666))
	assert.Equal(t, "u.partial2.npy", keepSteps(t, 1))
	begin(t, true).Remove()
	data, err := os.ReadFile("u.partial.npy")
	require.NoError(t, err)
	assert.Equal(t, "mine", string(data))
}

func TestTableTakesRowsLongerThanItsBuffersAndRemembersAFailure(t *testing.T) {
	want := make([]float64, (mostChunks+2)*chunkBytes/8)
	for k := range want {
		want[k] = float64(k)
	}
	cols := len(want) / 2
	table, err := ScratchTable(cols)
	require.NoError(t, err)
	require.NoError(t, errors.Join(table.Write(0, 7, want[7:cols]), table.Write(0, 0, want[:7]), table.Write(1, 0, want[cols:]), table.Flush()))
	var got []float64
	require.NoError(t, table.Scan(2, func(_ int, values []float64) error {
		got = append(got, values...)
		return nil
	}))
	assert.True(t, slices.Equal(want, got))

	require.NoError(t, table.File.Close())
	assert.ErrorIs(t, table.Write(2, 0, want), os.ErrClosed)
	assert.ErrorIs(t, table.Flush(), os.ErrClosed)
	assert.Error(t, table.Close())
}

func TestHistoryOutlivesAKillAndIsChecked(t *testing.T) {
	t.Chdir(t.TempDir())
	bdf2 := run
	bdf2.Scheme, bdf2.Stages, bdf2.HasHistory = "bdf2", 1, true
	s, err := Open(t.Context(), "u.npy", bdf2, false)
	require.NoError(t, err)
	require.NoError(t, s.Start())
	progress := fill(t, s, 0, 4)
	progress.HistoryRow = 1
	progress.HistoryChecksum, err = s.History.Overwrite(1, 0, row(3))
	require.NoError(t, errors.Join(err, s.Save(progress)))
	_, err = s.History.Overwrite(0, 0, row(5)) // the next save gets no further
	require.NoError(t, err)
	die(t, s)

	s, err = Open(t.Context(), "u.npy", bdf2, true)
	require.NoError(t, err)
	got := make([]float64, 3)
	require.NoError(t, errors.Join(s.Start(), s.History.Read(got, s.Progress().HistoryRow, 0)))
	assert.Equal(t, row(3), got)
	_, err = s.History.Overwrite(1, 0, row(2))
	require.NoError(t, err)
	die(t, s)

	_, err = Open(t.Context(), "u.npy", bdf2, true)
	assert.ErrorContains(t, err, "u.partial.history.npy is damaged")
}
