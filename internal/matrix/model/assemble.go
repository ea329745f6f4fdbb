package model

import (
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// Mass returns the mass matrix M.
func (m Model) Mass() *core.Matrix { return matrix(m.assemble(m.massElement(), 0, m.cells)) }

// Stiffness returns the stiffness matrix A.
func (m Model) Stiffness() *core.Matrix { return matrix(m.assemble(m.stiffnessElement(), 0, m.cells)) }

// StiffnessParts returns the stiffness of the cells in x ≤ ½, and that of the rest. Both are positive semidefinite
// and they sum to A. From 3 cells on they do not commute, so weighting them gives a real A(t).
func (m Model) StiffnessParts() []*core.Matrix {
	e, middle := m.stiffnessElement(), m.cells/2
	return []*core.Matrix{matrix(m.assemble(e, 0, middle)), matrix(m.assemble(e, middle, m.cells))}
}

// Entries returns how many entries Mass and Stiffness store together, without assembling them.
// For picked rows it is an upper bound.
func (m Model) Entries() int64 { return m.entries(m.massElement()) + m.entries(m.stiffnessElement()) }

func (m Model) entries(e element) int64 {
	stencil := e.stencil(m.dim, true, true)
	if m.picked != nil {
		return int64(len(stencil)) * int64(m.rows())
	}
	var count int64
	for _, t := range stencil {
		count += int64(m.rowsWithNeighbour(m.end, t.step) - m.rowsWithNeighbour(m.first, t.step))
	}
	return count
}

// rowsWithNeighbour counts the rows before end from which the step leads to an interior node.
func (m Model) rowsWithNeighbour(end int, step point) int {
	size := m.size()
	// Those nodes fill a box. Count its part of the last line, then add whole lines, then whole planes.
	count, whole := 0, 1
	for axis := range size {
		at := end
		if axis < len(size)-1 {
			at, end = end%size[axis], end/size[axis]
		}
		low, high := max(0, -step[axis]), size[axis]-max(0, step[axis])
		if at < low || at >= high {
			count = 0
		}
		count += max(0, min(at, high)-low) * whole
		whole *= high - low
	}
	return count
}

// assemble sums e over the layers of cells from firstLayer to endLayer−1 along x.
func (m Model) assemble(e element, firstLayer, endLayer int) sparse.CSR {
	inside, opening, closing := e.stencil(m.dim, true, true), e.stencil(m.dim, false, true), e.stencil(m.dim, true, false)
	a, size := newRows(m.rows(), m.Unknowns(), m.entries(e)), m.size()
	for i := range m.rows() {
		node := m.node(m.row(i))
		var taps []tap
		switch layerOnRight := node[0] + 1; {
		case layerOnRight == firstLayer:
			taps = opening
		case layerOnRight == endLayer:
			taps = closing
		case firstLayer < layerOnRight && layerOnRight < endLayer:
			taps = inside
		}
		for _, t := range taps {
			if col, ok := size.index(point{node[0] + t.step[0], node[1] + t.step[1], node[2] + t.step[2]}); ok {
				a.Index, a.Value = append(a.Index, int32(col)), append(a.Value, t.value)
			}
		}
		a.Start = append(a.Start, len(a.Index))
	}
	return a
}

// newRows returns a matrix whose rows are yet to be appended.
func newRows(rows, cols int, entries int64) sparse.CSR {
	return sparse.CSR{
		Rows: rows, Cols: cols,
		Start: make([]int, 1, rows+1), Index: make([]int32, 0, entries), Value: make([]float64, 0, entries),
	}
}

func matrix(a sparse.CSR) *core.Matrix {
	m, err := core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
	if err != nil {
		panic(err) // No input leads here: New has checked the sizes.
	}
	return m
}
