package policy

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Band is the range of times and weights that a basis for projection must resolve.
type Band struct {
	// Shortest is the least time in which the inputs can change before an output, and Longest that of the whole run.
	Shortest, Longest float64
	// LeastWeights and GreatestWeights have an entry for each term of A. They are nil if A is constant.
	LeastWeights, GreatestWeights []float64
	// fastest bounds the rates of the modes, or is 0 if that is unknown.
	fastest float64
}

// Covers reports whether a basis for this band serves another.
func (b Band) Covers(other Band) bool {
	const slack = 2 // the basis converges only a little slower so far outside
	for j := range b.LeastWeights {
		if other.LeastWeights[j] < b.LeastWeights[j] || other.GreatestWeights[j] > b.GreatestWeights[j] {
			return false
		}
	}
	return other.Longest <= slack*b.Longest && (slack*other.Shortest >= b.Shortest || b.shortest() > b.Shortest)
}

// Middles returns the middle of each weight's range.
func (b Band) Middles() (middles []float64) {
	for j, swing := range b.Swings() {
		middles = append(middles, b.LeastWeights[j]+swing)
	}
	return middles
}

// Swings returns how far each weight strays from its middle.
func (b Band) Swings() (swings []float64) {
	for j, least := range b.LeastWeights {
		swings = append(swings, (b.GreatestWeights[j]-least)/2)
	}
	return swings
}

// varying counts the weights that vary.
func (b Band) varying() int {
	return floats.Count(func(swing float64) bool { return swing > 0 }, b.Swings())
}

// shortest leaves out the times in which no mode moves.
func (b Band) shortest() float64 {
	if b.fastest == 0 {
		return min(b.Shortest, b.Longest)
	}
	return min(max(b.Shortest, 1/b.fastest), b.Longest)
}

func (b Band) decades() float64 { return math.Log10(b.Longest / b.shortest()) }

// highestTimesShortest is the highest frequency times the shortest time. A faster mode has settled by the next output.
const highestTimesShortest = 10

// Frequencies returns the range of those at which cycles solve.
func (b Band) Frequencies() (lowest, highest float64) {
	return 1 / b.Longest, highestTimesShortest / b.shortest()
}

// Groups returns how many times the cycles' lanes are filled with frequencies, in each round.
func (b Band) Groups() int {
	const decadesPerGroup = 3.5 // of four frequencies
	return int(math.Ceil((b.decades() + 1) / decadesPerGroup))
}

// Shifts returns those for real factorisations, each in the middle of its share of the band.
func (b Band) Shifts() (shifts []float64) {
	const (
		// More shifts make the basis a little smaller, and cost a factorisation each.
		decadesPerShift = 1.5
		// For one time t, the best shift is about this over t.
		timesRate = 5
	)
	count := max(math.Ceil(b.decades()/decadesPerShift), 1)
	for k := 0.5; k < count; k++ {
		shifts = append(shifts, timesRate/b.Longest*math.Pow(10, k*b.decades()/count))
	}
	return shifts
}

// Middle returns the frequency in the middle of the band.
func (b Band) Middle() float64 {
	lowest, highest := b.Frequencies()
	return math.Sqrt(lowest) * math.Sqrt(highest)
}

// Rounding returns about the relative error that rounding leaves in the modes. The rate of the slowest mode is known only
// to the rounding of the middle frequency.
func (b Band) Rounding() float64 {
	const roundings = 128 * 0x1p-53 // as measured on an insulated rod whose loads balance
	return roundings * b.Middle() * b.Longest
}
