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

// Six bodies in a row are numbered out of turn. Each of two space ranks gets three that touch.
func ExampleSplit() {
	var i, j []int
	var v []float64
	row := []int{0, 3, 1, 4, 2, 5}
	for k, b := range row[1:] {
		a := row[k]
		i, j, v = append(i, a, a, b, b), append(j, a, b, a, b), append(v, 1, -1, -1, 1)
	}
	a, err := core.FromTriplets(6, 6, i, j, v)
	if err != nil {
		log.Fatal(err)
	}
	whole := core.Problem{Stiffness: a, Initial: []float64{0, 10, 20, 30, 40, 50}, Times: core.UniformTimes(0, 1, 16)}
	for rank := range 2 { // under MPI each rank takes its own part, and solves it with SpaceRanks: 2
		part, unknowns, err := parasine.Split(whole, 2, rank)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(unknowns, part.Initial)
	}
	// Output:
	// [5 2 4] [50 20 40]
	// [0 3 1] [0 30 10]
}

// A thermostat heats a body, u' + u = f, in each step that begins below 10.
func ExampleSolver_Advance() {
	a, err := core.FromTriplets(1, 1, []int{0}, []int{0}, []float64{1})
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	solver, err := parasine.NewSolver(ctx, core.Problem{Stiffness: a, Times: []float64{0, 1}}, nil)
	if err != nil {
		log.Fatal(err)
	}
	for t, reading := 0.0, 0.0; t < 4; t++ {
		result, err := solver.Advance(ctx, nil, []float64{t, t + 1}, func(dst []float64, _ float64) error {
			if reading < 10 {
				dst[0] = 16
			}
			return nil
		})
		if err != nil {
			log.Fatal(err)
		}
		reading = result.Solution[1][0]
		fmt.Printf("u(%g) = %.3f\n", t+1, reading)
	}
	if err := solver.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// u(1) = 8.000
	// u(2) = 12.000
	// u(3) = 6.000
	// u(4) = 11.000
}
