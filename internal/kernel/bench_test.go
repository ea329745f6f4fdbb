package kernel_test

import (
	"fmt"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/model"
)

const lanes = kernel.Lanes

// work is a call, with the bytes of the arrays that it reads and writes, each counted once, and its useful arithmetic.
type work struct {
	name         string
	bytes, flops int
	call         func()
}

func (w work) run(b *testing.B) {
	b.Run(w.name, func(b *testing.B) {
		for b.Loop() {
			w.call()
		}
		billionsPerSecond := float64(b.N) / float64(b.Elapsed().Nanoseconds())
		if w.bytes > 0 {
			b.ReportMetric(float64(w.bytes)*billionsPerSecond, "GB/s")
		}
		if w.flops > 0 {
			b.ReportMetric(float64(w.flops)*billionsPerSecond, "GFLOP/s")
		}
	})
}

// filled touches every page, and keeps the values far from denormals.
func filled[T kernel.Float](n int) []T {
	values := kernel.Alloc[T](n)
	for k := range values {
		values[k] = 1 + T(k%13)/16
	}
	return values
}

func bytesOf[T kernel.Float](r *kernel.Rows[T]) int {
	return 4*(len(r.Start)+len(r.Index)) + kernel.SizeOf[T]()*len(r.Value)
}

func eachSet[T kernel.Float](b *testing.B, works func(kernel.Set[T]) []work) {
	for _, set := range kernel.All[T]() {
		b.Run(fmt.Sprintf("float%d/%s", 8*kernel.SizeOf[T](), set.Name()), func(b *testing.B) {
			for _, w := range works(set) {
				w.run(b)
			}
		})
	}
}

// BenchmarkKernel runs each kernel on one core, on one panel of heat3d with 32 cells and its finest interpolation.
func BenchmarkKernel(b *testing.B) {
	const shift, tau = 1.0 / 32, 0.1 / 256
	m, err := model.New(3, 32)
	require.NoError(b, err)
	terms := []sparse.CSR{sparse.View(m.Mass()), sparse.View(m.Stiffness())}
	sum := sparse.Sum(1, shift, terms[0], tau, terms[1])
	weight, err := core.FromCSR(sum.Rows, sum.Cols, sum.Start, sum.Index, sum.Value)
	require.NoError(b, err)
	interpolations, err := fallback.Interpolation(weight)
	require.NoError(b, err)

	a, p := kernel.NewPencil(1, terms, []float64{shift, tau}), sparse.View(interpolations[0])
	eachSet(b, func(set kernel.Set[float32]) []work { return kernels(set, a, p) })
	eachSet(b, func(set kernel.Set[float64]) []work { return kernels(set, a, p) })
}

