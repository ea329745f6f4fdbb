package xlsx

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// A workbook stores a date or a time as a number of days, and only the cell's format tells it from other numbers.
// The library's row reader hides formats but applies them, so they are replaced by ones that append a mark.
const (
	dateMark = " is a date"
	timeMark = " is a time"
)

// literals are the parts of a number format that are no codes: text, padding, colours, conditions and locales.
var literals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hms][^\]]*\]|\[magenta\]|general|am/pm`)

// markFor returns the mark for a number format, which has a code unless it is built in, or "" for a plain number.
func markFor(id int, code string) string {
	within := func(from, to int) bool { return code == "" && from <= id && id <= to }
	codes := literals.ReplaceAllString(strings.ToLower(code), "")
	switch {
	case within(18, 21), within(32, 33), within(45, 47), strings.ContainsAny(codes, "hs") && !strings.ContainsAny(codes, "yd"),
		strings.Contains(codes, "[m"):
		return timeMark
	case within(14, 22), within(27, 36), within(50, 58), within(71, 81), strings.ContainsAny(codes, "ymd"):
		return dateMark
	}
	return ""
}

// markTimes replaces the number formats in memory.
func (w *workbook) markTimes() error {
	properties, err := w.GetWorkbookProps()
	if err != nil || w.Styles == nil || w.Styles.CellXfs == nil {
		return err
	}
	w.from1904 = properties.Date1904 != nil && *properties.Date1904
	codes := map[int]string{}
	if w.Styles.NumFmts != nil {
		for _, format := range w.Styles.NumFmts.NumFmt {
			codes[format.NumFmtID] = format.FormatCode
		}
	}
	count := len(w.Styles.CellXfs.Xf)
	marks := make([]string, count)
	for k, style := range w.Styles.CellXfs.Xf {
		if id := style.NumFmtID; id != nil {
			marks[k] = markFor(*id, codes[*id])
		}
		w.hasTimes = w.hasTimes || marks[k] != ""
	}
	if !w.hasTimes {
		return nil
	}
	formats := map[string]*int{"": new(0)}
	for _, mark := range []string{dateMark, timeMark} {
		style, err := w.NewStyle(&excelize.Style{CustomNumFmt: new(`0"` + mark + `"`)})
		if err != nil {
			return err
		}
		formats[mark] = w.Styles.CellXfs.Xf[style].NumFmtID
	}
	for k, mark := range marks {
		w.Styles.CellXfs.Xf[k].NumFmtID = formats[mark]
	}
	return nil
}

// spellTimes writes out the dates and times among the stored values of the row at which shown stands.
func (w *workbook) spellTimes(cells []string, shown *excelize.Rows) error {
	marked, err := shown.Columns()
	for k, cell := range marked[:min(len(marked), len(cells))] {
		isDate := strings.HasSuffix(cell, dateMark)
		if !isDate && !strings.HasSuffix(cell, timeMark) {
			continue
		}
		if days, err := strconv.ParseFloat(cells[k], 64); err == nil {
			cells[k] = spell(days, isDate, w.from1904)
		}
	}
	return err
}

func spell(days float64, isDate, from1904 bool) string {
	const lastDay = 2958465 // of the year 9999
	if !(days >= 0 && days < lastDay+1) {
		return fmt.Sprint(days, " days")
	}
	// Spreadsheets keep time to the millisecond; what lies below is the rounding of sums of days.
	ms := int64(math.Round(days * 86400e3))
	if !isDate {
		clock := time.UnixMilli(ms).UTC().Format(":04:05.999")
		return strconv.FormatInt(ms/3600e3, 10) + clock
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	date := time.UnixMilli(epoch.UnixMilli() + ms).UTC().Format("2006-01-02 15:04:05.999")
	return strings.TrimSuffix(date, " 00:00:00") // the time may follow in the next cell
}
