package vtk

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

// These say how far a node may lie from its place on a straight edge, relative to the edge's length.
const (
	// bulge admits an arc of 120° (0.29), but not the corners of a thin rectangle, which are a third or a half of an edge from those places.
	bulge = 0.3
	// doubtfulBulge stops just short of the corners of a thin wedge.
	doubtfulBulge = 0.45
	// A line with less than straightBulge would be too thin for a triangle in a mesh.
	straightBulge = 0.02
)

// curvedShape finds out whether the cells have nodes on their edges. If so, it returns their shape with just the order that fits.
func (c *classifier) curvedShape(g *group) (s shape, isCurved bool, err error) {
	s, isCurved = curvedShapes[g.size]
	if !isCurved {
		return s, false, nil
	}
	order, isChain := c.bestOrder(s, g.nodes)
	if order == nil {
		return s, false, nil
	}
	s.orders = [][]int{order}
	arranged := inOrder(g.nodes, order)
	misfits := c.misfits(s, arranged, bulge)
	straight, hasRival := straightShapes[g.size]
	hasRival = hasRival && (straight.axes < 3 || !c.isPlane || g.size == hexahedron.nodes)
	isAmongStraight := s.axes == 1 && c.isMixed && !c.hasCurves

	if len(misfits) == 0 {
		// A blunt triangle among other cells looks like a bent line.
		mayBeSurface := isAmongStraight || s.axes == 1 && c.statedAxes > 1 && !c.hasCurves
		switch {
		case !mayBeSurface || c.statedAxes == 1 || len(c.misfits(s, arranged, straightBulge)) == 0:
			return s, true, nil
		case c.statedAxes > 1:
			return s, false, nil
		}
		return s, false, askWhich(g.rows[0], s, straight)
	}

	astray := fmt.Sprintf("the cells seem to be %s, but in row %d a node lies far from its place on the edge; "+
		"list the nodes of every cell in VTK's order, or list only the corners", s.name, g.rows[misfits[0]]+1)
	// Cells that meet only at single nodes are hardly surfaces or solids.
	isDoubtful := !isAmongStraight && (isChain || 2*len(misfits) < len(g.rows))
	if g.size == wedge.nodes {
		isDoubtful = len(c.misfits(s, arranged, doubtfulBulge)) < len(g.rows)
	}
	switch {
	case !hasRival:
		return s, false, errors.New(astray)
	case !isDoubtful:
		return s, false, nil
	case c.statedAxes > 0:
		return s, c.statedAxes <= s.axes, nil
	}
	return s, false, fmt.Errorf("%s; if the nodes are right, the row %w, so %s", astray, ErrTwoKinds, howToSay(s, straight))
}

// bestOrder returns the order in which the cells fit the shape best, or nil if the shape is a line and they do not join as lines.
// It also reports whether they form chains of lines.
func (m geometry) bestOrder(s shape, nodes []int32) (best []int, isChain bool) {
	if len(s.orders[0]) < s.nodes {
		return m.orderByPositions(s, nodes), false
	}
	fewest := len(nodes)
	for _, order := range s.orders {
		arranged := inOrder(nodes, order)
		if s.axes == 1 {
			areLines, meet := m.joinAsLines(arranged, s.nodes)
			if !areLines {
				continue
			}
			isChain = isChain || meet
		}
		if misfits := len(m.misfits(s, arranged, bulge)); misfits < fewest {
			best, fewest = order, misfits
		}
	}
	return best, isChain
}

// inOrder returns the cells with their columns in an order.
func inOrder(nodes []int32, order []int) []int32 {
	arranged := make([]int32, 0, len(nodes))
	for cell := range slices.Chunk(nodes, len(order)) {
		for _, column := range order {
			arranged = append(arranged, cell[column])
		}
	}
	return arranged
}

// joinAsLines reports whether cells share at most one of their two ends and no other node, and whether any cells meet at all.
func (m geometry) joinAsLines(nodes []int32, size int) (areLines, meet bool) {
	uses := make([]int32, len(m.positions))
	for _, node := range nodes {
		uses[node]++
	}
	isShared := func(node int32) bool { return uses[node] > 1 }
	seen := map[[2]int32]bool{}
	for cell := range slices.Chunk(nodes, size) {
		ends := [2]int32{min(cell[0], cell[1]), max(cell[0], cell[1])}
		if seen[ends] || slices.ContainsFunc(cell[2:], isShared) {
			return false, false
		}
		seen[ends] = true
		meet = meet || slices.ContainsFunc(ends[:], isShared)
	}
	return true, meet
}

// misfits lists the cells in which a node is further from its place than the tolerance allows.
func (m geometry) misfits(s shape, nodes []int32, tolerance float64) (cells []int) {
	for k := range len(nodes) / s.nodes {
		cell := nodes[k*s.nodes:][:s.nodes]
		for inner, node := range cell[s.nodes-len(s.between):] {
			offset, span := m.offset(node, cell, s.between[inner])
			if r3.Norm(offset) >= tolerance*span {
				cells = append(cells, k)
				break
			}
		}
	}
	return cells
}

// offset returns the vector to a node from the mean of some of a cell's corners, and how far those corners reach from the first.
func (m geometry) offset(node int32, cell []int32, corners []int) (offset r3.Vec, span float64) {
	for _, corner := range corners {
		offset = r3.Add(offset, m.between(cell[corner], node))
		span = max(span, r3.Norm(m.between(cell[corners[0]], cell[corner])))
	}
	return r3.Scale(1/float64(len(corners)), offset), span
}
