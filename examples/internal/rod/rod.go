// Package rod is the examples' model: finite differences at n points inside (0, 1), with u = 0 at both ends.
package rod

import (
	"math"

	"github.com/parasine/parasine/core"
)

// Stiffness returns the matrix of −u_xx.
func Stiffness(n int) (*core.Matrix, error) {
	var (
		rows, cols []int
		values     []float64
	)
	scale := float64((n + 1) * (n + 1))
	for i := range n {
		rows, cols, values = append(rows, i), append(cols, i), append(values, 2*scale)
		if i > 0 {
			rows, cols, values = append(rows, i, i-1), append(cols, i-1, i), append(values, -scale, -scale)
		}
	}
	return core.FromTriplets(n, n, rows, cols, values)
}

// Sine returns sin(πx), which is an eigenvector of the stiffness matrix, and its eigenvalue.
// A solution that starts as a multiple of it stays one, so a scalar recurrence gives the right answer.
func Sine(n int) (u []float64, lambda float64) {
	h := 1 / float64(n+1)
	for i := range n {
		u = append(u, math.Sin(math.Pi*float64(i+1)*h))
	}
	return u, math.Pow(2*math.Sin(math.Pi*h/2)/h, 2)
}
