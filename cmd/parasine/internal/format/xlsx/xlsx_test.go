package xlsx

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/parasine/parasine/cmd/parasine/internal/format/table"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
)

const (
	namespaces = ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"` +
		` xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"`
	relation = `<Relationship Id="%s" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/%s" Target="%s"/>`
	// The styles, by number: general, two decimals, date and time, h:mm, a date of one's own, [h]:mm, a number with a unit.
	styles = `<styleSheet` + namespaces + `><numFmts><numFmt numFmtId="164" formatCode="[$-407]dd\.mm\.yy"/>` +
		`<numFmt numFmtId="165" formatCode="[h]:mm"/><numFmt numFmtId="166" formatCode="[Red]0.0\ &quot;days&quot;\s"/></numFmts>` +
		`<cellXfs><xf numFmtId="0"/><xf numFmtId="2"/><xf numFmtId="22"/><xf numFmtId="20"/>` +
		`<xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="166"/></cellXfs></styleSheet>`
)

// book is written by hand, and so owes nothing to the library. Its sheets are called S0, S1, ….
func book(settings string, sheets ...string) []byte {
	parts, names, relations := map[string]string{}, "", ""
	for k, rows := range sheets {
		parts[fmt.Sprintf("xl/worksheets/sheet%d.xml", k)] = "<worksheet" + namespaces + "><sheetData>" + rows + "</sheetData></worksheet>"
		names += fmt.Sprintf(`<sheet name="S%d" sheetId="%d" r:id="r%[1]d"/>`, k, k+1)
		relations += fmt.Sprintf(relation, fmt.Sprint("r", k), "worksheet", fmt.Sprintf("worksheets/sheet%d.xml", k))
	}
	const list = `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">%s</Relationships>`
	maps.Copy(parts, map[string]string{
		"_rels/.rels":                fmt.Sprintf(list, fmt.Sprintf(relation, "w", "officeDocument", "xl/workbook.xml")),
		"xl/_rels/workbook.xml.rels": fmt.Sprintf(list, relations),
		"xl/workbook.xml":            "<workbook" + namespaces + ">" + settings + "<sheets>" + names + "</sheets></workbook>",
		"xl/sharedStrings.xml":       "<sst" + namespaces + "><si><t>time\nof day</t></si><si><t>power</t></si></sst>",
		"xl/styles.xml":              styles,
	})
	var b bytes.Buffer
	z := zip.NewWriter(&b)
	for name, content := range parts {
		w, _ := z.Create(name)
		_, _ = w.Write([]byte(content))
	}
	_ = z.Close()
	return b.Bytes()
}

const (
	title  = `<row><c t="inlineStr"><is><t>Run 3</t></is></c></row>`
	header = `<row r="3"><c t="s"><v>0</v></c><c t="s"><v>1</v></c></row>`
)

func twoRows(style int, first, second string) string {
	return fmt.Sprintf(`<row><c s="%d"><v>%s</v></c><c s="1"><v>0.12345678901234568</v></c></row>`+
		`<row><c s="%[1]d"><v>%[3]s</v></c><c><f>1+1</f><v>2</v></c></row>`, style, first, second)
}

func read(data []byte, sheet string) (*table.Table, error) {
	return Read(data, int64(len(data)), sheet, table.Options{Dates: true})
}

func TestReadsStoredValuesAndTimes(t *testing.T) {
	for _, c := range []struct {
		settings, rows, note string
		seconds              float64
	}{
		{"", twoRows(0, "0", "600"), "", 600},
		{"", twoRows(6, "0", "1.25"), "", 1.25},
		{"", twoRows(2, "45306.416666666664", "45306.423611111109"), "2024-01-15 10:00:00", 600},
		{`<workbookPr date1904="1"/>`, twoRows(4, "43844", "43845.5"), `"2024-01-15"`, 129600},
		{"", twoRows(3, "0.95833333333333337", "4.1666666666666664E-2"), "midnight", 7200},
		{"", twoRows(5, "0", "2.5"), "0:00:00", 216000},
	} {
		got, err := read(book(c.settings, title, title+header+c.rows, ""), "")
		require.NoError(t, err, c.rows)
		assert.Equal(t, []float64{0, 0.12345678901234568, c.seconds, 2}, got.Values, c.rows)
		assert.Equal(t, []string{"time of day", "power"}, got.Header)
		assert.Equal(t, 5, got.Line(1))
		assert.Contains(t, got.Note, c.note)
	}
}

