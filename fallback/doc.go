// Package fallback is the pure-Go back end: the parts that the native build takes from FFTW and hypre.
// It needs no C compiler and no library, and a solver built with -tags purego or CGO_ENABLED=0 uses it by itself.
//
// [DST] is the pair of sine transforms along time. [Interpolation] is the algebraic coarsening in space.
package fallback
