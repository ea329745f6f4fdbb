package kernel

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

func randomValues[T Float](rng *rand.Rand, n int) []T {
	values := make([]T, n)
	for k := range values {
		values[k] = T(0.5 + rng.Float64())
	}
	return values
}

func randomMatrix(rng *rand.Rand, rows, cols int, diagonal float64) sparse.CSR {
	var is, js []int
	var vs []float64
	for i := range rows {
		is, js, vs = append(is, i), append(js, i%cols), append(vs, diagonal)
		for range rng.IntN(5) {
			is, js, vs = append(is, i), append(js, rng.IntN(cols)), append(vs, rng.Float64()-0.5)
		}
	}
	return sparse.FromTriplets(rows, cols, is, js, vs)
}

func randomPencil(rng *rand.Rand, n, count int) (*Pencil[float64], []sparse.CSR) {
	terms := make([]sparse.CSR, count)
	for t := range terms {
		terms[t] = randomMatrix(rng, n, n, 4)
	}
	return NewPencil(2, terms, slices.Repeat([]float64{1}, count)), terms
}

// withCross returns the weights with all slots but every third made complex.
func withCross[T Float](rng *rand.Rand, weights []T) []T {
	weights, cross := slices.Clone(weights), make([]T, Lanes)
	for l := 0; l < Lanes; l += 2 {
		if l%3 == 0 {
			continue
		}
		cross[l] = T(4 * rng.NormFloat64())
		cross[l+1] = -cross[l]
		for at := l; at < len(weights); at += Lanes {
			weights[at+1] = weights[at]
		}
	}
	return append(weights, cross...)
}

// results runs every kernel of a set on inputs that depend only on the sizes.
func results[T Float](set Set[T], n, terms int) map[string][]T {
	rng := rand.New(rand.NewPCG(uint64(n), uint64(terms)))
	exact, _ := randomPencil(rng, n, terms)
	a := Round[T](2, exact)
	if a.Excess != nil {
		a.Excess = randomValues[T](rng, n) // large enough to be missed if a kernel drops it
	}
	coarseRows := n/2 + 1
	csr := randomMatrix(rng, n, coarseRows, 0)
	p := &Rows[T]{Index: csr.Index, Value: roundValues[T](1, csr.Value)}
	for _, start := range csr.Start {
		p.Start = append(p.Start, int32(start))
	}
	weights, x, y := randomValues[T](rng, terms*Lanes), randomValues[T](rng, n*Lanes), randomValues[T](rng, n*Lanes)

	out := map[string][]T{}
	output := func(name string, size int) []T {
		out[name] = randomValues[T](rng, size)
		return out[name]
	}
	for _, neighbour := range []Neighbour{Previous, None, Next} {
		for _, add := range [][]T{nil, y} {
			name := fmt.Sprint("multiply ", neighbour, add != nil)
			set.Multiply(a, Product[T]{
				Dst: output(name, n*Lanes), X: x, Add: add, Weights: weights,
				Neighbour: neighbour, Coupling: randomValues[T](rng, Lanes), Carry: output(name+" carry", n),
			}, n/4, n)
		}
	}
	for k, weights := range [][]T{weights, withCross(rng, weights)} {
		kind := [...]string{"real ", "complex "}[k]
		set.Multiply(a, Product[T]{
			Dst: output(kind+"multiply", n*Lanes), X: x, Weights: weights, MassX: output(kind+"M x", n*Lanes), MassScale: 0.3,
		}, n/4, n)
		for name, a := range []*Pencil[T]{a, Split[T](2, exact, 3)} {
			set.SweepDown(a, weights, output(fmt.Sprint(kind, "down ", name), n*Lanes), x, n/5, n-n/7)
			set.SweepUp(a, weights, output(fmt.Sprint(kind, "up ", name), n*Lanes), x, n/5, n-n/7)
		}
		set.Restrict(a, weights, p, output(kind+"restrict", coarseRows*Lanes), x, n/5, n-n/7)
	}
	set.MixAdd(output("mix add", n*Lanes), slices.Concat(x, y), n*Lanes, randomValues[T](rng, 21*Lanes))
	set.Prolong(p, output("prolong", n*Lanes), randomValues[T](rng, coarseRows*Lanes), n/5, n-n/7)
	set.Combine(output("combine", n*Lanes), 3, x, -0.25, y)
	set.Mix(output("mix", n*Lanes), slices.Concat(x, y), n*Lanes, randomValues[T](rng, 21*Lanes))
	set.MixAdd(output("mix few steps", n*Lanes), x[Lanes-3:], 0, randomValues[T](rng, 3*Lanes))
	set.Mix(output("mix no steps", n*Lanes), x, 0, nil)
	set.Gram((*[Lanes * Lanes]T)(output("gram", Lanes*Lanes)), x, y)
	wide := randomValues[float64](rng, n*Lanes)
	set.Narrow(output("narrow", n*Lanes), 0.3, wide)
	set.AddWide(wide, 0.7, x)
	dots := set.Dot(x, y)
	out["add wide"], out["dot"] = roundValues[T](1, wide), roundValues[T](1, dots[:])
	return out
}

