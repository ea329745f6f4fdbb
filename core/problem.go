package core

// Operator is a symmetric linear map, known only by its action. A [*Matrix] is one, and the fastest.
type Operator interface {
	// Dims returns the number of rows and columns.
	Dims() (rows, cols int)
	// MulVec sets dst to the operator times x. It must be safe for concurrent use, must not change x,
	// and must keep neither slice.
	MulVec(dst, x []float64) error
}

// Problem is the equation M u' + A(t) u = f(t), with the times at which implicit Euler steps it:
//
//	M (u_n − u_{n−1}) + τ_n A(t_n) u_n = τ_n f(t_n),   τ_n = t_n − t_{n−1}.
//
// M must be symmetric positive definite, and A(t) symmetric positive semidefinite. Dirichlet rows, which in M and A
// hold a diagonal entry only, may keep their columns. Set exactly one of Stiffness, Terms and StiffnessAt.
//
// Where ranks share the rows, each gives its own run of them, in rank order: matrices with all their columns,
// and its part of Initial and of the load.
type Problem struct {
	// Mass is M. Nil means the identity.
	Mass Operator

	// Stiffness is an A that does not depend on time.
	Stiffness Operator
	// Terms gives A(t) = Σ_j Terms[j].Weight(t) · Terms[j].Stiffness.
	Terms []Term
	// StiffnessAt returns any A(t). It is slower than Terms. The operators of a whole window of steps are in use
	// together, so each call must return one that later calls leave alone. Calls are never concurrent.
	StiffnessAt func(t float64) (Operator, error)

	// Initial is u(t_0). Nil means zero.
	Initial []float64
	// Times holds t_0 < t_1 < … < t_N.
	Times []float64
	// Load writes f(t) to dst, which arrives zeroed. Nil means zero. Calls are never concurrent.
	Load func(dst []float64, t float64)
}

// Term is one part of a stiffness that is a weighted sum.
type Term struct {
	Stiffness Operator
	// Weight returns the term's factor at time t. Nil means 1. Calls are never concurrent.
	Weight func(t float64) float64
}

// UniformTimes returns the steps+1 points that cut [start, end] into equal steps. The last is exactly end.
// With fewer than one step it returns nil, which a solver refuses.
func UniformTimes(start, end float64, steps int) []float64 {
	if steps < 1 {
		return nil
	}
	times := make([]float64, steps+1)
	for n := range times {
		times[n] = start + float64((end-start)*(float64(n)/float64(steps))) // never fused, so the same on every processor
	}
	times[steps] = end
	return times
}
