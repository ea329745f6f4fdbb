package stream

import (
	"bytes"
	"slices"

	"github.com/parasine/parasine/internal/machine/fault"
)

// refuseForeign names the formats that users bring and parasine does not read.
func refuseForeign(head []byte) error {
	var what, remedy string
	switch {
	case hasPrefix(head, "MATLAB 7.3 MAT-file", "MATLAB 7.0 MAT-file"):
		what, remedy = "a MATLAB .mat file of version 7.3", "load it in MATLAB, and write it again with save -v7"
	case hasPrefix(head, "Octave-1-L", "Octave-1-B"):
		what, remedy = "in Octave's own binary format", "load it in Octave, and write it again with save -v7"
	case hasPrefix(head, "\x89HDF\r\n", "HDF5-based Julia"):
		what, remedy = "an HDF5 file", "load it with h5py, and write each matrix with scipy.io.mmwrite or numpy.save; "+
			"from Octave, use save -v7"
	case hasPrefix(head, "CDF\x01", "CDF\x02", "CDF\x05"):
		what, remedy = "a NetCDF or Exodus file", "load it with netCDF4, and write each array with numpy.save"
	case hasPrefix(head, "PAR1\x15", "ARROW1\x00"):
		what, remedy = "a Parquet or Arrow table", "load it with pandas, and write it with to_csv"
	case hasPrefix(head, "\x80\x02c", "\x80\x03c", "\x80\x04\x95", "\x80\x05\x95"):
		what, remedy = "a Python pickle", "write each matrix with scipy.sparse.save_npz or numpy.save"
	case hasPrefix(head, "RDX2\n", "RDX3\n", "X\n\x00\x00\x00"):
		what, remedy = "an R data file", "write each matrix with Matrix::writeMM or write.csv"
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
