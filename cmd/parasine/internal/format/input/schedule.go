package input

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// A PiecewiseLinear is a schedule, and what its file says about it. It is safe for concurrent use.
type PiecewiseLinear struct {
	scheme.Schedule
	// Notes say how dates were read, and Warnings what is doubtful about them. Each names the file.
	Notes, Warnings []string
	// Start is nil, or the date that t = 0 stands for.
	Start *stamp.Start

	header []string // nil, or a name for each column
}

// Schedule reads a table of rows t, v_1 … v_columns, whose times do not decrease and cover start to end.
func Schedule(path string, columns int, start, end float64) (*PiecewiseLinear, error) {
	return readSchedule(path, columns, func(t *Sheet) error { return cmp.Or(checkOrder(t), checkCover(t, start, end)) })
}

// Cycle is like [Schedule], for a table that holds one period and need cover nothing.
func Cycle(path string, columns int) (*PiecewiseLinear, error) {
	return readSchedule(path, columns, checkOrder)
}

func readSchedule(path string, columns int, checkTimes func(*Sheet) error) (*PiecewiseLinear, error) {
	c, err := loadAs(path, source{columns: 1 + columns, dates: true})
	if err != nil {
		return nil, err
	}
	t, err := newSheet(path, c)
	if err != nil {
		return nil, err
	}
	if cols := len(t.Rows[0]); cols != 1+columns {
		hint := c.indexHint()
		if len(t.Rows) == 1+columns && hint == "" {
			hint = "; if its times run along a row, transpose it"
		}
		return nil, fault.Invalidf("%s: the table must have %d columns, the time and %d more, but has %d%s",
			t.Where(0), 1+columns, columns, cols, hint)
	}
	f, err := &PiecewiseLinear{Schedule: t.Rows, header: t.Header}, checkTimes(t)
	if c.table != nil && c.table.Note != "" {
		f.Notes, f.Start = []string{path + ": " + c.table.Note}, c.table.Start
		if c.table.Warning != "" {
			f.Warnings = []string{path + ": " + c.table.Warning}
		}
		if err != nil {
			err = fault.Invalidf("%w (%s)", err, strings.TrimSuffix(c.table.Note+"; "+c.table.Warning, "; "))
		}
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

func checkOrder(t *Sheet) error {
	for i := 1; i < len(t.Rows); i++ {
		switch now, before := t.Rows[i][0], t.Rows[i-1][0]; {
		case now < before:
			return fault.Invalidf("%s: the time decreases, from %v to %v; put the times in the first column, and sort the rows by them",
				t.Where(i), before, now)
		case i > 1 && now == t.Rows[i-2][0]:
			return fault.Invalidf("%s: the time %v comes a third time, but a jump takes two rows; "+
				"remove the middle one, or write the times with more digits", t.Where(i), now)
		}
	}
	return nil
}

func checkCover(t *Sheet, start, end float64) error {
	const uncovered = "%s: the table does not cover the run: it goes from t = %v to %v, and the run from %v to %v; add a row for t = %v"
	last, slack := len(t.Rows)-1, scheme.CoverSlack*(end-start)
	switch from, to := t.Rows[0][0], t.Rows[last][0]; {
	case from > start+slack:
		return fault.Invalidf(uncovered, t.Where(0), from, to, start, end, start)
	case to < end-slack:
		return fault.Invalidf(uncovered, t.Where(last), from, to, start, end, end)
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
