package stream

import (
	"bytes"
	"encoding/binary"
	"regexp"

	"github.com/parasine/parasine/internal/machine/fault"
)

var (
	// The third line of the header gives the matrix type and sizes, and the fourth gives Fortran formats.
	harwellBoeing = regexp.MustCompile(`(?i)^.*\n[ \d]+\r?\n[rcpiq][suhzr][ae][ \d]+\r?\n *\(`)
	octaveText    = regexp.MustCompile(`^\x{feff}?([#%].*\n|\r?\n)*[#%] name: .*\n[#%] type: `)
	mat4Name      = regexp.MustCompile(`^[A-Za-z_][ -~]*\x00`)
)

// IsHarwellBoeing reports whether text begins like a Harwell-Boeing or Rutherford-Boeing file.
func IsHarwellBoeing(head []byte) bool { return harwellBoeing.Match(head) }

// IsOctaveText reports whether text begins like what Octave saves by default.
func IsOctaveText(head []byte) bool { return octaveText.Match(head) }

// IsPETSc reports whether the content begins with a PETSc matrix, vector or index set. It is valid until the first Read.
func (r *Reader) IsPETSc() bool {
	return hasPrefix(bytes.TrimPrefix(r.head, []byte{0, 0, 0, 0}), "\x00\x12\x7b\x50", "\x00\x12\x7b\x4e", "\x00\x12\x7b\x52")
}

// IsMAT5 reports whether the content is a MAT-file of version 5, 6 or 7. It is valid until the first Read.
func (r *Reader) IsMAT5() bool {
	return hasPrefix(r.head, "MATLAB 5.0 MAT-file") || len(r.head) >= 128 && hasPrefix(r.head[124:], "\x00\x01IM", "\x01\x00MI")
}

// MAT4Order returns the byte order of a MAT-file of version 4, or else nil. It is valid until the first Read.
func (r *Reader) MAT4Order() binary.ByteOrder {
	// There is no signature: only five integers, of which the first has the byte order for its thousands, and a name.
	if len(r.head) < 20 || !mat4Name.Match(r.head[20:]) {
		return nil
	}
	for thousands, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if order.Uint32(r.head)/100 == 10*uint32(thousands) && order.Uint32(r.head[12:]) <= 1 && order.Uint32(r.head[16:]) < 256 {
			return order
		}
	}
	return nil
}

// RefuseCommandFormats names the formats that only the command reads. It is valid until the first Read.
func (r *Reader) RefuseCommandFormats() error {
	var what, remedy string
	switch {
	case r.IsNPY(), r.IsZip():
		what, remedy = "a NumPy file or a zip archive", "write the matrix with scipy.io.mmwrite, or unpack the archive"
	case r.IsMAT5(), r.MAT4Order() != nil:
		what, remedy = "a MATLAB .mat file", "convert it with scipy.io.loadmat and scipy.io.mmwrite"
	case IsOctaveText(r.head):
		what, remedy = "an Octave text file", "write it with save -v7, and convert that with scipy.io.loadmat and scipy.io.mmwrite"
	case r.IsPETSc():
		what, remedy = "a PETSc binary file", "load it with PetscBinaryIO.py, and write it with scipy.io.mmwrite"
	case IsHarwellBoeing(r.head):
		what, remedy = "a Harwell-Boeing or Rutherford-Boeing file", "export it as Matrix Market"
	default:
		return nil
	}
	return fault.Invalidf("this is %s, not Matrix Market; %s", what, remedy)
}
