package states

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

// model is an equation, with its unknowns sorted into parts that each have a scale of their own.
// Failures of its reductions go to the team.
type model struct {
	*equation.Equation
	// partOf is equation.NoPart where the value is given. The last part holds the fixed rows that have an equation of their own.
	partOf []int32
	parts  int
	// mass is M with its fixed columns.
	mass *matrix
}

func newModel(eq *equation.Equation) (*model, error) {
	m := &model{Equation: eq, partOf: slices.Clone(eq.Parts.Of), parts: eq.Parts.Count + 1}
	if eq.Terms == nil { // later matrices may join the parts of the first
		m.parts = 2
	}
	for i, part := range m.partOf {
		switch eq.Boundary.Role(i) {
		case equation.Free:
			m.partOf[i] = min(part, int32(m.parts-2))
		case equation.Diagonal, equation.Penalty:
			m.partOf[i] = int32(m.parts - 1)
		}
	}
	m.mass = m.newMatrix()
	return m, eq.Team.Agree(m.mass.addTerm(1, eq.Mass))
}

func (m *model) newVector() []float64 { return make([]float64, len(m.partOf)) }

// peaks returns the greatest magnitude of some vectors in each part.
func (m *model) peaks(vectors ...[]float64) []float64 {
	peaks := make([]float64, m.parts)
	for _, x := range vectors {
		for i, value := range x {
			if part := m.partOf[i]; part != equation.NoPart {
				peaks[part] = max(peaks[part], math.Abs(value))
			}
		}
	}
	m.Team.Max(peaks)
	return peaks
}

// sums returns the sum of a vector in each part.
func (m *model) sums(x []float64) []float64 {
	sums := make([]float64, m.parts)
	for i, part := range m.partOf {
		if part != equation.NoPart {
			sums[part] += x[i]
		}
	}
	m.sumInSpace(sums)
	return sums
}

// sumInSpace adds over the ranks that share the rows. All time ranks get the same bits, and so take the same branches.
func (m *model) sumInSpace(x []float64) {
	if m.Team.Time().Rank() != 0 {
		clear(x)
	}
	m.Team.Sum(x)
}

// spread returns the vector that has a value for each part, and zeros in the given rows.
func (m *model) spread(values []float64) []float64 {
	x := m.newVector()
	for i, part := range m.partOf {
		if part != equation.NoPart {
			x[i] = values[part]
		}
	}
	return x
}

// largestIn returns the unknown of a part in which a vector has its greatest magnitude.
func (m *model) largestIn(part int, x []float64) fault.Unknown {
	peak := m.peaks(x)[part]
	negated := []float64{math.Inf(-1)}
	for i, value := range x {
		if int(m.partOf[i]) == part && math.Abs(value) == peak {
			negated[0] = max(negated[0], -float64(m.Rows.First()+i))
		}
	}
	m.Team.Max(negated)
	return fault.Unknown(-negated[0])
}

// is reports whether an error matches any of some kinds, on any rank.
func (m *model) is(err error, kinds ...error) bool {
	return m.IsAny(slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }))
}

func difference(x, y []float64) []float64 { return floats.SubTo(make([]float64, len(x)), x, y) }

func product(x, y []float64) []float64 { return floats.MulTo(make([]float64, len(x)), x, y) }
