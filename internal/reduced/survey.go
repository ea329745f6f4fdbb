package reduced

import (
	"cmp"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/scheme"
)

// Survey returns the band that a task needs resolved, and the number of its pieces. Inputs may be nil. It is not collective.
func Survey(task *Task, ops *equation.Operators, inputs *equation.Inputs, isWatched bool) (band policy.Band, pieces int, err error) {
	// A watch reads all times. It resolves so small a share of the run, unless the fastest mode is slower.
	const shortestWatched = 1e-9
	var least, greatest []float64
	if !ops.IsConstant {
		least, greatest = slices.Repeat([]float64{math.Inf(1)}, len(ops.Terms)), slices.Repeat([]float64{math.Inf(-1)}, len(ops.Terms))
		inputs = cmp.Or(inputs, equation.NoInputs()).WithWeights(ops).Showing(func(g []float64) {
			for j, weight := range g[len(g)-len(least):] {
				least[j], greatest[j] = min(least[j], weight), max(greatest[j], weight)
			}
		})
	}
	band, pieces, err = surveyOutputs(task, inputs)
	band.LeastWeights, band.GreatestWeights = least, greatest
	if isWatched && task.Grid == nil {
		band.Shortest, pieces = min(band.Shortest, shortestWatched*band.Longest), 2*pieces
	}
	return band, pieces, err
}

func surveyOutputs(task *Task, inputs *equation.Inputs) (band policy.Band, pieces int, _ error) {
	times := task.Times
	band = policy.Band{Shortest: times[1] - times[0], Longest: times[len(times)-1] - times[0]}
	switch {
	case task.Grid != nil:
		band.Shortest = shortestOfSteps(task.Grid)
		return band, task.Grid.Steps() * task.Grid.Scheme.Stages(), nil
	case inputs == nil:
		return band, len(times), nil
	case inputs.Rows != nil:
		band.Shortest = min(band.Shortest, shortestOfRows(inputs.Rows, times))
		return band, max(len(inputs.Rows), len(times)), nil
	}
	s := &surveyor{shortest: band.Shortest}
	for _, t := range task.Breaks {
		if next, isOutput := slices.BinarySearch(times, t); t > times[0] && t < times[len(times)-1] {
			if isOutput {
				next++
			}
			s.shortest = min(s.shortest, times[next]-t)
		}
	}
	none := &drive{offsets: make([]float64, inputs.Count)}
	err := pathFor(task, inputs, none).walk(position{w: make([]float64, inputs.Count+1)}, s)
	band.Shortest = s.shortest
	return band, s.pieces * (fitDegree + 1) / 2, err
}

func shortestOfSteps(grid *scheme.Grid) float64 {
	// Euler sees a frequency of at most 2 / τ. An undamped scheme sees all, since its fastest modes ring on.
	const damped, undamped = 2, 0.03
	if grid.Scheme.IsUndamped {
		return undamped * slices.Min(grid.Lengths)
	}
	return damped * slices.Min(grid.Lengths) / float64(grid.Scheme.Stages())
}

// shortestOfRows returns the least time from the start of a change between two rows to an output that sees it.
func shortestOfRows(rows scheme.Schedule, outputs []float64) float64 {
	const (
		// An output within a change counts if that has by then come to this share of all earlier changes.
		noticeable = 0.1
		// A change that has only just begun counts as this share of its length.
		leastShare = 0.03
	)
	shortest, next := outputs[len(outputs)-1]-outputs[0], 1
	greatest := make([]float64, len(rows[0])) // change so far, in each column
	for i := 1; i < len(rows); i++ {
		start, end := rows[i-1][0], rows[i][0]
		if end <= outputs[0] || start >= outputs[len(outputs)-1] || slices.Equal(rows[i-1][1:], rows[i][1:]) {
			continue
		}
		for outputs[next] <= start {
			next++
		}
		after := next
		for after < len(outputs)-1 && outputs[after] < end {
			after++
		}
		shortest = min(shortest, max(outputs[after], end)-start)
		for j := 1; j < len(greatest); j++ {
			change := math.Abs(rows[i][j] - rows[i-1][j])
			if begun := outputs[next] - start; outputs[next] < end && change*begun > noticeable*greatest[j]*(end-start) {
				shortest = min(shortest, max(begun, leastShare*(end-start)))
			}
			greatest[j] = max(greatest[j], change)
		}
	}
	return shortest
}

// surveyor is a sink that measures the pieces of a function. Those just before an output show how fast it changes there.
type surveyor struct {
	pieces           int
	latest, shortest float64
}

func (s *surveyor) next(piece shape) ([][]float64, error) {
	s.pieces++
	s.latest = piece.length
	return nil, nil
}

func (s *surveyor) reach(int, []float64) {
	const piecesPerChange = 8 // a polynomial follows a sine to the tolerance for about this share of a radian
	s.shortest = min(s.shortest, piecesPerChange*s.latest)
}
