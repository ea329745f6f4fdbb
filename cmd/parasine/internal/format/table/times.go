package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// addTime begins a row with its time, or with a zero in place of a date or of a time that is not needed.
func (r *scheduleReader) addTime(l line) (err error) {
	t := 0.0
	switch {
	case r.isDated:
		err = r.addDate(l)
	case r.want.Interval == 0:
		err = r.checkRowNumber(l)
		if err == nil {
			t, err = r.parse(r.time, l)
		}
	case r.time != none:
		t, _ = new(text.Numbers).Parse([]byte(r.cell(r.time)), l.number) // only to see whether the rows are evenly spaced
	}
	if err != nil {
		return err
	}
	return r.appendValue(t, l.number)
}

// checkRowNumber makes sure that an unnamed first column is not the time.
func (r *scheduleReader) checkRowNumber(l line) error {
	if r.rowNumbers == none || !unnamed.MatchString(r.columns[r.rowNumbers].name) {
		return nil
	}
	v, err := r.parse(r.rowNumbers, l)
	if err != nil {
		return err
	}
	return r.index.check(v, r.headerLine, l.number)
}

func (r *scheduleReader) addDate(l line) error {
	isDate := l.date != "" && r.cell(r.time) == standIn && l.dateColumn(r.sep) == r.time
	if r.want.Interval == 0 {
		if !isDate {
			return stamp.Refusal(l.number, "the row does not begin with a date or clock time, as the others do, but with %s; "+
				"write them all alike, as in 2024-12-31 23:59:00", text.Quote(l.written()))
		}
		return r.dates.Add(l.stamp, strings.ReplaceAll(l.date, "\t", " "), l.number)
	}
	if !isDate && dateSpan(l, r.sep) != dateSpan(r.rows[0], r.sep) {
		return text.ErrorAt(l.number, "the date in %s is not written as the others are, so its columns cannot be told; write them all alike",
			text.Quote(l.written()))
	}
	if r.dates != nil && (!isDate || r.dates.Add(l.stamp, l.date, l.number) != nil) {
		r.dates = nil
	}
	return nil
}

// fillInTimes replaces the first column by seconds, unless it holds plain times.
func (r *scheduleReader) fillInTimes() error {
	if r.want.Interval != 0 {
		r.spaceEvenly()
		return nil
	}
	if !r.isDated {
		if err := r.takeUnixTimes(); err != nil || r.dates == nil {
			return err
		}
	}
	times, err := r.dates.Timeline()
	if err != nil {
		return err
	}
	if times.IsReversed {
		r.isReversed = true
		slices.Reverse(r.Values)
		for row := range slices.Chunk(r.Values, r.Cols) {
			slices.Reverse(row)
		}
	}
	for i, t := range times.Seconds {
		r.Values[i*r.Cols] = t
	}
	r.notes, r.Start = append(r.notes, times.Note), times.Start
	if times.Warning != "" {
		r.warnings = append(r.warnings, times.Warning)
	}
	return nil
}

// takeUnixTimes makes dates of times that look like Unix times, if the run would reach none of them as they stand.
func (r *scheduleReader) takeUnixTimes() error {
	least, most := r.Values[0], r.Values[0]
	for row := range slices.Chunk(r.Values, r.Cols) {
		least, most = min(least, row[0]), max(most, row[0])
	}
	perSecond := stamp.UnixUnit(least, most)
	if perSecond == 0 || least <= r.want.End || isCompactDate(least) && isCompactDate(most) {
		return nil
	}
	r.dates = stamp.NewSeries("", "")
	r.notes = append(r.notes, "the first column is taken for Unix times")
	for i := range r.Rows {
		t := r.Values[i*r.Cols]
		if err := r.dates.Add(stamp.FromUnix(t/perSecond), strconv.FormatFloat(t, 'f', -1, 64), r.Line(i)); err != nil {
			return err
		}
	}
	return nil
}

// isCompactDate recognises an hour such as 2024031508, which would be a Unix time in 2034.
func isCompactDate(t float64) bool {
	_, err := time.Parse("2006010215", strconv.FormatFloat(t, 'f', -1, 64))
	return err == nil && t > 19e8 && t < 21e8
}

// spaceEvenly puts the rows an interval apart, and warns if the table speaks against that.
func (r *scheduleReader) spaceEvenly() {
	warning := ""
	switch {
	case r.dates != nil:
		warning = r.dates.Unevenness()
	case r.time != none:
		intervals := make([]float64, r.Rows-1)
		for k := range intervals {
			intervals[k] = r.Values[(k+1)*r.Cols] - r.Values[k*r.Cols]
		}
		row := stamp.FirstUneven(intervals)
		if row > 0 {
			warning = stamp.UnevenWarning(r.Line(row))
		}
	case len(r.runs) > 1:
		warning = fmt.Sprintf("line %d: this is no row, so --interval does not count it; if it stands for a missing value, fill that in",
			r.runs[1].line-1)
	}
	if warning != "" {
		r.warnings = append(r.warnings, warning)
	}
	for i := range r.Rows {
		r.Values[i*r.Cols] = float64(i) * r.want.Interval
	}
	r.notes = append(r.notes, fmt.Sprintf("the rows are taken to be %.9g apart, from t = 0", r.want.Interval))
}
