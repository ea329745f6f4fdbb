package core_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
)

// Two linear elements share the middle node, where their entries add up.
func ExampleFromTriplets() {
	a, err := core.FromTriplets(3, 3,
		[]int{0, 0, 1, 1, 1, 1, 2, 2},
		[]int{0, 1, 0, 1, 1, 2, 1, 2},
		[]float64{1, -1, -1, 1, 1, -1, -1, 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(mat.Formatted(a))
	// Output:
	// ⎡ 1  -1   0⎤
	// ⎢-1   2  -1⎥
	// ⎣ 0  -1   1⎦
}

func ExampleFromCSR() {
	// These indices count from 1, as in Fortran.
	_, err := core.FromCSR(2, 2, []int32{1, 2, 3}, []int32{1, 2}, []float64{4, 5})
	fmt.Println(err)
	// Output: the row starts run from 1 to 3, but must run from 0 to the number of values, 2
}

// stencil is a matrix-free three-point operator.
type stencil struct {
	size                int
	left, centre, right float64
}

func (s stencil) Dims() (rows, cols int) { return s.size, s.size }

func (s stencil) MulVec(dst, x []float64) error {
	for i := range dst {
		dst[i] = s.centre * x[i]
		if i > 0 {
			dst[i] += s.left * x[i-1]
		}
		if i+1 < s.size {
			dst[i] += s.right * x[i+1]
		}
	}
	return nil
}

func ExampleCheck() {
	fmt.Println(core.Check(nil, stencil{100, -1, 2, -1}, nil, 0, 0))
	fmt.Println(core.Check(nil, stencil{100, 1, -2, 1}, nil, 0, 0))
	// Output:
	// <nil>
	// the stiffness operator is not positive semidefinite: xᵀ(A x) is negative for some x
}

// Implicit Euler with τ = 1 halves the solution of u' + u = 0 in each step. So for u(0) = 8, B u = [8, 0, 0].
func ExampleSystem() {
	team, err := core.NewTeam(1, nil, 1)
	if err != nil {
		log.Fatal(err)
	}
	one, step := stencil{size: 1, centre: 1}, core.Block{Step: 1, Weights: []float64{1}}
	sys := core.NewSystem(core.NewPencil[float64](one, one), core.Window{Steps: 3, Mass: 1, Blocks: []core.Block{step, step, step}})

	u, f := core.NewVector[float64](team, 1, 3), core.NewVector[float64](team, 1, 3)
	u.SetSteps(0, []float64{4}, []float64{2}, []float64{1})
	sys.B(f, u)

	steps := [][]float64{{0}, {0}, {0}}
	f.Steps(0, steps...)
	fmt.Println(steps, sys.MaxNormM(u))
	// Output: [[8] [0] [0]] 4
}
