package setup

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/memory"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// bytesPerStep covers the times, the solver's copy of them, and its record of each window.
const bytesPerStep = 40

// checkFits refuses, before they are allocated, times and problems that no solver could hold.
// The figures are lower bounds; the solver makes the exact count.
func (b *builder) checkFits(share Share) error {
	const perEntry, perSequentialRow, perPanelRow = 36, 200, 1400
	need := bytesPerStep * float64(b.steps())
	if need > share.Memory {
		return fault.Invalidf("%d steps need %s of memory for their times alone, but %s is available; use fewer steps",
			b.steps(), memory.Format(need), memory.Format(share.Memory))
	}
	if b.Model == nil {
		return b.checkFilesFit()
	}
	perRow := float64(perPanelRow)
	if share.IsSequential {
		perRow = perSequentialRow
	}
	need += perEntry*float64(b.Model.Rows(b.First, b.End).Entries()) + perRow*float64(b.End-b.First)
	if need > share.Memory {
		return fault.Invalidf("%s with %d cells a side needs at least %s of memory with any window, but %s is available; "+
			"use fewer --cells, or more --space-ranks on more machines",
			b.spec.Model, b.Model.Cells(), memory.Format(need), memory.Format(share.Memory))
	}
	return nil
}

// checkFilesFit refuses matrices whose checks and set-up would run out of memory before the solver has made its count.
// A --memory-limit is left to that count, since passing it is no crash.
func (b *builder) checkFilesFit() error {
	// The rows that were read may be mirrored, negated and partitioned. The rank's rows are then merged, renumbered and coarsened.
	const perEntry, perRow, perOwnEntry, perOwnRow = 12, 40, 24, 160
	var entries, entriesRead float64
	for _, a := range slices.Concat(b.contents.Mass, b.contents.Stiffness, []*spread.Matrix{b.contents.Radiation}) {
		if a != nil {
			entries += float64(a.Entries)
			entriesRead += float64(len(a.Own.Value))
		}
	}
	rows := float64(b.Unknowns)
	need := perEntry*entriesRead + perRow*rows + (perOwnEntry*entries+perOwnRow*rows)/float64(b.Part.Parts)
	if available := memory.AvailableFor(need); need > available {
		return fault.Invalidf("%s, and setting them up needs about %s of memory, but %s is available; "+
			"raise the limit on memory, or use more --space-ranks on more machines", b.size(), memory.Format(need), memory.Format(available))
	}
	return nil
}

// checkShapes checks the files against the number of unknowns, and turns a load that is one row into a column.
func (b *builder) checkShapes() (err error) {
	s, c := b.spec, b.contents
	for j, a := range c.Stiffness {
		err = cmp.Or(err, b.checkSquare(s.Stiffness[j], a))
	}
	for j, m := range c.Mass {
		err = cmp.Or(err, b.checkSquare(s.Mass[j], m))
	}
	if c.Radiation != nil {
		err = cmp.Or(err, b.checkSquare(s.Radiation, c.Radiation))
	}
	if c.initial != nil && len(c.initial) != b.Unknowns {
		err = cmp.Or(err, fault.Invalidf("%s: the initial value has %d entries, but %s", s.Initial, len(c.initial), b.size()))
	}
	if err != nil || c.Load == nil {
		return err
	}
	switch rows, cols := c.Load.Dims(); {
	case rows == b.Unknowns && cols > 0:
	case rows == 1 && cols == b.Unknowns:
		c.Load, err = transpose(c.Load)
	default:
		err = fault.Invalidf("%s: the load matrix is %d × %d, but %s; it needs a row for each, and a column for each input%s",
			s.Load, rows, cols, b.size(), shapeHint(cols, cols == b.Unknowns))
	}
	return err
}

func (b *builder) checkSquare(path string, a *spread.Matrix) error {
	switch rows, cols := a.Rows, a.Cols; {
	case rows != cols || rows == 0:
		return fault.Invalidf("%s: the matrix is %d × %d, but a mass or stiffness matrix is square, with a row for each unknown%s",
			path, rows, cols, input.LayoutHint(cols))
	case rows != b.Unknowns:
		return fault.Invalidf("%s: the matrix is %d × %d, but %s; check that the files belong together", path, rows, cols, b.size())
	}
	return nil
}

// size says, for a message, where the number of unknowns comes from.
func (b *builder) size() string {
	source := b.spec.Model
	if b.Model == nil {
		source = slices.Concat(b.spec.Stiffness, b.spec.Mass)[0]
	}
	return fmt.Sprintf("%s has %d unknowns", source, b.Unknowns)
}

// shapeHint names the likely causes of a wrong shape.
func shapeHint(cols int, wouldFitTransposed bool) string {
	return transposeHint(wouldFitTransposed) + input.LayoutHint(cols)
}

func transposeHint(wouldFit bool) string {
	if wouldFit {
		return ", so transpose it"
	}
	return ""
}

func transpose(m *core.Matrix) (*core.Matrix, error) { return toMatrix(sparse.View(m).Transpose()) }
