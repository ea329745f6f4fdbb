package spatial

import "slices"

// ForPanels returns the solver to start from for sixteen steps at once, and a note if it is not the usual one.
func (c *Cache) ForPanels() (Solver, string) {
	if c.eq.MatrixFree {
		return Jacobi, "matrix-free operators without a spatial solver leave only Chebyshev's iteration"
	}
	return AMG, ""
}

// ForVectors returns the best iterative solver for one vector at a time.
func (c *Cache) ForVectors() Solver { return c.firstThatWorks(BoomerAMG, AMG, Jacobi) }

func (c *Cache) firstThatWorks(solvers ...Solver) Solver {
	return solvers[slices.IndexFunc(solvers, func(s Solver) bool { return c.Check(s) == nil })]
}

// DirectName says, for people, what [Direct] is for this equation.
func (c *Cache) DirectName() string {
	if c.eq.IsGeneral {
		return "sparse LU"
	}
	return "sparse Cholesky"
}
