package numpy

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

// ReadNPZ reads what scipy.sparse.save_npz writes, or a dense array, which needs a name unless it is the only one.
// The data took compressed bytes of its file. The entries are finite.
func ReadNPZ(data []byte, compressed int64, name string) (sparse.CSR, error) {
	directory, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return sparse.CSR{}, damagedZip(err)
	}
	z := archive(directory.File)
	switch {
	case z.find("[Content_Types].xml") != nil, z.find("content.xml") != nil:
		return sparse.CSR{}, fault.Invalidf("this is an .ods or .xlsb workbook or another office document, " +
			"which parasine does not read; save the sheet as .xlsx or CSV")
	case len(z) == 0 || slices.ContainsFunc(z, func(f *zip.File) bool { return !strings.HasSuffix(f.Name, ".npy") }):
		return sparse.CSR{}, fault.Invalidf("this is a zip archive, but not an .npz file; unpack it, and name the file inside")
	case name != "" && z.find(name+".npy") == nil:
		return sparse.CSR{}, fault.Invalidf("the archive has no array %s; choose from %s", text.Quote(name), z.names())
	case name != "":
		z = archive{z.find(name + ".npy")}
	case len(z) > 1 && z.find("format.npy") == nil:
		return sparse.CSR{}, fault.Invalidf("the archive holds %d arrays, and is not a SciPy sparse matrix; "+
			"add :NAME to the file's name to choose from %s", len(z), z.names())
	}
	if err := z.checkExpansion(compressed); err != nil {
		return sparse.CSR{}, err
	}
	if len(z) > 1 {
		return z.sparseMatrix()
	}
	a, err := z.array(strings.TrimSuffix(z[0].Name, ".npy"))
	if err != nil {
		return sparse.CSR{}, err
	}
	return a.matrix()
}

// checkExpansion judges the declared sizes, at which the zip reader stops.
func (z archive) checkExpansion(compressed int64) error {
	var expanded, widened int64
	for _, f := range z {
		size := int64(min(f.UncompressedSize64, 1<<56))
		expanded, widened = expanded+size, widened+size*8/min(elementSize(f), 8)
		if err := limit.ArrayExpansion(compressed, expanded, widened); err != nil {
			return err
		}
	}
	return nil
}

// elementSize returns the bytes to an element of a member, or 1 if it is damaged, which reading it will report.
func elementSize(f *zip.File) int64 {
	r, err := f.Open()
	if err != nil {
		return 1
	}
	defer func() { _ = r.Close() }()
	header, _ := readHeader(r)
	a, err := parseHeader(header)
	if err != nil {
		return 1
	}
	return int64(a.size)
}

type archive []*zip.File

func (z archive) find(name string) *zip.File {
	if k := slices.IndexFunc(z, func(f *zip.File) bool { return f.Name == name }); k >= 0 {
		return z[k]
	}
	return nil
}

// names lists the first arrays for an error.
func (z archive) names() string {
	const most = 20
	var names []string
	for _, f := range z[:min(len(z), most)] {
		names = append(names, text.Quote(strings.TrimSuffix(f.Name, ".npy")))
	}
	if len(z) > most {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}

func (z archive) array(name string) (*array, error) {
	f := z.find(name + ".npy")
	if f == nil {
		return nil, fault.Invalidf("the archive lacks the array %q; write it with scipy.sparse.save_npz", name)
	}
	r, err := f.Open()
	if err != nil {
		return nil, damagedZip(err)
	}
	defer func() { _ = r.Close() }()
	a, err := readArray(r)
	if errors.Is(err, zip.ErrChecksum) || errors.Is(err, zip.ErrFormat) {
		err = damagedZip(err)
	}
	if err != nil {
		return nil, fmt.Errorf("array %s: %w", text.Quote(name), err)
	}
	return a, nil
}

// numbers returns the named arrays, none of which may hold text.
func (z archive) numbers(names ...string) ([]*array, error) {
	arrays := make([]*array, len(names))
	for k, name := range names {
		a, err := z.array(name)
		if err != nil {
			return nil, err
		}
		if a.decode == nil {
			return nil, inconsistent("the array %q holds text", name)
		}
		arrays[k] = a
	}
	return arrays, nil
}

func damagedZip(err error) error {
	return fault.Invalidf("the .npz or zip archive is cut short or damaged (%w); copy or export it again", err)
}

func inconsistent(format string, args ...any) error {
	return fault.Invalidf("%s; write the matrix again with scipy.sparse.save_npz", fmt.Sprintf(format, args...))
}
