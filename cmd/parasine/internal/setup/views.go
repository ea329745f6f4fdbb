package setup

import (
	"fmt"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// setProbes stacks a unit row for each probed unknown on top of the output matrix.
func (b *builder) setProbes() (err error) {
	starts := []int{0}
	var (
		columns []int32
		values  []float64
	)
	add := func(name string, rowColumns []int32, rowValues []float64) {
		columns, values = append(columns, rowColumns...), append(values, rowValues...)
		starts, b.ProbeNames = append(starts, len(columns)), append(b.ProbeNames, name)
	}
	for _, unknown := range b.spec.Probes {
		if unknown >= b.Unknowns {
			return fault.Invalidf("--probe %d is no unknown: %s, counted from 0 to %d", unknown, b.size(), b.Unknowns-1)
		}
		add(fmt.Sprint("u", unknown), []int32{int32(unknown)}, []float64{1})
	}
	if b.contents.outputMatrix != nil {
		c, err := b.outputRows()
		if err != nil {
			return err
		}
		for i := range c.Rows {
			rowColumns, rowValues := c.Row(i)
			add(fmt.Sprint("y", i), rowColumns, rowValues)
		}
	}
	if b.ProbeNames != nil {
		b.Probes, err = core.FromCSR(len(b.ProbeNames), b.Unknowns, starts, columns, values)
	}
	return err
}

func (b *builder) outputRows() (sparse.CSR, error) {
	c := sparse.View(b.contents.outputMatrix)
	switch {
	case c.Cols == b.Unknowns && c.Rows > 0:
		return c, nil
	case c.Cols == 1 && c.Rows == b.Unknowns:
		return c.Transpose(), nil
	}
	return c, fault.Invalidf("%s: the output matrix is %d × %d, but %s; it needs a column for each, and a row for each output%s",
		b.spec.OutputMatrix, c.Rows, c.Cols, b.size(), shapeHint(c.Cols, c.Rows == b.Unknowns))
}

func (b *builder) setCoordinates() error {
	if b.contents.coordinates == nil {
		return nil
	}
	rows := b.contents.coordinates.Rows
	if len(rows) != b.Unknowns || len(rows[0]) > 3 {
		return fault.Invalidf("%s: the coordinates are %d × %d, but %s; they need a row x, y, z for each, where y and z are optional%s",
			b.spec.Coordinates, len(rows), len(rows[0]), b.size(), transposeHint(len(rows[0]) == b.Unknowns && len(rows) <= 3))
	}
	b.Coordinates = make([][3]float64, len(rows))
	for i, row := range rows {
		copy(b.Coordinates[i][:], row)
	}
	return nil
}
