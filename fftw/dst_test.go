//go:build cgo && !purego

package fftw_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fftw"
)

var _ core.Transform[float32] = (*fftw.DST[float32])(nil)

func newDST[T core.Float](t testing.TB, n int) *fftw.DST[T] {
	d, err := fftw.NewDST[T](n)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, d.Close()) })
	return d
}

func random[T core.Float](length int) []T {
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]T, length)
	for i := range x {
		x[i] = T(rng.NormFloat64())
	}
	return x
}

func weight2(j, k, n float64) float64 { return 2 * math.Sin(math.Pi*(j+0.5)*(k+1)/n) }

func weight3(j, k, n float64) float64 {
	if j == n-1 {
		return math.Pow(-1, k)
	}
	return 2 * math.Sin(math.Pi*(j+1)*(k+0.5)/n)
}

func TestTransformsEqualDirectSums(t *testing.T) {
	t.Run("float32", func(t *testing.T) { testDirectSums[float32](t, 2e-6) })
	t.Run("float64", func(t *testing.T) { testDirectSums[float64](t, 1e-13) })
}

func testDirectSums[T core.Float](t *testing.T, tol float64) {
	for _, n := range []int{1, 2, 3, 8, 15, 64, 101} {
		d := newDST[T](t, n)
		check := func(transform func([]T) error, weight func(j, k, n float64) float64, count int) {
			// The margins misalign the series, and show a write outside them.
			before := random[T](n*count + 2)
			after := slices.Clone(before)
			x, y := before[1:1+n*count], after[1:1+n*count]
			require.NoError(t, transform(y))
			for i := range y {
				var want float64
				for j, v := range x[i-i%n:][:n] {
					want += float64(v) * weight(float64(j), float64(i%n), float64(n))
				}
				require.InDelta(t, want, y[i], tol*float64(n), "length %d, %d series, value %d", n, count, i)
			}
			require.Equal(t, before[0], after[0])
			require.Equal(t, before[len(x)+1], after[len(x)+1])
		}
		for _, count := range []int{0, 1, 16, 35} {
			check(d.DST2, weight2, count)
			check(d.DST3, weight3, count)
		}
	}
}

func TestBitsDependOnlyOnTheSeries(t *testing.T) {
	for _, n := range []int{2, 8, 100, 256, 1021} {
		shared := newDST[float32](t, n)
		want := random[float32](35 * n)
		for series := range slices.Chunk(want, n) {
			require.NoError(t, shared.DST2(series))
		}
		var workers sync.WaitGroup
		for range 8 {
			workers.Go(func() {
				own, err := fftw.NewDST[float32](n)
				if !assert.NoError(t, err) {
					return
				}
				for _, d := range []*fftw.DST[float32]{shared, own} {
					got := random[float32](35 * n)
					assert.NoError(t, d.DST2(got))
					assert.True(t, slices.Equal(want, got), "length %d", n)
				}
				assert.NoError(t, own.Close())
			})
		}
		workers.Wait()
	}
}

func TestMisuseIsAnError(t *testing.T) {
	for _, n := range []int{-1, 0, math.MaxInt} {
		_, err := fftw.NewDST[float64](n)
		assert.ErrorIs(t, err, core.ErrInvalid)
	}
	d := newDST[float64](t, 4)
	assert.ErrorIs(t, d.DST2(make([]float64, 6)), core.ErrInvalid)
	require.NoError(t, d.Close())
	assert.ErrorContains(t, d.DST3(make([]float64, 4)), "closed")
}

func TestCloseFreesThePlans(t *testing.T) {
	residentBytes := func() int {
		debug.FreeOSMemory()
		statm, err := os.ReadFile("/proc/self/statm")
		if err != nil {
			t.Skip("no /proc")
		}
		var total, resident int
		_, err = fmt.Sscan(string(statm), &total, &resident)
		require.NoError(t, err)
		return resident * os.Getpagesize()
	}
	before := residentBytes()
	// Plans of one length share their tables, so only distinct lengths show a leak: 60 MB for these.
	for k := range 100 {
		d, err := fftw.NewDST[float64](512 * (k + 1))
		require.NoError(t, err)
		require.NoError(t, d.Close())
	}
	assert.Less(t, residentBytes()-before, 25<<20)
}

func TestVersion(t *testing.T) {
	assert.Regexp(t, `^FFTW 3\.\d`, fftw.Version())
}

func BenchmarkDST2(b *testing.B) {
	for _, n := range []int{64, 1021, 1024} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			d, x, y := newDST[float32](b, n), random[float32](32*n), make([]float32, 32*n)
			for b.Loop() {
				copy(y, x)
				require.NoError(b, d.DST2(y))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(x)), "ns/value")
		})
	}
}
