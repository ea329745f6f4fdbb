package uzawa_test

import (
	"fmt"
	"log"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/fallback"
	"github.com/parasine/parasine/uzawa"
)

// scalarSolver inverts the blocks of a problem with one unknown, in which M = A = 1.
type scalarSolver []core.Block

func (blocks scalarSolver) Solve(dst, x *core.Vector[float64]) error {
	dst.Zero()
	value := []float64{0}
	for n, block := range blocks {
		x.Steps(n, value)
		value[0] /= block.Mass + block.Step
		dst.SetSteps(n, value)
	}
	return nil
}

// This takes 100 steps of u' + u = 0 at once, from u(0) = 1 to the time 1.
func ExampleUzawa() {
	const steps = 100
	team, err := core.NewTeam(1, nil, 1)
	if err != nil {
		log.Fatal(err)
	}
	one, err := core.FromGonum(mat.NewDense(1, 1, []float64{1}))
	if err != nil {
		log.Fatal(err)
	}
	transform, err := fallback.NewDST[float64](steps)
	if err != nil {
		log.Fatal(err)
	}
	step := core.Block{Step: 1.0 / steps, Weights: []float64{1}}
	window := core.Window{Steps: steps, Mass: 1, Blocks: slices.Repeat([]core.Block{step}, steps), Reference: step}
	sys := core.NewPreconditioner(core.NewSystem(core.NewPencil[float64](one, one), window),
		scalarSolver(window.Shifted()), scalarSolver(window.Frequencies(0)), transform)

	u, f := core.NewVector[float64](team, 1, steps), core.NewVector[float64](team, 1, steps)
	f.SetSteps(0, []float64{1}) // M u(0)
	if err := uzawa.Uzawa(sys, u, f, 0.9, func(reduction float64) bool { return reduction > 1e-10 }); err != nil {
		log.Fatal(err)
	}

	last := []float64{0}
	u.Steps(steps-1, last)
	fmt.Printf("%.6f, and stepping gives %.6f\n", last[0], math.Pow(1+step.Step, -steps))
	// Output: 0.369711, and stepping gives 0.369711
}

// For equal steps and a constant A the paper measures eigenvalues between 1/2 and 2.
func ExampleBounds() {
	bounds := uzawa.Bounds{RhoA: 0.1, LambdaMin: 0.5, LambdaMax: 2}
	omega := bounds.BestDamping()
	fmt.Printf("safe below ω = %.2f; at ω = %.2f the rate is %.2f\n", bounds.DampingLimit(), omega, bounds.Rate(omega))
	// Output: safe below ω = 0.82; at ω = 0.68 the rate is 0.73
}
