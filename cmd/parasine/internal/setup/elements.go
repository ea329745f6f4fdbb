package setup

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/format/vtk"
	"github.com/parasine/parasine/internal/machine/fault"
)

// setCells reads the elements. If they make no mesh, it looks for a column without which they would.
func (b *builder) setCells() (err error) {
	if b.contents.elements == nil {
		return nil
	}
	rows := b.contents.elements.Rows
	width := len(rows[0])
	b.Cells, err = b.cellsIn(0, width)
	if err == nil {
		return nil
	}
	isMesh := func(first, end int) bool {
		_, err := b.cellsIn(first, end)
		return err == nil || errors.Is(err, errFirstNode)
	}
	const mostNodes = 27 // of a quadratic hexahedron
	switch name := b.spec.Elements; {
	case errors.Is(err, errFirstNode):
	case !vtk.IsCellSize(width) && 1 < len(rows) && (vtk.IsCellSize(len(rows)) && len(rows) < width || width > mostNodes+2):
		return fault.Invalidf("%s: the elements are %d × %d, but need a row for each cell, so transpose them", name, len(rows), width)
	case !vtk.IsCellSize(width) || errors.Is(err, errNotNodes):
		hint := ""
		if isMesh(0, width-1) {
			hint = "if the last column is a label, remove it; "
		} else if isMesh(1, width) {
			hint = "if the first column numbers or labels the cells, remove it; "
		}
		return fault.Invalidf("%s: %w; %sa row lists only a cell's corners, numbered as the unknowns are, from 0", name, err, hint)
	}
	return fault.Invalidf("%s: %w", b.spec.Elements, err)
}

var (
	errNotNodes  = errors.New("these are not the nodes of cells")
	errFirstNode = errors.New("no cell has the first node or the last, so the numbers may count from 0 or from 1; " +
		"if from 1, subtract 1, and if from 0, add a cell that has node 0")
)

// cellsIn makes cells of the columns first to end−1, whose numbers count from 0 or else from 1.
func (b *builder) cellsIn(first, end int) (vtk.Cells, error) {
	size := end - first
	if !vtk.IsCellSize(size) {
		return vtk.Cells{}, fmt.Errorf("a cell has 2, 3, 4 or 8 nodes, but the rows have %d", size)
	}
	nodes := make([]int32, 0, size*len(b.contents.elements.Rows))
	for i, row := range b.contents.elements.Rows {
		for k, node := range row[first:end] {
			if node != math.Trunc(node) || node < 0 || node > float64(b.Unknowns) {
				return vtk.Cells{}, fmt.Errorf("%w: row %d has %v, but %s", errNotNodes, i+1, node, b.size())
			} else if slices.Contains(row[first:first+k], node) {
				return vtk.Cells{}, fmt.Errorf("%w: row %d has %v twice", errNotNodes, i+1, node)
			}
			nodes = append(nodes, int32(node))
		}
	}
	hasZero, last := slices.Contains(nodes, 0), slices.Index(nodes, int32(b.Unknowns))
	switch {
	case hasZero && last >= 0:
		return vtk.Cells{}, fmt.Errorf("%w: they count from 0 and row %d has %d, but %s", errNotNodes, last/size+1, b.Unknowns, b.size())
	case hasZero:
		return b.cellsOf(nodes, size)
	}
	lowered := make([]int32, len(nodes))
	for k, node := range nodes {
		lowered[k] = node - 1
	}
	fromOne, errFromOne := b.cellsOf(lowered, size)
	if last >= 0 {
		return fromOne, errFromOne
	}
	fromZero, err := b.cellsOf(nodes, size)
	if errFromOne == nil {
		err = errFirstNode
	}
	return fromZero, err
}

// cellsOf first makes sure that the matrices join the nodes of a cell, which they do not for a label, or for a mesh
// in another numbering. It looks at a sample, and passes over cells at a boundary whose rows have been cleared.
func (b *builder) cellsOf(nodes []int32, size int) (vtk.Cells, error) {
	const sample = 1000
	cells, judged, strangers := len(nodes)/size, 0, make([]int, size)
	var sampled []int32
	for k := range min(cells, sample) {
		sampled = append(sampled, nodes[k*cells/min(cells, sample)*size:][:size]...)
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
	if 2*slices.Max(strangers) > judged {
		return vtk.Cells{}, fmt.Errorf("%w: most rows have a node that the matrices join to none of the others", errNotNodes)
	}
	return vtk.NewCells(b.Coordinates, nodes, size)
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
