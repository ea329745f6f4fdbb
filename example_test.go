package parasine_test

import (
	"context"
	"fmt"
	"log"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

// Two bodies exchange heat. Their mean stays, and each step halves their difference.
func ExampleSolve() {
	a, err := core.FromTriplets(2, 2, []int{0, 0, 1, 1}, []int{0, 1, 0, 1}, []float64{1, -1, -1, 1})
	if err != nil {
		log.Fatal(err)
	}
	result, err := parasine.Solve(context.Background(), core.Problem{
		Stiffness: a, Initial: []float64{16, 0}, Times: core.UniformTimes(0, 1.5, 3),
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.3f\n", result.Reason, result.Solution)
	// Output: converged: [[16.000 0.000] [12.000 4.000] [10.000 6.000] [9.000 7.000]]
}

// One set-up serves several loads. Here u' + u = f, and four steps bring u to 15/16 of f.
func ExampleSolver() {
	a, err := core.FromTriplets(1, 1, []int{0}, []int{0}, []float64{1})
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	solver, err := parasine.NewSolver(ctx, core.Problem{Stiffness: a, Times: core.UniformTimes(0, 4, 4)}, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range []float64{16, 32} {
		result, err := solver.Solve(ctx, nil, func(dst []float64, _ float64) { dst[0] = f })
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("f = %g: u(4) = %.3f\n", f, result.Solution[4][0])
	}
	if err := solver.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// f = 16: u(4) = 15.000
	// f = 32: u(4) = 30.000
}

// OnStep receives the steps as they finish, and the result keeps none.
func ExampleSettings_onStep() {
	a, err := core.FromTriplets(1, 1, []int{0}, []int{0}, []float64{1})
	if err != nil {
		log.Fatal(err)
	}
	problem := core.Problem{Stiffness: a, Initial: []float64{8}, Times: core.UniformTimes(0, 3, 3)}
	result, err := parasine.Solve(context.Background(), problem, &parasine.Settings{
		OnStep: func(step int, t float64, u []float64) error {
			_, err := fmt.Printf("step %d: u(%g) = %.3f\n", step, t, u[0])
			return err
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("kept:", len(result.Solution))
	// Output:
	// step 0: u(0) = 8.000
	// step 1: u(1) = 4.000
	// step 2: u(2) = 2.000
	// step 3: u(3) = 1.000
	// kept: 0
}
