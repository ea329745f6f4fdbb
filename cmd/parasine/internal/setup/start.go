package setup

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

// These words, in place of an initial value, have the solver find that.
const (
	Steady   = "steady"
	Periodic = "periodic"
)

// FindsInitial reports whether the initial value is yet to be found. Problem.Initial is only a guess until then.
func (s Spec) FindsInitial() bool { return s.Initial == Steady || s.Initial == Periodic }

func (s Spec) initialFile() string {
	if s.FindsInitial() {
		return ""
	}
	return unlessNumber(s.Initial)
}

// guess returns where the search for the initial value begins. Zero serves all but radiation, which has no slope there.
// Newton's method comes down to that safely from above, so the guess is the temperature at which radiation alone would
// shed the greatest load, or else the highest fixed value.
func (b *builder) guess() []float64 {
	const roomTemperature = 293.15 // for a model whose load and fixed values say nothing
	var emission, highest float64
	for _, i := range b.radiating() {
		emission += b.radiation[i]
	}
	if emission == 0 {
		return nil
	}
	if b.contents.Load != nil {
		powers := lastColumn(rowSums(sparse.View(b.contents.Load).Transpose()), 1).Transpose()
		highest = math.Sqrt(math.Sqrt(b.greatest(powers) / emission))
	}
	fixedValue, _ := number(b.spec.FixedValues)
	highest = max(highest, fixedValue, b.greatest(b.fixedValues))
	if highest == 0 {
		highest = roomTemperature
	}
	guess := slices.Repeat([]float64{highest}, b.Unknowns)
	for _, i := range b.fixed {
		guess[i] = 0 // they keep this unless they have values
	}
	return b.Part.Vector(guess)
}

// greatest returns the greatest entry of a g(t) over the times that determine the initial value, or else 0.
func (b *builder) greatest(a sparse.CSR) (value float64) {
	if a.Rows == 0 {
		return 0
	}
	start := b.Times[0]
	times := []float64{start}
	if b.spec.Initial == Periodic && b.inputs != nil {
		for _, row := range b.inputs.RowsWithin(start, start+b.spec.Period) {
			times = append(times, row[0], math.Nextafter(row[0], math.Inf(1))) // both sides of a jump
		}
	}
	product, entries := timesInputs(a, b.inputs), make([]float64, a.Rows)
	for _, t := range times {
		product(entries, t)
		value = max(value, floats.Max(entries))
	}
	return value
}
