// First solves u_t = u_xx on (0, 1), with u = 0 at both ends, from u = sin(πx).
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

func main() {
	const n, steps, end = 999, 100, 0.1
	const h = 1.0 / (n + 1)

	// A is −u_xx by finite differences.
	var (
		rows, cols []int
		values     []float64
	)
	initial := make([]float64, n)
	for i := range n {
		rows, cols, values = append(rows, i), append(cols, i), append(values, 2/(h*h))
		if i > 0 {
			rows, cols, values = append(rows, i, i-1), append(cols, i-1, i), append(values, -1/(h*h), -1/(h*h))
		}
		initial[i] = math.Sin(math.Pi * float64(i+1) * h)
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

	// The sine is an eigenvector of A, so each step divides it by 1 + τλ.
	lambda := math.Pow(2*math.Sin(math.Pi*h/2)/h, 2)
	fmt.Printf("u(0.5, 0.1) = %.6f\n", result.Solution[steps][n/2])
	fmt.Printf("by formula    %.6f\n", math.Pow(1+end/steps*lambda, -steps))
}
