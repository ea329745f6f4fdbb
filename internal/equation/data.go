package equation

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Initial returns a copy of the initial value, after checking it. Nil stands for zero.
func (o *Operators) Initial(u []float64) ([]float64, error) {
	if u == nil {
		return make([]float64, o.Rows.Rows()), nil
	}
	return o.checkedCopy("the initial value", u)
}

// checkedCopy returns a copy of a solution that has the right length and is finite.
func (o *Operators) checkedCopy(name string, u []float64) ([]float64, error) {
	if len(u) != o.Rows.Rows() {
		return nil, fault.Invalidf("%s has %d entries, but the matrices have %d rows", name, len(u), o.Rows.Rows())
	}
	if i := firstNotFinite(u); i >= 0 {
		return nil, fault.Invalidf("%s is %v in row %d, counting from 1", name, u[i], fault.Row(o.Rows.First()+i))
	}
	return append([]float64{}, u...), nil
}

// Earlier returns a copy of the solution one step before the first, after checking it. It returns nil if the first
// step does not read that solution.
func (e *Equation) Earlier(u []float64) ([]float64, error) {
	if e.LengthBefore(0) == 0 {
		return nil, nil
	}
	return e.checkedCopy("the earlier value", u)
}

// CheckOrigin checks the initial value of an earlier run, which may be nil. It is collective.
func (o *Operators) CheckOrigin(origin []float64) (err error) {
	var isGiven float64
	if origin != nil {
		isGiven = 1
		_, err = o.checkedCopy("the origin", origin)
	}
	return cmp.Or(o.Team.Agree(err), o.Same("the origins", isGiven))
}

// ChangeSince returns the greatest |u − origin| in each part, or zeros for a nil origin. It is collective.
func (o *Operators) ChangeSince(origin, u []float64) []float64 {
	change := make([]float64, o.Parts.Count)
	if origin == nil {
		return change
	}
	for i, part := range o.Parts.Of {
		if part != NoPart {
			change[part] = max(change[part], math.Abs(u[i]-origin[i]))
		}
	}
	o.Team.Max(change)
	return change
}

const (
	// leastProduct is the least size of M u that leaves some digits of room above underflow.
	leastProduct = 1e-300
	// decayedValue is so near underflow that a smaller value is what decay leaves, and counts as zero.
	decayedValue = 1e-280
)

// CheckInitialOnAllRanks makes the checks of an initial value that need the other ranks. It is collective.
func (o *Operators) CheckInitialOnAllRanks(u []float64) error {
	largest := []float64{kernel.Peak(u)}
	o.Team.Max(largest)
	if largest[0] > decayedValue && o.Mass.Magnitude > 0 && largest[0]*o.Mass.Magnitude < leastProduct {
		o.Team.Fail(fault.Invalidf("the mass matrix times the initial value underflows; rescale the problem"))
	}
	return o.SameInTime("the initial values", floats.Norm(u, 1))
}

// Workers returns how many threads a pass over sixteen plain vectors repays.
func (o *Operators) Workers() int {
	const rowsPerWorker = 1024 // fewer take less time than waking a thread
	return min(o.Team.Threads(), 1+o.Rows.Rows()/rowsPerWorker)
}

// PowerOfTwo returns a power of two near x, or 1 for 0. Scaling by it is exact.
func PowerOfTwo(x float64) float64 {
	const widestExponent = 1000 // the power and its inverse both stay normal numbers
	_, exponent := math.Frexp(x)
	return math.Ldexp(1, max(-widestExponent, min(exponent, widestExponent)))
}
