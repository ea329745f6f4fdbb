// Package matlab reads the variables of MAT-files up to version 7, and of Octave's text format.
package matlab

import (
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/parasine/parasine/cmd/parasine/internal/format/entries"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
)

// maxDepth is the deepest nesting of structs, and maxNameBytes the longest name of one variable or field.
const maxDepth, maxNameBytes = 64, 4096

// Phrases for the variables that are not matrices.
const (
	kindText        = "text"
	kindCell        = "a cell array"
	kindStruct      = "a struct"
	kindStructArray = "a struct array"
	kindManyDims    = "an array of more than two dimensions"
	kindObject      = "an object"
)

// The types of a data element in version 5.
const (
	miInt8       = 1
	miUint8      = 2
	miInt16      = 3
	miUint16     = 4
	miInt32      = 5
	miUint32     = 6
	miSingle     = 7
	miDouble     = 9
	miInt64      = 12
	miUint64     = 13
	miMatrix     = 14
	miCompressed = 15
)

var widths = [...]int64{miInt8: 1, miUint8: 1, miInt16: 2, miUint16: 2, miInt32: 4, miUint32: 4, miSingle: 4, miDouble: 8, miInt64: 8, miUint64: 8}

// numbers is an array as it is stored. MATLAB stores doubles in a narrower type if that loses nothing.
type numbers struct {
	kind  uint32
	order binary.ByteOrder
	data  []byte
}

func (n numbers) count() int64 { return n.countIn(int64(len(n.data))) }

// countIn returns how many numbers fit in size bytes, or 0 if the type is not numeric.
func (n numbers) countIn(size int64) int64 {
	if n.kind >= uint32(len(widths)) || widths[n.kind] == 0 {
		return 0
	}
	return size / widths[n.kind]
}

func (n numbers) at(k int64) float64 {
	switch b := n.data[k*widths[n.kind]:]; n.kind {
	case miInt8:
		return float64(int8(b[0]))
	case miUint8:
		return float64(b[0])
	case miInt16:
		return float64(int16(n.order.Uint16(b)))
	case miUint16:
		return float64(n.order.Uint16(b))
	case miInt32:
		return float64(int32(n.order.Uint32(b)))
	case miUint32:
		return float64(n.order.Uint32(b))
	case miSingle:
		return float64(math.Float32frombits(n.order.Uint32(b)))
	case miInt64:
		return float64(int64(n.order.Uint64(b)))
	case miUint64:
		return float64(n.order.Uint64(b))
	default:
		return math.Float64frombits(n.order.Uint64(b))
	}
}

func (n numbers) whole(k int64) int64 { return entries.Whole(n.at(k)) }

// dense takes the numbers for the columns of a matrix, one after the other.
func (n numbers) dense(rows, cols int64) (sparse.CSR, error) {
	list, err := entries.New(rows, cols)
	if err != nil {
		return sparse.CSR{}, err
	}
	if n.count() != rows*cols {
		return sparse.CSR{}, damaged("the number of values does not match the size")
	}
	for k := range n.count() {
		if err := list.Add(k%rows+1, k/rows+1, n.at(k)); err != nil {
			return sparse.CSR{}, err
		}
	}
	return list.Matrix()
}

// readBytes takes memory for the bytes that come, however many are declared.
func readBytes(r io.Reader, size int64) ([]byte, error) {
	data, err := limit.ReadAll(io.LimitReader(r, size))
	if err == nil && int64(len(data)) < size {
		err = io.ErrUnexpectedEOF
	}
	return data, readError(err)
}

// skipRest passes over what is left of a part of the file, which must all be there.
func skipRest(r *io.LimitedReader) error {
	_, err := io.CopyN(io.Discard, r, r.N)
	return readError(err)
}

func readError(err error) error {
	switch {
	case err == nil, errors.Is(err, fault.ErrInvalid):
		return err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fault.Invalidf("the MAT-file is cut short; copy or save it again")
	}
	return damaged(err.Error())
}

func damaged(how string) error {
	return fault.Invalidf("the MAT-file is damaged (%s); copy or save it again", how)
}
