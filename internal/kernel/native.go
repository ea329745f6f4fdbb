//go:build cgo && !purego && !gokernels

package kernel

/*
#cgo CFLAGS: -O2
#cgo noescape parasine_dot
#cgo nocallback parasine_dot
#include "native.h"
*/
import "C"

import (
	"iter"
	"unsafe"
)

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

func cRows[T Float](r *Rows[T]) C.rows {
	return C.rows{start: (*C.int32_t)(address(r.Start)), index: (*C.int32_t)(address(r.Index)), value: address(r.Value)}
}

func cBool(b bool) C.int {
	if b {
		return 1
	}
	return 0
}

func cPencil[T Float](a *Pencil[T], weights []T) C.pencil {
	return C.pencil{
		terms: C.int(a.Terms), is_complex: cBool(a.Cross(weights) != nil), lower: cRows(&a.Lower), upper: cRows(&a.Upper),
		diagonal: address(a.Diagonal), excess: address(a.Excess), order: (*C.int32_t)(address(a.Order)),
	}
}

func (n native[T]) Name() string { return n.name }

// Each call into C does a few dozen microseconds of work. Go's scheduler takes the processor away from a longer one and
// hands it round, at the price of system calls and interrupts on the very cores that are computing.
const (
	entriesPerCall = 72_000
	denseRows      = 2048 // for a pass over a few vectors
)

// spans cuts the rows first to end into runs of the given length.
func spans(first, end, length int) iter.Seq[C.span] {
	return func(yield func(C.span) bool) {
		for at := first; at < end; at += length {
			if !yield(C.span{first: C.ptrdiff_t(at), end: C.ptrdiff_t(min(at+length, end))}) {
				return
			}
		}
	}
}

func sparseRows[T Float](a *Pencil[T]) int {
	const entriesPerRow = 12 // the equal of a row's own work
	return 1 + entriesPerCall/(entriesPerRow+(len(a.Lower.Value)+len(a.Upper.Value))/(2*a.Size+1))
}

// from returns the address of a span's first row in a panel.
func from[T Float](panel []T, s C.span) unsafe.Pointer { return address(panel[s.first*Lanes:]) }

func (n native[T]) Multiply(a *Pencil[T], p Product[T], first, end int) {
	product := C.product{
		dst: address(p.Dst), x: address(p.X), add: address(p.Add), weights: address(p.Weights),
		neighbour: C.int(p.Neighbour), coupling: address(p.Coupling), carry: address(p.Carry),
		mass_x: address(p.MassX), mass_scale: C.double(p.MassScale),
	}
	for s := range spans(first, end, sparseRows(a)) {
		C.parasine_multiply(n.table, cPencil(a, p.Weights), s, product)
	}
}

func (n native[T]) SweepDown(a *Pencil[T], weights, x, b []T, first, end int) {
	for s := range spans(first, end, sparseRows(a)) {
		C.parasine_sweep_down(n.table, cPencil(a, weights), s, address(weights), address(x), address(b))
	}
}

func (n native[T]) SweepUp(a *Pencil[T], weights, x, b []T, first, end int) {
	mirror := C.ptrdiff_t(first + end)
	for s := range spans(first, end, sparseRows(a)) {
		s.first, s.end = mirror-s.end, mirror-s.first
		C.parasine_sweep_up(n.table, cPencil(a, weights), s, address(weights), address(x), address(b))
	}
}

func (n native[T]) Restrict(a *Pencil[T], weights []T, p *Rows[T], coarse, x []T, first, end int) {
	for s := range spans(first, end, sparseRows(a)) {
		C.parasine_restrict(n.table, cPencil(a, weights), s, address(weights), cRows(p), address(coarse), address(x))
	}
}

func (n native[T]) Prolong(p *Rows[T], x, coarse []T, first, end int) {
	for s := range spans(first, end, denseRows) {
		C.parasine_prolong(n.table, s, cRows(p), address(x), address(coarse))
	}
}

func (n native[T]) Combine(dst []T, a T, x []T, b T, y []T) {
	for s := range spans(0, len(dst)/Lanes, denseRows) {
		C.parasine_combine(n.table, s.end-s.first, from(dst, s), C.double(a), from(x, s), C.double(b), from(y, s))
	}
}

func (n native[T]) Dot(x, y []T) (sums [Lanes]float64) {
	for s := range spans(0, len(x)/Lanes, denseRows) {
		C.parasine_dot(n.table, s.end-s.first, (*C.double)(&sums[0]), from(x, s), from(y, s))
	}
	return sums
}

func (n native[T]) Peak(x []T) float64 {
	const leastRows = 8 // fewer do not repay a call into C
	rows := len(x) / Lanes
	if rows < leastRows {
		rows = 0
	}
	peak := plain[T]{}.Peak(x[rows*Lanes:])
	for s := range spans(0, rows, 4*denseRows) {
		peak = max(peak, float64(C.parasine_peak(n.table, s.end-s.first, from(x, s))))
	}
	return peak
}

func (n native[T]) Mix(dst, x []T, stride int, matrix []T)    { n.mix(dst, x, stride, matrix, false) }
func (n native[T]) MixAdd(dst, x []T, stride int, matrix []T) { n.mix(dst, x, stride, matrix, true) }

func (n native[T]) mix(dst, x []T, stride int, matrix []T, adds bool) {
	steps := C.int(len(matrix) / Lanes)
	for s := range spans(0, len(dst)/Lanes, denseRows/2) {
		C.parasine_mix(n.table, s.end-s.first, (*C.char)(from(dst, s)), (*C.char)(from(x, s)), C.ptrdiff_t(stride), (*C.char)(address(matrix)), steps, cBool(adds))
	}
}

func (n native[T]) Gram(sums *[Lanes * Lanes]T, x, y []T) {
	for s := range spans(0, len(x)/Lanes, denseRows/2) {
		C.parasine_gram(n.table, s.end-s.first, address(sums[:]), from(x, s), from(y, s))
	}
}

func (n native[T]) Narrow(dst []T, a float64, x []float64) {
	for s := range spans(0, len(dst)/Lanes, denseRows) {
		C.parasine_narrow(n.table, s.end-s.first, from(dst, s), C.double(a), (*C.double)(from(x, s)))
	}
}

func (n native[T]) AddWide(dst []float64, a float64, x []T) {
	for s := range spans(0, len(dst)/Lanes, denseRows) {
		C.parasine_add_wide(n.table, s.end-s.first, (*C.double)(from(dst, s)), C.double(a), from(x, s))
	}
}