func testAgainstTwin[T Float](t *testing.T, tolerance float64) {
	sets := All[T]()
	if len(sets) == 1 {
		t.Skip("this build has only the Go kernels")
	}
	for _, set := range sets[:len(sets)-1] {
		for _, n := range []int{1, 7, 8, 2100} {
			for terms := 2; terms <= 5; terms++ {
				got := results(set, n, terms)
				for name, want := range results[T](plain[T]{}, n, terms) {
					for k, w := range want {
						if !(math.Abs(float64(got[name][k]-w)) <= tolerance*(1+math.Abs(float64(w)))) {
							t.Fatalf("%s %s, %d rows, %d terms: entry %d is %v, not %v", set.Name(), name, n, terms, k, got[name][k], w)
						}
					}
				}
			}
		}
	}
}

func TestEveryKernelEqualsItsGoTwin(t *testing.T) {
	t.Run("float32", func(t *testing.T) { testAgainstTwin[float32](t, 1e-5) })
	t.Run("float64", func(t *testing.T) { testAgainstTwin[float64](t, 1e-13) })
}

func TestKernelsGiveTheSameBitsInEveryRun(t *testing.T) {
	assert.Equal(t, results(Best[float32](), 200, 3), results(Best[float32](), 200, 3))
	assert.Equal(t, results(Best[float64](), 200, 3), results(Best[float64](), 200, 3))
}

func TestSweepsSolveTheirTriangles(t *testing.T) {
	const n = 23
	rng := rand.New(rand.NewPCG(1, 2))
	for count := 2; count <= 4; count++ {
		a, terms := randomPencil(rng, n, count)
		weights, b := randomValues[float64](rng, count*Lanes), randomValues[float64](rng, n*Lanes)
		a = Split[float64](2, a, count)
		sweepParts := func(sweep func(a *Pencil[float64], weights, x, b []float64, first, end int), x []float64) {
			for _, part := range rng.Perm(len(a.Parts) - 1) { // any order must do
				sweep(a, weights, x, b, a.Parts[part], a.Parts[part+1])
			}
		}
		set, seam, down := plain[float64]{}, a.Parts[len(a.Parts)-1], slices.Repeat([]float64{math.NaN()}, n*Lanes)
		sweepParts(set.SweepDown, down)
		set.SweepDown(a, weights, down, b, seam, n)
		up := slices.Clone(down)
		set.SweepUp(a, weights, up, b, seam, n)
		sweepParts(set.SweepUp, up)
		for at := range b {
			i, l := at/Lanes, at%Lanes
			var afterDown, afterUp float64
			for j := range n {
				var entry float64
				for term := range terms {
					entry += weights[term*Lanes+l] * terms[term].At(i, j)
				}
				isLower := slices.Index(a.Order, int32(j)) < slices.Index(a.Order, int32(i))
				if isLower || j == i {
					afterDown += entry * down[j*Lanes+l]
				}
				if isLower {
					afterUp += entry * down[j*Lanes+l]
				} else {
					afterUp += entry * up[j*Lanes+l]
				}
			}
			require.InDelta(t, b[at], afterDown, 1e-13)
			require.InDelta(t, b[at], afterUp, 1e-13)
		}
	}
}

