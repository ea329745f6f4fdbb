package fallback_test

import (
	"fmt"
	"log"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
)

func ExampleDST() {
	dst, err := fallback.NewDST[float64](3)
	if err != nil {
		log.Fatal(err)
	}
	series := []float64{1, 2, 4, 3, 1, 2} // two series of length 3
	if err := dst.DST2(series); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", series)

	// DST3 brings the series back, times 2N.
	if err := dst.DST3(series); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f\n", series)
	// Output:
	// [9.000 -5.196 6.000 7.000 1.732 8.000]
	// [6 12 24 18 6 12]
}

func ExampleInterpolation() {
	// Conduction along a rod: the matrix of second differences.
	const n = 63
	var (
		rows, cols []int
		values     []float64
	)
	for i := range n {
		rows, cols, values = append(rows, i), append(cols, i), append(values, 2)
		if i > 0 {
			rows, cols, values = append(rows, i, i-1), append(cols, i-1, i), append(values, -1, -1)
		}
	}
	a, err := core.FromTriplets(n, n, rows, cols, values)
	if err != nil {
		log.Fatal(err)
	}

	hierarchy, err := fallback.Interpolation(a)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range hierarchy {
		fine, coarse := p.Dims()
		fmt.Println(fine, "points from", coarse)
	}
	// Output:
	// 63 points from 31
	// 31 points from 15
	// 15 points from 7
}
