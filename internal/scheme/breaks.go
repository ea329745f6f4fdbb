package scheme

import (
	"math"
	"slices"
	"sort"
)

// Breaks returns the times at which the steps of a run through the outputs must end: every jump, and every corner that
// is more than rounding. No corner is too small, because the schedule cannot tell what it does to the outputs: the rest
// of its column may cancel against another column or be forgotten, and the model may magnify the corner.
func (s Schedule) Breaks(outputs []float64) (breaks []float64) {
	rows := s.RowsOfRun(outputs[0], outputs[len(outputs)-1])
	isBreak := make([]bool, len(rows))
	for column := 1; column < len(rows[0]); column++ {
		for i := 0; i < len(rows)-1; {
			i = endOfLine(rows, column, i)
			isBreak[i] = true
		}
	}
	breaks = make([]float64, 0, len(rows)) // growing it would take five times the memory
	for i := 1; i < len(rows)-1; i++ {
		if isBreak[i] {
			t := rows[i][0]
			breaks = append(breaks, ontoOutput(t, min(t-rows[i-1][0], rows[i+1][0]-t), outputs))
		}
	}
	return slices.Compact(breaks)
}

// RowsOfRun returns the rows between start and end, and a row for each of those times.
func (s Schedule) RowsOfRun(start, end float64) [][]float64 {
	first, last := slices.Clone(s[0]), slices.Clone(s[0])
	first[0], last[0] = start, end
	justAfter := math.Nextafter(start, end)
	s.At(first[1:], justAfter)
	s.At(last[1:], end)
	return slices.Concat([][]float64{first}, s[s.FirstRowFrom(justAfter):s.FirstRowFrom(end)], [][]float64{last})
}

// endOfLine returns the last row up to which a column is straight from the given row on. Each row is held against the
// whole line and not against its neighbours, as a finely sampled curve may bend by less than rounding at every row.
func endOfLine(rows [][]float64, column, from int) int {
	start, initial := rows[from][0], rows[from][column]
	// A line with a slope between these two passes all the rows so far within rounding.
	least, most := math.Inf(-1), math.Inf(1)
	for i := from + 1; i < len(rows); i++ {
		t, value := rows[i][0], rows[i][column]
		if t == rows[i-1][0] { // a jump ends a line, and is a line of its own
			return max(i-1, from+1)
		}
		slope := (value - initial) / (t - start)
		if slope < least || slope > most {
			return i - 1
		}
		slack := rowRounding * max(math.Abs(initial), math.Abs(value)) / (t - start)
		least, most = max(least, slope-slack), min(most, slope+slack)
	}
	return len(rows) - 1
}

// ontoOutput returns the output that a corner misses only by rounding, or else its own time. The nearest row is gap away.
func ontoOutput(t, gap float64, outputs []float64) float64 {
	slack := min(rowRounding*max(math.Abs(outputs[0]), math.Abs(outputs[len(outputs)-1])), 1e-6*gap)
	if output := outputs[sort.SearchFloat64s(outputs, t-slack)]; output <= t+slack {
		return output
	}
	return t
}

// Corners bounds the number of breaks from above, without the memory that finding them takes.
func (s Schedule) Corners(outputs []float64) (count int) {
	for i := 1; i < len(s)-1; i++ {
		isFlat := slices.Equal(s[i-1][1:], s[i][1:]) && slices.Equal(s[i][1:], s[i+1][1:])
		if !isFlat && outputs[0] < s[i][0] && s[i][0] < outputs[len(outputs)-1] {
			count++
		}
	}
	return count
}
