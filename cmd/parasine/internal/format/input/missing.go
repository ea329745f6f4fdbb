package input

import (
	"fmt"
	"math"
	"slices"
)

// missingMarks are the magnitudes that weather files and loggers write, with either sign, where they have no value.
var missingMarks = []float64{99.9, 99.99, 888.88, 999, 999.9, 999.99, 6999, 7999, 9900, 9999, 9999.9, 9999.99, 32767, 32768, 99999, 999999}

func isMissingMark(v float64) bool {
	_, found := slices.BinarySearch(missingMarks, math.Abs(v))
	return found
}

// missingValueWarnings names each column of a schedule that holds such a mark far outside its other values.
// The mark is still read as a number, which it may be.
func missingValueWarnings(t *Sheet) (warnings []string) {
	for j := 1; j < len(t.Rows[0]); j++ {
		least, most := math.Inf(1), math.Inf(-1)
		for _, row := range t.Rows {
			if !isMissingMark(row[j]) {
				least, most = min(least, row[j]), max(most, row[j])
			}
		}
		// Half the range sets 99.9 apart from a year's temperatures, but not from its humidities.
		margin := max(most-least, 0) / 2
		first, count := 0, 0
		for i, row := range t.Rows {
			if least-margin <= row[j] && row[j] <= most+margin {
				continue
			}
			if count == 0 {
				first = i
			}
			count++
		}
		if count == 0 {
			continue
		}
		name := fmt.Sprintf("value %d", j)
		if t.Header != nil && t.Header[j] != "" {
			name = fmt.Sprintf("%q", t.Header[j])
		}
		warnings = append(warnings, fmt.Sprintf("%s: %s is %v, which often marks a missing value, but is read as a number, in %d row(s) in all; "+
			"if it is a mark, put an estimate in its place", t.Where(first), name, t.Rows[first][j], count))
	}
	return warnings
}
