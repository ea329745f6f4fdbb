package tetmesh

// none stands for the neighbour beyond a face of the cube.
const none = -1

// tet is a tetrahedron of positive volume. Neighbour k lies across the face opposite node k.
type tet struct{ nodes, neighbours [4]int32 }

// face is the one opposite a corner of a tetrahedron.
type face struct{ tet, corner int32 }

// triangulation is a Delaunay mesh of the cube, which grows by the algorithm of Bowyer and Watson: the tetrahedra
// whose spheres hold a new point make way for those that join the point to the walls of their cavity.
type triangulation struct {
	points []point
	tets   []tet
	// unused lists the places in tets that are empty, and hold none as their first node.
	unused []int32
	// latest is where the search for the next point starts.
	latest int32

	// The rest is the work space of an insertion.
	cavity   []int32
	inCavity []bool
	walls    []face
	fresh    []tet
	open     []openFace
}

// openFace is a face through the new point that still lacks its neighbour. Its other two nodes identify it.
type openFace struct {
	edge [2]int32
	face
}

// newTriangulation cuts the cube into six around a diagonal, and makes room for so many points.
func newTriangulation(points int) *triangulation {
	const tetsPerPoint = 7
	d := &triangulation{points: make([]point, 0, points), tets: make([]tet, 0, tetsPerPoint*points), inCavity: make([]bool, 0, tetsPerPoint*points)}
	for k := range int64(8) {
		d.points = append(d.points, point{k & 1 * side, k >> 1 & 1 * side, k >> 2 * side})
	}
	ring := [6]int32{1, 3, 2, 6, 4, 5}
	for k := range int32(6) {
		next, previous := (k+1)%6, (k+5)%6
		d.place(tet{[4]int32{0, ring[k], ring[next], 7}, [4]int32{none, next, previous, none}})
	}
	return d
}

func (d *triangulation) shape(t int32) shape {
	n := &d.tets[t].nodes
	return shape{d.points[n[0]], d.points[n[1]], d.points[n[2]], d.points[n[3]]}
}

// cone joins a face to p. Its volume is positive if p lies on the side of the face's own tetrahedron.
func (d *triangulation) cone(f face, p point) shape {
	s := d.shape(f.tet)
	s[f.corner] = p
	return s
}

func (d *triangulation) isUsed(t int32) bool { return d.tets[t].nodes[0] != none }

// insert adds a new point of the cube, unless that would make a tetrahedron of less than the least quality.
func (d *triangulation) insert(p point, least float64) bool {
	isGood := d.dig(p, least)
	for _, t := range d.cavity {
		d.inCavity[t] = false
	}
	if isGood {
		d.fill(p)
	}
	return isGood
}

// locate walks to a tetrahedron that holds p. In a Delaunay mesh such a walk cannot go round in circles.
func (d *triangulation) locate(p point) int32 {
	t := d.latest
	for k := int32(0); k < 4; k++ {
		if s := d.cone(face{t, k}, p); s.sixVolumes() < 0 {
			t, k = d.tets[t].neighbours[k], -1
		}
	}
	return t
}

// dig finds the cavity of p and its walls. It gives up at a wall whose cone has less than the least quality.
func (d *triangulation) dig(p point, least float64) bool {
	first := d.locate(p)
	d.cavity, d.walls, d.inCavity[first] = append(d.cavity[:0], first), d.walls[:0], true
	for i := 0; i < len(d.cavity); i++ {
		t := d.cavity[i]
		for k, beyond := range d.tets[t].neighbours {
			if beyond != none {
				if d.inCavity[beyond] {
					continue
				}
				if s := d.shape(beyond); s.encircles(p) {
					d.cavity, d.inCavity[beyond] = append(d.cavity, beyond), true
					continue
				}
			}
			wall := face{t, int32(k)}
			switch s := d.cone(wall, p); {
			case beyond == none && s.sixVolumes() == 0: // p lies on this face of the cube
			case least > 0 && s.quality() < least:
				return false
			default:
				d.walls = append(d.walls, wall)
			}
		}
	}
	return true
}

// fill replaces the cavity by the cones of its walls.
func (d *triangulation) fill(p point) {
	node := int32(len(d.points))
	d.points, d.fresh, d.open = append(d.points, p), d.fresh[:0], d.open[:0]
	for _, wall := range d.walls {
		old := &d.tets[wall.tet]
		t := tet{old.nodes, [4]int32{none, none, none, none}}
		t.nodes[wall.corner], t.neighbours[wall.corner] = node, old.neighbours[wall.corner]
		d.fresh = append(d.fresh, t)
	}
	for _, t := range d.cavity {
		d.tets[t].nodes[0] = none
	}
	d.unused = append(d.unused, d.cavity...)
	for i, t := range d.fresh {
		d.latest = d.place(t)
		wall := face{d.latest, d.walls[i].corner}
		d.linkOutward(wall)
		d.linkSideways(wall)
	}
}

func (d *triangulation) place(t tet) (at int32) {
	if last := len(d.unused) - 1; last >= 0 {
		at, d.unused = d.unused[last], d.unused[:last]
		d.tets[at] = t
		return at
	}
	d.tets, d.inCavity = append(d.tets, t), append(d.inCavity, false)
	return int32(len(d.tets) - 1)
}

// linkOutward tells the tetrahedron beyond a wall of its new neighbour.
func (d *triangulation) linkOutward(wall face) {
	t := &d.tets[wall.tet]
	if beyond := t.neighbours[wall.corner]; beyond != none {
		for k, node := range d.tets[beyond].nodes {
			if node != t.nodes[0] && node != t.nodes[1] && node != t.nodes[2] && node != t.nodes[3] {
				d.tets[beyond].neighbours[k] = wall.tet
			}
		}
	}
}

// linkSideways joins a cone to those that share an edge of its wall. A face that stays open lies on the cube's surface.
func (d *triangulation) linkSideways(wall face) {
	nodes := &d.tets[wall.tet].nodes
	for k := int32(1); k < 4; k++ {
		a, b := nodes[wall.corner^(k%3+1)], nodes[wall.corner^((k+1)%3+1)]
		d.link(openFace{[2]int32{min(a, b), max(a, b)}, face{wall.tet, wall.corner ^ k}})
	}
}

func (d *triangulation) link(f openFace) {
	for i, other := range d.open {
		if other.edge == f.edge {
			d.tets[f.tet].neighbours[f.corner], d.tets[other.tet].neighbours[other.corner] = other.tet, f.tet
			last := len(d.open) - 1
			d.open[i], d.open = d.open[last], d.open[:last]
			return
		}
	}
	d.open = append(d.open, f)
}
