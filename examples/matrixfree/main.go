// Matrixfree solves u_t = u_xx with a stencil in place of a matrix, and with a spatial solver of its own.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/examples/internal/rod"
)

const (
	n     = 499
	scale = (n + 1) * (n + 1) // 1/h²
)

// stencil is −u_xx. It is a core.Operator and a core.ShiftedSolver.
type stencil struct{}

func (stencil) Dims() (rows, cols int) { return n, n }

func (stencil) MulVec(dst, x []float64) error {
	for i := range n {
		dst[i] = 2 * scale * x[i]
		if i > 0 {
			dst[i] -= scale * x[i-1]
			dst[i-1] -= scale * x[i]
		}
	}
	return nil
}

// Prepare factorises aI + bA. An approximation would do, such as one symmetric multigrid cycle.
func (stencil) Prepare(a, b, _ float64) (core.Inverse, error) {
	f := factor{off: -b * scale, pivots: make([]float64, n)}
	for i := range n {
		f.pivots[i] = a - 2*f.off
		if i > 0 {
			f.pivots[i] -= f.off * f.off / f.pivots[i-1]
		}
	}
	return f, nil
}

// factor is a tridiagonal matrix after elimination.
type factor struct {
	off    float64
	pivots []float64
}

func (f factor) Solve(dst, rhs []float64) error {
	dst[0] = rhs[0] / f.pivots[0]
	for i := 1; i < n; i++ {
		dst[i] = (rhs[i] - f.off*dst[i-1]) / f.pivots[i]
	}
	for i := n - 2; i >= 0; i-- {
		dst[i] -= f.off * dst[i+1] / f.pivots[i]
	}
	return nil
}

func main() {
	const steps, tau = 100, 0.001

	// Check catches the usual slips: a lost symmetry, a wrong sign, a buffer that goroutines share.
	if err := core.Check(nil, stencil{}, stencil{}, tau, 0); err != nil {
		log.Fatal(err)
	}

	initial, lambda := rod.Sine(n)
	result, err := parasine.Solve(context.Background(), core.Problem{
		Stiffness: stencil{}, Initial: initial, Times: core.UniformTimes(0, steps*tau, steps),
	}, &parasine.Settings{ShiftedSolver: stencil{}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("u(0.5, 0.1) = %.6f\n", result.Solution[steps][n/2])
	fmt.Printf("by formula    %.6f\n", math.Pow(1+tau*lambda, -steps))
}
