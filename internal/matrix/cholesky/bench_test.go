package cholesky

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

func benchmarkMeshes(b *testing.B, run func(*testing.B, sparse.CSR)) {
	b.Run("2D-256", func(b *testing.B) { run(b, heatMass(b, 2, 256)) })
	b.Run("3D-32", func(b *testing.B) { run(b, heatMass(b, 3, 32)) })
}

func benchmarkKernels(b *testing.B, run func(*testing.B, *Analysis, sparse.CSR, kernels)) {
	benchmarkMeshes(b, func(b *testing.B, a sparse.CSR) {
		an := Analyze(a)
		for _, k := range supportedKernels() {
			b.Run(k.name(), func(b *testing.B) { run(b, an, a, k) })
		}
	})
}

func BenchmarkAnalyze(b *testing.B) {
	benchmarkMeshes(b, func(b *testing.B, a sparse.CSR) {
		var an *Analysis
		for b.Loop() {
			an = Analyze(a)
		}
		b.ReportMetric(float64(an.Bytes())/1e6, "factor-MB")
	})
}

func BenchmarkFactor(b *testing.B) {
	benchmarkKernels(b, func(b *testing.B, an *Analysis, a sparse.CSR, k kernels) {
		for b.Loop() {
			mustFactor(b, an, a, k)
		}
		b.ReportMetric(an.Flops()*float64(b.N)/b.Elapsed().Seconds()/1e9, "Gflop/s")
	})
}

func BenchmarkSolve(b *testing.B) { benchmarkSolve(b, 1, (*Factor).Solve) }

func BenchmarkSolveLanes(b *testing.B) { benchmarkSolve(b, Lanes, (*Factor).SolveLanes) }

func benchmarkSolve(b *testing.B, lanes int, solve func(f *Factor, x, work []float64)) {
	benchmarkKernels(b, func(b *testing.B, an *Analysis, a sparse.CSR, k kernels) {
		f, rhs := mustFactor(b, an, a, k), randomVector(lanes*a.Rows)
		x, work := make([]float64, len(rhs)), make([]float64, len(rhs))
		for b.Loop() {
			copy(x, rhs)
			solve(f, x, work)
		}
	})
}

func BenchmarkFactorComplex(b *testing.B) {
	benchmarkKernels(b, func(b *testing.B, an *Analysis, a sparse.CSR, k kernels) {
		for b.Loop() {
			_, err := an.eliminate(b.Context(), a, &a, k)
			require.NoError(b, err)
		}
	})
}

func BenchmarkSolveComplex(b *testing.B) {
	benchmarkKernels(b, func(b *testing.B, an *Analysis, a sparse.CSR, k kernels) {
		f, err := an.eliminate(b.Context(), a, &a, k)
		require.NoError(b, err)
		rhs, x, work := randomComplex(a.Rows), make([]complex128, a.Rows), make([]complex128, a.Rows)
		for b.Loop() {
			copy(x, rhs)
			(&ComplexFactor{f}).Solve(x, work)
		}
	})
}

func BenchmarkLU(b *testing.B) {
	benchmarkKernels(b, func(b *testing.B, an *Analysis, a sparse.CSR, k kernels) {
		for b.Loop() {
			_, err := an.LU().eliminate(b.Context(), parts{a}, k)
			require.NoError(b, err)
		}
	})
}
