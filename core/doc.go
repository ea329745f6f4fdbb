// Package core describes a parabolic problem, and holds the algebra of Neumüller and Smears's time-parallel method.
//
// Most programs need only [Problem] and [Matrix], and pass them to package parasine.
//
// The rest is for work on the method itself, in the paper's notation. A [Vector] holds all steps of a [Window].
// A [System] applies K, A, B = K + A, the Schur complement S and the saddle-point matrix to it, and a
// [Preconditioner] applies Ã⁻¹ and H̃⁻¹. They reach space through a [Pencil] and a [SpatialSolver], and time through
// a [Transform]. A [Team] spreads the work over threads and ranks.
//
// Operators return no error, so that an iteration reads like its formula. The team keeps the first failure,
// and [Team.Err] shows it on every rank after the next inner product.
package core
