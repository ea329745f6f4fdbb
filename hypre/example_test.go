//go:build cgo && !purego

package hypre_test

import (
	"fmt"
	"log"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/hypre"
)

// Solve −u″ = 8 on (0, 1) with u = 0 at both ends, whose solution peaks at 1.
func Example() {
	const n, h = 99, 0.01
	var (
		is, js  []int
		entries []float64
	)
	rhs := make([]float64, n)
	for i := range n {
		is, js, entries = append(is, i), append(js, i), append(entries, 2)
		if i > 0 {
			is, js, entries = append(is, i, i-1), append(js, i-1, i), append(entries, -1, -1)
		}
		rhs[i] = 8 * h * h
	}
	rows, err := core.FromTriplets(n, n, is, js, entries)
	if err != nil {
		log.Fatal(err)
	}

	a, err := hypre.NewMatrix(nil, rows)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = a.Close() }()
	amg, err := hypre.NewAMG(a, nil)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = amg.Close() }()
	pcg, err := hypre.NewPCG(a, amg)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = pcg.Close() }()

	u := make([]float64, n)
	if _, _, err := pcg.Solve(u, rhs, 1e-10, 20); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("u(½) = %.6f\n", u[n/2])
	// Output: u(½) = 1.000000
}