func kernels[T kernel.Float](set kernel.Set[T], pencil *kernel.Pencil[float64], interpolation sparse.CSR) []work {
	a, wideP := kernel.Round[T](1, pencil), kernel.Rows[float64]{Index: interpolation.Index, Value: interpolation.Value}
	for _, start := range interpolation.Start {
		wideP.Start = append(wideP.Start, int32(start))
	}
	p, size, n := kernel.RoundRows[T](1, wideP), kernel.SizeOf[T](), a.Size*lanes
	const mixed = 2 * lanes // a window of two panels
	x, y, dst, window, wide := filled[T](n), filled[T](n), filled[T](n), filled[T](2*n), filled[float64](n)
	coarse, weights, matrix := filled[T](interpolation.Cols*lanes), filled[T](a.Terms*lanes), filled[T](mixed*lanes)
	product := kernel.Product[T]{
		Dst: dst, X: x, Weights: weights, Neighbour: kernel.Previous, Coupling: filled[T](lanes), Carry: filled[T](a.Size),
	}
	var sums [lanes * lanes]T

	panel, coarsePanel, diagonal := n*size, len(coarse)*size, len(a.Diagonal)*size
	lower, upper := bytesOf(&a.Lower), bytesOf(&a.Upper)
	// A multiply-add in each lane for each stored value.
	flops := func(values ...[]T) int { return 2 * lanes * len(slices.Concat(values...)) }
	return []work{
		{"Multiply", lower + upper + diagonal + 2*panel, flops(a.Lower.Value, a.Upper.Value, a.Diagonal),
			func() { set.Multiply(a, product, 0, a.Size) }},
		{"SweepDown", lower + diagonal + 2*panel, flops(a.Lower.Value, a.Diagonal),
			func() { set.SweepDown(a, weights, dst, x, 0, a.Size) }},
		{"SweepUp", lower + upper + diagonal + 3*panel, flops(a.Lower.Value, a.Upper.Value, a.Diagonal),
			func() { set.SweepUp(a, weights, dst, x, 0, a.Size) }},
		{"Restrict", upper + bytesOf(&p) + panel + coarsePanel, flops(a.Upper.Value, p.Value),
			func() { set.Restrict(a, weights, &p, coarse, x, 0, a.Size) }},
		{"Prolong", bytesOf(&p) + 2*panel + coarsePanel, flops(p.Value), func() { set.Prolong(&p, dst, coarse, 0, a.Size) }},
		{"Combine", 3 * panel, 3 * n, func() { set.Combine(dst, 2, x, 3, y) }},
		{"Dot", 2 * panel, 2 * n, func() { set.Dot(x, y) }},
		{"Mix", 3 * panel, 2 * mixed * n, func() { set.Mix(dst, window, n, matrix) }},
		{"Gram", 2 * panel, 2 * lanes * n, func() { set.Gram(&sums, x, y) }},
		{"Narrow", 8*n + panel, n, func() { set.Narrow(dst, 2, wide) }},
		{"AddWide", 16*n + panel, 2 * n, func() { set.AddWide(wide, 2, x) }},
	}
}

// BenchmarkBandwidth streams through three arrays, as STREAM does and counts. The small ones are as large as the
// float32 panels of BenchmarkKernel, and show the cache that those are in. The large ones show the memory.
func BenchmarkBandwidth(b *testing.B) {
	set := kernel.Best[float32]()
	for _, megabytes := range []int{2, 256} {
		for _, threads := range slices.Compact([]int{1, runtime.GOMAXPROCS(0)}) {
			b.Run(fmt.Sprintf("%dMB/threads=%d", megabytes, threads), func(b *testing.B) {
				// Small arrays are passed over often enough to hide the start of the threads.
				passes, n := 256/megabytes, megabytes<<20/4/threads/lanes*lanes
				dst, x, y := filled[float32](n*threads), filled[float32](n*threads), filled[float32](n*threads)
				stream := func(name string, arrays int, pass func(dst, x, y []float32)) {
					work{name, arrays * 4 * len(x) * passes, 0, func() {
						var group sync.WaitGroup
						for at := 0; at < len(x); at += n {
							group.Go(func() {
								for range passes {
									pass(dst[at:at+n], x[at:at+n], y[at:at+n])
								}
							})
						}
						group.Wait()
					}}.run(b)
				}
				stream("read", 2, func(_, x, y []float32) { set.Dot(x, y) })
				stream("copy", 2, func(dst, x, _ []float32) { copy(dst, x) })
				stream("triad", 3, func(dst, x, y []float32) { set.Combine(dst, 2, x, 3, y) })
			})
		}
	}
}

// BenchmarkPeak is a lower bound on a core's rate of multiply-adds: a long dense product, whose sums stay in
// registers and whose factors stay in the nearest caches.
func BenchmarkPeak(b *testing.B) {
	eachSet(b, peak[float32])
	eachSet(b, peak[float64])
}

func peak[T kernel.Float](set kernel.Set[T]) []work {
	const n, steps = 512 * lanes, 256
	dst, x, matrix := filled[T](n), filled[T](n), filled[T](steps*lanes)
	return []work{{"FMA", 0, 2 * steps * n, func() { set.Mix(dst, x, 0, matrix) }}}
}
