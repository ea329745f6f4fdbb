//go:build cgo && !purego

package cholesky

/*
#cgo CFLAGS: -O2
#cgo LDFLAGS: -lm
#include "native.h"
*/
import "C"

import (
	"sync"
	"unsafe"
)

// supportedKernels lists the kernels that can run here, fastest first.
var supportedKernels = sync.OnceValue(func() []kernels {
	var supported []kernels
	for rank := C.int(0); C.cholesky_supported(rank) != nil; rank++ {
		supported = append(supported, nativeKernels{C.cholesky_supported(rank)})
	}
	return append(supported, goKernels{})
})

// These fail to compile if Go and C disagree.
var (
	_ [unsafe.Sizeof(panel{})]byte = [C.sizeof_cholesky_panel]byte{}
	_ [Lanes]byte                  = [C.CHOLESKY_LANES]byte{}
	_ [valuePadding]byte           = [C.CHOLESKY_PADDING]byte{}
)

// nativeKernels are the C kernels for one instruction set.
type nativeKernels struct{ set *C.cholesky_kernels }

func (k nativeKernels) name() string { return C.GoString(k.set.name) }

func (k nativeKernels) update(f *Factor, target, source panel, from, to int32, slot []int32) {
	C.cholesky_update(k.set, doubles(f.values), doubles(f.mirror.values), indices(f.rows), target.native(), source.native(),
		C.int32_t(from), C.int32_t(to), indices(slot))
}

func (k nativeKernels) factorPanel(f *Factor, p panel, slot []int32) int32 {
	return int32(C.cholesky_factor_panel(k.set, doubles(f.values), indices(f.rows), p.native(), indices(slot)))
}

func (k nativeKernels) solve(f *Factor, x []float64) {
	C.cholesky_solve(k.set, doubles(f.values), doubles(f.mirror.values), indices(f.rows), panels(f.panels),
		C.int32_t(len(f.panels)), doubles(x))
}

func (k nativeKernels) solveLanes(f *Factor, x []float64) {
	C.cholesky_solve_lanes(k.set, doubles(f.values), doubles(f.mirror.values), indices(f.rows), panels(f.panels),
		C.int32_t(len(f.panels)), doubles(x))
}

func (k nativeKernels) updateComplex(f *Factor, target, source panel, from, to int32, slot []int32) {
	C.cholesky_update_complex(k.set, doubles(f.values), doubles(f.imaginary), doubles(f.mirror.values), doubles(f.mirror.imaginary),
		indices(f.rows), target.native(), source.native(), C.int32_t(from), C.int32_t(to), indices(slot))
}

func (k nativeKernels) factorComplexPanel(f *Factor, p panel, slot []int32) int32 {
	return int32(C.cholesky_factor_complex_panel(k.set, doubles(f.values), doubles(f.imaginary), indices(f.rows), p.native(), indices(slot)))
}

func (k nativeKernels) solveComplex(f *Factor, x []complex128) {
	C.cholesky_solve_complex(k.set, doubles(f.values), doubles(f.imaginary), doubles(f.mirror.values), doubles(f.mirror.imaginary),
		indices(f.rows), panels(f.panels), C.int32_t(len(f.panels)), (*C.double)(unsafe.Pointer(unsafe.SliceData(x))))
}

func (p panel) native() C.cholesky_panel {
	return C.cholesky_panel{
		values_at: C.int64_t(p.valuesAt), rows_at: C.int64_t(p.rowsAt),
		width: C.int32_t(p.width), height: C.int32_t(p.height),
	}
}

func doubles(s []float64) *C.double { return (*C.double)(unsafe.SliceData(s)) }

func indices(s []int32) *C.int32_t { return (*C.int32_t)(unsafe.SliceData(s)) }

func panels(s []panel) *C.cholesky_panel {
	return (*C.cholesky_panel)(unsafe.Pointer(unsafe.SliceData(s)))
}
