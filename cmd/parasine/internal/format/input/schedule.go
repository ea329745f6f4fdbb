package input

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// A PiecewiseLinear is a schedule, and what its file says about it. It is safe for concurrent use.
type PiecewiseLinear struct {
	scheme.Schedule
	// Notes say how the file was read, and Warnings what is doubtful about it. Each names the file.
	Notes, Warnings []string
	// Start is nil, or the date that t = 0 stands for.
	Start *stamp.Start

	header []string // nil, or a name for each column
}

// A Selection says which columns of a schedule are read, and whether an interval replaces its times.
type Selection = table.Selection

// Schedule reads a table of rows t, v_1 … v_columns, whose times do not decrease and cover start to end.
func Schedule(path string, columns int, start, end float64, selection Selection) (*PiecewiseLinear, error) {
	selection.End = end
	return readSchedule(path, columns, selection, func(t *Sheet) error { return cmp.Or(checkOrder(t), checkCover(t, start, end)) })
}

// Cycle is like [Schedule], for a table that holds one period and need cover nothing. So no time is taken for a Unix time.
func Cycle(path string, columns int, selection Selection) (*PiecewiseLinear, error) {
	selection.End = math.Inf(1)
	return readSchedule(path, columns, selection, checkOrder)
}

func readSchedule(path string, columns int, selection Selection, checkTimes func(*Sheet) error) (*PiecewiseLinear, error) {
	if selection.Picks != nil && len(selection.Picks) != columns {
		return nil, fault.Invalidf("--columns lists %d column(s) of %s, but the problem has %d input(s); list one for each, "+
			"and give only the first words of a name that has a comma", len(selection.Picks), path, columns)
	}
	c, err := loadAs(path, source{columns: 1 + columns, dates: true, selection: selection})
	if err != nil {
		return nil, err
	}
	t, err := newSheet(path, c)
	if err != nil {
		return nil, err
	}
	f := &PiecewiseLinear{header: t.Header}
	var remarks []string
	if c.table == nil {
		if err := selectFromArray(t, columns, selection); err != nil {
			return nil, err
		}
	} else {
		f.Start = c.table.Start
		if c.table.Note != "" {
			f.Notes, remarks = []string{path + ": " + c.table.Note}, append(remarks, c.table.Note)
		}
		if c.table.Warning != "" {
			f.Warnings, remarks = []string{path + ": " + c.table.Warning}, append(remarks, c.table.Warning)
		}
	}
	err = checkTimes(t)
	if err != nil && remarks != nil {
		err = fault.Invalidf("%w (%s)", err, strings.Join(remarks, "; "))
	}
	if err != nil {
		return nil, err
	}
	f.Schedule = t.Rows
	f.Warnings = append(f.Warnings, missingValueWarnings(t)...)
	return f, nil
}

// selectFromArray applies a selection to a file that has only numbers and no names, and checks the number of its columns.
func selectFromArray(t *Sheet, columns int, selection Selection) error {
	width := len(t.Rows[0])
	var picked []int
	for _, pick := range selection.Picks {
		number, err := strconv.Atoi(pick)
		switch {
		case err != nil || number < 1 || number > width:
			return fault.Invalidf("%s: the table has no column %q; give --columns numbers from 1 to %d", t.path, pick, width)
		case number == 1 && selection.Interval == 0:
			return fault.Invalidf("%s: column 1 is the time, and --columns lists only the inputs; leave it out, "+
				"or pass --interval if the table has no times", t.path)
		}
		picked = append(picked, number-1)
	}
	switch {
	case picked != nil:
	case selection.Interval == 0 && width == 1+columns:
		return nil
	case selection.Interval != 0 && width == columns:
		for j := range columns {
			picked = append(picked, j)
		}
	case selection.Interval != 0:
		return fault.Invalidf("%s: with --interval, an array must have %d column(s) of values and no times, but has %d; "+
			"remove the others, or pick those of --input with --columns", t.path, columns, width)
	default:
		hint := ""
		if len(t.Rows) == 1+columns {
			hint = "; if its times run along a row, transpose it"
		} else if width > 1+columns && selection.CanPick {
			hint = fmt.Sprintf("; pick %d with --columns, by numbers from 2 to %d", columns, width)
		}
		return fault.Invalidf("%s: the table must have %d columns, the time and %d more, but has %d%s", t.Where(0), 1+columns, columns, width, hint)
	}
	for i, row := range t.Rows {
		selected := append(make([]float64, 0, 1+columns), row[0])
		if selection.Interval != 0 {
			selected[0] = float64(i) * selection.Interval
		}
		for _, j := range picked {
			selected = append(selected, row[j])
		}
		t.Rows[i] = selected
	}
	return nil
}

func checkOrder(t *Sheet) error {
	for i := 1; i < len(t.Rows); i++ {
		switch now, before := t.Rows[i][0], t.Rows[i-1][0]; {
		case now < before:
			return fault.Invalidf("%s: the time decreases, from %v to %v; put the times in the first column, the earliest first; "+
				"or, if the rows are evenly spaced, pass --interval",
				t.Where(i), before, now)
		case i > 1 && now == t.Rows[i-2][0]:
			return fault.Invalidf("%s: the time %v comes a third time, but a jump takes two rows; "+
				"if the first column is not the time, as a year or a month is not, pass --interval; "+
				"otherwise remove the middle row, or write the times with more digits", t.Where(i), now)
		}
	}
	return nil
}

func checkCover(t *Sheet, start, end float64) error {
	const uncovered = "%s: the table does not cover the run: it goes from t = %v to %v, and the run from %v to %v; add a row for t = %v"
	last, slack := len(t.Rows)-1, scheme.CoverSlack*(end-start)
	switch from, to := t.Rows[0][0], t.Rows[last][0]; {
	case from > start+slack:
		if from > end { // the first column may be a date such as 20240315
			return fault.Invalidf(uncovered+", or pass --interval if the first column is not that time", t.Where(0), from, to, start, end, start)
		}
		return fault.Invalidf(uncovered, t.Where(0), from, to, start, end, start)
	case to < end-slack:
		return fault.Invalidf(uncovered+", or pass --period if the table repeats", t.Where(last), from, to, start, end, end)
	}
	return nil
}

// ForRun returns the schedule as a run over the given times reads it: see [scheme.Schedule.ForRun].
func (f *PiecewiseLinear) ForRun(times []float64) (_ *PiecewiseLinear, err error) {
	run := *f
	run.Schedule, err = f.Schedule.ForRun(times)
	return &run, err
}

// RowsWithin returns the table's rows t, v_1, v_2, … with start ≤ t < end. The caller must not change them.
func (f *PiecewiseLinear) RowsWithin(start, end float64) [][]float64 {
	return f.Schedule[f.FirstRowFrom(start):f.FirstRowFrom(end)]
}

// columnName names the column of value j for a message. Values count from 0, but columns from 1, which is the time.
func (f *PiecewiseLinear) columnName(j int) string {
	name := fmt.Sprintf("column %d", j+2)
	if f.header != nil && f.header[1+j] != "" {
		name += fmt.Sprintf(" (%q)", f.header[1+j])
	}
	return name
}

// Names returns the header's name for each value, or nil.
func (f *PiecewiseLinear) Names() []string {
	if f.header == nil {
		return nil
	}
	return f.header[1:]
}
