//go:build cgo && !purego

package kernel

/*
#cgo CFLAGS: -O2
#cgo noescape parasine_dot
#cgo nocallback parasine_dot
#include "native.h"
*/
import "C"

import "unsafe"

// native is the kernels in C, for one instruction set.
type native[T Float] struct {
	name  string
	table *C.kernels
}

func nativeSets[T Float]() []Set[T] {
	var sets []Set[T]
	for isa, name := range [...]string{C.ISA_AVX512: "avx512", C.ISA_AVX2: "avx2", C.ISA_BASELINE: "baseline"} {
		if table := C.parasine_kernels(C.enum_isa(isa), C.int(SizeOf[T]()/8)); table != nil {
			sets = append(sets, native[T]{name, table})
		}
	}
	return sets
}

func address[T Float | int32](s []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(s)) }

func rowCount[T Float](panel []T) C.ptrdiff_t { return C.ptrdiff_t(len(panel) / Lanes) }

func cRows[T Float](r *Rows[T]) C.rows {
	return C.rows{start: (*C.int32_t)(address(r.Start)), index: (*C.int32_t)(address(r.Index)), value: address(r.Value)}
}

func cPencil[T Float](a *Pencil[T]) C.pencil {
	return C.pencil{
		size: C.ptrdiff_t(a.Size), terms: C.int(a.Terms), lower: cRows(&a.Lower), upper: cRows(&a.Upper),
		diagonal: address(a.Diagonal), excess: address(a.Excess),
	}
}

func (n native[T]) Name() string { return n.name }

func (n native[T]) Multiply(a *Pencil[T], p Product[T], first, end int) {
	product := C.product{
		dst: address(p.Dst), x: address(p.X), add: address(p.Add), weights: address(p.Weights),
		neighbour: C.int(p.Neighbour), coupling: address(p.Coupling), carry: address(p.Carry),
	}
	C.parasine_multiply(n.table, cPencil(a), product, C.ptrdiff_t(first), C.ptrdiff_t(end))
}

func (n native[T]) SweepDown(a *Pencil[T], weights, x, b []T) {
	C.parasine_sweep_down(n.table, cPencil(a), address(weights), address(x), address(b))
}

func (n native[T]) SweepUp(a *Pencil[T], weights, x, b []T) {
	C.parasine_sweep_up(n.table, cPencil(a), address(weights), address(x), address(b))
}

func (n native[T]) Restrict(a *Pencil[T], weights []T, p *Rows[T], coarse, x []T) {
	clear(coarse)
	C.parasine_restrict(n.table, cPencil(a), address(weights), cRows(p), address(coarse), address(x))
}

func (n native[T]) Prolong(p *Rows[T], x, coarse []T) {
	C.parasine_prolong(n.table, C.ptrdiff_t(p.Len()), cRows(p), address(x), address(coarse))
}

func (n native[T]) Combine(dst []T, a T, x []T, b T, y []T) {
	C.parasine_combine(n.table, rowCount(dst), address(dst), C.double(a), address(x), C.double(b), address(y))
}

func (n native[T]) Dot(x, y []T) (sums [Lanes]float64) {
	C.parasine_dot(n.table, rowCount(x), (*C.double)(&sums[0]), address(x), address(y))
	return sums
}

func (n native[T]) Mix(dst, x []T, stride int, matrix []T) {
	C.parasine_mix(n.table, rowCount(dst), address(dst), address(x), C.ptrdiff_t(stride),
		address(matrix), C.int(rowCount(matrix)))
}

func (n native[T]) Gram(sums *[Lanes * Lanes]T, x, y []T) {
	C.parasine_gram(n.table, rowCount(x), address(sums[:]), address(x), address(y))
}

func (n native[T]) Narrow(dst []T, a float64, x []float64) {
	C.parasine_narrow(n.table, rowCount(dst), address(dst), C.double(a), (*C.double)(address(x)))
}

func (n native[T]) AddWide(dst []float64, a float64, x []T) {
	C.parasine_add_wide(n.table, rowCount(dst), (*C.double)(address(dst)), C.double(a), address(x))
}
