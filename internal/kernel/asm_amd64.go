//go:build (!cgo || purego) && !gokernels

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// assembly is the kernels in Go assembly, for AVX2 with FMA. It stands in for C in the pure-Go build.
type assembly[T Float] struct{ *routines }

// routines holds the addresses of the loops in asm_sparse.h and asm_dense.h, for one precision.
type routines struct {
	multiply, sweepDown, sweepUp, restrict, prolong uintptr
	combine, dot, peak, mix, narrow, addWide        uintptr
}

var routines32, routines64 routines // filled in by asm.h

func nativeSets[T Float]() []Set[T] {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return nil
	case SizeOf[T]() == 4:
		return []Set[T]{assembly[T]{&routines32}}
	default:
		return []Set[T]{assembly[T]{&routines64}}
	}
}

// args is the arguments of a routine. Each reads only the fields that it needs, at the offsets that go_asm.h gives.
type args struct {
	first, end int // rows
	dst, x, y  unsafe.Pointer
	a, b       unsafe.Pointer // scalars

	// The sparse routines.
	lower, upper, interpolation     rows
	diagonal, excess, order         unsafe.Pointer
	terms                           int
	weights, cross, coupling, carry unsafe.Pointer
	neighbour                       Neighbour
	massX                           unsafe.Pointer

	// Mix finds x(row, k) at the byte row · rowStride + k/Lanes · panelStride + k%Lanes · stepStride.
	steps, rowStride, panelStride, stepStride int
	adds                                      bool
}

type rows struct{ start, index, value unsafe.Pointer }

// call runs a routine with denormals flushed to zero.
//
//go:noescape
func call(routine uintptr, c *args)

// Assembly cannot be preempted, and the garbage collector waits for it. So a call does a few dozen microseconds of work.
const (
	valuesPerCall = 72_000
	rowsPerCall   = 2048 // for a pass over a few vectors
)

// run calls a routine on the rows first to end, so many at a time.
func (c *args) run(routine uintptr, first, end, length int) {
	for c.first = first; c.first < end; c.first += length {
		c.end = min(c.first+length, end)
		call(routine, c)
	}
}

func pointer[T Float | int32](s []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(s)) }

func rowsOf[T Float](r *Rows[T]) rows {
	return rows{pointer(r.Start), pointer(r.Index), pointer(r.Value)}
}

// sparseArgs also returns the number of rows for one call.
func sparseArgs[T Float](a *Pencil[T], weights, dst, x, y []T) (c args, length int) {
	const valuesPerRow = 12 // the equal of a row's own work
	return args{
		dst: pointer(dst), x: pointer(x), y: pointer(y), lower: rowsOf(&a.Lower), upper: rowsOf(&a.Upper),
		diagonal: pointer(a.Diagonal), excess: pointer(a.Excess), order: pointer(a.Order),
		terms: a.Terms, weights: pointer(weights), cross: unsafe.Pointer(a.Cross(weights)),
	}, 1 + valuesPerCall/(valuesPerRow+(len(a.Lower.Value)+len(a.Upper.Value))/(a.Size+1))
}

func (assembly[T]) Name() string { return "avx2" }

func (assembly[T]) slowness() float64 { return 1.2 }

func (s assembly[T]) Multiply(a *Pencil[T], p Product[T], first, end int) {
	c, length := sparseArgs(a, p.Weights, p.Dst, p.X, p.Add)
	c.neighbour, c.coupling, c.carry = p.Neighbour, pointer(p.Coupling), pointer(p.Carry)
	c.massX, c.a = pointer(p.MassX), unsafe.Pointer(&p.MassScale)
	c.run(s.multiply, first, end, length)
}

func (s assembly[T]) SweepDown(a *Pencil[T], weights, x, b []T, first, end int) {
	c, length := sparseArgs(a, weights, nil, x, b)
	c.run(s.sweepDown, first, end, length)
}

