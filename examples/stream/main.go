// Stream heats a rod periodically for many steps. It sees each step once, and its memory holds one window of them.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"os/signal"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/examples/internal/rod"
)

func main() {
	const n, steps, tau = 99, 10_000, 0.001
	a, err := rod.Stiffness(n)
	if err != nil {
		log.Fatal(err)
	}
	profile, lambda := rod.Sine(n)
	power := func(t float64) float64 { return t * (1 + math.Sin(2*math.Pi*t)) }
	problem := core.Problem{
		Stiffness: a, Times: core.UniformTimes(0, steps*tau, steps),
		Load: func(dst []float64, t float64) {
			p := power(t)
			for i := range dst {
				dst[i] = p * profile[i]
			}
		},
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt) // Ctrl-C ends the solve with an error
	defer stop()
	var peak float64
	_, err = parasine.Solve(ctx, problem, &parasine.Settings{
		OnStep: func(_ int, _ float64, u []float64) error {
			peak = max(peak, u[n/2]) // u is reused: copy whatever must last
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	var height, highest float64
	for _, t := range problem.Times[1:] {
		height = (height + tau*power(t)) / (1 + tau*lambda)
		highest = max(highest, height)
	}
	fmt.Printf("max u(0.5, t) = %.6f\n", peak)
	fmt.Printf("by formula      %.6f\n", highest)
}
