// Varying solves u_t = k(t) u_xx, with a conductivity that changes in time, on steps that grow.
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

func main() {
	const n, steps = 499, 200
	a, err := rod.Stiffness(n)
	if err != nil {
		log.Fatal(err)
	}
	initial, lambda := rod.Sine(n)
	conductivity := func(t float64) float64 { return 1 + 0.8*math.Sin(40*t) }
	times := make([]float64, steps+1)
	for k := range times {
		times[k] = 0.2 * math.Pow(float64(k)/steps, 1.5)
	}

	// A(t) is a weighted sum of fixed matrices: here one, and for several materials one each.
	result, err := parasine.Solve(context.Background(), core.Problem{
		Terms:   []core.Term{{Stiffness: a, Weight: conductivity}},
		Initial: initial, Times: times,
	}, nil)
	if err != nil {
		log.Fatal(err)
	}

	height := 1.0
	for k := 1; k <= steps; k++ {
		height /= 1 + (times[k]-times[k-1])*conductivity(times[k])*lambda
	}
	fmt.Printf("u(0.5, 0.2) = %.6f\n", result.Solution[steps][n/2])
	fmt.Printf("by formula    %.6f\n", height)
}
