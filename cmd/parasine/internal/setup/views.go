package setup

import (
	"github.com/parasine/parasine/internal/machine/fault"
)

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
