package outfile

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"runtime"
	"syscall"
)

// Outputs and checkpoints are synced, renamed and removed only through this file, so that tests can watch two rules.
// A file is closed before it is renamed or removed, as Windows demands. And what is new is on the disk before
// what it replaces is given up.

// Watcher is told of each change just before it is made.
type Watcher interface {
	Sync(path string)
	Rename(from, to string)
	Remove(path string)
}

// Watch is nil except in tests.
var Watch Watcher

// Sync waits until a file's content is on the disk, unless its file system has no way to.
func Sync(file *os.File) error {
	if Watch != nil {
		Watch.Sync(file.Name())
	}
	err := file.Sync()
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}

// SyncDirectory waits until the names in a directory are on the disk. Windows offers no such call, and a directory
// that may not be read cannot be opened for it.
func SyncDirectory(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if errors.Is(err, fs.ErrPermission) {
		return nil
	} else if err != nil {
		return err
	}
	return cmp.Or(Sync(dir), dir.Close())
}

// Rename replaces one closed file by another, in one step.
func Rename(from, to string) error {
	if Watch != nil {
		Watch.Rename(from, to)
	}
	return rename(from, to)
}

// Remove removes a closed file or an empty directory if it can. What is left behind does no harm.
func Remove(path string) {
	if Watch != nil {
		Watch.Remove(path)
	}
	_ = os.Remove(path)
}
