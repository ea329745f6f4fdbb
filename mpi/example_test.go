//go:build cgo && !purego

package mpi_test

import (
	"fmt"
	"log"

	"github.com/parasine/parasine/mpi"
)

// The ranks count themselves. Under mpirun, the program must also call mpi.Finalize before it exits.
func Example() {
	world, err := mpi.World()
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = world.Close() }()

	count := []float64{1}
	if err := world.Sum(count); err != nil {
		log.Fatal(err)
	}
	if world.Rank() == 0 {
		fmt.Println("ranks:", count[0])
	}
	// Output: ranks: 1
}
