// Package xlsx reads a table from an Excel workbook. A sheet is turned into text, a row on each line, so that
// titles, headers and dates follow the rules of package table.
package xlsx

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// A workbook is an open file, with what has been spent on its sheets.
type workbook struct {
	*excelize.File
	formulas           *formulas
	hasTimes, from1904 bool
	compressed         int64
	bytes, cells       int64
}

// Read reads the named sheet or, without a name, the only one that holds numbers.
// The data took compressed bytes of its file. The table's lines are the sheet's rows.
func Read(data []byte, compressed int64, name string, want table.Options) (t *table.Table, err error) {
	found, err := inspect(data, compressed)
	if err != nil {
		return nil, err
	}
	defer func() {
		if cause := recover(); cause != nil { // the library trusts some of the file's indices
			t, err = nil, damaged(fmt.Errorf("%v", cause))
		}
	}()
	// The sizes have been checked. With these limits the library writes no temporary files.
	f, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: 1 << 50, UnzipXMLSizeLimit: 1 << 50})
	if err != nil {
		return nil, damaged(err)
	}
	defer func() { _ = f.Close() }()
	w := &workbook{File: f, formulas: found, compressed: compressed}
	if err := w.markTimes(); err != nil {
		return nil, damaged(err)
	}
	name, content, err := w.choose(name)
	if err != nil {
		return nil, err
	}
	if w.formulas.areStaleIn(name) {
		return nil, fault.Invalidf("sheet %s has formulas that have not been calculated; open the workbook in a spreadsheet program, and save it",
			text.Quote(name))
	}
	lines, err := text.NewLines(bytes.NewReader(content))
	if err == nil {
		want.Tabs = true
		t, err = table.ReadWith(lines, want)
	}
	if err != nil {
		return nil, fmt.Errorf("sheet %s: %w", text.Quote(name), err)
	}
	return t, nil
}

// choose returns the name and the text of the sheet to read.
func (w *workbook) choose(name string) (chosen string, content []byte, err error) {
	sheets := w.GetSheetList()
	if name != "" {
		k := slices.IndexFunc(sheets, func(s string) bool { return strings.EqualFold(s, name) })
		if k < 0 {
			return "", nil, fault.Invalidf("the workbook has no sheet %s; name one of %s", text.Quote(name), list(sheets))
		}
		content, _, err = w.text(sheets[k])
		return sheets[k], content, err
	}
	var tables []string
	for _, sheet := range sheets {
		lines, isTable, err := w.text(sheet)
		if err != nil {
			return "", nil, err
		}
		isTable = isTable || w.formulas.lackValuesIn(sheet) // they may well give numbers
		if isTable {
			tables = append(tables, sheet)
		}
		if isTable || len(sheets) == 1 {
			chosen, content = sheet, lines
		}
	}
	switch {
	case len(tables) > 1:
		return "", nil, fault.Invalidf("the sheets %s all hold numbers or formulas; choose one as FILE:SHEET", list(tables))
	case chosen == "":
		return "", nil, fault.Invalidf("no sheet holds a row of numbers; check that this is the right file, or choose a sheet as FILE:SHEET")
	}
	return chosen, content, nil
}

func list(names []string) string {
	const most = 12
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, text.Quote(name))
	}
	if len(names) > most {
		quoted = append(quoted, "…")
	}
	return strings.Join(quoted, ", ")
}

// text returns a sheet's stored values between tabs, and whether some row looks like data.
func (w *workbook) text(sheet string) (content []byte, isTable bool, err error) {
	stored, err := w.Rows(sheet)
	if err != nil {
		return nil, false, damaged(err)
	}
	shown, err := w.Rows(sheet)
	if err != nil {
		return nil, false, damaged(err)
	}
	for stored.Next() {
		cells, err := stored.Columns(excelize.Options{RawCellValue: true})
		if err == nil && w.hasTimes && shown.Next() {
			err = w.spellTimes(cells, shown)
		}
		if err != nil {
			return nil, false, damaged(err)
		}
		for _, cell := range cells {
			before := len(content)
			content = append(append(content, plain(cell)...), '\t')
			// Empty cells and shared strings cost the file next to nothing, so they are counted here.
			w.bytes += int64(len(content) - before)
			if err := limit.Expansion(w.compressed, w.bytes, 0); err != nil {
				return nil, false, err
			}
		}
		w.cells += int64(len(cells)) + 1
		if w.cells > limit.SheetCells {
			return nil, false, fault.Invalidf("sheet %s: the workbook spans more than %d cells; delete stray cells far from the table, "+
				"or save the sheet as CSV", text.Quote(sheet), limit.SheetCells)
		}
		content, isTable = append(bytes.TrimRight(content, "\t"), '\n'), isTable || table.IsRow(cells)
	}
	if err := stored.Error(); err != nil {
		return nil, false, damaged(err)
	}
	return content, isTable, nil
}

// plain keeps a cell from being taken for several.
func plain(cell string) string {
	cell = strings.TrimSpace(strings.Map(func(r rune) rune { return max(r, ' ') }, cell))
	if strings.HasPrefix(cell, `"`) || strings.HasPrefix(cell, "'") {
		return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return cell
}

func damaged(err error) error {
	return fault.Invalidf("the workbook is cut short or damaged (%w); copy or save it again", err)
}
