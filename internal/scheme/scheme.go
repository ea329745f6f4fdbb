// Package scheme holds the time schemes, each as a table of coefficients that every method reads.
package scheme

// Scheme says how a step's values follow from earlier ones.
type Scheme struct {
	Name string
	// Past is the most earlier solutions that a step reads.
	Past int
	// Nodes are the times of a step's unknown vectors, its stages, as fractions of the step. The last is 1.
	Nodes []float64
	// IsUndamped says that the fastest modes change sign in each step, and do not decay.
	IsUndamped bool
	// Coefficients returns those of a step of length tau. The step before had the length previous, or 0 if there is none.
	Coefficients func(tau, previous float64) Coefficients

	// An adjoint scheme has OfStep, the coefficients of each step of its run. Coefficients then holds only for equal
	// steps of one stage. End is nil, or the weights of the stages in the solution that the next step reads.
	OfStep func(n int) Coefficients
	End    []float64
}

// Stages returns the number of unknown vectors in a step.
func (s *Scheme) Stages() int { return len(s.Nodes) }

// Loss returns about how many times the rounding of an Euler step a step has.
func (s *Scheme) Loss() float64 { return max(1, float64(s.Stages()*s.Stages())/2) }

// Coefficients define one step. Its columns x_k are some earlier solutions, oldest first, and then the stages.
// Stage j has the equation
//
//	Σ_k Mass[j][k] M x_k + Σ_k Force[j][k] (A(t_k) x_k − f(t_k)) = 0.
//
// Each row of Mass sums to zero, and a lone stage has the mass 1. Among the stages, Force is diagonal.
type Coefficients struct {
	Mass, Force [][]float64
}

// Past returns the number of columns that are earlier solutions.
func (c Coefficients) Past() int { return len(c.Mass[0]) - len(c.Mass) }

// OwnForce returns the factor of A and f at stage j in that stage's equation.
func (c Coefficients) OwnForce(j int) float64 { return c.Force[j][c.Past()+j] }

// HasForce reports whether A and f are needed at column k.
func (c Coefficients) HasForce(k int) bool {
	for _, row := range c.Force {
		if row[k] != 0 {
			return true
		}
	}
	return false
}
