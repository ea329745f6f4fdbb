package spatial_test

import (
	"math"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

// flow is div(v u − k grad u) on the unit square or cube by finite volumes, with u = 0 on the wall x = 0.
// The velocity is that of one vortex, and at most 1.
type flow struct {
	dims, cells      int
	diffusion, speed float64
	isCentred        bool
	// volume is nil, or the factor by which the cell at x is larger. The rows are then divided by it.
	volume func(x [3]float64) float64
	// state is nil, or the u at which the matrix is the Jacobian for k = diffusion · (1 + u²).
	state func(x [3]float64) float64
}

func (f flow) rows() int { return int(math.Pow(float64(f.cells), float64(f.dims))) }

func (f flow) centre(i int) (x [3]float64) {
	for d := range f.dims {
		x[d], i = (float64(i%f.cells)+0.5)/float64(f.cells), i/f.cells
	}
	return x
}

// velocity returns that through the face after the cell at x in the direction d.
func (f flow) velocity(x [3]float64, d int) float64 {
	x[d] += 0.5 / float64(f.cells)
	sin, cos := func(d int) float64 { return math.Sin(math.Pi * x[d]) }, func(d int) float64 { return math.Cos(math.Pi * x[d]) }
	if f.dims == 2 {
		return f.speed * [...]float64{sin(0) * cos(1), -cos(0) * sin(1)}[d]
	}
	return f.speed * [...]float64{sin(0) * cos(1), -cos(0)*sin(1)/2 + sin(1)*cos(2)/2 - cos(0)*sin(1)/2, -cos(1) * sin(2) / 2}[d]
}

func (f flow) matrix() sparse.CSR {
	var is, js []int
	var values []float64
	add := func(i, j int, v float64) {
		if f.volume != nil {
			v /= f.volume(f.centre(i))
		}
		is, js, values = append(is, i), append(js, j), append(values, v)
	}
	n := float64(f.cells)
	for i := range f.rows() {
		if i%f.cells == 0 {
			add(i, i, 2*f.diffusion*n*n)
		}
		for d, stride := 0, 1; d < f.dims; d, stride = d+1, stride*f.cells {
			if i/stride%f.cells == f.cells-1 {
				continue
			}
			// The flux from i to j is own · u_i + other · u_j.
			j, v, k := i+stride, n*f.velocity(f.centre(i), d), f.diffusion*n*n
			own, other := k+max(v, 0), -k+min(v, 0)
			if f.isCentred {
				own, other = k+v/2, -k+v/2
			}
			if f.state != nil {
				ui, uj := f.state(f.centre(i)), f.state(f.centre(j))
				own, other = own+k*ui*ui, other-k*uj*uj
			}
			add(i, i, own)
			add(i, j, other)
			add(j, i, -own)
			add(j, j, -other)
		}
	}
	return sparse.FromTriplets(f.rows(), f.rows(), is, js, values)
}

func graded(x [3]float64) float64 { return math.Pow(1e-3, x[0]+x[1]) }

func inclusion(x [3]float64) float64 {
	if math.Abs(x[0]-0.4) < 0.22 && math.Abs(x[1]-0.55) < 0.27 {
		return 1e-6
	}
	return 1
}

func scattered(x [3]float64) float64 {
	_, noise := math.Modf(1e4 * (2 + math.Sin(127*x[0]+311*x[1]+74*x[2])))
	return math.Pow(1e-6, noise)
}

func hill(height float64) func(x [3]float64) float64 {
	return func(x [3]float64) float64 { return height * math.Sin(3*x[0]) * math.Sin(7*x[1]) }
}
