//go:build cgo && !purego

// Mpi shares the steps of a run among MPI ranks.
//
//	go build -o heat ./examples/mpi && mpirun -n 2 ./heat
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/examples/internal/rod"
	"github.com/parasine/parasine/mpi"
)

func main() {
	world, err := mpi.World()
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(solve(world), world.Close(), mpi.Finalize()); err != nil {
		log.Fatal(err)
	}
}

// solve gives every rank the whole problem. An error of the solver on one rank comes back on all.
func solve(world *mpi.Comm) error {
	const n, steps, tau = 499, 128, 0.001
	a, err := rod.Stiffness(n)
	if err != nil {
		return err
	}
	initial, lambda := rod.Sine(n)
	result, err := parasine.Solve(context.Background(), core.Problem{
		Stiffness: a, Initial: initial, Times: core.UniformTimes(0, steps*tau, steps),
	}, &parasine.Settings{Comm: world})
	if err != nil {
		return err
	}

	// A rank holds its own steps, and nil for the others.
	if last := result.Solution[steps]; last != nil {
		fmt.Printf("u(0.5, 0.128) = %.6f\n", last[n/2])
		fmt.Printf("by formula      %.6f\n", math.Pow(1+tau*lambda, -steps))
		fmt.Printf("ranks: %d\n", result.Ranks)
	}
	return nil
}
