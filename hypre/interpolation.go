//go:build cgo && !purego

package hypre

// #include "native.h"
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/parasine/parasine/core"
)

// unusedCycle is plain Jacobi throughout, which needs no set-up.
var unusedCycle = smoothers{0, 0, 0}

// Interpolation coarsens the symmetric matrix a as [NewAMG] would on this process alone, and returns the
// interpolation matrices, finest first. Matrix l has a row for each point of level l, and a column for each of
// level l+1. Rows may be empty. If a is small, or has no strong couplings, there are no matrices.
// The same arguments always give the same result.
func Interpolation(a *core.Matrix, opts *AMGOptions) (levels []*core.Matrix, err error) {
	matrix, err := NewMatrix(nil, a)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, matrix.Close()) }()
	amg, err := newAMG(matrix, opts, unusedCycle)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, amg.Close()) }()

	for level := range C.parasine_hypre_levels(amg.solver) - 1 {
		native := C.parasine_hypre_interpolation(amg.solver, level)
		p := blockFromC(native)
		values := unsafe.Slice((*float64)(unsafe.SliceData(p.value)), len(p.value))
		// FromCSR sorts the columns, which hypre does not, and finds weights that have overflowed.
		copied, err := core.FromCSR(int(native.rows), int(native.cols), p.start, p.index, values)
		if err != nil {
			return nil, fmt.Errorf("hypre: the interpolation to level %d: %w", level, err)
		}
		levels = append(levels, copied)
	}
	return levels, nil
}
