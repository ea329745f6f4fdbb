package input

import (
	"os"
	"path/filepath"
	"strings"
)

// Split takes FILE:NAME apart. The file is the longest part that exists, so a path may contain colons of its own.
// If no part exists, the whole is the file.
func Split(path string) (file, name string) {
	if _, err := os.Lstat(path); err == nil {
		return path, ""
	}
	drive := len(filepath.VolumeName(path))
	for end := strings.LastIndexByte(path, ':'); end > drive; end = strings.LastIndexByte(path[:end], ':') {
		if info, err := os.Stat(path[:end]); err == nil && !info.IsDir() {
			return path[:end], path[end+1:]
		}
	}
	return path, ""
}
