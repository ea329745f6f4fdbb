package adaptive

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
)

// lookout reads the load at the outputs within steps, so that long steps miss no pulse that a loop through the outputs
// would see. It follows one random sum of the load's entries.
type lookout struct {
	run     *Run
	weights []float64
	// greatest is the greatest sum so far.
	greatest float64
}

// seesPulse reports whether the load at an output is far from what the stages around it suggest. It is collective.
func (l *lookout) seesPulse(w *plan) (bool, error) {
	r, isSeen := l.run, []float64{0}
	for n := 0; r.Load != nil && n < w.steps(); n++ {
		if !r.holdsOutputs(w.times, n) {
			continue
		}
		var fractions []float64
		for _, t := range r.Outputs[indexAfter(r.Outputs, w.times[n]):indexAfter(r.Outputs, w.times[n+1])] {
			fractions = append(fractions, (t-w.times[n])/w.length(n))
		}
		fine, coarse := l.sums(w, n, w.fine.Nodes), l.sums(w, n, w.coarse.Nodes)
		var surprise, doubt float64
		for k, sum := range l.sums(w, n, fractions) {
			guess := interpolate(w.fine.Nodes, fine, fractions[k])
			surprise = max(surprise, math.Abs(sum-guess))
			doubt = max(doubt, math.Abs(guess-interpolate(w.coarse.Nodes, coarse, fractions[k])))
		}
		if surprise > 4*doubt+max(r.Accuracy, 1e-12)*l.greatest {
			isSeen[0] = 1
		}
	}
	r.Equation.Team.Max(isSeen)
	return isSeen[0] > 0, r.Equation.Team.Agree(nil)
}

// sums reads the load at fractions of step n. Failures go to the team.
func (l *lookout) sums(w *plan, n int, fractions []float64) []float64 {
	eq, f, sums := l.run.Equation, l.run.work[0], make([]float64, len(fractions))
	if l.weights == nil {
		l.weights = equation.Noise(eq.Rows.First(), len(f), 0)
	}
	var err error
	for k := 0; k < len(fractions) && err == nil; k++ {
		clear(f)
		err = l.run.Load.At(f, min(w.times[n]+fractions[k]*w.length(n), w.times[n+1]))
		sums[k] = floats.Dot(l.weights, f)
	}
	eq.Team.Fail(err)
	eq.Team.Fail(eq.Rows.Comm.Sum(sums))
	l.greatest = max(l.greatest, floats.Norm(sums, math.Inf(1)))
	return sums
}

func interpolate(nodes, values []float64, x float64) (sum float64) {
	for j, value := range values {
		sum += value * lagrange(nodes, j, x)
	}
	return sum
}

// lagrange returns at x the polynomial that is 1 at node j, and 0 at the others.
func lagrange(nodes []float64, j int, x float64) float64 {
	product := 1.0
	for k, other := range nodes {
		if k != j {
			product *= (x - other) / (nodes[j] - other)
		}
	}
	return product
}
