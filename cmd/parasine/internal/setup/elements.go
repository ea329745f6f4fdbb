package setup

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/cmd/parasine/internal/format/vtk"
	"github.com/parasine/parasine/internal/machine/fault"
)

// setCells reads the elements. If they make no mesh, it looks for a change after which they would.
func (b *builder) setCells() (err error) {
	if b.contents.elements == nil {
		return nil
	}
	name, rows := b.spec.Elements, b.contents.elements.Rows
	b.Cells, err = b.cellsIn(rows)
	if err == nil {
		return nil
	}
	isMesh := func(rows [][]float64) bool {
		_, err := b.cellsIn(rows)
		return err == nil || errors.Is(err, errFirstNode)
	}
	width := len(rows[0])
	mayBeTransposed := vtk.IsCellSize(len(rows)) && len(rows) < width
	// With one column more or less, cells of these sizes are cells again, so only wrong nodes point to a label.
	isPlainSize := 2 <= width && width <= 4 || width == 8
	isNumbering := errors.Is(err, errNotNodes) || errors.Is(err, errCellSize)
	hint := ""
	switch {
	case errors.Is(err, errFirstNode), errors.Is(err, vtk.ErrTwoKinds), isPlainSize && !isNumbering:
	case mayBeTransposed && !vtk.IsCellSize(width), len(rows) > 1 && width > vtk.MostNodes+2:
		return fault.Invalidf("%s: the elements are %d × %d, but need a row for each cell, so transpose them", name, len(rows), width)
	case mayBeTransposed && !isPlainSize && len(rows) > 2 && isMesh(transposed(rows)):
		hint = "; if each column is a cell, transpose the table"
	case isMesh(withoutColumn(rows, false)):
		hint = "; if the last column is a label, remove it"
	case isMesh(withoutColumn(rows, true)):
		hint = "; if the first column numbers or labels the cells, remove it"
	}
	if isNumbering {
		hint += "; a row lists only a cell's nodes, or just its corners, numbered as the unknowns are, from 0 or 1"
	}
	return fault.Invalidf("%s: %w%s", name, err, hint)
}

func transposed(rows [][]float64) [][]float64 {
	columns := make([][]float64, len(rows[0]))
	for _, row := range rows {
		for k, node := range row {
			columns[k] = append(columns[k], node)
		}
	}
	return columns
}

// withoutColumn takes the first or else the last number from each row.
func withoutColumn(rows [][]float64, isFirst bool) [][]float64 {
	shorter := make([][]float64, len(rows))
	for i, row := range rows {
		row = withoutFiller(row, input.NoNode)
		if isFirst {
			shorter[i] = row[1:]
		} else {
			shorter[i] = row[:len(row)-1]
		}
	}
	return shorter
}

var (
	errCellSize  = errors.New("a cell has " + vtk.CellSizes + " nodes")
	errNotNodes  = errors.New("these are not the nodes of cells")
	errFirstNode = errors.New("no cell has the first node or the last, so the numbers may count from 0 or from 1; " +
		"if from 1, subtract 1, and if from 0, add a cell that has node 0")
)

// cellsIn makes cells of rows whose numbers count from 0 or else from 1.
func (b *builder) cellsIn(rows [][]float64) (vtk.Cells, error) {
	cells, err := b.nodesIn(rows)
	if err != nil {
		return vtk.Cells{}, err
	}
	rowWith := func(node int) int {
		return slices.IndexFunc(cells, func(cell []int32) bool { return slices.Contains(cell, int32(node)) })
	}
	hasZero, last := rowWith(0) >= 0, rowWith(b.Unknowns)
	switch {
	case hasZero && last >= 0:
		return vtk.Cells{}, fmt.Errorf("%w: they count from 0 and row %d has %d, but %s", errNotNodes, last+1, b.Unknowns, b.size())
	case hasZero:
		return b.cellsOf(cells)
	}
	addToNodes(cells, -1)
	fromOne, errFromOne := b.cellsOf(cells)
	if last >= 0 {
		return fromOne, errFromOne
	}
	addToNodes(cells, 1)
	fromZero, err := b.cellsOf(cells)
	if errFromOne == nil || err == nil && errors.Is(errFromOne, vtk.ErrTwoKinds) {
		err = errFirstNode
	}
	return fromZero, err
}

