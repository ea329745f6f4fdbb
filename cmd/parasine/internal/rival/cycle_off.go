//go:build !cgo || purego

package rival

import (
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/spatial/native"
)

func newCycle(sparse.CSR) (inverse, error) { return inverse{}, native.ErrNoHypre }
