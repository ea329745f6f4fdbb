package spatial

import "slices"

// ForPanels returns the solver to start from for sixteen steps at once, and a note if it is not the usual one.
func (c *Cache) ForPanels() (Solver, string) {
	switch s := c.firstThatWorks(AMG, BoomerAMG, Jacobi); {
	case s == AMG:
		return s, ""
	case s == BoomerAMG:
		return s, "ranks share the rows, which needs BoomerAMG's own cycle"
	case c.eq.MatrixFree:
		return s, "matrix-free operators without a spatial solver leave only Chebyshev's iteration"
	default:
		return s, "ranks share the rows, which without hypre leaves only Chebyshev's iteration"
	}
}

// ForVectors returns the best iterative solver for one vector at a time.
func (c *Cache) ForVectors() Solver { return c.firstThatWorks(BoomerAMG, AMG, Jacobi) }

func (c *Cache) firstThatWorks(solvers ...Solver) Solver {
	return solvers[slices.IndexFunc(solvers, func(s Solver) bool { return c.Check(s) == nil })]
}
