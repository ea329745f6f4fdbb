// Package policy makes every choice that is a matter of judgement, so that the methods only carry choices out.
//
//   - choose.go picks the method and the spatial solver, and stepping.go the solver of a loop through single steps.
//   - forecast.go has the model of times from which they pick.
//   - workload.go learns from calls of Advance what to expect, and when to pick again.
//   - drift.go says how far the matrices may change before a set-up is renewed.
//   - fallback.go says what to try next when the iteration on a window falls short.
//   - restart.go has the one loop that starts a set-up or a run again.
//
// Auto picks a loop through single steps if the forecast, set-up included, puts that loop ahead of windows by at least 10 ms.
// It considers no loop for matrix-free operators, for StiffnessAt, or for Radau on a linear problem. Ranks that share the
// rows do not begin with a loop either.
//
// Among the methods for windows, Auto picks ParaDiag. It picks CG only for implicit Euler on a definite equation, and only if
//
//   - A(t) comes from StiffnessAt, or its weights change quickly against each other;
//   - the spatial solver is neither amg nor a ComplexShiftedSolver, or the user asks for more than one cycle;
//   - the user asks for windows of over 64 steps, or for one window with unequal steps or a varying A; or
//   - the user sets the damping, the restart or the reference, which only the sine methods have.
//
// The spatial solver for windows is the user's ShiftedSolver, or jacobi for matrix-free operators, or else amg. A weak solver
// that cannot be replaced is repeated with Chebyshev acceleration, unless the user has set the cycles. A hopelessly weak
// solver is refused. After a factorisation has taken over, multigrid gets another try once the steps or the matrices have changed much.
//
// No clock has a say, so the same input gives the same choices, on every rank.
package policy
