package scheme

import "gonum.org/v1/gonum/mat"

// Adjoint returns the scheme whose run is the transpose of a run of so many steps, which have the given coefficients.
// Its step m belongs to step steps − 1 − m, and keeps that step's order of stages. It starts from zeros.
//
// Its stages are the multipliers of the equations, over their [Scheme.Quadrature] weights. That turns Radau IIA into Radau IA.
func (s *Scheme) Adjoint(steps int, forward func(n int) Coefficients) *Scheme {
	if s == Euler {
		return s
	}
	a, b, last := *s, s.Quadrature(), s.Stages()-1
	for j := 0; last > 0 && j <= last; j++ {
		a.End = append(a.End, -b[j]*forward(0).Mass[j][0])
	}
	a.OfStep = func(m int) Coefficients {
		n := steps - 1 - m
		own, c := forward(n), Coefficients{}
		for j := range b {
			mass, force := make([]float64, s.Past+len(b)), make([]float64, s.Past+len(b))
			for k := range b {
				mass[s.Past+k] = own.Mass[k][own.Past()+j] * b[k] / b[j]
			}
			force[s.Past+j] = own.OwnForce(j)
			c.Mass, c.Force = append(c.Mass, mass), append(c.Force, force)
		}
		if last > 0 {
			c.Mass[last][0] = -1 / b[last]
			return c
		}
		for back := 1; back <= s.Past; back++ {
			later := s.Coefficients(own.OwnForce(0), own.OwnForce(0)) // beyond the run it multiplies zero
			if n+back < steps {
				later = forward(n + back)
			}
			c.Mass[0][s.Past-back], c.Force[0][s.Past-back] = later.Mass[0][s.Past-back], later.Force[0][s.Past-back]
		}
		return c
	}
	return &a
}

// Quadrature returns the weights of the stages' slopes in the change over a step.
func (s *Scheme) Quadrature() []float64 {
	c, stages := s.Coefficients(1, 0), s.Stages()
	transposed, b := mat.NewDense(stages, stages, nil), make([]float64, stages)
	transposed.Apply(func(j, k int, _ float64) float64 { return c.Mass[k][c.Past()+j] }, transposed)
	b[stages-1] = 1
	x := mat.NewVecDense(stages, b)
	_ = x.SolveVec(transposed, x) // every scheme's matrix is regular
	return b
}

// EndWeight returns the share of stage j in the solution that a step hands to the next.
func (s *Scheme) EndWeight(j int) float64 {
	switch {
	case s.End != nil:
		return s.End[j]
	case j == s.Stages()-1:
		return 1
	}
	return 0
}
