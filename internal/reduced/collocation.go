package reduced

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/scheme"
)

// nodes is the number of points at which a force is interpolated on a piece. Its polynomial is then like those of the inputs.
// The sums over the points are written out below, which makes them twice as fast.
const nodes = fitDegree + 1

// nodeSet is some points of a piece.
type nodeSet struct {
	fractions []float64
	// toPowers turns the values at the points into the coefficients of their polynomial.
	toPowers *mat.Dense
}

// Radau's points end with the piece, and Gauss's lie between them.
var radauNodes, gaussNodes = sync.OnceValue(func() nodeSet { return newNodeSet(scheme.Radau(nodes).Nodes) }), sync.OnceValue(func() nodeSet {
	fractions := make([]float64, nodes)
	quad.Legendre{}.FixedLocations(fractions, make([]float64, nodes), 0, 1)
	slices.Sort(fractions)
	return newNodeSet(fractions)
})

func newNodeSet(fractions []float64) nodeSet {
	powers := mat.NewDense(nodes, nodes, nil)
	powers.Apply(func(k, j int, _ float64) float64 { return math.Pow(fractions[k], float64(j)) }, powers)
	_ = powers.Inverse(powers) // the points differ, so the matrix is regular
	return nodeSet{fractions, powers}
}

// square acts on the rows of a piece's points or moments.
type square [nodes][nodes]float64

// mixRows sets dst = mix · x.
func mixRows(dst, x *tall, mix *square) {
	for p, panel := range x.panels {
		x0, x1, x2, x3, x4, x5 := kernel.Row(panel, 0), kernel.Row(panel, 1), kernel.Row(panel, 2), kernel.Row(panel, 3), kernel.Row(panel, 4), kernel.Row(panel, 5)
		for j, m := range mix {
			sum := kernel.Row(dst.panels[p], j)
			for l := range lanes {
				sum[l] = m[0]*x0[l] + m[1]*x1[l] + m[2]*x2[l] + m[3]*x3[l] + m[4]*x4[l] + m[5]*x5[l]
			}
		}
	}
}

// coupling is a symmetric matrix between the modes. A film on part of a surface has a low rank, and is then cheaper as two factors.
type coupling struct {
	// The matrix is first · second, or second alone where first is nil.
	first, second *small
	// These are room.
	between, mixed *tall
}

// newCoupling may drop the eigenvalues whose magnitude is below a floor.
func newCoupling(matrix *mat.Dense, floor float64) coupling {
	size, _ := matrix.Dims()
	values, vectors, err := eigen(mat.NewSymDense(size, matrix.RawMatrix().Data))
	var kept []int
	for k, value := range values {
		if math.Abs(value) > floor {
			kept = append(kept, k)
		}
	}
	if err != nil || len(kept) == 0 || 2*len(kept) >= size {
		return coupling{second: smallOf(matrix), mixed: newTall(nodes, size)}
	}
	c := coupling{first: newTall(size, len(kept)), second: newTall(len(kept), size), between: newTall(nodes, len(kept)), mixed: newTall(nodes, len(kept))}
	for j, k := range kept {
		for i := range size {
			c.first.set(i, j, vectors.At(i, k))
			c.second.set(j, i, values[k]*vectors.At(i, k))
		}
	}
	return c
}

// add adds mix · x · matrix to dst.
func (c coupling) add(dst, x *tall, mix *square) {
	if c.first != nil {
		multiply(1, c.between, x, c.first, nodes, false)
		x = c.between
	}
	mixRows(c.mixed, x, mix)
	multiply(1, dst, c.mixed, c.second, nodes, true)
}

// responses holds what each mode does at some points of a piece.
type responses struct {
	// ofStart has a row for each point. ofMoments has for each point a row for each moment.
	ofStart, ofMoments *tall
}

func newResponses(m *modes, length float64, at nodeSet) responses {
	r := responses{newTall(nodes, m.count()), newTall(nodes*nodes, m.count())}
	f := make(factorsOfMode, pastFactors+nodes)
	for i, mass := range m.masses {
		for k, fraction := range at.fractions {
			clear(f)
			exactPath{degree: fitDegree}.fill(f, shape{length: fraction * length}, mass, m.stiffnesses[i])
			r.ofStart.set(k, i, real(f[0]))
			power := 1.0
			for j, factor := range f[pastFactors:] {
				r.ofMoments.set(k*nodes+j, i, power*real(factor))
				power *= fraction
			}
		}
	}
	return r
}

// evaluate sets the rows of dst to the amplitudes at the points, from the first row of start and the moments of a force.
func (r responses) evaluate(dst, start, moments *tall) {
	for p, panel := range dst.panels {
		x, m := kernel.Row(start.panels[p], 0), (*[nodes * lanes]float64)(moments.panels[p])
		for k := range nodes {
			sum, ofX, ofM := kernel.Row(panel, k), kernel.Row(r.ofStart.panels[p], k), (*[nodes * lanes]float64)(r.ofMoments.panels[p][k*nodes*lanes:])
			for l := range lanes {
				low := ofM[l]*m[l] + ofM[lanes+l]*m[lanes+l] + ofM[2*lanes+l]*m[2*lanes+l]
				high := ofM[3*lanes+l]*m[3*lanes+l] + ofM[4*lanes+l]*m[4*lanes+l] + ofM[5*lanes+l]*m[5*lanes+l]
				sum[l] = ofX[l]*x[l] + low + high
			}
		}
	}
}

// partOf returns the matrix that turns the coefficients of a polynomial into those of its part between two fractions.
func partOf(from, to float64) *square {
	m := &square{{1}}
	for k := 1; k < nodes; k++ { // column k is (from + (to − from) θ)ᵏ
		m[0][k] = from * m[0][k-1]
		for j := 1; j <= k; j++ {
			m[j][k] = from*m[j][k-1] + (to-from)*m[j-1][k-1]
		}
	}
	return m
}
