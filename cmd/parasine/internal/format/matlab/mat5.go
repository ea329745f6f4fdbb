package matlab

import (
	"compress/zlib"
	"encoding/binary"
	"io"
	"slices"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/entries"
	"github.com/parasine/parasine/cmd/parasine/internal/format/variables"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/format/limit"
	"github.com/parasine/parasine/internal/matrix/format/stream"
)

// The classes of an array, and its flags.
const (
	mxCell   = 1
	mxStruct = 2
	mxChar   = 4
	mxSparse = 5
	mxUint64 = 15
	mxOpaque = 17

	flagLogical = 1 << 9
	flagComplex = 1 << 11
)

type mat5 struct {
	file   *stream.Reader
	order  binary.ByteOrder
	choice *variables.Choice

	// These count over the whole file: the bytes that were inflated, and the bytes and values that were kept in memory.
	inflated, kept, values int64
	used                   bool // whether values were read from the current variable
}

// ReadMAT5 reads a variable from a MAT-file of version 5, 6 or 7.
func ReadMAT5(r *stream.Reader, c *variables.Choice) (sparse.CSR, error) {
	header, err := readBytes(r, 128)
	if err != nil {
		return sparse.CSR{}, err
	}
	m := mat5{file: r, order: binary.LittleEndian, choice: c}
	if string(header[126:]) == "MI" {
		m.order = binary.BigEndian
	}
	for {
		var tag [2]uint32
		err := binary.Read(r, m.order, &tag)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is damage, not the end
			return c.Result()
		}
		switch body := (&io.LimitedReader{R: r, N: int64(tag[1])}); {
		case err != nil:
		case tag[0] == miCompressed:
			err = m.compressed(body)
		case tag[0] == miMatrix:
			if err = m.array(body, "", 0); err == nil {
				err = skipRest(body)
			}
		default:
			err = damaged("something other than a variable is stored")
		}
		if err != nil {
			return sparse.CSR{}, readError(err)
		}
	}
}

// compressed inflates no more than the heading of a variable that is not wanted.
func (m *mat5) compressed(body *io.LimitedReader) error {
	z, err := zlib.NewReader(body)
	if err != nil {
		return err
	}
	r := inflater{z, m}
	inner, err := m.openArray(r)
	if err != nil {
		return err
	}
	m.used = false
	if err := m.array(inner, "", 0); err != nil {
		return err
	}
	if m.used { // the checksum is at the end
		if _, err := io.Copy(io.Discard, r); err != nil {
			return err
		}
	}
	return skipRest(body)
}

// inflater watches for boundless growth.
type inflater struct {
	r io.Reader
	m *mat5
}

func (f inflater) Read(p []byte) (int, error) {
	if err := limit.Inflation(f.m.file.Consumed(), f.m.inflated); err != nil {
		return 0, err
	}
	n, err := f.r.Read(p)
	f.m.inflated += int64(n)
	return n, err
}

func (m *mat5) openArray(r io.Reader) (*io.LimitedReader, error) {
	var tag [2]uint32
	if err := binary.Read(r, m.order, &tag); err != nil {
		return nil, err
	}
	if tag[0] != miMatrix {
		return nil, damaged("an array is missing")
	}
	return &io.LimitedReader{R: r, N: int64(tag[1])}, nil
}

// A keeper watches the growth of what is read into memory.
type keeper struct {
	r io.Reader
	m *mat5
}

func (k keeper) Read(p []byte) (int, error) {
	if err := limit.Expansion(k.m.file.Consumed(), k.m.kept, 0); err != nil {
		return 0, err
	}
	n, err := k.r.Read(p)
	k.m.kept += int64(n)
	return n, err
}

// elements reads the next data elements of an array.
func (m *mat5) elements(r *io.LimitedReader, dst ...*numbers) error {
	for _, n := range dst {
		size, err := m.openElement(r, n)
		if err != nil {
			return err
		}
		if err := m.keepElement(r, n, size); err != nil {
			return err
		}
	}
	return nil
}

// openElement reads an element's tag, and returns the number of bytes that follow it.
func (m *mat5) openElement(r io.Reader, n *numbers) (size int64, err error) {
	tag, err := readBytes(keeper{r, m}, 8)
	if err != nil {
		return 0, err
	}
	kind := m.order.Uint32(tag)
	*n = numbers{kind: kind & 0xffff, order: m.order}
	if small := kind >> 16; small > 0 { // up to four bytes lie in the tag itself
		n.data = tag[4:][:min(small, 4)]
		return 0, nil
	}
	return int64(m.order.Uint32(tag[4:])), nil
}

// keepElement reads the bytes that follow an element's tag.
func (m *mat5) keepElement(r *io.LimitedReader, n *numbers, size int64) (err error) {
	if size == 0 {
		return nil
	}
	n.data, err = readBytes(keeper{r, m}, size)
	if err != nil {
		return err
	}
	if _, err := readBytes(r, min(padding(size), r.N)); err != nil {
		return err
	}
	m.values += n.count()
	return limit.Expansion(m.file.Consumed(), m.kept, m.values)
}

// padding returns the number of bytes that fill an element up to a multiple of 8.
func padding(size int64) int64 { return -size & 7 }

