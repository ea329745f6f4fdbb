// Package petsc reads the matrices, vectors and index sets that PETSc's binary viewer writes.
package petsc

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"strconv"

	"github.com/parasine/parasine/cmd/parasine/internal/format/entries"
	"github.com/parasine/parasine/cmd/parasine/internal/format/variables"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/limit"
)

const (
	vectorClass   = 1211214
	matrixClass   = 1211216
	indexSetClass = 1211218
	denseMark     = -1 // in place of the number of entries
)

// integers is an array of big-endian indices of 4 or 8 bytes.
type integers struct {
	data  []byte
	width int64
}

func (n integers) count() int64 { return int64(len(n.data)) / n.width }

func (n integers) from(k int64) integers { return integers{n.data[k*n.width:], n.width} }

func (n integers) at(k int64) int64 {
	if n.width == 4 {
		return int64(int32(binary.BigEndian.Uint32(n.data[4*k:])))
	}
	return int64(binary.BigEndian.Uint64(n.data[8*k:]))
}

// An object is a matrix or a vector, stored by rows, or an index set, whose entries are its columns.
type object struct {
	rows, cols, stored   int64
	isSparse, isIndexSet bool
	lengths, columns     integers
	values               []byte
}

// Read reads one of the objects in a file, whose names are 1, 2, and so on.
func Read(r io.Reader, c *variables.Choice) (sparse.CSR, error) {
	data, err := limit.ReadAll(r)
	if err != nil {
		return sparse.CSR{}, fault.Mark(fault.ErrInvalid, err)
	}
	rest := integers{data, 4}
	if bytes.HasPrefix(data, []byte{0, 0, 0, 0}) {
		rest.width = 8
	}
	var objects []object
	for len(rest.data) > 0 {
		var o object
		rest, err = o.takeIndices(rest)
		if err != nil {
			return sparse.CSR{}, err
		}
		rest, err = o.takeValues(rest)
		if err != nil {
			return sparse.CSR{}, err
		}
		objects, err = limit.Append(objects, o)
		if err != nil {
			return sparse.CSR{}, err
		}
	}
	return choose(objects, c)
}

// choose takes an index set where a list of unknowns is wanted, and nowhere else.
func choose(objects []object, c *variables.Choice) (sparse.CSR, error) {
	var sets []string
	for k, o := range objects {
		if o.isIndexSet {
			sets = append(sets, strconv.Itoa(k+1))
		}
	}
	if c.Indices && c.Name == "" && len(sets) > 0 {
		if len(sets) > 1 {
			return sparse.CSR{}, fault.Invalidf("the file holds %d index sets; choose one by its place in the file, as with :%s or :%s after the name",
				len(sets), sets[0], sets[1])
		}
		c.Name = sets[0]
	}
	for k, o := range objects {
		switch name := strconv.Itoa(k + 1); {
		case !o.isIndexSet:
			c.Offer(name, o.rows, o.cols, o.matrix)
		case c.Indices:
			c.Offer(name, o.rows, o.cols, o.indexColumn)
		default:
			c.OfferOther(name, "an index set")
		}
	}
	return c.Result()
}

func (o *object) takeIndices(n integers) (rest integers, err error) {
	switch {
	case n.count() >= 2 && n.at(0) == vectorClass:
		o.rows, o.cols, n = n.at(1), 1, n.from(2)
	case n.count() >= 2 && n.at(0) == indexSetClass:
		o.rows, o.cols, o.isIndexSet, n = n.at(1), 1, true, n.from(2)
	case n.count() < 2 || n.count() < 4 && n.at(0) == matrixClass:
		return n, cutShort()
	case n.at(0) == matrixClass:
		o.rows, o.cols, o.stored, o.isSparse, n = n.at(1), n.at(2), n.at(3), n.at(3) != denseMark, n.from(4)
	default:
		return n, fault.Invalidf("the PETSc file holds an object that is no matrix, vector or index set; write that to another file")
	}
	if !o.isSparse {
		o.stored = o.rows * o.cols
	}
	switch {
	case min(o.rows, o.cols, o.stored) < 0 || max(o.rows, o.cols) > math.MaxInt32:
		return n, damaged("its sizes are impossible")
	case o.stored > int64(len(n.data)) || o.isSparse && o.rows+o.stored > n.count() || o.isIndexSet && o.rows > n.count():
		return n, cutShort()
	case o.isIndexSet:
		o.columns, o.stored, n = n, 0, n.from(o.rows)
	case o.isSparse:
		o.lengths, o.columns, n = n, n.from(o.rows), n.from(o.rows+o.stored)
	}
	return n, nil
}

// takeValues judges the type of the values, which the file does not state, by where they end.
func (o *object) takeValues(n integers) (rest integers, err error) {
	endAfter := func(width int64) bool {
		if width*o.stored > int64(len(n.data)) {
			return false
		}
		rest = integers{n.data[width*o.stored:], n.width}
		return len(rest.data) == 0 || rest.count() > 0 && rest.at(0)/100 == matrixClass/100 // any class of PETSc's
	}
	const remedy = "write it with a PETSc that is built for real numbers in double precision"
	switch {
	case endAfter(8):
		o.values = n.data
		return rest, nil
	case endAfter(16):
		return n, fault.Invalidf("the PETSc file holds complex numbers, or quadruple precision; %s", remedy)
	case endAfter(4):
		return n, fault.Invalidf("the PETSc file is in single precision, or cut short; %s", remedy)
	case 8*o.stored > int64(len(n.data)):
		return n, cutShort()
	}
	return n, damaged("unknown data follows the values")
}

func (o *object) matrix() (sparse.CSR, error) {
	list, err := entries.New(o.rows, o.cols)
	if err != nil {
		return sparse.CSR{}, err
	}
	var k int64
	for i := range o.rows {
		length := o.cols
		if o.isSparse {
			length = o.lengths.at(i)
		}
		if length < 0 || length > o.stored-k {
			return sparse.CSR{}, damaged("its rows hold more entries than it declares")
		}
		for j := range length {
			if o.isSparse {
				j = o.columns.at(k)
			}
			if err := list.Add(i+1, j+1, math.Float64frombits(binary.BigEndian.Uint64(o.values[8*k:]))); err != nil {
				return sparse.CSR{}, err
			}
			k++
		}
	}
	if k < o.stored {
		return sparse.CSR{}, damaged("its rows hold fewer entries than it declares")
	}
	return list.Matrix()
}

func (o *object) indexColumn() (sparse.CSR, error) {
	return limit.FromDense(int(o.rows), 1, func(i, _ int) float64 { return float64(o.columns.at(int64(i))) })
}

func cutShort() error { return fault.Invalidf("the PETSc file is cut short; copy or write it again") }

func damaged(how string) error {
	return fault.Invalidf("the PETSc file is damaged (%s); copy or write it again", how)
}
