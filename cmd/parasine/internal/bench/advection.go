package bench

import (
	"math"

	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// stirFluid describes a moving source in a stirred unit cube with cold walls, by upwind finite volumes around the
// grid's nodes. The speed is 0.75 on average and 1.5 at most. At the suite's size, that makes cell Péclet numbers of
// about 5 and 9, and Courant numbers of about 2 and 4.
func stirFluid(p *setup.Problem, end float64) (mass, stiffness sparse.CSR) {
	const diffusivity = 1.0 / 200
	cells := p.Model.Cells()
	side, h := cells-1, 1/float64(cells)
	mass = sparse.Identity(0, p.Unknowns, p.Unknowns)
	a := newStencils(p.Unknowns, 12)
	for i := range p.Unknowns {
		mass.Value[i] = h * h * h
		node, strides := nodeOf(i, side), [3]int{1, side, side * side}
		for axis, stride := range strides {
			for _, sign := range []int{-1, 1} {
				face := [3]float64{float64(node[0]+1) * h, float64(node[1]+1) * h, float64(node[2]+1) * h}
				face[axis] += float64(sign) * h / 2
				outflow := float64(sign) * velocity(face)[axis] * h * h
				a.add(i, i, diffusivity*h+max(outflow, 0))
				if next := node[axis] + sign; 0 <= next && next < side {
					a.add(i, i+sign*stride, -diffusivity*h+min(outflow, 0))
				}
			}
		}
	}
	p.Initial = make([]float64, p.End-p.First)
	moveSource(p, end)
	return mass, a.matrix()
}

// velocity is a roll about the z axis and a weaker one about the x axis. On the grid too, it has no divergence.
func velocity(x [3]float64) [3]float64 {
	var sin, cos [3]float64
	for axis := range x {
		sin[axis], cos[axis] = math.Sincos(math.Pi * x[axis])
	}
	return [3]float64{sin[0] * cos[1], -cos[0]*sin[1] + sin[1]*cos[2]/2, -cos[1] * sin[2] / 2}
}
