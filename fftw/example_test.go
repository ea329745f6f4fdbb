//go:build cgo && !purego

package fftw_test

import (
	"fmt"
	"log"

	"github.com/parasine/parasine/fftw"
)

func Example() {
	dst, err := fftw.NewDST[float64](3)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = dst.Close() }()

	twoSeries := []float64{1, 0, 0, 3, 2, 1}
	if err := dst.DST2(twoSeries); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", twoSeries)
	// Output: [1.000 1.732 2.000 8.000 3.464 4.000]
}
