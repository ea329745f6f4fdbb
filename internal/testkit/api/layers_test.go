//go:build cgo && !purego

package api

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// layers are the folders of internal, as docs/architecture.md lists them.
var layers = []string{"testkit", "states", "method", "stepper", "reduced", "driver", "watch", "policy", "spatial", "equation", "scheme", "matrix", "kernel", "machine"}

func TestImportsPointOneWay(t *testing.T) {
	layerOf := func(path string) int {
		inside, _ := strings.CutPrefix(path, module+"/internal/")
		folder, _, _ := strings.Cut(inside, "/")
		return slices.Index(layers, folder)
	}
	lines := goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"/internal/...")
	require.NotEmpty(t, lines)
	for _, line := range lines {
		paths := strings.Fields(line)
		own := layerOf(paths[0])
		require.GreaterOrEqual(t, own, 0, "%s is in no layer", paths[0])
		for _, path := range paths[1:] {
			assert.False(t, 0 <= layerOf(path) && layerOf(path) < own, "%s imports %s", paths[0], path)
		}
	}
}
