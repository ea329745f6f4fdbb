package core_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/parasine/parasine/core"
)

func ExampleReadMatrixMarket() {
	a, err := core.ReadMatrixMarket(strings.NewReader(`%%MatrixMarket matrix coordinate real symmetric
2 2 3
1 1 2
2 1 -1
2 2 2
`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(a.At(0, 0), a.At(0, 1))
	// Output: 2 -1
}

func ExampleWriteMatrixMarket() {
	a, err := core.FromTriplets(2, 2, []int{0, 0, 1, 1}, []int{0, 1, 0, 1}, []float64{2, -0.5, -0.5, 2})
	if err != nil {
		log.Fatal(err)
	}
	if err := core.WriteMatrixMarket(os.Stdout, a); err != nil {
		log.Fatal(err)
	}
	// Output:
	// %%MatrixMarket matrix coordinate real symmetric
	// 2 2 3
	// 1 1 2
	// 2 1 -0.5
	// 2 2 2
}
