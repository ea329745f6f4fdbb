// Package numpy reads NumPy's .npy arrays and SciPy's sparse .npz archives.
package numpy

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

const (
	magic          = "\x93NUMPY"
	maxHeaderBytes = 1 << 16
	maxElements    = 1 << 40
)

var (
	descrKey = regexp.MustCompile(`['"]descr['"]\s*:\s*(\[|['"][^'"]*['"])`)
	orderKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeKey = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\sL,]*)\)`)
)

// An array is the content of a .npy file, with its elements as stored.
type array struct {
	dtype
	shape   []int64
	fortran bool
	len     int
	data    []byte
}

func (a *array) at(k int) float64 { return a.decode(a.data[k*a.size:]) }

// readArray reads r to its end.
func readArray(r io.Reader) (*array, error) {
	a, err := beginArray(r)
	if err != nil {
		return nil, err
	}
	return a, a.readData(r)
}

// beginArray returns the array without its data.
func beginArray(r io.Reader) (*array, error) {
	header, err := readHeader(r)
	if err != nil {
		return nil, err
	}
	return parseHeader(header)
}

func (a *array) readData(r io.Reader) (err error) {
	want := int64(a.len) * int64(a.size)
	// The buffer grows with the data that comes, whatever the header claims.
	a.data, err = limit.ReadAll(io.LimitReader(r, want+1))
	switch got := int64(len(a.data)); {
	case err != nil:
		return damaged(err)
	case got < want:
		return fault.Invalidf("the array ends after %d of the %d values that its header declares; "+
			"it is cut short, so copy or export it again", got/int64(a.size), a.len)
	case got > want:
		return fault.Invalidf("more data follows the %d values that the header declares; save one array in each file", a.len)
	}
	return nil
}

func readHeader(r io.Reader) (string, error) {
	var start [len(magic) + 2]byte
	if _, err := io.ReadFull(r, start[:]); err != nil {
		return "", damaged(err)
	}
	version := start[len(magic)]
	if string(start[:len(magic)]) != magic || version < 1 || version > 3 {
		return "", fault.Invalidf("this is not a .npy array of version 1 to 3; write it with numpy.save")
	}
	var length [4]byte
	if _, err := io.ReadFull(r, length[:min(2*version, 4)]); err != nil {
		return "", damaged(err)
	}
	n := binary.LittleEndian.Uint32(length[:])
	if n > maxHeaderBytes {
		return "", fault.Invalidf("the .npy header claims to be %d bytes long; it is damaged, so save the array again", n)
	}
	header := make([]byte, n)
	if _, err := io.ReadFull(r, header); err != nil {
		return "", damaged(err)
	}
	return string(header), nil
}

func parseHeader(header string) (*array, error) {
	descr, order, shape := descrKey.FindStringSubmatch(header), orderKey.FindStringSubmatch(header), shapeKey.FindStringSubmatch(header)
	if descr == nil || order == nil || shape == nil {
		return nil, fault.Invalidf("the .npy header %s is damaged; save the array again", text.Quote(header))
	}
	t, err := parseDtype(strings.Trim(descr[1], `'"`))
	if err != nil {
		return nil, err
	}
	a := &array{dtype: t, fortran: order[1] == "True", len: 1}
	for field := range strings.FieldsSeq(strings.NewReplacer(",", " ", "L", " ").Replace(shape[1])) {
		n, err := strconv.ParseInt(field, 10, 64)
		if err != nil || n > min(maxElements, int64(math.MaxInt/a.size))/int64(max(a.len, 1)) {
			return nil, fault.Invalidf("the .npy header declares the impossible shape %s; save the array again", text.Quote(shape[1]))
		}
		a.shape, a.len = append(a.shape, n), a.len*int(n)
	}
	return a, nil
}

func damaged(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fault.Invalidf("the array is cut short; copy or export it again")
	}
	return fault.Mark(fault.ErrInvalid, err)
}
