package reduced

import (
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/scheme"
)

// stepsPath takes the user's own steps. A piece is a step, and moment j is the right-hand side of its stage j.
type stepsPath struct {
	*drive
	inputs *equation.Inputs
	grid   *scheme.Grid
	// steps is the number of the grid's steps that the run takes.
	steps int
	// coefficients are those of the shape that was asked for last.
	shape        shape
	coefficients scheme.Coefficients
}

func (p *stepsPath) moments() int { return p.grid.Scheme.Stages() }

func (p *stepsPath) coefficientsOf(s shape) scheme.Coefficients {
	if s != p.shape {
		p.shape, p.coefficients = s, p.grid.Scheme.Coefficients(s.length, s.previous)
	}
	return p.coefficients
}

// fill finds the last row of the inverse of the stages' matrix, which gives the step's end.
func (p *stepsPath) fill(f factorsOfMode, s shape, mass, stiffness complex128) {
	c, moments := p.coefficientsOf(s), f[pastFactors:]
	past := c.Past()
	entry := func(j, k int) complex128 { return scaled(c.Mass[j][k], mass) + scaled(c.Force[j][k], stiffness) }
	if len(moments) == 1 {
		moments[0] = 1 / entry(0, past)
	} else {
		solveForLast(moments, func(k, j int) complex128 { return entry(j, past+k) })
	}
	for age := range past {
		for j, moment := range moments {
			f[age] -= moment * entry(j, past-1-age)
		}
	}
}

// solveForLast sets x to the last column of the inverse of a small, regular matrix. Gonum solves only real systems, so the
// matrix is written as a real matrix of twice the size.
func solveForLast(x []complex128, entry func(i, j int) complex128) {
	n := len(x)
	a, b := mat.NewDense(2*n, 2*n, nil), mat.NewVecDense(2*n, nil)
	for i := range n {
		for j := range n {
			z := entry(i, j)
			a.Set(i, j, real(z))
			a.Set(i, n+j, -imag(z))
			a.Set(n+i, j, imag(z))
			a.Set(n+i, n+j, real(z))
		}
	}
	b.SetVec(n-1, 1)
	_ = b.SolveVec(a, b) // regular for every mode that does not grow
	for i := range x {
		x[i] = complex(b.AtVec(i), b.AtVec(n+i))
	}
}

func (p *stepsPath) walk(from position, to sink) error {
	const pastColumns = 2
	grid, count := p.grid, len(p.offsets)
	// Values holds w of the two latest solutions and of the stages, which is what the fixed rows hold. Only at the step's
	// start may the load differ from that, after a jump.
	values, afterJump := kernel.NewColumns(pastColumns+p.moments(), count+1), make([]float64, count+1)
	copy(values[0], from.earlier)
	copy(values[1], from.w)
	read := func(w []float64, n, stage int) error {
		err := p.inputs.At(w[:count], grid.TimeOf(n, stage))
		p.toInputs(w)
		return err
	}
	for n, length := range grid.Lengths[:p.steps] {
		s := shape{length: length}
		if grid.Scheme.Past > 1 {
			s.previous = grid.LengthBefore(n)
		}
		moments, err := to.next(s)
		c := p.coefficientsOf(s)
		for stage := 0; stage < len(moments) && err == nil; stage++ {
			err = read(values[pastColumns+stage], n, stage)
		}
		if err == nil && c.HasForce(c.Past()-1) {
			err = read(afterJump, n, -1)
		}
		if err != nil {
			return err
		}
		p.setMoments(moments, c, values[pastColumns-c.Past():], afterJump, n == 0 && from.earlier == nil)
		end := values[len(values)-1]
		copy(values[0], values[1])
		copy(values[1], end)
		to.reach(n+1, end)
	}
	return nil
}

// setMoments is given w in each of the step's columns. IsFirst says that the step starts from u₀.
func (p *stepsPath) setMoments(moments [][]float64, c scheme.Coefficients, columns [][]float64, afterJump []float64, isFirst bool) {
	start := c.Past() - 1
	for j, moment := range moments {
		for k, s := range p.sources {
			var sum float64
			for column, w := range columns {
				switch {
				case s.kind == byMass:
					sum += c.Mass[j][column] * (w[s.input] - columns[start][s.input])
				case s.kind == byLoad && column == start:
					sum += c.Force[j][column] * afterJump[s.input]
				case s.kind != byEarlier:
					sum += c.Force[j][column] * w[s.input]
				case isFirst && column < start:
					sum += c.Mass[j][column]
				}
			}
			moment[k] = sum
		}
	}
}
