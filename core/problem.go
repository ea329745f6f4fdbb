package core

// Operator is a linear map, known only by its action. A [*Matrix] is one, and the fastest.
type Operator interface {
	// Dims returns the number of rows and columns.
	Dims() (rows, cols int)
	// MulVec sets dst to the operator times x. It must be safe for concurrent use, must not change x,
	// and must keep neither slice.
	MulVec(dst, x []float64) error
}

// Problem is the equation M u' + A(t) u + g(t, u) = f(t), with the times at which it is stepped. Implicit Euler solves
//
//	M (u_n − u_{n−1}) + τ_n A(t_n) u_n + τ_n g(t_n, u_n) = τ_n f(t_n),   τ_n = t_n − t_{n−1}.
//
// A symmetric M must be positive semidefinite. Any other M, such as SUPG's, must be a *Matrix with no negative diagonal
// entry; errors are then measured with its symmetric part, or with its diagonal if that part is indefinite. A(t) must
// determine the unknowns that have no mass. Their rows may be constraints of either sign, which need a sparse LU on one
// space rank. Fixed unknowns are exempt, and so are Dirichlet rows, which in M and A hold a diagonal entry only.
// The fastest M and A are symmetric positive semidefinite, but A may hold a flow, or let the solution grow.
// Set one of Stiffness, Terms and StiffnessAt; with Nonlinear or Materials there need be none.
//
// Where ranks share the rows, each gives its own run of them, in rank order: matrices with all their columns,
// its part of Initial and of the load, and those of Fixed that lie in its run.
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
	// General takes a stiffness matrix that holds only one triangle as it is. Otherwise that is refused, as it is
	// more often half of a symmetric one.
	General bool
	// Nonlinear, unless it is nil, adds g(t, u) to the left side.
	Nonlinear *Nonlinear
	// Materials add matrices that act on functions of u: to the left side, or to M u under its time derivative.
	// If a material stores, a nil Mass means none. The M of the norm then holds each such material at the least
	// capacity that it has at or near the initial value.
	Materials []Material

	// Initial is u(t_0). Nil means zero.
	Initial []float64
	// Earlier is u(EarlierTime), one step before t_0, or nil. With it BDF2 carries on a run; other schemes ignore it.
	// A Solver keeps it for every solve.
	Earlier     []float64
	EarlierTime float64
	// Origin is nil, or the initial value of an earlier run that this problem carries on. The change since then counts in
	// the bound for every unknown, so that a solution which has nearly settled gets no warning about rounding.
	Origin []float64
	// Times holds t_0 < t_1 < … < t_N.
	Times []float64
	// Breaks lists, in any order, the times at which the load, A or the fixed values jump or bend sharply. At a jump's very
	// time they must have the earlier value. A solver that chooses its own steps ends one at each. It takes the data
	// for smooth between them, and may miss a jump or a short pulse that is not listed.
	Breaks []float64
	// Period, unless it is 0, says that the data repeat after so long. The inputs' schedule then needs to hold only one
	// period, from its first row on, and Breaks only those of one period. Functions of t must repeat by themselves.
	Period float64
	// Load writes f(t) to dst, which arrives zeroed. Nil means zero. Calls are never concurrent.
	Load func(dst []float64, t float64)
	// TryLoad takes the place of Load where that can fail. Its error ends the solve, and comes back wrapped.
	TryLoad func(dst []float64, t float64) error

	// Inputs, unless it is nil, gives a load and fixed values through a few functions of time.
	Inputs *Inputs
	// Sensors is nil, or a matrix C whose rows are watched: the result has y = C u at every time. Each rank gives all of C.
	Sensors *Matrix
	// Events end a run before its last time. The first to happen does so.
	Events []Event

	// Fixed lists the unknowns, counted from 0, whose values are given. Their rows of M, A and f are ignored; their
	// columns act on the other unknowns. Step 0 is Initial in these rows too. Of a repeated unknown, the last value holds.
	Fixed []int
	// FixedValues writes the value of unknown Fixed[k] at time t to dst[k], which arrives zeroed.
	// Nil holds them at their initial values. Calls are never concurrent.
	FixedValues func(dst []float64, t float64)
	// FindFixed also fixes each unknown whose row of A holds only a diagonal entry, or a penalty: a diagonal entry of
	// at least a million times the rest of the row. Its value is f_i(t) / a_ii(t), whatever M holds there.
	FindFixed bool
}

// Term is one part of a stiffness that is a weighted sum.
type Term struct {
	Stiffness Operator
	// Weight returns the term's factor at time t. Nil means 1. Calls are never concurrent.
	// It may give other values in a later solve, but not within one.
	Weight func(t float64) float64
	// TryWeight takes the place of Weight where that can fail. Its error ends the solve, and comes back wrapped.
	TryWeight func(t float64) (float64, error)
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
