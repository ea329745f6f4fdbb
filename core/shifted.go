package core

// ShiftedSolver is a user's own solver for the matrices aM + bA(t): multigrid, a factorisation, a fast transform.
type ShiftedSolver interface {
	// Prepare returns an approximate inverse of aM + bA(t), with a and b positive. Calls are never concurrent.
	// A window of N steps asks for O(log N) matrices, and for one copy of a matrix for each thread that needs it.
	Prepare(a, b, t float64) (Inverse, error)
}

// Inverse approximates the inverse of a matrix. If it is also an io.Closer, it is closed when no longer needed.
type Inverse interface {
	// Solve sets dst to the approximate inverse times rhs. That must be a fixed linear map, symmetric and positive
	// definite: so many symmetric cycles from zero, say, and not an iteration run to a loose tolerance.
	// It must not change rhs, and must keep neither slice.
	//
	// One goroutine at a time uses an Inverse, but different ones run concurrently.
	Solve(dst, rhs []float64) error
}
