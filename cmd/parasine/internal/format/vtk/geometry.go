package vtk

import "gonum.org/v1/gonum/spatial/r3"

type geometry struct {
	positions [][3]float64
	isPlane   bool
}

// arrange puts the cells into an order. It counts those whose corners all turn the same way, and finds the first
// that is twisted, or −1.
func (m geometry) arrange(s shape, nodes []int32, order []int) (arranged []int32, sound, twisted int) {
	arranged, twisted = make([]int32, 0, len(nodes)), -1
	cell := make([]int32, s.nodes)
	for row := range len(nodes) / s.nodes {
		for k, column := range order {
			cell[k] = nodes[row*s.nodes+column]
		}
		right, left := m.turns(s, cell)
		if max(right, left) == len(s.corners) {
			sound++
		} else if twisted < 0 && 3*min(right, left) >= len(s.corners) { // fewer make only a dent
			twisted = row
		}
		for k, node := range cell {
			if left > right {
				node = cell[s.mirror[k]]
			}
			arranged = append(arranged, node)
		}
	}
	return arranged, sound, twisted
}

// turns counts the right-handed and the left-handed corners of a cell. Flat ones are neither.
func (m geometry) turns(s shape, cell []int32) (right, left int) {
	third := r3.Vec{Z: 1}
	if s.axes == 2 && !m.isPlane { // a shell has no up, so take the normal at its squarest corner
		third = r3.Vec{}
		for _, corner := range s.corners {
			if normal := m.normal(cell, corner); r3.Norm2(normal) > r3.Norm2(third) {
				third = normal
			}
		}
	}
	for _, corner := range s.corners {
		if s.axes == 3 {
			third = m.direction(cell[corner[0]], cell[corner[3]])
		}
		const flat = 1e-12
		if volume := r3.Dot(m.normal(cell, corner), third); volume > flat {
			right++
		} else if volume < -flat {
			left++
		}
	}
	return right, left
}

func (m geometry) normal(cell []int32, corner []int) r3.Vec {
	return r3.Cross(m.direction(cell[corner[0]], cell[corner[1]]), m.direction(cell[corner[0]], cell[corner[2]]))
}

// direction has length 1, or is NaN between nodes that coincide.
func (m geometry) direction(from, to int32) r3.Vec { return r3.Unit(m.between(from, to)) }

func (m geometry) between(from, to int32) r3.Vec {
	p, q := m.positions[from], m.positions[to]
	return r3.Vec{X: q[0] - p[0], Y: q[1] - p[1], Z: q[2] - p[2]}
}