func addToNodes(cells [][]int32, shift int32) {
	for _, cell := range cells {
		for k := range cell {
			cell[k] += shift
		}
	}
}

// nodesIn returns the different nodes of each row, without what fills the row up.
func (b *builder) nodesIn(rows [][]float64) ([][]int32, error) {
	// The number of unknowns is a node only if they count from 1, and then 0 is free to fill up rows.
	filler := float64(input.NoNode)
	if slices.ContainsFunc(rows, func(row []float64) bool { return slices.Contains(row, float64(b.Unknowns)) }) &&
		!slices.ContainsFunc(rows, func(row []float64) bool { return slices.Contains(withoutFiller(row, 0), 0) }) {
		filler = 0
	}
	cells := make([][]int32, len(rows))
	for i, row := range rows {
		row = withoutFiller(withoutFiller(row, input.NoNode), filler)
		listed := make([]int32, len(row))
		for k, node := range row {
			if node != math.Trunc(node) || node < 0 || node > float64(b.Unknowns) {
				return nil, fmt.Errorf("%w: row %d has %v, but %s", errNotNodes, i+1, node, b.size())
			}
			listed[k] = int32(node)
		}
		cell, err := vtk.WithoutRepeats(listed)
		if err != nil {
			return nil, fmt.Errorf("%w: row %d %w", errNotNodes, i+1, err)
		}
		if !vtk.IsCellSize(len(cell)) {
			return nil, fmt.Errorf("%w, but row %d has %d", errCellSize, i+1, len(cell))
		}
		cells[i] = cell
	}
	return cells, nil
}

func withoutFiller(row []float64, filler float64) []float64 {
	for len(row) > 1 && row[len(row)-1] == filler {
		row = row[:len(row)-1]
	}
	return row
}

// cellsOf first makes sure that the matrices join the nodes of a cell, which they do not for a label, or for a mesh
// in another numbering.
func (b *builder) cellsOf(cells [][]int32) (vtk.Cells, error) {
	bySize := map[int][][]int32{}
	for _, cell := range cells {
		bySize[len(cell)] = append(bySize[len(cell)], cell)
	}
	for _, size := range slices.Sorted(maps.Keys(bySize)) { // in the same order on all ranks
		if !b.areJoined(bySize[size]) {
			return vtk.Cells{}, fmt.Errorf("%w: most rows have a node that the matrices join to none of the others", errNotNodes)
		}
	}
	return vtk.NewCells(b.Coordinates, cells, b.contents.elements.Axes)
}

// areJoined looks at a sample of cells of one size, and passes over cells at a boundary whose rows have been cleared.
// It is collective.
func (b *builder) areJoined(cells [][]int32) bool {
	const sample = 1000
	size := len(cells[0])
	judged, strangers := 0, make([]int, size)
	var sampled []int32
	for k := range min(len(cells), sample) {
		sampled = append(sampled, cells[k*len(cells)/min(len(cells), sample)]...)
	}
	neighbours := b.neighboursOf(sampled)
	for cell := range slices.Chunk(sampled, size) {
		if slices.ContainsFunc(cell, func(node int32) bool { return len(neighbours[node]) == 0 }) {
			continue
		}
		judged++
		for column, node := range cell {
			if !slices.ContainsFunc(neighbours[node], func(other int32) bool { return slices.Contains(cell, other) }) {
				strangers[column]++
			}
		}
	}
	return 2*slices.Max(strangers) <= judged
}

// neighboursOf returns for each of some nodes the others for which its row of M or A has an entry. It is collective.
func (b *builder) neighboursOf(nodes []int32) map[int32][]int32 {
	nodes = slices.Compact(slices.Sorted(slices.Values(nodes)))
	neighbours := map[int32][]int32{}
	for _, a := range slices.Concat(b.contents.Mass, b.contents.Stiffness) {
		rows := a.PickPattern(nodes)
		for k, node := range nodes {
			row := rows.Index[rows.Start[k]:rows.Start[k+1]]
			neighbours[node] = append(neighbours[node], slices.DeleteFunc(row, func(other int32) bool { return other == node })...)
		}
	}
	return neighbours
}
