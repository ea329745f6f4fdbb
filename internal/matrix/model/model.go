// Package model builds the paper's model problems: the heat equation on the unit interval, square or cube, held at
// zero on the boundary, with linear elements in 1D, linear right triangles in 2D and trilinear hexahedra in 3D.
package model

import (
	"math"

	"github.com/parasine/parasine/internal/machine/fault"
)

// Model is a uniform mesh, and the rows that its matrices and vectors cover: all of them, unless it came
// from [Model.Rows] or [Model.Pick]. The unknowns are the interior nodes in lexicographic order, x fastest.
type Model struct {
	dim, cells int
	first, end int
	// picked, if not nil, lists the rows in place of the run from first to end−1.
	picked []int
}

// point holds a number for each axis: a node, counted from the first interior one, or a step between nodes.
// Axes beyond the model's dimension hold 0.
type point [3]int

// New returns the model in dim dimensions with the given number of cells a side.
func New(dim, cells int) (Model, error) {
	if dim < 1 || dim > 3 {
		return Model{}, fault.Invalidf("a model has 1, 2 or 3 dimensions, not %d", dim)
	}
	if cells < 2 {
		return Model{}, fault.Invalidf("a model needs at least 2 cells a side, not %d", cells)
	}
	unknowns := 1
	for range dim {
		if cells-1 > math.MaxInt32/unknowns {
			return Model{}, fault.Invalidf("%d cells a side in %dD give more than %d unknowns; use fewer cells",
				cells, dim, math.MaxInt32)
		}
		unknowns *= cells - 1
	}
	return Model{dim: dim, cells: cells, end: unknowns}, nil
}

// Parse returns the model called heat1d, heat2d or heat3d.
func Parse(name string, cells int) (Model, error) {
	switch name {
	case "heat1d":
		return New(1, cells)
	case "heat2d":
		return New(2, cells)
	case "heat3d":
		return New(3, cells)
	}
	return Model{}, fault.Invalidf("there is no model %q; choose heat1d, heat2d or heat3d", name)
}

// Dim returns the number of space dimensions.
func (m Model) Dim() int { return m.dim }

// Cells returns the number of cells a side.
func (m Model) Cells() int { return m.cells }

// Unknowns returns the number of unknowns of the whole model, (cells−1)^dim, whichever rows m covers.
func (m Model) Unknowns() int {
	size := m.size()
	return size[0] * size[1] * size[2]
}

// Rows returns the view of rows first to end−1 of the whole model; rows that do not exist are left out.
// Its matrices have all their columns, and its values are, bit for bit, those of the whole.
func (m Model) Rows(first, end int) Model {
	m.first, m.picked = min(max(first, 0), m.Unknowns()), nil
	m.end = min(max(end, m.first), m.Unknowns())
	return m
}

// Pick is like Rows, for a list of rows that exist.
func (m Model) Pick(rows []int) Model {
	m.first, m.end, m.picked = 0, len(rows), rows
	return m
}

// Coordinates returns the position of each row's node. Axes beyond the dimension hold 0.
func (m Model) Coordinates() [][3]float64 {
	positions := make([][3]float64, m.rows())
	for i := range positions {
		node := m.node(m.row(i))
		for axis := range m.dim {
			positions[i][axis] = float64(node[axis]+1) / float64(m.cells)
		}
	}
	return positions
}

func (m Model) rows() int { return m.end - m.first }

// row returns the unknown of the i-th row that m covers.
func (m Model) row(i int) int {
	if m.picked != nil {
		return m.picked[i]
	}
	return m.first + i
}

// size returns the number of interior nodes along each axis.
func (m Model) size() point {
	size := point{1, 1, 1}
	for axis := range m.dim {
		size[axis] = m.cells - 1
	}
	return size
}

func (m Model) node(row int) point {
	side := m.cells - 1
	return point{row % side, row / side % side, row / side / side}
}

// index returns the unknown at a node, in a mesh of this size, and whether the node is an interior one.
func (size point) index(node point) (row int, interior bool) {
	return node[0] + size[0]*(node[1]+size[1]*node[2]),
		uint(node[0]) < uint(size[0]) && uint(node[1]) < uint(size[1]) && uint(node[2]) < uint(size[2])
}
