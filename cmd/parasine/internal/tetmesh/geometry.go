package tetmesh

import (
	"math"
	"math/bits"
)

// side is the cube's side in the units of a point. It is the largest for which det fits 64 bits.
const side = 1 << 20

// point has whole coordinates, so that every decision of the triangulation is exact.
type point struct{ x, y, z int64 }

func (p point) minus(q point) point { return point{p.x - q.x, p.y - q.y, p.z - q.z} }
func (p point) dot(q point) int64   { return p.x*q.x + p.y*q.y + p.z*q.z }

func (p point) cross(q point) point {
	return point{p.y*q.z - p.z*q.y, p.z*q.x - p.x*q.z, p.x*q.y - p.y*q.x}
}

func (p point) isInner() bool { return min(p.x, p.y, p.z) > 0 && max(p.x, p.y, p.z) < side }

func det(a, b, c point) int64 { return a.dot(b.cross(c)) }

// shape holds the corners of a tetrahedron.
type shape [4]point

// sixVolumes returns six times the signed volume.
func (s *shape) sixVolumes() int64 { return det(s[1].minus(s[0]), s[2].minus(s[0]), s[3].minus(s[0])) }

// quality is the volume over that of the regular tetrahedron with the same mean square of the edges. A sliver's is near 0.
func (s *shape) quality() float64 {
	var squares int64
	for i := range s {
		for j := range i {
			edge := s[i].minus(s[j])
			squares += edge.dot(edge)
		}
	}
	mean := float64(squares) / 6
	return math.Sqrt2 * float64(s.sixVolumes()) / (mean * math.Sqrt(mean))
}

// encircles reports whether p lies strictly inside the sphere through the corners. The volume must be positive.
func (s *shape) encircles(p point) bool {
	a, b, c, d := s[0].minus(p), s[1].minus(p), s[2].minus(p), s[3].minus(p)
	ab, cd := a.cross(b), c.cross(d)
	// The determinant of the rows (q, |q|²), expanded along its last column.
	sum := wide{}.plusProduct(a.dot(a), -b.dot(cd)).plusProduct(b.dot(b), a.dot(cd)).
		plusProduct(c.dot(c), -d.dot(ab)).plusProduct(d.dot(d), c.dot(ab))
	return int64(sum.high) < 0
}

// wide is an integer of 128 bits, in two's complement.
type wide struct{ high, low uint64 }

// plusProduct returns w + x y, for x ≥ 0.
func (w wide) plusProduct(x, y int64) wide {
	high, low := bits.Mul64(uint64(x), uint64(y))
	low, carry := bits.Add64(w.low, low, 0)
	return wide{w.high + high + carry - uint64(x&(y>>63)), low} // as unsigned, a negative y is too large by 2⁶⁴
}
