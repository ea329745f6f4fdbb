package checkpoint

import (
	"cmp"
	"encoding/binary"
	"io"
	"os"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// An NFS client widens a write to whole pages, so of two machines that write to one page, one may undo the other's
// bytes. Each page therefore has one writer: a rank that fills all of it, or else rank 0. Locks on ranges would not
// do: some cluster file systems have none, and on NFS they would wait for the lock that marks a run in progress.

// Share readies a table for the ranks to write to, each through a Table of its own. It is collective.
func (t *Table) Share(comm core.Communicator) error {
	pageBytes := []float64{float64(os.Getpagesize())}
	err := comm.Max(pageBytes)
	if comm.Rank() > 0 {
		t.pages = &wholePages{file: t.File, pageBytes: int64(pageBytes[0])}
	}
	return err
}

// Settle puts all that the ranks have written into the file, where each of them can then read it.
// Among several ranks it also waits for the disk. It is collective.
func (t *Table) Settle(comm core.Communicator) error {
	err := t.Flush()
	if comm.Size() == 1 {
		return err
	}
	err = cmp.Or(err, t.passScraps(comm), t.sync(), t.Refresh()) // rank 0 cannot sync what other machines hold
	if err := fault.Agree(comm, err); err != nil {
		return err
	}
	return t.Refresh()
}

// passScraps has rank 0 write what the others have held back, a rank's worth at a time. It is collective.
func (t *Table) passScraps(comm core.Communicator) error {
	var scraps []byte
	if t.pages != nil {
		scraps, t.pages.scraps = t.pages.scraps, nil
	}
	lengths := make([]float64, comm.Size())
	lengths[comm.Rank()] = float64(len(scraps))
	err := comm.Sum(lengths)
	switch {
	case err != nil:
	case comm.Rank() > 0:
		err = comm.Exchange([]core.Message{{Peer: 0, Data: scraps}}, nil)
	default:
		for peer := 1; peer < comm.Size(); peer++ {
			scraps = make([]byte, int(lengths[peer]))
			if err = cmp.Or(err, comm.Exchange(nil, []core.Message{{Peer: peer, Data: scraps}})); err == nil {
				err = writeScraps(t.File, scraps)
			}
		}
	}
	// The scraps are gone, so a later save must not count their rows as stored.
	t.lost = cmp.Or(t.lost, err)
	return t.lost
}

// wholePages writes the pages that a write fills, and holds back the rest.
type wholePages struct {
	file      io.WriterAt
	pageBytes int64
	// scraps is a series of records: an offset and a length of 8 bytes each, and so many bytes.
	scraps []byte
}

func (w *wholePages) WriteAt(data []byte, offset int64) (int, error) {
	length := int64(len(data))
	first := min(length, (w.pageBytes-offset%w.pageBytes)%w.pageBytes)
	end := length - (length-first)%w.pageBytes
	w.holdBack(data[:first], offset)
	w.holdBack(data[end:], offset+end)
	if _, err := w.file.WriteAt(data[first:end], offset+first); err != nil {
		return 0, err
	}
	return len(data), nil
}

func (w *wholePages) holdBack(data []byte, offset int64) {
	if len(data) > 0 {
		w.scraps = binary.LittleEndian.AppendUint64(w.scraps, uint64(offset))
		w.scraps = binary.LittleEndian.AppendUint64(w.scraps, uint64(len(data)))
		w.scraps = append(w.scraps, data...)
	}
}

func writeScraps(file io.WriterAt, scraps []byte) error {
	for len(scraps) > 0 {
		offset, end := binary.LittleEndian.Uint64(scraps), 16+binary.LittleEndian.Uint64(scraps[8:])
		if _, err := file.WriteAt(scraps[16:end], int64(offset)); err != nil {
			return err
		}
		scraps = scraps[end:]
	}
	return nil
}
