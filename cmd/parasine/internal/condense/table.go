package condense

import (
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// row holds the signals at a time. The first ones are the columns of the schedule.
type row struct {
	t       float64
	signals []float64
}

// table is linear between its rows. A repeated time is a jump.
type table []row

func (r table) start() float64 { return r[0].t }
func (r table) end() float64   { return r[len(r)-1].t }

// between returns the part from one row's time to another's.
func (r table) between(from, to float64) table {
	find := func(t float64) int { return sort.Search(len(r), func(i int) bool { return r[i].t >= t }) }
	return r[find(from) : find(to)+1]
}

// tabulate returns the source from each output to the next.
func tabulate(source Source, columns int, outputs []float64) (intervals []table) {
	at := func(t float64) row {
		r := row{t, make([]float64, columns)}
		source.At(r.signals, t)
		return r
	}
	for n, output := range outputs[1:] {
		rows := table{at(outputs[n])}
		for _, given := range source.RowsWithin(outputs[n], output) {
			rows = append(rows, row{given[0], slices.Clip(given[1:])})
		}
		intervals = append(intervals, append(rows, at(output)))
	}
	return intervals
}

// addSignals appends to the columns what may be left of them in a model, where their bulk can cancel. One that starts
// at rest feels only their changes. One that takes the difference of two feels only what they do not have in common.
func addSignals(intervals []table) {
	rows := slices.Concat(intervals...)
	weights := make([]float64, len(rows)) // of the trapezoidal rule
	for i := 1; i < len(rows); i++ {
		half := (rows[i].t - rows[i-1].t) / (rows.end() - rows.start()) / 2
		weights[i-1], weights[i] = weights[i-1]+half, half
	}
	dot := func(a, b []float64) (sum float64) {
		for i, weight := range weights {
			sum += weight * a[i] * b[i]
		}
		return sum
	}
	var changes [][]float64
	orthogonal := [][]float64{slices.Repeat([]float64{1}, len(rows))}
	for j, initial := range rows[0].signals {
		own := make([]float64, len(rows))
		for i, r := range rows {
			own[i] = r.signals[j] - initial
		}
		whole := dot(own, own)
		if whole > 0 && initial != 0 {
			changes = append(changes, slices.Clone(own))
		}
		for _, earlier := range orthogonal { // Gram–Schmidt
			floats.AddScaled(own, -dot(own, earlier)/dot(earlier, earlier), earlier)
		}
		if dot(own, own) > 0x1p-90*whole { // more than rounding
			orthogonal = append(orthogonal, own)
		}
	}
	added, i := slices.Concat(changes, orthogonal[1:]), 0
	for _, rows := range intervals {
		for k := range rows {
			signals := slices.Grow(rows[k].signals, len(added))
			for _, signal := range added {
				signals = append(signals, signal[i])
			}
			rows[k].signals = signals
			i++
		}
	}
}
