package cholesky

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

func mapped(a sparse.CSR, entry func(i, j int, value float64) float64) sparse.CSR {
	a.Value = slices.Clone(a.Value)
	for i := range a.Rows {
		columns, values := a.Row(i)
		for at, j := range columns {
			values[at] = entry(i, int(j), values[at])
		}
	}
	return a
}

// skewed returns a matrix with the pattern of a that is neither symmetric nor definite.
func skewed(a sparse.CSR) sparse.CSR {
	random := seeded()
	return mapped(a, func(i, j int, value float64) float64 {
		if i == j {
			return value * float64(1-i%2*2)
		}
		return value * random.NormFloat64()
	})
}

// advection returns centred differences on a square, plus shift times the identity.
func advection(side int, diffusion, shift float64) sparse.CSR {
	n := side * side
	return sparse.FromDense(n, n, func(i, j int) float64 {
		dx, dy := j%side-i%side, j/side-i/side
		switch dx*dx + dy*dy {
		case 0:
			return 4*diffusion + shift
		case 1:
			return 0.5*float64(dx) + 0.3*float64(dy) - diffusion
		}
		return 0
	})
}

func product(a sparse.CSR, x []float64) []float64 {
	b := make([]float64, len(x))
	a.MulVec(b, x)
	return b
}

func TestLURecoversKnownSolutions(t *testing.T) {
	forEachKernel(t, func(t *testing.T, k kernels) {
		for name, symmetric := range smallMatrices(t) {
			a, n, lu := skewed(symmetric), symmetric.Rows, Analyze(symmetric).LU()
			f, err := lu.eliminate(t.Context(), parts{a}, k)
			require.NoError(t, err, name)
			lanes, rhs := randomVector(Lanes*n), make([]float64, Lanes*n)
			for lane := range Lanes {
				x := make([]float64, n)
				for i := range x {
					x[i] = lanes[i*Lanes+lane]
				}
				b := product(a, x)
				assert.InDeltaSlice(t, x, solved(f.Solve, b), 1e-8, name)
				for i := range b {
					rhs[i*Lanes+lane] = b[i]
				}
			}
			assert.Less(t, floats.Distance(lanes, solved(f.SolveLanes, rhs), 2), 1e-7, name)

			im, x, y := skewed(a), lanes[:n], lanes[n:2*n]
			f, err = lu.eliminate(t.Context(), parts{a, im}, k)
			require.NoError(t, err, name)
			z := cmplxs.Complex(make([]complex128, n), floats.SubTo(make([]float64, n), product(a, x), product(im, y)),
				floats.AddTo(make([]float64, n), product(a, y), product(im, x)))
			(&ComplexFactor{f}).Solve(z, make([]complex128, n))
			assert.Less(t, cmplxs.Distance(z, cmplxs.Complex(make([]complex128, n), x, y), 2), 1e-8, name)
		}
	})
}

func TestLUIsAccurateAfterRefinementWhateverTheScalesOfRows(t *testing.T) {
	for name, a := range map[string]sparse.CSR{
		"Péclet 1e4":    advection(30, 1e-4, 0),
		"indefinite":    advection(30, 10, -33),
		"zero diagonal": advection(30, 0, 0),
		"swap":          sparse.FromTriplets(2, 2, []int{0, 1}, []int{1, 0}, []float64{2, 3}),
		"triangular":    sparse.FromTriplets(2, 2, []int{0, 0, 1}, []int{0, 1, 1}, []float64{1, 5, -1}),
	} {
		refined := func(a sparse.CSR) []float64 {
			f, err := Analyze(a).LU().Factor(t.Context(), a)
			require.NoError(t, err, name)
			b, x := product(a, randomVector(a.Rows)), make([]float64, a.Rows)
			for range 4 {
				floats.Add(x, solved(f.Solve, floats.SubTo(make([]float64, a.Rows), b, product(a, x))))
			}
			return x
		}
		x := refined(a)
		assert.Less(t, floats.Distance(randomVector(a.Rows), x, 2), 1e-10, name)
		assert.Equal(t, x, refined(mapped(a, func(i, _ int, v float64) float64 { return math.Ldexp(v, i*37%101-50) })), name)
	}
}

func TestLUReportsWhatItCannotFactor(t *testing.T) {
	a := advection(6, 1, 0)
	lu := Analyze(a).LU()
	inRow := func(value float64) sparse.CSR {
		return mapped(a, func(i, _ int, v float64) float64 { return map[bool]float64{true: value, false: v}[i == 7] })
	}
	for name, bad := range map[string]sparse.CSR{
		"zero row": inRow(0), "zero column": inRow(0).Transpose(), "constant null vector": insulated(advection(6, 1, 0)),
		"NaN": withEntry(a, 3, 4, math.NaN()), "infinite": withEntry(a, 3, 4, math.Inf(1)), "infinite pivot": withEntry(a, 3, 3, math.Inf(1)),
	} {
		_, err := lu.Factor(t.Context(), bad)
		assert.ErrorIs(t, err, ErrSingular, name)
		_, err = lu.FactorComplex(t.Context(), bad, bad)
		assert.ErrorIs(t, err, ErrSingular, name)
	}
	_, err := lu.Factor(t.Context(), dense(a.Rows))
	assert.ErrorContains(t, err, "outside the analysed pattern")
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = lu.Factor(canceled, a)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestLUBytesBoundAllocation(t *testing.T) {
	a := heatMass(t, 3, 12)
	lu := Analyze(a).LU()
	allocated := allocatedBy(func() {
		_, err := lu.FactorComplex(t.Context(), a, a)
		require.NoError(t, err)
	})
	assert.InEpsilon(t, 2*lu.Bytes()+lu.WorkBytes(), allocated, 0.05)
}
