package outfile

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/windows"
)

// rename tries for about two seconds, because virus scanners and indexers hold new files open for a moment.
func rename(from, to string) error {
	for pause := time.Millisecond; ; pause *= 2 {
		err := os.Rename(from, to)
		if pause > 1100*time.Millisecond || !errors.Is(err, windows.ERROR_SHARING_VIOLATION) && !errors.Is(err, windows.ERROR_ACCESS_DENIED) {
			return err
		}
		time.Sleep(pause)
	}
}

// Scratch returns an empty file in the temporary directory, which ends with the process, however that ends.
func Scratch() (*os.File, error) {
	name := filepath.Join(os.TempDir(), "parasine-"+rand.Text()[:10]+".tmp")
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}