// array offers a variable, which names itself, or the field of a struct that has the given name.
func (m *mat5) array(r *io.LimitedReader, name string, depth int) error {
	if r.N == 0 {
		return nil
	}
	var flags, dims, ownName numbers
	if err := m.elements(r, &flags, &dims); err != nil {
		return err
	}
	if flags.count() == 0 {
		return damaged("an array has no class")
	}
	bits := flags.whole(0)
	class := bits & 0xff
	if class == mxOpaque { // has no dimensions
		ownName = dims
	} else if err := m.elements(r, &ownName); err != nil {
		return err
	}
	if depth == 0 {
		name = string(ownName.data[:min(len(ownName.data), maxNameBytes)])
	}
	switch {
	case name == "": // the inner workings of the file's objects
	case class == mxCell:
		m.choice.OfferOther(name, kindCell)
	case class == mxChar:
		m.choice.OfferOther(name, kindText)
	case class != mxStruct && (class < mxSparse || class > mxUint64):
		m.choice.OfferOther(name, kindObject)
	case dims.count() != 2:
		m.choice.OfferOther(name, kindManyDims)
	case class == mxStruct && (dims.at(0) != 1 || dims.at(1) != 1):
		m.choice.OfferOther(name, kindStructArray)
	case class == mxStruct && (depth == maxDepth || len(name) > maxNameBytes || !m.choice.Concerns(name)):
		m.choice.OfferOther(name, kindStruct)
	case class == mxStruct:
		return m.fields(r, name, depth)
	case bits&flagComplex != 0:
		m.choice.OfferComplex(name, dims.whole(0), dims.whole(1))
	default:
		m.offerMatrix(r, name, dims.whole(0), dims.whole(1), bits)
	}
	return nil
}

func (m *mat5) fields(r *io.LimitedReader, name string, depth int) error {
	var width, names numbers
	if err := m.elements(r, &width, &names); err != nil || len(names.data) == 0 {
		return err
	}
	if width.count() != 1 || width.whole(0) < 1 || width.whole(0) > maxNameBytes {
		return damaged("a struct has impossible field names")
	}
	for padded := range slices.Chunk(names.data, int(width.whole(0))) {
		field, _, _ := strings.Cut(string(padded), "\x00")
		body, err := m.openArray(r)
		if err != nil {
			return err
		}
		if err := m.array(body, name+"."+field, depth+1); err != nil {
			return err
		}
		if err := skipRest(body); err != nil {
			return err
		}
	}
	return nil
}

func (m *mat5) offerMatrix(r *io.LimitedReader, name string, rows, cols, bits int64) {
	m.choice.Offer(name, rows, cols, func() (sparse.CSR, error) {
		m.used = true
		var first, start, values numbers
		size, err := m.openElement(r, &first)
		if err != nil {
			return sparse.CSR{}, err
		}
		// Octave gives a sparse logical matrix the class of a dense one.
		isFull := bits&0xff != mxSparse && (bits&flagLogical == 0 || r.N <= size+padding(size))
		if isFull && size == 0 {
			return first.dense(rows, cols)
		}
		if isFull {
			return m.full(r, first, size, rows, cols)
		}
		if err := m.keepElement(r, &first, size); err != nil {
			return sparse.CSR{}, err
		}
		if err := m.elements(r, &start, &values); err != nil {
			return sparse.CSR{}, err
		}
		if bits&flagLogical != 0 && start.count() > 0 && values.count() < start.whole(start.count()-1) {
			values.kind = miUint8 // MATLAB labels these bytes as doubles
		}
		return compressedColumns(rows, cols, first, start, values)
	})
}

// full reads the size bytes of a full matrix a piece at a time, so that its zeros take no memory.
func (m *mat5) full(r io.Reader, piece numbers, size, rows, cols int64) (sparse.CSR, error) {
	list, err := entries.New(rows, cols)
	if err != nil {
		return sparse.CSR{}, err
	}
	if piece.countIn(size) != rows*cols {
		return sparse.CSR{}, damaged("the number of values does not match the size")
	}
	const pieceBytes = 64 << 10 // a multiple of every width
	buffer := make([]byte, min(size, pieceBytes))
	var i, j, nonzeros int64
	for done := int64(0); done < size; done += pieceBytes {
		piece.data = buffer[:min(size-done, pieceBytes)]
		if _, err := io.ReadFull(r, piece.data); err != nil {
			return sparse.CSR{}, readError(err)
		}
		for k := range piece.count() {
			v := piece.at(k)
			if v != 0 {
				nonzeros++
			}
			if err := list.Add(i+1, j+1, v); err != nil {
				return sparse.CSR{}, err
			}
			i++
			if i == rows {
				i, j = 0, j+1
			}
		}
		if err := limit.ArrayExpansion(m.file.Consumed(), done, 8*max(rows, cols, nonzeros)); err != nil {
			return sparse.CSR{}, err
		}
	}
	return list.Matrix()
}

func compressedColumns(rows, cols int64, index, start, values numbers) (sparse.CSR, error) {
	list, err := entries.New(rows, cols)
	if err != nil {
		return sparse.CSR{}, err
	}
	if start.count() != cols+1 || start.at(0) != 0 {
		return sparse.CSR{}, damaged("the columns of a sparse matrix do not match its size")
	}
	for j := range cols {
		first, end := start.whole(j), start.whole(j+1)
		if end < first || end > min(index.count(), values.count()) {
			return sparse.CSR{}, damaged("the columns of a sparse matrix do not match its entries")
		}
		for k := first; k < end; k++ {
			if err := list.Add(index.whole(k)+1, j+1, values.at(k)); err != nil {
				return sparse.CSR{}, err
			}
		}
	}
	return list.Matrix()
}
