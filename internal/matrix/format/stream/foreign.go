package stream

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/parasine/parasine/internal/machine/fault"
)

// The third line of the header gives the matrix type and sizes, and the fourth gives Fortran formats.
var harwellBoeing = regexp.MustCompile(`(?i)^.*\n[ \d]+\r?\n[rcpiq][suhzr][ae][ \d]+\r?\n *\(`)

// refuseForeign names the formats that users bring and parasine does not read.
func refuseForeign(head []byte) error {
	var what, remedy string
	switch {
	case hasPrefix(head, "MATLAB 5.0 MAT-file", "MATLAB 7.3 MAT-file"):
		what, remedy = "a MATLAB .mat file", "write each matrix as Matrix Market, with mmwrite in MATLAB or scipy.io.mmwrite"
	case hasPrefix(head, "\x89HDF\r\n"):
		what, remedy = "an HDF5 file", "load it with h5py, and write each matrix with scipy.io.mmwrite or numpy.save"
	case hasPrefix(head, "# Created by Octave") && bytes.Contains(head, []byte("# type: sparse")):
		what, remedy = "an Octave sparse matrix", "write it as Matrix Market, with mmwrite"
	case hasPrefix(bytes.TrimPrefix(head, []byte{0, 0, 0, 0}), "\x00\x12\x7b\x50", "\x00\x12\x7b\x4e"):
		what, remedy = "a PETSc binary file", "write it as Matrix Market, with the viewer format ascii_matrixmarket, "+
			"or load it with PetscBinaryIO.py and write it with scipy.io.mmwrite"
	case harwellBoeing.Match(head):
		what, remedy = "a Harwell-Boeing or Rutherford-Boeing file", "export it as Matrix Market, "+
			"or convert it with scipy.io.hb_read and scipy.io.mmwrite"
	case hasPrefix(head, "\xd0\xcf\x11\xe0"):
		what, remedy = "an Excel .xls workbook or another Office document", "save the sheet as .xlsx without a password, or as CSV"
	case len(head) > 262 && string(head[257:262]) == "ustar" && head[99] == 0:
		what, remedy = "a tar archive", "unpack it with tar -xf, and name the file inside"
	case hasPrefix(head, "7z\xbc\xaf\x27\x1c", "Rar!\x1a\x07"):
		what, remedy = "a 7-Zip or RAR archive", "unpack it, and name the file inside"
	case hasPrefix(head, "\x04\x22\x4d\x18"):
		what, remedy = "compressed with lz4", "decompress it first"
	case hasPrefix(head, "\x1f\x9d"):
		what, remedy = "compressed with Unix compress (.Z)", "decompress it first"
	case hasPrefix(head, "LZIP\x01", "\x5d\x00\x00\x80\x00"):
		what, remedy = "compressed with lzip or lzma", "decompress it first"
	case hasPrefix(head, "version https://git-lfs"):
		what, remedy = "a Git LFS pointer", "fetch the data with git lfs pull"
	default:
		return nil
	}
	return fault.Invalidf("this is %s, which parasine does not read; %s", what, remedy)
}

func hasPrefix(head []byte, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(p string) bool { return bytes.HasPrefix(head, []byte(p)) })
}
