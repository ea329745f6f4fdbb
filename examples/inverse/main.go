// Inverse recovers a rod's conductivity and its heater's schedule from the readings of two sensors.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/examples/internal/rod"
)

const n, steps, heater = 49, 64, 15

var sensors = []int{20, 35}

// model has the parameters x: the logarithm of the conductivity, and the heater's power in each quarter of the time.
type model struct {
	x        []float64
	solver   *parasine.Solver
	readings [][]float64
}

func (m *model) conductivity(float64) float64 { return math.Exp(m.x[0]) }

// powerAt returns the place in x of the power at time t.
func powerAt(t float64) int { return int(math.Ceil(4 * t)) }

func (m *model) load(dst []float64, t float64) { dst[heater] = n * m.x[powerAt(t)] }

// misfit returns half the sum of the squared errors at the sensors, and writes its gradient by x.
func (m *model) misfit(gradient, x []float64) float64 {
	copy(m.x, x)
	clear(gradient)
	load := func(dst []float64, t float64) error { m.load(dst, t); return nil }
	g, err := m.solver.Gradient(context.Background(), nil, load, parasine.Objective{
		Step: func(dst []float64, step int, _ float64, u []float64) (share float64, _ error) {
			for _, i := range sensors {
				dst[i] = u[i] - m.readings[step][i]
				share += dst[i] * dst[i] / 2
			}
			return share, nil
		},
		ByLoad: func(t float64, byLoad []float64) error {
			gradient[powerAt(t)] += n * byLoad[heater]
			return nil
		},
		ByWeights: func(t float64, byWeights []float64) error {
			gradient[0] += m.conductivity(t) * byWeights[0]
			return nil
		},
	})
	check(err)
	return g.Value
}

func main() {
	stiffness, err := rod.Stiffness(n)
	check(err)
	truth := []float64{math.Log(0.3), 2, 0.5, 0.25, 1}
	m := &model{x: append([]float64{}, truth...)}
	m.solver, err = parasine.NewSolver(context.Background(), core.Problem{
		Terms: []core.Term{{Stiffness: stiffness, Weight: m.conductivity}}, Times: core.UniformTimes(0, 1, steps),
	}, &parasine.Settings{Scheme: parasine.BDF2, Tol: 1e-10})
	check(err)
	measured, err := m.solver.Solve(context.Background(), nil, m.load)
	check(err)
	m.readings = measured.Solution

	// The optimiser asks for the value and the gradient apart, but one call gives both.
	var value float64
	at, gradient := []float64(nil), make([]float64, len(truth))
	evaluate := func(x []float64) float64 {
		if !floats.Equal(x, at) {
			value, at = m.misfit(gradient, x), append(at[:0], x...)
		}
		return value
	}
	best, err := optimize.Minimize(optimize.Problem{
		Func: evaluate,
		Grad: func(dst, x []float64) { evaluate(x); copy(dst, gradient) },
	}, []float64{0, 1, 1, 1, 1}, &optimize.Settings{GradientThreshold: 1e-8}, &optimize.BFGS{})
	check(err)
	check(m.solver.Close())

	fmt.Printf("conductivity = %.6f\n", math.Exp(best.X[0]))
	fmt.Printf("by formula     %.6f\n", math.Exp(truth[0]))
	fmt.Printf("powers: %.4f\n", best.X[1:])
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
