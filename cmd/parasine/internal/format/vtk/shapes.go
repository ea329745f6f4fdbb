package vtk

import "slices"

// shape is a kind of cell, whose code is VTK's. Its nodes count in VTK's order.
type shape struct {
	name        string
	code        byte
	nodes, axes int
	// orders are the ways in which programs list the nodes: each gives the columns in VTK's order.
	// An order that gives only the corners leaves the other nodes to be found by their positions.
	orders [][]int
	// corners lists nodes, each followed by the far ends of its edges, which form a right-handed set.
	corners [][]int
	// mirror turns a cell inside out.
	mirror []int
	// between has an entry for each node after the corners: the corners at whose mean it lies in a straight cell.
	between [][]int
}

var (
	vertex   = shape{code: 1, nodes: 1}
	line     = shape{name: "lines", code: 3, nodes: 2, axes: 1, orders: [][]int{{0, 1}}}
	triangle = shape{
		name: "triangles", code: 5, nodes: 3, axes: 2,
		orders:  [][]int{{0, 1, 2}},
		corners: [][]int{{0, 1, 2}},
		mirror:  []int{0, 2, 1},
	}
	tetrahedron = shape{
		name: "tetrahedra", code: 10, nodes: 4, axes: 3,
		orders:  [][]int{{0, 1, 2, 3}},
		corners: [][]int{{0, 1, 2, 3}},
		mirror:  []int{0, 2, 1, 3},
	}
	// In VTK's wedge, the first triangle faces away from the second.
	wedge = shape{
		name: "wedges", code: 13, nodes: 6, axes: 3,
		orders:  [][]int{{0, 1, 2, 3, 4, 5}},
		corners: [][]int{{0, 2, 1, 3}, {1, 0, 2, 4}, {2, 1, 0, 5}, {3, 4, 5, 0}, {4, 5, 3, 1}, {5, 3, 4, 2}},
		mirror:  []int{0, 2, 1, 3, 5, 4},
	}
	// The second order of these three is that of a tensor product.
	quadrilateral = shape{
		name: "quadrilaterals", code: 9, nodes: 4, axes: 2,
		orders:  [][]int{{0, 1, 2, 3}, {0, 1, 3, 2}},
		corners: [][]int{{0, 1, 3}, {1, 2, 0}, {2, 3, 1}, {3, 0, 2}},
		mirror:  []int{0, 3, 2, 1},
	}
	pyramid = shape{
		name: "pyramids", code: 14, nodes: 5, axes: 3,
		orders:  [][]int{{0, 1, 2, 3, 4}, {0, 1, 3, 2, 4}},
		corners: [][]int{{0, 1, 3, 4}, {1, 2, 0, 4}, {2, 3, 1, 4}, {3, 0, 2, 4}},
		mirror:  []int{0, 3, 2, 1, 4},
	}
	hexahedron = shape{
		name: "hexahedra", code: 12, nodes: 8, axes: 3,
		orders:  [][]int{{0, 1, 2, 3, 4, 5, 6, 7}, {0, 1, 3, 2, 4, 5, 7, 6}},
		corners: [][]int{{0, 1, 3, 4}, {1, 2, 0, 5}, {2, 3, 1, 6}, {3, 0, 2, 7}, {4, 7, 5, 0}, {5, 4, 6, 1}, {6, 5, 7, 2}, {7, 6, 4, 3}},
		mirror:  []int{4, 5, 6, 7, 0, 1, 2, 3},
	}

	// straightShapes goes by the number of nodes. Four nodes may also be a tetrahedron.
	straightShapes = map[int]shape{2: line, 3: triangle, 4: quadrilateral, 5: pyramid, 6: wedge, 8: hexahedron}
)

var (
	triangleEdges      = [][]int{{0, 1}, {1, 2}, {2, 0}}
	quadrilateralEdges = [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}}
	tetrahedronEdges   = [][]int{{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}}
	pyramidEdges       = [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0, 4}, {1, 4}, {2, 4}, {3, 4}}
	wedgeEdges         = [][]int{{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}}
	wedgeSides         = [][]int{{0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}}
	hexahedronEdges    = [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}, {4, 5}, {5, 6}, {6, 7}, {7, 4}, {0, 4}, {1, 5}, {2, 6}, {3, 7}}
	hexahedronFaces    = [][]int{{0, 3, 7, 4}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 2, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}}

	// curvedShapes goes by the number of nodes.
	curvedShapes = map[int]shape{
		// The second order of a line goes along it, as in Abaqus.
		3: {name: "quadratic lines", code: 21, nodes: 3, axes: 1, orders: [][]int{{0, 1, 2}, {0, 2, 1}, {1, 2, 0}}, between: [][]int{{0, 1}}},
		4: {name: "cubic lines", code: 35, nodes: 4, axes: 1, orders: [][]int{{0, 1, 2, 3}, {0, 3, 1, 2}}, between: [][]int{{0, 0, 1}, {0, 1, 1}}},
		// The second order of a surface goes round it. The third has the corners, and for 8 the edges, of a tensor product, as in DOLFINx.
		6:  quadratic(triangle, 22, triangleEdges).listed([][]int{{0, 1, 2}, {0, 2, 4}}),
		8:  quadratic(quadrilateral, 23, quadrilateralEdges).listed([][]int{{0, 1, 2, 3, 4, 5, 6, 7}, {0, 2, 4, 6, 1, 3, 5, 7}, {0, 1, 3, 2, 4, 6, 7, 5}}),
		9:  quadratic(quadrilateral, 28, quadrilateralEdges, quadrilateral.orders[:1]).listed([][]int{{0, 1, 2, 3}, {0, 2, 4, 6}, {0, 1, 3, 2}}),
		10: quadratic(tetrahedron, 24, tetrahedronEdges),
		13: quadratic(pyramid, 27, pyramidEdges),
		15: quadratic(wedge, 26, wedgeEdges),
		18: quadratic(wedge, 32, wedgeEdges, wedgeSides),
		20: quadratic(hexahedron, 25, hexahedronEdges),
		27: quadratic(hexahedron, 29, hexahedronEdges, hexahedronFaces, hexahedron.orders[:1]),
	}
)

// quadratic adds nodes to a straight shape, each in the middle of some corners.
func quadratic(straight shape, code byte, between ...[][]int) shape {
	s := straight
	s.name, s.code, s.between = "quadratic "+straight.name, code, slices.Concat(between...)
	s.nodes += len(s.between)
	s.mirror = slices.Clone(straight.mirror)
	for _, corners := range s.between {
		isImage := func(others []int) bool {
			return len(others) == len(corners) && !slices.ContainsFunc(corners, func(c int) bool { return !slices.Contains(others, s.mirror[c]) })
		}
		s.mirror = append(s.mirror, straight.nodes+slices.IndexFunc(s.between, isImage))
	}
	return s
}

// listed returns the shape with other orders.
func (s shape) listed(orders [][]int) shape {
	s.orders = orders
	return s
}

// MostNodes is the size of the largest cell.
const MostNodes = 27

// CellSizes lists the numbers of nodes that [NewCells] knows.
const CellSizes = "2 to 6, 8, 9, 10, 13, 15, 18, 20 or 27"

// IsCellSize reports whether [NewCells] knows a cell of that many nodes.
func IsCellSize(nodes int) bool {
	_, isStraight := straightShapes[nodes]
	_, isCurved := curvedShapes[nodes]
	return isStraight || isCurved
}
