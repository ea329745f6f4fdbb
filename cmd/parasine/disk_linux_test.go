package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/cmd/parasine/internal/outfile"
)

// strictDisk is as strict as Windows about open files, and knows what a power cut would leave.
type strictDisk struct {
	t     *testing.T
	mutex sync.Mutex
	// synced maps a file to its content at its last sync, and a directory to its names.
	synced map[string]string
	// outputs are the patterns of what must be safe before a checkpoint or an earlier frame goes.
	outputs          []string
	renames, removed int
}

func (d *strictDisk) state(path string) string {
	if data, err := os.ReadFile(path); err == nil {
		return string(data)
	}
	return strings.Join(namesIn(d.t, path), "/")
}

func (d *strictDisk) Sync(path string) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.synced[path] = d.state(path)
}

func (d *strictDisk) assertSynced(pattern string) {
	paths, err := filepath.Glob(pattern)
	assert.NoError(d.t, err)
	assert.NotEmpty(d.t, paths, pattern)
	for _, path := range paths {
		assert.True(d.t, d.synced[path] == d.state(path), "%s is not on the disk", path)
	}
}

func (d *strictDisk) assertClosed(path string) {
	descriptors, err := filepath.Glob("/proc/self/fd/*")
	assert.NoError(d.t, err)
	assert.NotEmpty(d.t, descriptors)
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor)
		assert.NotEqual(d.t, path, target, "it is still open")
	}
}

func (d *strictDisk) Rename(from, to string) {
	d.assertClosed(from)
	d.assertClosed(to)
	d.assertSynced(from)
	if stem, ok := strings.CutSuffix(to, ".json"); ok && !strings.Contains(d.state(from), `"step": 0`) {
		d.assertSynced(stem + "*.npy")
		d.assertSynced(stem + ".sums")
	}
	d.synced[to], d.renames = d.synced[from], d.renames+1
	delete(d.synced, filepath.Dir(to))
}

func (d *strictDisk) Remove(path string) {
	if _, err := os.Lstat(path); err != nil {
		return
	}
	d.assertClosed(path)
	d.removed++
	assert.Contains(d.t, d.synced, filepath.Dir(d.outputs[0]), "the last rename is not on the disk")
	for _, pattern := range d.outputs {
		d.assertSynced(pattern)
	}
}

func TestFilesAreClosedAndSyncedBeforeAnyIsRenamedOrRemoved(t *testing.T) {
	for _, out := range []string{"u.npy", "u.csv"} {
		dir, err := filepath.EvalSymlinks(t.TempDir())
		require.NoError(t, err)
		t.Chdir(dir)
		line := "solve --model heat1d --cells 8 --steps 12 --window 4 --scheme bdf2 --every 2 --paraview u.pvd --resume --out " + out
		watch := func(frames string) *strictDisk {
			disk := &strictDisk{t: t, synced: map[string]string{}}
			for _, name := range []string{out, "u.pvd", "y.csv", frames, frames + "/*"} {
				disk.outputs = append(disk.outputs, filepath.Join(dir, name))
			}
			outfile.Watch = disk
			return disk
		}
		t.Cleanup(func() { outfile.Watch = nil })

		watch("u_frames")
		call(t, line+" --probe 1 --probes-out y.csv").expect(t, 0)
		outfile.Watch = nil
		call(t, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
		disk := watch("u_frames2")
		kept, err := filepath.Glob(filepath.Join(dir, "*.partial.*"))
		require.NoError(t, err)
		for _, path := range kept {
			disk.Sync(path) // as the first run has shown that saves do
		}
		call(t, line+" --probe 1 --probes-out y.csv").expect(t, 0, "after step 10")
		assert.Equal(t, 4, disk.renames, "the sidecar and three outputs")
		assert.GreaterOrEqual(t, disk.removed, 12, "seven frames, their directory and the checkpoint")
	}
}

func TestNothingIsRenamedOrRemovedUnwatched(t *testing.T) {
	sources, err := filepath.Glob("*.go")
	require.NoError(t, err)
	for _, name := range []string{"checkpoint", "output", "verify"} {
		more, err := filepath.Glob("internal/" + name + "/*.go")
		require.NoError(t, err)
		require.NotEmpty(t, more)
		sources = append(sources, more...)
	}
	for _, path := range slices.DeleteFunc(sources, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		assert.Empty(t, directChange.FindString(contentOf(t, path)), "%s must go through package outfile", path)
	}
}

var directChange = regexp.MustCompile(`\bos\.(Rename|Remove|CreateTemp)`)