func TestADateAndItsTimeMayHaveACellEach(t *testing.T) {
	const row = `<row><c s="4"><v>%v</v></c><c s="3"><v>%v</v></c><c><v>7</v></c></row>`
	got, err := read(book("", fmt.Sprintf(row+row, 45306, 0.75, 45307, 0.25)), "")
	require.NoError(t, err)
	assert.Equal(t, []float64{0, 7, 43200, 7}, got.Values)
}

func TestEmptyCellsCountTowardsTheLimit(t *testing.T) {
	f, err := excelize.OpenReader(bytes.NewReader(book("", `<row><c r="XFD1"><v>1</v></c></row>`)))
	require.NoError(t, err)
	_, _, err = (&workbook{File: f, cells: limit.SheetCells - 10000}).text("S0")
	assert.ErrorContains(t, err, "spans more than")
}

func TestReadsTheNamedSheet(t *testing.T) {
	data := book("", twoRows(0, "0", "1"), twoRows(0, "0", "7"))
	got, err := read(data, "s1")
	require.NoError(t, err)
	assert.Equal(t, []float64{7, 2}, got.Values[2:])
	_, err = read(data, "S2")
	assert.ErrorContains(t, err, `name one of "S0", "S1"`)
}

func TestOnlyTheFormulasOfTheSheetThatIsReadMustBeCalculated(t *testing.T) {
	const numbers = `<row><c><v>0</v></c><c><v>1</v></c></row><row><c><v>5</v></c><c><v>2</v></c></row>`
	for _, data := range [][]byte{
		book("", numbers, `<row><c><f>S0!A1</f></c><c><f>S0!B1</f></c></row>`),
		book(`<calcPr fullCalcOnLoad="1"/>`, numbers, twoRows(0, "0", "1")),
	} {
		got, err := read(data, "S0")
		require.NoError(t, err)
		assert.Equal(t, []float64{0, 1, 5, 2}, got.Values)
		_, err = read(data, "s1")
		assert.ErrorContains(t, err, `sheet "S1" has formulas that have not been calculated`)
		_, err = read(data, "")
		assert.ErrorContains(t, err, "choose one")
	}
}

func TestADateIsNoNumberOutsideASchedule(t *testing.T) {
	data := book("", twoRows(2, "45306", "45307"))
	_, err := Read(data, int64(len(data)), "", table.Options{})
	assert.ErrorContains(t, err, "only a schedule may have dates")
}

func TestRefusals(t *testing.T) {
	rows := twoRows(0, "0", "1")
	var bomb bytes.Buffer
	z := zip.NewWriter(&bomb)
	_, err := z.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate, UncompressedSize64: 1 << 31})
	require.NoError(t, err)
	require.NoError(t, z.Close())

	for _, c := range []struct {
		message string
		data    []byte
	}{
		{`"S0", "S1" all hold numbers`, book("", rows, rows)},
		{"no sheet holds", book("", title, "")},
		{"line 3: \"#DIV/0!\"", book("", rows+`<row><c><v>2</v></c><c t="e"><v>#DIV/0!</v></c></row>`)},
		{"not been calculated", book("", rows+`<row><c><f>A1</f><v/></c></row>`)},
		{"not been calculated", book(`<calcPr fullCalcOnLoad="1"/>`, rows)},
		{"damaged", book("", rows+"<row><c></row>"+rows)},
		{"damaged", book("", rows+`<row r="2000000"><c><v>2</v></c></row>`)},
		{"line 1048576", book("", rows+`<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>`)},
		{"all hold numbers", book("", rows, strings.ReplaceAll(rows, "</row>", `<c t="s"><v>1</v></c></row>`))},
		{"compression bomb", bomb.Bytes()},
	} {
		_, err := read(c.data, "")
		assert.ErrorIs(t, err, fault.ErrInvalid, c.message)
		assert.ErrorContains(t, err, c.message)
	}
}

func checkOutcome(t *testing.T, data []byte) {
	got, err := read(data, "")
	if err != nil {
		require.ErrorIs(t, err, fault.ErrInvalid)
		return
	}
	require.Len(t, got.Values, got.Rows*got.Cols)
}

func FuzzFile(f *testing.F) {
	f.Add(book("", header+twoRows(2, "45306", "45307")))
	f.Fuzz(checkOutcome)
}

// FuzzSheet reaches the code that the archive's checksums hide from FuzzFile.
func FuzzSheet(f *testing.F) {
	for style := range 7 {
		f.Add(`<workbookPr date1904="1"/>`, title+header+twoRows(style, "0.5", "45307"))
	}
	f.Fuzz(func(t *testing.T, settings, rows string) { checkOutcome(t, book(settings, rows)) })
}
