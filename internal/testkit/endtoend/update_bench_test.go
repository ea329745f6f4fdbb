package endtoend_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// BenchmarkUpdate reports the time of each update over that of a fresh set-up, for conductivities that change by a few
// percent, and by a factor of up to 3.
func BenchmarkUpdate(b *testing.B) {
	for name, swing := range map[string]float64{"small": 0.05, "large": 1} {
		b.Run(name, func(b *testing.B) {
			cube := must(model.New(3, 32))
			p := core.Problem{Mass: cube.Mass(), Stiffness: cube.Stiffness(), Times: core.UniformTimes(0, 0.1, 256)}
			stiffness, settings := p.Stiffness.(*core.Matrix), &parasine.Settings{Threads: 1}
			var fresh, first, later time.Duration
			const updates = 8
			for b.Loop() {
				start := time.Now()
				solver := must(parasine.NewSolver(b.Context(), p, settings))
				fresh += time.Since(start)
				for k := range 1 + updates {
					q := p
					q.Stiffness = reconducted(stiffness, func(i int) float64 { return math.Exp(swing / 2 * math.Sin(float64(k+1)+float64(i)/3000)) })
					start = time.Now()
					require.NoError(b, solver.Update(b.Context(), q))
					if k == 0 {
						first += time.Since(start)
					} else {
						later += time.Since(start) / updates
					}
				}
				require.NoError(b, solver.Close())
			}
			b.ReportMetric(fresh.Seconds()/float64(b.N), "s/set-up")
			b.ReportMetric(first.Seconds()/fresh.Seconds(), "first/set-up")
			b.ReportMetric(later.Seconds()/fresh.Seconds(), "later/set-up")
		})
	}
}

// reconducted multiplies each conductance by the factors of its two ends. The row sums stay.
func reconducted(a *core.Matrix, factor func(i int) float64) *core.Matrix {
	gained := make([]float64, order(a))
	scaled := fixture.Edit(a, func(i, j int, v float64) float64 {
		if i == j {
			return v
		}
		next := v * (factor(i) * factor(j))
		gained[i] += v - next
		return next
	})
	return fixture.Sum(1, scaled, 1, fixture.Diagonal(gained...))
}
