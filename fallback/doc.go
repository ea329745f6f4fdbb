// Package fallback has the pure-Go counterparts of FFTW and hypre. It needs no C compiler and no library.
//
// [DST] is the pair of sine transforms along time. [Interpolation] is the algebraic coarsening in space,
// which the solver uses in every build.
package fallback
