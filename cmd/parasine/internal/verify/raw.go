package verify

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/matrix/pcg"
)

// rawProblem is the user's problem, with no row eliminated. Its methods are collective in space.
type rawProblem struct {
	core.Problem
	eq *equation.Equation
	// diagonals, the rows' sums of magnitudes and the operators start with M.
	diagonals, rowSums [][]float64
	operators          []*halo.Operator
	product, work      []float64
}

func newRawProblem(eq *equation.Equation, problem core.Problem) (*rawProblem, error) {
	rows := eq.Rows
	p := &rawProblem{Problem: problem, eq: eq, product: make([]float64, rows.Rows()), work: make([]float64, rows.Rows())}
	matrices := []sparse.CSR{sparse.Identity(rows.First(), rows.Rows(), rows.Total())}
	if mass, ok := problem.Mass.(*core.Matrix); ok {
		matrices[0] = sparse.View(mass)
	}
	for _, term := range append([]core.Term{{Stiffness: problem.Stiffness}}, problem.Terms...) {
		if matrix, ok := term.Stiffness.(*core.Matrix); ok {
			matrices = append(matrices, sparse.View(matrix))
		}
	}
	for _, matrix := range matrices {
		operator, err := halo.NewOperator(rows, matrix)
		if err != nil {
			return nil, err
		}
		diagonal, sums := make([]float64, matrix.Rows), make([]float64, matrix.Rows)
		for i := range diagonal {
			_, values := matrix.Row(i)
			diagonal[i], sums[i] = matrix.At(i, rows.First()+i), floats.Norm(values, 1)
		}
		p.operators, p.diagonals, p.rowSums = append(p.operators, operator), append(p.diagonals, diagonal), append(p.rowSums, sums)
	}
	return p, nil
}

// norm returns ‖x‖_M. It scales x first, so that the squares stay in range.
func (p *rawProblem) norm(x []float64) (float64, error) {
	largest := []float64{floats.Norm(x, math.Inf(1))}
	err := p.eq.Rows.Comm.Max(largest)
	unit := equation.PowerOfTwo(largest[0])
	err = cmp.Or(err, p.operators[0].MulVec(p.product, floats.ScaleTo(p.work, 1/unit, x)))
	square, sumErr := pcg.Dot(p.eq.Rows.Comm, p.work, p.product)
	if math.IsNaN(square) {
		square = math.Inf(1) // a maximum over ranks may drop a NaN
	}
	return unit * math.Sqrt(math.Abs(square)), cmp.Or(err, sumErr)
}

// rawStep is the scheme's equations for one step, with given values in the fixed rows.
type rawStep struct {
	*rawProblem
	equation.Step
	// loads holds f at each column that has a force, and listed the given values at each stage.
	loads, listed [][]float64
}

// step takes the times and weights from the solver's own step n, but not its length, which that may have rounded.
func (p *rawProblem) step(n int, own equation.Step) *rawStep {
	previous := p.eq.LengthBefore(0)
	if n > 0 {
		previous = p.Times[n] - p.Times[n-1]
	}
	s := &rawStep{rawProblem: p, Step: own, loads: make([][]float64, len(own.A))}
	s.Coefficients = p.eq.Scheme.Coefficients(p.Times[n+1]-p.Times[n], previous)
	for k, a := range s.A {
		if s.loads[k] = make([]float64, len(p.work)); p.Load != nil && s.HasForce(k) {
			p.Load(s.loads[k], a.Time)
		}
		if k >= s.Past() && p.FixedValues != nil && len(p.Fixed) > 0 {
			s.listed = append(s.listed, make([]float64, len(p.Fixed)))
			p.FixedValues(s.listed[k-s.Past()], a.Time)
		}
	}
	return s
}

// stiffnessAt returns entry i on the diagonal of A at column k.
func (s *rawStep) stiffnessAt(i, k int) (sum float64) {
	for j, weight := range s.A[k].Weights {
		sum += weight * s.diagonals[j+1][i]
	}
	return sum
}

// diagonal returns that of M + τA at the end of the step.
func (s *rawStep) diagonal() []float64 {
	diagonal, last := slices.Clone(s.diagonals[0]), len(s.Step.Mass)-1
	for i := range diagonal {
		diagonal[i] += s.OwnForce(last) * s.stiffnessAt(i, s.Past()+last)
	}
	return diagonal
}

