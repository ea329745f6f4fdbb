// Thermostat switches a rod's heater off at one temperature and on again at another, and finds the time of its 500th switching.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/examples/internal/rod"
)

const (
	points, middle = 99, 49
	fullPower      = 20.0
	low, high      = 0.9, 1.1
	switchings     = 500
	// No switching comes later than this after the switching before.
	horizon = 1.0
)

func main() {
	stiffness, err := rod.Stiffness(points)
	if err != nil {
		log.Fatal(err)
	}
	shape, lambda := rod.Sine(points)
	heater, err := core.FromGonum(mat.NewDense(points, 1, shape))
	if err != nil {
		log.Fatal(err)
	}
	sensor, err := core.FromTriplets(1, points, []int{0}, []int{middle}, []float64{1})
	if err != nil {
		log.Fatal(err)
	}

	power := fullPower
	problem := core.Problem{
		Stiffness: stiffness, Times: []float64{0, horizon}, Sensors: sensor,
		Inputs: &core.Inputs{Load: heater, At: func(g []float64, _ float64) error {
			g[0] = power
			return nil
		}},
		Events: []core.Event{{Level: high, Direction: core.Rising}, {Level: low, Direction: core.Falling}},
	}
	ctx := context.Background()
	solver, err := parasine.NewSolver(ctx, problem, &parasine.Settings{Accuracy: 1e-9, FieldEvery: parasine.OnlySensors})
	if err != nil {
		log.Fatal(err)
	}

	// Each call carries on from the event that has ended the call before.
	var t float64
	for range switchings {
		result, err := solver.Advance(ctx, nil, []float64{t, t + horizon}, nil)
		if err != nil {
			log.Fatal(err)
		}
		if result.Stop == nil {
			log.Fatal("the thermostat has stopped switching")
		}
		t, power = result.Stop.Time, fullPower-power
	}
	if err := solver.Close(); err != nil {
		log.Fatal(err)
	}

	// The heater has the shape of a mode, so the sensor obeys y' = power − λy.
	steady := fullPower / lambda
	heating := func(from float64) float64 { return math.Log((steady-from)/(steady-high)) / lambda }
	cooling := math.Log(high/low) / lambda
	fmt.Printf("last switching = %.6f\n", t)
	fmt.Printf("by formula       %.6f\n", heating(0)+(switchings/2-1)*heating(low)+switchings/2*cooling)
}
