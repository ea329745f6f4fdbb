package uzawa

import "math"

// Bounds holds the constants of the paper's convergence theorem.
type Bounds struct {
	// RhoA, in [0, 1), bounds ‖I − Ã⁻¹A‖ in the norm of Ã.
	RhoA float64
	// LambdaMin and LambdaMax bound the eigenvalues of H̃⁻¹S.
	LambdaMin, LambdaMax float64
}

// Rate returns the factor ρ_U by which each Uzawa iteration with the damping omega at least contracts the error,
// in the norm √(ω ρ_A ‖p‖²_Ã + ‖u‖²_H̃).
func (b Bounds) Rate(omega float64) float64 { return max(b.sigmas(omega)) }

// DampingLimit returns the damping below which the rate is less than 1.
func (b Bounds) DampingLimit() float64 { return 2 * (1 - b.RhoA) / (1 + b.RhoA) / b.LambdaMax }

// BestDamping returns the damping with the lowest rate: the one at which σ₋ = σ₊.
func (b Bounds) BestDamping() float64 {
	return 2 * (1 - b.RhoA) / ((1-b.RhoA)*b.LambdaMin + (1+b.RhoA)*b.LambdaMax)
}

func (b Bounds) sigmas(omega float64) (minus, plus float64) {
	root := func(c float64) float64 { return (c + math.Sqrt(4*b.RhoA+c*c)) / 2 }
	return root((1 - b.RhoA) * (1 - omega*b.LambdaMin)), root((1+b.RhoA)*(1+omega*b.LambdaMax) - 2)
}
