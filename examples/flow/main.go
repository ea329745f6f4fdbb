// Flow solves u_t + v u_x = k u_xx in a closed loop of pipe, round which the flow carries the heat again and again.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/cmplx"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

func main() {
	const n, steps, end, speed, conductivity = 500, 400, 2.0, 1.0, 0.002
	const h = 1.0 / n
	// Upwind differences: a point takes more from the one behind it, so A is not symmetric.
	const ahead = conductivity / (h * h)
	const behind = ahead + speed/h

	var (
		rows, cols []int
		values     []float64
	)
	initial := make([]float64, n)
	for i := range n {
		rows, cols = append(rows, i, i, i), append(cols, (i+n-1)%n, i, (i+1)%n)
		values = append(values, -behind, behind+ahead, -ahead)
		initial[i] = math.Cos(2 * math.Pi * float64(i) * h)
	}
	a, err := core.FromTriplets(n, n, rows, cols, values)
	if err != nil {
		log.Fatal(err)
	}

	result, err := parasine.Solve(context.Background(), core.Problem{
		Stiffness: a, Initial: initial, Times: core.UniformTimes(0, end, steps),
	}, nil)
	if err != nil {
		log.Fatal(err)
	}

	// The wave exp(2πix) is an eigenvector of A, so each step divides it by 1 + τλ.
	shift := cmplx.Rect(1, 2*math.Pi*h)
	lambda := behind*(1-1/shift) + ahead*(1-shift)
	fmt.Printf("u(0, 2) = %.6f\n", result.Solution[steps][0])
	fmt.Printf("by formula %.6f\n", real(cmplx.Pow(1+end/steps*lambda, -steps)))
}
