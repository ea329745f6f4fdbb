package rival

import "gonum.org/v1/gonum/floats"

// maxDegree bounds the polynomial. Higher ones only amplify the error of the steps.
const maxDegree = 7

// extrapolation holds the backward differences of the latest steps, which are equally long.
type extrapolation struct {
	differences [][]float64
	spare       []float64
}

func newExtrapolation(rows int) *extrapolation { return &extrapolation{spare: make([]float64, rows)} }

// advance takes in the latest step, and replaces it by a guess for the next: the sum of the differences before the smallest.
func (e *extrapolation) advance(u []float64) {
	next := e.spare
	copy(next, u)
	best, least := 0, floats.Dot(u, u)
	for k, old := range e.differences {
		e.differences[k], e.spare = next, old
		if k == maxDegree {
			break
		}
		next = floats.SubTo(old, next, old)
		if size := floats.Dot(next, next); size < least {
			best, least = k+1, size
		}
	}
	if len(e.differences) <= maxDegree {
		e.differences, e.spare = append(e.differences, next), make([]float64, len(u))
	}
	if best == len(e.differences)-1 { // they still shrink, so the last helps too
		best++
	}
	for k := 1; k < best; k++ {
		floats.Add(u, e.differences[k])
	}
}
