package xlsx

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/parasine/parasine/internal/matrix/format/limit"
)

// Detect reports whether a zip archive is a workbook that [Read] reads.
func Detect(data []byte) bool {
	z, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	return err == nil && slices.ContainsFunc(z.File, func(f *zip.File) bool { return strings.EqualFold(f.Name, "xl/workbook.xml") })
}

// An inspection finds what the library would pass over: it takes broken XML for the end of a sheet, has no bound
// on what it builds, and does not say whether a formula was ever calculated.
type inspection struct {
	compressed, expanded, elements int64

	formulas
}

func inspect(data []byte, compressed int64) (*formulas, error) {
	z, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damaged(err)
	}
	in := inspection{compressed: compressed, formulas: newFormulas()}
	for _, f := range z.File { // the zip reader stops at the declared size
		in.expanded += int64(min(f.UncompressedSize64, 1<<60))
		if err := limit.Expansion(compressed, in.expanded, 0); err != nil {
			return nil, err
		}
	}
	// The library holds the parts unpacked, beside its shared strings and our text of the sheet.
	const bytesPerUnpackedByte = 4
	if err := limit.Room(bytesPerUnpackedByte * float64(in.expanded)); err != nil {
		return nil, err
	}
	for _, f := range z.File {
		if err := in.part(f); err != nil {
			return nil, err
		}
	}
	return &in.formulas, nil
}

func (in *inspection) part(f *zip.File) error {
	r, err := f.Open()
	if err != nil {
		return damaged(err)
	}
	defer func() { _ = r.Close() }()
	name := strings.ToLower(f.Name)
	if !strings.HasSuffix(name, ".xml") && !strings.HasSuffix(name, ".rels") || strings.HasPrefix(name, "customxml/") {
		if _, err := io.CopyN(io.Discard, r, in.expanded+1); !errors.Is(err, io.EOF) {
			return damaged(err)
		}
		return nil
	}
	var cell cellState
	for d := xml.NewDecoder(r); ; {
		token, err := d.Token()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is damage, not the end
			return nil
		} else if err != nil {
			return damaged(err)
		}
		if _, isElement := token.(xml.StartElement); isElement {
			in.elements++
		}
		in.see(name, token, &cell)
		if err := limit.Expansion(in.compressed, in.expanded, in.elements); err != nil {
			return err
		}
	}
}
