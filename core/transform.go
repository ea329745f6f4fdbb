package core

// Float is a precision that the solver computes in.
type Float interface {
	float32 | float64
}

// Transform is the pair of sine transforms of one length N, scaled as in FFTW. Each method works in place on any
// number of series of N values that lie one after another, and must be safe for concurrent use.
// Packages fftw and fallback implement it.
type Transform[T Float] interface {
	// DST2 computes y_k = 2 Σ_{j<N} x_j sin(π(j+½)(k+1)/N).
	DST2(series []T) error
	// DST3 computes y_k = (−1)^k x_{N−1} + 2 Σ_{j<N−1} x_j sin(π(j+1)(k+½)/N).
	DST3(series []T) error
}