func (s assembly[T]) SweepUp(a *Pencil[T], weights, x, b []T, first, end int) {
	c, length := sparseArgs(a, weights, nil, x, b)
	for ; end > first; end -= length {
		c.run(s.sweepUp, max(first, end-length), end, length)
	}
}

func (s assembly[T]) Restrict(a *Pencil[T], weights []T, p *Rows[T], coarse, x []T, first, end int) {
	c, length := sparseArgs(a, weights, coarse, x, nil)
	c.interpolation = rowsOf(p)
	c.run(s.restrict, first, end, length)
}

func (s assembly[T]) Prolong(p *Rows[T], x, coarse []T, first, end int) {
	c := args{dst: pointer(x), x: pointer(coarse), interpolation: rowsOf(p)}
	c.run(s.prolong, first, end, rowsPerCall)
}

func (s assembly[T]) Combine(dst []T, a T, x []T, b T, y []T) {
	c := args{dst: pointer(dst), a: unsafe.Pointer(&a), x: pointer(x), b: unsafe.Pointer(&b), y: pointer(y)}
	c.run(s.combine, 0, len(dst)/Lanes, rowsPerCall)
}

func (s assembly[T]) Dot(x, y []T) (sums [Lanes]float64) {
	c := args{dst: pointer(sums[:]), x: pointer(x), y: pointer(y)}
	c.run(s.dot, 0, len(x)/Lanes, rowsPerCall)
	return sums
}

func (s assembly[T]) Peak(x []T) float64 {
	var peaks [Lanes]T
	whole := len(x) / Lanes
	copy(peaks[:], x[whole*Lanes:])
	c := args{dst: pointer(peaks[:]), x: pointer(x)}
	c.run(s.peak, 0, whole, rowsPerCall)
	return plain[T]{}.Peak(peaks[:])
}

func (s assembly[T]) Mix(dst, x []T, stride int, matrix []T) {
	s.mixRows(dst, x, stride, matrix, false)
}

func (s assembly[T]) MixAdd(dst, x []T, stride int, matrix []T) {
	s.mixRows(dst, x, stride, matrix, true)
}

func (s assembly[T]) mixRows(dst, x []T, stride int, matrix []T, adds bool) {
	size, steps := SizeOf[T](), len(matrix)/Lanes
	c := args{
		dst: pointer(dst), x: pointer(x), y: pointer(matrix), adds: adds,
		steps: steps, rowStride: Lanes * size, panelStride: stride * size, stepStride: size,
	}
	const block = 3 // the rows that the routine takes at once
	c.run(s.mix, 0, len(dst)/Lanes, block*(1+rowsPerCall/(1+steps)))
}

// Gram is MixAdd with x transposed, and y for the matrix.
func (s assembly[T]) Gram(sums *[Lanes * Lanes]T, x, y []T) {
	const length = 64 // rows that stay in the first-level cache between the passes
	size := SizeOf[T]()
	c := args{
		end: Lanes, dst: pointer(sums[:]), adds: true,
		rowStride: size, panelStride: Lanes * Lanes * size, stepStride: Lanes * size,
	}
	for i, end := 0, len(x)/Lanes; i < end; i += length {
		c.x, c.y, c.steps = pointer(x[i*Lanes:]), pointer(y[i*Lanes:]), min(length, end-i)
		call(s.mix, &c)
	}
}

func (s assembly[T]) Narrow(dst []T, a float64, x []float64) {
	c := args{dst: pointer(dst), a: unsafe.Pointer(&a), x: pointer(x)}
	c.run(s.narrow, 0, len(dst)/Lanes, rowsPerCall)
}

func (s assembly[T]) AddWide(dst []float64, a float64, x []T) {
	c := args{dst: pointer(dst), a: unsafe.Pointer(&a), x: pointer(x)}
	c.run(s.addWide, 0, len(dst)/Lanes, rowsPerCall)
}
