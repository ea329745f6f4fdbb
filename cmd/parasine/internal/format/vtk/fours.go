package vtk

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

const (
	// Below this warp, four nodes lie in a plane, even if their positions were rounded to single precision.
	planar = 1e-5
	// Above this warp, four nodes look more like a tetrahedron (0.71 if it is regular) than like a piece of a shell.
	warped = 0.2
)

// warp is the volume that the unit vectors from the first of four nodes to the others span.
func (m geometry) warp(cell []int32) float64 {
	return math.Abs(r3.Dot(m.normal(cell, tetrahedron.corners[0]), m.direction(cell[0], cell[3])))
}

// splitFours tells the tetrahedra from the quadrilaterals.
func (c *classifier) splitFours(g *group) (tetrahedra, quadrilaterals *group, err error) {
	tetrahedra, quadrilaterals = &group{}, &group{}
	areMostSolid := c.areTetrahedra(g.nodes)
	if c.isPlane && areMostSolid && !c.isMixed {
		return g, quadrilaterals, nil // which are refused as flat
	}
	for k, row := range g.rows {
		isSolid, err := c.isTetrahedron(row, areMostSolid)
		switch {
		case err != nil:
			return nil, nil, err
		case isSolid:
			tetrahedra.add(row, g.cell(k))
		default:
			quadrilaterals.add(row, g.cell(k))
		}
	}
	return tetrahedra, quadrilaterals, nil
}

// isTetrahedron judges a row of four nodes by its looks and its neighbours.
func (c *classifier) isTetrahedron(row int, areMostSolid bool) (bool, error) {
	warp := c.warp(c.rows[row])
	isFlat, isWarped := warp < planar, warp > warped
	followsMost := !c.isMixed && c.statedAxes < 2
	if c.isPlane {
		return false, nil
	}
	if followsMost && (areMostSolid && !isFlat || !areMostSolid && !isWarped) {
		return areMostSolid, nil
	}
	shared, isAmongSolids := c.mostShared(row), areMostSolid || c.hasSolids
	switch {
	case shared == 4: // the face of a larger cell
		return false, nil
	case shared == 3 && (isAmongSolids || isWarped):
		return true, nil
	case isFlat:
		return false, nil
	case c.statedAxes >= 2:
		return c.statedAxes == 3, nil
	case followsMost:
		return areMostSolid, nil
	case shared == 2 && !isAmongSolids && !isWarped:
		return false, nil
	}
	return false, askWhich(row, quadrilateral, tetrahedron)
}

// mostShared returns the most nodes that a row shares with another, apart from repeats of the row.
func (c *classifier) mostShared(row int) (most int) {
	if c.rowsAt == nil {
		c.rowsAt = make([][]int32, len(c.positions))
		for other, cell := range c.rows {
			for _, node := range cell {
				c.rowsAt[node] = append(c.rowsAt[node], int32(other))
			}
		}
	}
	cell := c.rows[row]
	for _, node := range cell {
		for _, other := range c.rowsAt[node] {
			shared := sharedNodes(cell, c.rows[other])
			if shared < len(cell) || len(c.rows[other]) > len(cell) {
				most = max(most, shared)
			}
		}
	}
	return most
}

func sharedNodes(cell, other []int32) (shared int) {
	for _, node := range other {
		if slices.Contains(cell, node) {
			shared++
		}
	}
	return shared
}

// areTetrahedra tells cells of four nodes apart, by the vote of a few. A thin tetrahedron looks like a warped
// quadrilateral, but shares three nodes with a neighbour, not two. Only a cell with no neighbour goes by its looks.
func (m geometry) areTetrahedra(nodes []int32) bool {
	const voters = 9
	cells, votes := len(nodes)/4, 0
	for voter := range voters {
		cell, mostShared := nodes[voter*cells/voters*4:][:4], 0
		for other := range slices.Chunk(nodes, 4) {
			if shared := sharedNodes(cell, other); shared < 4 {
				mostShared = max(mostShared, shared)
			}
		}
		if mostShared == 3 || mostShared < 2 && m.warp(cell) > warped {
			votes++
		}
	}
	return 2*votes > voters
}
