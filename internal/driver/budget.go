package driver

import (
	"fmt"

	"github.com/parasine/parasine/internal/machine/fault"
)

// Budget keeps the accounts of a run's tolerance. This file has the accounts in the M-norm, and pointwise.go the bound
// for every unknown. The errors of the windows at worst add up, each times its growth. All ranks hold the same.
type Budget struct {
	Tol float64
	// Largest bounds the solution's greatest M-norm so far from below, and Spent bounds its error from above.
	Largest, Spent float64
	// Growths is nil, or holds for each time the most by which later steps magnify the errors up to then.
	Growths []float64
	// Loss is how many times more a step of the scheme loses to rounding than an Euler step.
	Loss float64
	// AllowedGrowth is a safety factor on Growths, for growth that is not known in advance.
	AllowedGrowth float64
	// ChangeBefore holds the change of each part in an earlier run that this run carries on. It counts only in the final estimate.
	ChangeBefore []float64

	steps int
	// In each part, change bounds the solution's greatest change so far from below, and spent its error from above.
	// Noise is about what storing the steps has lost, and drift is how far the part may have moved although it is at rest.
	change, spent, noise, drift []float64
}

// NewBudget opens the accounts of a run with so many steps, on a model with so many parts.
func NewBudget(tol float64, steps, parts int) *Budget {
	zeros := func() []float64 { return make([]float64, parts) }
	return &Budget{
		Tol: tol, Loss: 1, AllowedGrowth: 1, ChangeBefore: zeros(),
		steps: steps, change: zeros(), spent: zeros(), drift: zeros(), noise: zeros(),
	}
}

// Share returns the error that some steps may have: their share of what is left, if their M-norm has the given size.
// Size and the result are in multiples of unit.
func (b *Budget) Share(first, steps int, size, unit float64) float64 {
	left := b.Tol*max(b.Largest/unit, size) - b.Spent/unit
	return left * float64(steps) / float64(b.steps-first) / b.growth(first+steps)
}

// Relative returns the run's relative error after further steps of the given error and size, in multiples of unit.
func (b *Budget) Relative(estimate, size, unit float64) float64 {
	total := b.Spent/unit + estimate
	size = max(b.Largest/unit, size)
	switch {
	case total == 0:
		return 0
	case !(total < size): // a zero guess has the error 1, and nothing is known to be worse
		return 1
	}
	return total / size
}

// growth returns the factor by which an error at Times[end] counts.
func (b *Budget) growth(end int) float64 {
	if b.Growths == nil {
		return b.AllowedGrowth
	}
	return b.AllowedGrowth * b.Growths[end]
}

func (b *Budget) spend(first int, c *Candidate) {
	growth := b.growth(first + c.Steps)
	magnifiedRounding := (growth - 1) * Epsilon * c.Size
	b.Largest = max(b.Largest, c.Size)
	b.Spent = b.Spent + growth*c.Error + magnifiedRounding
	for _, parts := range c.Parts {
		b.spendInParts(parts)
	}
}

// Miss returns the error for steps that have not met the tolerance, with the run's estimate. It matches kind.
func (b *Budget) Miss(kind error, first, steps int, estimate float64, why string) error {
	which := fmt.Sprintf("steps %d to %d", first+1, first+steps)
	if steps == 1 {
		which = fmt.Sprintf("step %d", first+1)
	}
	return fault.NotConverged(kind, "%s reached an estimated error of %.2g, against the tolerance %.2g: %s", which, estimate, b.Tol, why)
}
