package driver

import (
	"fmt"
	"math"
)

// The bound for every unknown is that, in each connected part of the model,
//
//	max |u − u*| ≤ 100 · tol · max |u*(t) − u*(t₀)|,
//
// or what rounding allows.

// PointwiseFactor is the bound for every unknown over the tolerance.
const PointwiseFactor = 100

const (
	// Epsilon is the relative error of one rounding in float64.
	Epsilon = 0x1p-53
	// lostPerStep is the share of its values that a step cannot avoid losing.
	lostPerStep = 4 * Epsilon
	// reserve is the share of the bound that is kept back for rounding that shows only later.
	reserve = 0.2
	// Overstatement is about the most by which an estimate from a residual exceeds the true error.
	Overstatement = 10
)

// Parts describes some steps by one figure for each part, in the user's units.
type Parts struct {
	First, Steps int
	// Change is the greatest |u − u(t₀)|, and Size the greatest |u|. Error estimates the greatest |u − u*|.
	Change, Size, Error []float64
	// Stiffness is about τA over M.
	Stiffness float64
}

// driftIn returns how far a part at rest may seem to move in these steps. The rows of A seldom sum to exactly zero, so a
// uniform temperature drifts, in the exact solution too. To chase that drift would cost several times the usual work.
func (b *Budget) driftIn(c Parts, part int) float64 {
	const (
		// roundingsPerRow is about the number of roundings in the sum of one row.
		roundingsPerRow = 16
		// mostRoundings caps a step's drift, so that a very stiff model cannot pass real motion off as rest.
		mostRoundings = 1024
	)
	roundings := min(roundingsPerRow*(b.Loss+c.Stiffness), mostRoundings)
	return Epsilon * roundings * float64(c.Steps) * c.Size[part]
}

// floor returns the error that rounding excuses in these steps.
func (b *Budget) floor(c Parts, part int) float64 {
	isUnstirred := b.IsAtRest(part) || len(c.Change) == 1 // until then, the other parts stir it through the iteration
	if isUnstirred && max(b.change[part], c.Change[part]) <= b.drift[part]+b.driftIn(c, part) {
		return b.driftIn(c, part)
	}
	return b.Loss * lostPerStep * float64(c.Steps) * c.Size[part]
}

// IsAtRest reports whether a part has had steps, and has not moved in them.
func (b *Budget) IsAtRest(part int) bool { return b.change[part] < b.drift[part] }

// KnownChange returns a lower bound on the change of a part in the steps booked so far.
func (b *Budget) KnownChange(part int) float64 { return b.change[part] }

// leastChange returns a lower bound on the change of a part, with the candidate's steps.
func (b *Budget) leastChange(c Parts, part int) float64 {
	change := c.Change[part] - c.Error[part] - b.spent[part]
	if change > b.change[part] {
		return change
	}
	return b.change[part]
}

// allowance returns the candidate's share of what is left of the bound, if the part changes by that much.
func (b *Budget) allowance(c Parts, part int, change float64) float64 {
	left := (1-reserve)*PointwiseFactor*b.Tol*change - b.spent[part]
	share := left * float64(c.Steps) / float64(b.steps-c.First) / b.growth(c.First+c.Steps)
	return max(share, b.floor(c, part))
}

// allows reports whether the candidate's error in a part is surely within its share.
func (b *Budget) allows(c Parts, part int) bool {
	return !(c.Error[part] > b.allowance(c, part, b.leastChange(c, part)))
}

// IsMet reports whether the candidate is within its share in all parts.
func (b *Budget) IsMet(c Parts) bool {
	for part := range c.Error {
		if !b.allows(c, part) {
			return false
		}
	}
	return true
}

// LikelyAllowance returns what the share of a part will probably be, once the candidate's error is small.
func (b *Budget) LikelyAllowance(c Parts, part int) float64 {
	change := b.leastChange(c, part)
	if change == 0 {
		change = max(c.Change[part], c.Error[part]/Overstatement)
	}
	return b.allowance(c, part, change)
}

// ProbeLength returns a move of an unknown that must take it past its solution, if the estimate of its error is right.
func (b *Budget) ProbeLength(c Parts, part int, estimate float64) float64 {
	const margin = 4
	return max(b.LikelyAllowance(c, part), margin*estimate, margin*lostPerStep*c.Size[part])
}

// NeededReduction returns the least ratio of a part's likely share to its error: the reduction that the candidate needs.
func (b *Budget) NeededReduction(c Parts) float64 {
	least := math.Inf(1)
	for part, estimate := range c.Error {
		ratio := b.LikelyAllowance(c, part) / estimate
		if ratio < least { // unlike min, this skips the NaN of 0/0
			least = ratio
		}
	}
	return least
}

// RoundingAllowance returns the error that rounding may leave unmended in every step of a part.
func (b *Budget) RoundingAllowance(c Parts, part int) float64 {
	return max(reserve*PointwiseFactor*b.Tol*b.leastChange(c, part)/float64(b.steps), b.floor(c, part))
}

func (b *Budget) spendInParts(c Parts) {
	for part, estimate := range c.Error {
		b.change[part] = b.leastChange(c, part)
		growth := b.growth(c.First + c.Steps)
		b.spent[part] += growth * estimate
		rounding := growth * b.Loss * lostPerStep * math.Sqrt(float64(c.Steps)) * c.Size[part]
		b.noise[part] = math.Hypot(b.noise[part], rounding) // independent roundings add in squares
		b.drift[part] += growth * b.driftIn(c, part)
	}
}

// PointwiseEstimate returns the greatest error so far relative to the change, or 1 if that is more. It leaves out the parts
// that are at rest, as far as rounding lets anyone tell.
func (b *Budget) PointwiseEstimate() float64 {
	var worst float64
	for part, spent := range b.spent {
		spent += b.noise[part]
		if spent+b.change[part] > 2*b.drift[part] {
			worst = max(worst, spent/max(b.change[part], b.ChangeBefore[part], spent))
		}
	}
	return worst
}

// WarningsOf says what a pointwise estimate has reached, if that is not the bound for the tolerance.
func WarningsOf(estimate, tol float64) []string {
	if estimate <= PointwiseFactor*tol {
		return nil
	}
	return []string{fmt.Sprintf("rounding leaves some unknowns with an estimated error of %.2g of the largest change around them, "+
		"against the %.2g that the tolerance asks for; if the values sit on a large offset, subtract it", estimate, PointwiseFactor*tol)}
}

// HasImproved reports whether the error has halved in any part that had not met its share before.
func (b *Budget) HasImproved(before, after Parts) bool {
	for part, estimate := range before.Error {
		if !b.allows(before, part) && after.Error[part] < estimate/2 {
			return true
		}
	}
	return false
}