func testComplexRange[T Float](t *testing.T, tolerance float64, sizes ...float64) {
	noEntries := Rows[T]{Start: []int32{0, 0}}
	a := &Pencil[T]{Size: 1, Terms: 2, Lower: noEntries, Upper: noEntries, Diagonal: []T{1, 0}}
	for _, set := range All[T]() {
		for _, first := range sizes {
			for _, second := range sizes {
				// The first slot is complex, and the others are pairs of real lanes.
				weights := slices.Concat(slices.Repeat([]T{T(first), T(second)}, Lanes/2), make([]T, 2*Lanes))
				weights[1], weights[2*Lanes], weights[2*Lanes+1] = T(first), T(-second), T(second)
				x := make([]T, Lanes)
				set.SweepDown(a, weights, x, slices.Repeat([]T{2, 3}, Lanes/2), 0, 1)
				got, want := complex(float64(x[0]), float64(x[1])), (2+3i)/complex(first, second)
				assert.Less(t, cmplx.Abs(got/want-1), tolerance, "%s: %g + %g i", set.Name(), first, second)
				assert.InEpsilonSlice(t, []float64{2 / first, 3 / second}, []float64{float64(x[2]), float64(x[3])}, tolerance, set.Name())
			}
		}
	}
}

func TestComplexSweepsDivideByNumbersWhoseSquaresAreOutOfRange(t *testing.T) {
	testComplexRange[float32](t, 1e-6, 1e-30, 1e-14, 1, 1e3, 1e30)
	testComplexRange[float64](t, 1e-14, 1e-250, 1e-100, 1, 1e250)
}

func TestMixAddAddsWhatMixSets(t *testing.T) {
	const size = 11 * Lanes
	rng := rand.New(rand.NewPCG(1, 2))
	x, matrix := randomValues[float64](rng, 2*size), randomValues[float64](rng, 21*Lanes)
	for _, set := range All[float64]() {
		got, want := randomValues[float64](rng, size), make([]float64, size)
		set.Mix(want, x, size, matrix)
		set.Combine(want, 1, want, 1, got)
		set.MixAdd(got, x, size, matrix)
		assert.Equal(t, want, got, set.Name())
	}
}

func TestKernelsLeaveDenormalsOnForTheCaller(t *testing.T) {
	x := make([]float32, Lanes)
	Best[float32]().Combine(x, 1, x, 1, x)
	x[0] += 1e-38
	require.NotZero(t, x[0]/1024)
}

func testPeak[T Float](t *testing.T) {
	for _, set := range All[T]() {
		for _, n := range []int{1, 15, 16*9 + 3, 16 * 9000} {
			for _, at := range []int{0, n / 2, n - 1} {
				x := randomValues[T](rand.New(rand.NewPCG(1, 2)), n)
				for value, want := range map[T]float64{-7: 7, 9: 9, T(math.NaN()): math.Inf(1), T(math.Inf(-1)): math.Inf(1)} {
					x[at] = value
					assert.Equal(t, want, set.Peak(x), "%s: entry %d of %d", set.Name(), at, n)
				}
			}
		}
		assert.Zero(t, set.Peak(nil))
		denormal := T(math.SmallestNonzeroFloat32)
		assert.Equal(t, float64(denormal), set.Peak(slices.Repeat([]T{-denormal}, 9*Lanes)), set.Name())
	}
}

func TestPeakFindsTheGreatestMagnitude(t *testing.T) {
	testPeak[float32](t)
	testPeak[float64](t)
}

// Threads sweep the parts at once, and then those of the seam, so no entry may join two parts of one stage.
func TestNoEntryJoinsTwoParts(t *testing.T) {
	const side, layers, parts = 40, 8, 3
	const n = side * side * layers
	var rows, cols []int
	for i := range n {
		for _, stride := range []int{0, 1, side, side * side} {
			if i >= stride {
				rows, cols = append(rows, i, i-stride), append(cols, i-stride, i)
			}
		}
	}
	pattern := sparse.FromTriplets(n, n, rows, cols, slices.Repeat([]float64{1}, len(rows)))
	a := Split[float64](2, NewPencil(1, []sparse.CSR{pattern, pattern}, []float64{1, 1}), parts)
	require.Len(t, a.SeamParts, parts+1)
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(a.Order))), n)
	assert.Less(t, n-a.SeamParts[parts], n/100, "the rows that one thread sweeps alone")
	for _, bounds := range [][]int{a.Parts, a.SeamParts} {
		partOf := make([]int, n)
		for part := range parts {
			for _, i := range a.Order[bounds[part]:bounds[part+1]] {
				partOf[i] = part + 1
			}
		}
		for k, i := range rows {
			own, other := partOf[i], partOf[cols[k]]
			require.True(t, own == other || own == 0 || other == 0, "rows %d and %d", i, cols[k])
		}
	}
}