// rowSizes stands in for the diagonal where that may be zero or negative. It sums the magnitudes in each row of
// M + τ(A + g') at the end of the step, where the solution is u.
func (s *rawStep) rowSizes(u []float64) []float64 {
	sizes, last := slices.Clone(s.rowSums[0]), len(s.Step.Mass)-1
	tau, a := s.OwnForce(last), s.A[s.Past()+last]
	for j, weight := range a.Weights {
		floats.AddScaled(sizes, tau*math.Abs(weight), s.rowSums[j+1])
	}
	s.eachNonlinear(u, a.Time, func(i int, _, slope float64) { sizes[i] += tau * math.Abs(slope) })
	for i, size := range sizes {
		sizes[i] = cmp.Or(size, 1)
	}
	return sizes
}

// eachNonlinear visits g(t, u) in the free rows on which it acts.
func (p *rawProblem) eachNonlinear(u []float64, t float64, visit func(i int, value, slope float64)) {
	if p.Nonlinear == nil {
		return
	}
	for _, unknown := range p.Nonlinear.Rows {
		if i := unknown - p.eq.Rows.First(); p.eq.Boundary.Role(i) == equation.Free {
			value, slope := p.Nonlinear.Entry(unknown, u[i], t)
			visit(i, value, slope)
		}
	}
}

// residual brings the fixed rows of the stages up to date, and then sets r to the residuals of the free ones.
// X holds all of the step's columns.
func (s *rawStep) residual(r, x [][]float64) error {
	err := s.wholeResidual(r, x)
	if s.eq.Boundary == nil {
		return err
	}
	past := s.Past()
	for i := range s.work {
		switch s.eq.Boundary.Role(i) {
		case equation.Free:
		case equation.Listed:
			for _, stage := range x[past:] {
				stage[i] = x[past-1][i]
			}
		case equation.Found:
			for k := past; k < len(x); k++ {
				x[k][i] = s.loads[k][i] / s.stiffnessAt(i, k)
			}
		default:
			s.relax(i, r, x[past:])
		}
	}
	for j, values := range s.listed {
		for k, value := range values {
			x[past+j][s.Fixed[k]-s.eq.Rows.First()] = value
		}
	}
	err = cmp.Or(err, s.wholeResidual(r, x))
	for _, column := range r {
		s.eq.Boundary.Take(column)
	}
	return err
}

// relax corrects row i of the stages, as if it had only its diagonal.
func (s *rawStep) relax(i int, r, stages [][]float64) {
	matrix, correction := mat.NewDense(len(r), len(r), nil), mat.NewVecDense(len(r), nil)
	for j := range r {
		floats.ScaleTo(matrix.RawRowView(j), s.diagonals[0][i], s.Step.Mass[j][s.Past():])
		matrix.Set(j, j, matrix.At(j, j)+s.OwnForce(j)*s.stiffnessAt(i, s.Past()+j))
		correction.SetVec(j, r[j][i])
	}
	_ = correction.SolveVec(matrix, correction) // the solver has refused a singular row
	for j, stage := range stages {
		stage[i] += correction.AtVec(j)
	}
}

func (s *rawStep) wholeResidual(r, x [][]float64) (err error) {
	start, force := x[s.Past()-1], make([]float64, len(s.work))
	for j := range r {
		clear(s.work)
		for k := range x { // the masses sum to zero, so differences do, and they lose less to rounding
			floats.AddScaled(s.work, s.Step.Mass[j][k], floats.SubTo(force, start, x[k]))
		}
		err = cmp.Or(err, s.operators[0].MulVec(r[j], s.work))
	}
	for k, a := range s.A {
		copy(force, s.loads[k])
		for j, weight := range a.Weights {
			err = cmp.Or(err, s.operators[j+1].MulVecCompensated(s.product, x[k]))
			floats.AddScaled(force, -weight, s.product)
		}
		if s.HasForce(k) {
			s.eachNonlinear(x[k], a.Time, func(i int, value, _ float64) { force[i] -= value })
		}
		for j := range r {
			floats.AddScaled(r[j], s.Force[j][k], force)
		}
	}
	return err
}
