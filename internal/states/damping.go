package states

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/machine/fault"
)

// The slow correction d lets the mean Jacobian carry off the energy that a period has gained. Where g bends, as radiation
// does from a cold guess, that is far too long or too short. Evaluations of g alone, and no further period, give the length α
// at which the true g carries that energy off:
//
//	dᵀ (ḡ(u + α d) − ḡ(u) − α Ḡ d) = (1 − α) dᵀ gained / P,
//
// where ḡ and Ḡ are the means of g and g' over the period.

// lengths returns α for each part, or nil if g is nearly straight along the correction.
func (s *periodicSearch) lengths(d, gained []float64) ([]float64, error) {
	const (
		straight          = 0.03 // the correction's own error
		shortest, longest = 1e-14, 2
		halvings          = 14 // of the logarithm, which leave 0.2%
	)
	if s.IsLinear() {
		return nil, nil
	}
	needed := s.sums(product(d, gained))
	floats.Scale(1/s.Span(), needed)
	linear := s.sums(product(d, s.corrector.slope.times(d)))
	atStart, err := s.carriedOff(d, make([]float64, s.parts))
	if err != nil {
		return nil, err
	}
	// excess returns the left side less the right, over dᵀ gained / P.
	excess := func(lengths []float64) ([]float64, error) {
		carried, err := s.carriedOff(d, lengths)
		for part, length := range lengths {
			carried[part] = (carried[part]-atStart[part]-length*linear[part])/needed[part] - (1 - length)
		}
		return carried, err
	}

	lengths := slices.Repeat([]float64{1}, s.parts)
	excesses, err := excess(lengths)
	factors := slices.Clone(lengths)
	for part, x := range excesses {
		if needed[part] > 0 && math.Abs(x) > straight {
			lengths[part], factors[part] = math.Sqrt(shortest*longest), math.Sqrt(longest/shortest)
		}
	}
	if slices.Max(factors) == 1 {
		return nil, err
	}
	for n := 0; n < halvings && err == nil; n++ {
		excesses, err = excess(lengths)
		for part, x := range excesses {
			factors[part] = math.Sqrt(factors[part])
			lengths[part] *= math.Pow(factors[part], -math.Copysign(1, x))
		}
	}
	return lengths, err
}

// carriedOff returns dᵀ ḡ(u + α d) in each part. It is infinite if g cannot take that.
func (s *periodicSearch) carriedOff(d, lengths []float64) ([]float64, error) {
	move := product(d, s.spread(lengths))
	u, value, mean := s.newVector(), s.newVector(), s.newVector()
	for _, n := range s.fewNodes {
		err := s.Team.Agree(s.ValueOf(value, floats.AddTo(u, s.sampleAt(n.time), move), n.time))
		if err != nil {
			if s.is(err, fault.ErrOutOfRange) {
				err = nil
			}
			return slices.Repeat([]float64{math.Inf(1)}, s.parts), err
		}
		floats.AddScaled(mean, n.share, value)
	}
	return s.sums(product(d, mean)), nil
}
