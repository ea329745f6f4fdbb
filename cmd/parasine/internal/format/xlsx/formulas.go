package xlsx

import (
	"encoding/xml"
	"path"
	"strings"
)

// formulas says which sheets have formulas, and whether those were calculated.
// A part of the archive goes by its name in lower case, without its folder.
type formulas struct {
	// areDeferred means that the writer has left all calculating to the spreadsheet, and stored stand-ins for the results.
	areDeferred bool
	// The keys of these two are parts.
	present, withoutValue map[string]bool
	// A sheet names a relation, and that names the part.
	relationOf, partOf map[string]string
}

func newFormulas() formulas {
	return formulas{present: map[string]bool{}, withoutValue: map[string]bool{}, relationOf: map[string]string{}, partOf: map[string]string{}}
}

func (f *formulas) areStaleIn(sheet string) bool {
	return f.lackValuesIn(sheet) || f.areDeferred && f.isAmong(f.present, sheet)
}

func (f *formulas) lackValuesIn(sheet string) bool { return f.isAmong(f.withoutValue, sheet) }

// isAmong reports whether the sheet is one of the parts. A sheet whose part is not known may be any of them.
func (f *formulas) isAmong(parts map[string]bool, sheet string) bool {
	part, isKnown := f.partOf[f.relationOf[sheet]]
	return parts[part] || !isKnown && len(parts) > 0
}

// cellState is what is known of the cell that is being read.
type cellState struct{ isOpen, isText, lacksValue, inValue bool }

// see takes the next token of a part, whose path is in lower case.
func (f *formulas) see(part string, token xml.Token, cell *cellState) {
	switch t := token.(type) {
	case xml.StartElement:
		switch name := t.Name.Local; {
		case name == "calcPr":
			onLoad := attribute(t, "fullCalcOnLoad")
			f.areDeferred = f.areDeferred || onLoad == "1" || onLoad == "true"
		case name == "sheet" && part == "xl/workbook.xml":
			f.relationOf[attribute(t, "name")] = attribute(t, "id")
		case name == "Relationship" && part == "xl/_rels/workbook.xml.rels":
			f.partOf[attribute(t, "Id")] = partName(attribute(t, "Target"))
		case name == "c":
			*cell = cellState{isOpen: true, isText: attribute(t, "t") == "str"}
		case name == "f" && cell.isOpen:
			f.present[partName(part)] = true
			cell.lacksValue = !cell.isText
		case name == "v":
			cell.inValue = true
		}
	case xml.CharData:
		cell.lacksValue = cell.lacksValue && !cell.inValue
	case xml.EndElement:
		cell.inValue = false
		if t.Name.Local != "c" {
			return
		}
		if cell.lacksValue {
			f.withoutValue[partName(part)] = true
		}
		*cell = cellState{}
	}
}

func partName(target string) string {
	return path.Base(strings.ToLower(strings.ReplaceAll(target, `\`, "/")))
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
