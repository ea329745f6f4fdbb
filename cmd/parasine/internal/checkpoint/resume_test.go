package checkpoint

import (
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// keepEachStep leaves a checkpoint in which step n has used n·1e-10 of the tolerance.
func keepEachStep(t *testing.T, last int) {
	s := begin(t, false)
	fill(t, s, 0, 0)
	var steps []Progress
	for step := 1; step <= last; step++ {
		steps = append(steps, fill(t, s, step, step))
		steps[step-1].ErrorEstimate = float64(step) * 1e-10
	}
	require.NoError(t, s.Save(steps...))
	s.Keep()
}

func change(t *testing.T, path string, edit func([]byte) []byte) (undo func()) {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, edit(slices.Clone(data)), 0o666))
	return func() { require.NoError(t, os.WriteFile(path, data, 0o666)) }
}

// resumesAfter returns the step that a run would carry on from, or 0 if it is refused. It changes nothing.
func resumesAfter(t *testing.T) int {
	s, err := Open(t.Context(), "u.npy", run, true)
	if err != nil {
		assert.ErrorContains(t, err, "no earlier step can be verified")
		return 0
	}
	defer die(t, s)
	assert.InDelta(t, float64(s.Progress().Step)*1e-10, s.Progress().ErrorEstimate, 1e-20)
	return s.Progress().Step
}

func TestDamageAtAnyByteCostsItsStepAndTheLaterOnes(t *testing.T) {
	t.Chdir(t.TempDir())
	keepEachStep(t, 5)
	for path, cols := range map[string]int{"u.partial.npy": 3, "u.partial.trace.npy": 1} {
		for at := range 6 * 8 * cols {
			start := int(offset(0)) + at
			for _, edit := range []func([]byte) []byte{
				func(d []byte) []byte { return d[:start] },
				func(d []byte) []byte { d[start] ^= 0x80; return d },
			} {
				undo := change(t, path, edit)
				assert.Equal(t, max(0, at/(8*cols)-1), resumesAfter(t), "%s, byte %d", path, at)
				undo()
			}
		}
	}
}

func TestDamagedSumsVouchForNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	keepEachStep(t, 5)
	zero := func(d []byte) []byte { return make([]byte, len(d)) }
	undo := change(t, "u.partial.sums", zero)
	assert.Equal(t, 5, resumesAfter(t), "sound tables need no sums")
	undoSolution, undoTrace := change(t, "u.partial.npy", zero), change(t, "u.partial.trace.npy", zero)
	assert.Zero(t, resumesAfter(t), "though zeros have the checksum 0")
	undo()
	undoSolution()
	undoTrace()

	change(t, "u.partial.npy", func(d []byte) []byte { return d[:len(d)-1] })
	for at := range recordBytes {
		undo := change(t, "u.partial.sums", func(d []byte) []byte { d[3*recordBytes+at] ^= 1; return d })
		assert.Equal(t, 3, resumesAfter(t))
		undo()
	}
}

func TestResumeTakesTheCheckpointWithMostSoundSteps(t *testing.T) {
	t.Chdir(t.TempDir())
	keepEachStep(t, 6)
	keepEachStep(t, 3)
	for _, c := range [][2]int{{6, 5}, {2, 3}, {0, 3}} {
		require.NoError(t, os.Truncate("u.partial.npy", offset(int64(3*c[0]))))
		assert.Equal(t, c[1], resumesAfter(t))
	}
}

func TestNoRunTakesASolutionThatIsAboutToBeRenamed(t *testing.T) {
	t.Chdir(t.TempDir())
	s := begin(t, false)
	require.NoError(t, s.Save(fill(t, s, 0, 3)))
	require.NoError(t, s.HandOver())
	_, err := Open(t.Context(), "u.npy", run, true)
	require.ErrorContains(t, err, "another run is writing it")
	assertHolds(t, s.Keep(), 3)
}
