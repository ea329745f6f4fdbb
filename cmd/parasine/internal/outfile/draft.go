package outfile

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
)

// Draft is a file's new content, complete and beside it. The zero draft has nothing left to do.
type Draft struct {
	file        File
	path        string
	isTemporary bool
}

// Write replaces the file in one step, or leaves it as it was.
func (f File) Write(write func(io.Writer) error) error {
	draft, err := f.Prepare(write)
	if err != nil {
		return err
	}
	defer draft.Discard()
	return draft.Commit()
}

// Prepare writes a draft. A stream is written to directly.
func (f File) Prepare(write func(io.Writer) error) (Draft, error) {
	if f.standard != nil {
		return Draft{}, WriteError(f.Name, writeBuffered(f.standard, write))
	}
	open := f.createBeside
	if f.IsStream {
		open = func() (*os.File, error) { return os.OpenFile(f.Path, os.O_WRONLY, 0) }
	}
	file, err := open()
	if err != nil {
		return Draft{}, WriteError(f.Name, err)
	}
	var draft Draft
	if err = writeBuffered(file, write); !f.IsStream {
		draft = Draft{file: f, path: file.Name(), isTemporary: true}
		err = cmp.Or(err, f.readyToReplace(file))
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		draft.Discard()
		return Draft{}, WriteError(f.Name, err)
	}
	return draft, nil
}

// Adopt makes a draft of a complete file in the same directory, which must be closed before Commit.
// Discarding it leaves that file alone.
func (f File) Adopt(file *os.File) (Draft, error) {
	return Draft{file: f, path: file.Name()}, WriteError(f.Name, f.readyToReplace(file))
}

func (f File) createBeside() (*os.File, error) {
	name := filepath.Join(filepath.Dir(f.Path), ".parasine-"+rand.Text()[:10]+".tmp")
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

// readyToReplace gives a draft the permissions of the earlier file, and puts it on the disk, so that not even a
// power cut loses both it and the earlier file or the checkpoint.
func (f File) readyToReplace(draft *os.File) error {
	if earlier, err := os.Stat(f.Path); err == nil {
		_ = draft.Chmod(earlier.Mode().Perm()) // not every file system has permissions
	}
	return Sync(draft)
}

func writeBuffered(w io.Writer, write func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(w, 1<<18)
	if err := write(buffer); err != nil {
		return err
	}
	return buffer.Flush()
}

// Commit puts the draft in the file's place, in one step, and waits until the disk has the change.
func (d Draft) Commit() error {
	if d.path == "" {
		return nil
	}
	err := Rename(d.path, d.file.Path)
	if err == nil {
		err = SyncDirectory(filepath.Dir(d.file.Path))
	}
	return WriteError(d.file.Name, err)
}

// Discard removes a draft that has not been committed.
func (d Draft) Discard() {
	if d.isTemporary {
		Remove(d.path)
	}
}
