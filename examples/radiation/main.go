// Radiation heats a steel wall, whose one face is held at 1000 K while the other radiates, until it is steady.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

func main() {
	const n, thickness, conductivity, capacity = 200, 0.05, 15.0, 4e6 // SI units
	const hot, ambient, sigma = 1000.0, 300.0, 5.670374e-8
	const h = thickness / (n - 1)
	radiated := func(u float64) float64 { return sigma * (math.Pow(u, 4) - math.Pow(ambient, 4)) }

	var (
		rows, cols      []int
		stiffness, mass []float64
	)
	for i := range n - 1 { // linear elements, with lumped mass
		rows, cols = append(rows, i, i, i+1, i+1), append(cols, i, i+1, i, i+1)
		stiffness = append(stiffness, conductivity/h, -conductivity/h, -conductivity/h, conductivity/h)
		mass = append(mass, capacity*h/2, 0, 0, capacity*h/2)
	}
	a, err := core.FromTriplets(n, n, rows, cols, stiffness)
	if err != nil {
		log.Fatal(err)
	}
	m, err := core.FromTriplets(n, n, rows, cols, mass)
	if err != nil {
		log.Fatal(err)
	}

	result, err := parasine.Solve(context.Background(), core.Problem{
		Mass: m, Stiffness: a, Initial: slices.Repeat([]float64{ambient}, n), Times: core.UniformTimes(0, 10000, 200),
		Fixed: []int{0}, FixedValues: func(dst []float64, _ float64) { dst[0] = hot },
		// The loss of a point depends on its own temperature alone, so it is given entry by entry.
		Nonlinear: &core.Nonlinear{
			Rows:  []int{n - 1},
			Entry: func(_ int, u, _ float64) (value, slope float64) { return radiated(u), 4 * sigma * u * u * u },
		},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}

	// In the steady state the wall conducts what its face radiates.
	face := hot
	for range 100 {
		face = hot - radiated(face)*thickness/conductivity
	}
	fmt.Printf("face / hot = %.6f\n", result.Solution[200][n-1]/hot)
	fmt.Printf("by formula   %.6f\n", face/hot)
}
