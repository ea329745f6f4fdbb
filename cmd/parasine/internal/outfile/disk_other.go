//go:build !windows

package outfile

import "os"

func rename(from, to string) error { return os.Rename(from, to) }

// Scratch returns an empty file in the temporary directory, which ends with the process, however that ends.
func Scratch() (*os.File, error) {
	file, err := os.CreateTemp("", "parasine-*.tmp")
	if err == nil {
		_ = os.Remove(file.Name())
	}
	return file, err
}
