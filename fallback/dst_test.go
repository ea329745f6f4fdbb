package fallback_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
)

func newDST[T core.Float](t testing.TB, n int) core.Transform[T] {
	t.Helper()
	d, err := fallback.NewDST[T](n)
	require.NoError(t, err)
	return d
}

func random[T core.Float](n int) []T {
	rng, x := rand.New(rand.NewPCG(1, uint64(n))), make([]T, n)
	for i := range x {
		x[i] = T(rng.NormFloat64())
	}
	return x
}

func widen[T core.Float](x []T) []float64 {
	wide := make([]float64, len(x))
	for i, v := range x {
		wide[i] = float64(v)
	}
	return wide
}

// directSums returns both transforms of each run of n values, by their definitions.
func directSums(series []float64, n int) (dst2, dst3 []float64) {
	sines := make([]float64, 4*n)
	for k := range sines {
		sines[k] = math.Sin(math.Pi * float64(k) / float64(2*n))
	}
	for x := range slices.Chunk(series, n) {
		for k := range n {
			var y2, y3 float64
			for j := range n {
				y2 += 2 * x[j] * sines[(2*j+1)*(k+1)%(4*n)]
			}
			for j := range n - 1 {
				y3 += 2 * x[j] * sines[(j+1)*(2*k+1)%(4*n)]
			}
			dst2, dst3 = append(dst2, y2), append(dst3, y3+float64(1-k%2*2)*x[n-1])
		}
	}
	return dst2, dst3
}

func checkAgainstDirectSums[T core.Float](t *testing.T, tolerance float64) {
	lengths := []int{143, 210, 243, 256, 257, 360, 514, 625, 1000, 1021, 1024, 2209}
	for n := 1; n <= 130; n++ {
		lengths = append(lengths, n)
	}
	for _, n := range lengths {
		count := 19 // more than one batch, the last not full
		if n > 300 {
			count = 3
		}
		d, x := newDST[T](t, n), random[T](count*n)
		want2, want3 := directSums(widen(x), n)
		got2, got3 := slices.Clone(x), slices.Clone(x)
		require.NoError(t, d.DST2(got2))
		require.NoError(t, d.DST3(got3))
		assert.Less(t, floats.Distance(widen(got2), want2, 2), tolerance*floats.Norm(want2, 2), "DST2, N = %d", n)
		assert.Less(t, floats.Distance(widen(got3), want3, 2), tolerance*floats.Norm(want3, 2), "DST3, N = %d", n)
	}
}

func TestDSTEqualsDirectSums(t *testing.T) {
	t.Run("float64", func(t *testing.T) { checkAgainstDirectSums[float64](t, 4e-15) })
	t.Run("float32", func(t *testing.T) { checkAgainstDirectSums[float32](t, 1e-7) })
}

// Direct sums, or a quadratic butterfly, would take many minutes here.
func TestDSTOfALargePrimeLength(t *testing.T) {
	const n, j = 262147, 1000
	x, want := make([]float64, n), make([]float64, n)
	x[j] = 1
	for k := range want {
		want[k] = 2 * math.Sin(math.Pi*float64((2*j+1)*(k+1)%(4*n))/(2*n))
	}
	require.NoError(t, newDST[float64](t, n).DST2(x))
	assert.Less(t, floats.Distance(x, want, 2), 1e-14*floats.Norm(want, 2))
}

func TestDSTKeepsSeriesApart(t *testing.T) {
	for _, n := range []int{15, 16, 61} {
		d := newDST[float64](t, n)
		for _, transform := range []func([]float64) error{d.DST2, d.DST3} {
			together := random[float64](2 * n)
			together[0] = math.NaN()
			alone := slices.Clone(together[n:])
			require.NoError(t, transform(together))
			require.NoError(t, transform(alone))
			assert.Equal(t, alone, together[n:])
		}
	}
}

func TestDSTIsSafeForConcurrentUse(t *testing.T) {
	const n = 106
	d := newDST[float32](t, n)
	work := func() []float32 {
		x := random[float32](40 * n)
		assert.NoError(t, d.DST2(x))
		assert.NoError(t, d.DST3(x))
		return x
	}
	want := work()
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 10 {
				assert.True(t, slices.Equal(want, work()))
			}
		})
	}
	group.Wait()
}

func TestDSTDoesNotAllocate(t *testing.T) {
	for _, n := range []int{64, 77, 101} {
		d, x := newDST[float32](t, n), make([]float32, 20*n)
		for _, transform := range []func([]float32) error{d.DST2, d.DST3} {
			assert.Zero(t, testing.AllocsPerRun(100, func() { _ = transform(x) }), "N = %d", n)
		}
	}
}

func TestDSTRefusesBadSizes(t *testing.T) {
	for _, n := range []int{0, -1, math.MaxInt} {
		_, err := fallback.NewDST[float64](n)
		assert.ErrorIs(t, err, core.ErrInvalid)
	}
	d := newDST[float64](t, 4)
	assert.ErrorIs(t, d.DST2(make([]float64, 6)), core.ErrInvalid)
	assert.ErrorIs(t, d.DST3(make([]float64, 3)), core.ErrInvalid)
	assert.ErrorIs(t, new(fallback.DST[float64]).DST2(nil), core.ErrInvalid)
	assert.NoError(t, d.DST2(nil))
}

func BenchmarkDST(b *testing.B) {
	for _, n := range []int{16, 32, 47, 53, 64, 100, 255, 256, 1021, 1024} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			d, x := newDST[float32](b, n), random[float32](32*n)
			y := slices.Clone(x)
			for b.Loop() {
				copy(y, x)
				_ = d.DST2(y)
				_ = d.DST3(y)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(2*b.N*len(x)), "ns/value")
		})
	}
}
