package core

import (
	"math"

	"github.com/parasine/parasine/internal/kernel"
)

// System applies the space-time matrices of a window. Every method is collective,
// and no destination may also be an input, unless the method says so.
type System[T Float] struct {
	pencil Pencil[T]
	window Window

	k, a, b, mass, minusB []Block
	incoming              []T
}

// NewSystem returns the system of a window, whose blocks are weighted sums of the pencil's matrices.
func NewSystem[T Float](pencil Pencil[T], w Window) *System[T] {
	return &System[T]{
		pencil: pencil, window: w,
		a:    w.Shifted(),
		k:    w.blocks(func(int) (Block, float64) { return Block{}, 1 - w.Shift }),
		b:    w.blocks(func(n int) (Block, float64) { return w.Blocks[n], 1 }),
		mass: w.blocks(func(int) (Block, float64) { return Block{}, 1 }),
		minusB: w.blocks(func(n int) (Block, float64) {
			return Block{Step: -w.Blocks[n].Step, Weights: w.Blocks[n].Weights}, -1
		}),
	}
}

const previous, next = int(kernel.Previous), int(kernel.Next)

// A sets dst = A x.
func (s *System[T]) A(dst, x *Vector[T]) { s.multiply(dst, nil, x, Product{Blocks: s.a}) }

// K sets dst = K x.
func (s *System[T]) K(dst, x *Vector[T]) {
	s.multiply(dst, nil, x, Product{s.k, -s.window.Mass, previous})
}

// KT sets dst = Kᵀ x.
func (s *System[T]) KT(dst, x *Vector[T]) {
	s.multiply(dst, nil, x, Product{s.k, -s.window.Mass, next})
}

// B sets dst = B x.
func (s *System[T]) B(dst, x *Vector[T]) {
	s.multiply(dst, nil, x, Product{s.b, -s.window.Mass, previous})
}

// BT sets dst = Bᵀ x.
func (s *System[T]) BT(dst, x *Vector[T]) {
	s.multiply(dst, nil, x, Product{s.b, -s.window.Mass, next})
}

// Residual sets dst = f − B u. The destination may be f.
func (s *System[T]) Residual(dst, f, u *Vector[T]) {
	s.multiply(dst, f, u, Product{s.minusB, s.window.Mass, previous})
}

// S sets dst = S x, where S = Bᵀ A⁻¹ B = Kᵀ A⁻¹ K + K + Kᵀ + A. The solver invA stands for A⁻¹.
func (s *System[T]) S(dst, x *Vector[T], invA SpatialSolver[T]) {
	z := x.Scratch()
	defer z.Release()
	s.B(dst, x)
	x.team.Fail(invA.Solve(z, dst))
	s.BT(dst, z)
}

// Saddle applies the saddle-point matrix: dstP = A p − K u, and dstU = −Kᵀ p − (K + Kᵀ + A) u.
func (s *System[T]) Saddle(dstP, dstU, p, u *Vector[T]) {
	// With w = p + u the two rows are A w − B u and −Kᵀ w − B u, which share a product.
	w := p.Scratch()
	defer w.Release()
	w.Combine(1, p, 1, u)
	s.Residual(dstU, nil, u)
	s.multiply(dstP, dstU, w, Product{Blocks: s.a})
	w.Scale(-1, w)
	s.multiply(dstU, dstU, w, Product{s.k, -s.window.Mass, next})
}

// NormA returns √(xᵀ A x).
func (s *System[T]) NormA(x *Vector[T]) float64 {
	y := x.Scratch()
	defer y.Release()
	s.A(y, x)
	return math.Sqrt(max(0, x.Dot(y)))
}

// NormS returns √(xᵀ S x). The solver invA stands for A⁻¹.
func (s *System[T]) NormS(x *Vector[T], invA SpatialSolver[T]) float64 {
	y := x.Scratch()
	defer y.Release()
	s.S(y, x, invA)
	return math.Sqrt(max(0, x.Dot(y)))
}

// MaxNormM returns the largest √(x_nᵀ M x_n) of any step.
func (s *System[T]) MaxNormM(x *Vector[T]) float64 {
	y := x.Scratch()
	defer y.Release()
	s.multiply(y, nil, x, Product{Blocks: s.mass})
	squares := x.stepDots(y)
	x.team.Fail(x.team.space.Sum(squares))
	largest := []float64{0}
	for _, square := range squares {
		if math.IsNaN(square) {
			square = math.Inf(1) // MPI's maximum may drop a NaN
		}
		largest[0] = max(largest[0], square)
	}
	x.team.Max(largest)
	return math.Sqrt(largest[0])
}

// multiply sets dst = add + p x across the time ranks, each of which passes one vector to a neighbour.
func (s *System[T]) multiply(dst, add, x *Vector[T], p Product) {
	dst.mustMatch(x)
	if add != nil {
		dst.mustMatch(add)
	}
	if x.steps != s.window.Steps || x.end-x.first != len(p.Blocks) {
		panic("core: the vector does not have the window's steps")
	}
	if x.first == x.end {
		return
	}
	edge, err := s.pencil.Multiply(dst, add, x, p)
	x.team.Fail(err)
	if p.Neighbour == 0 || x.end-x.first == x.steps {
		return
	}

	hasSource, hasTarget, lane := x.first > 0, x.end < x.steps, 0
	if p.Neighbour == next {
		hasSource, hasTarget, lane = hasTarget, hasSource, x.end-x.first-1
	}
	var sends, receives []Message
	rank := x.team.time.Rank()
	if hasTarget {
		sends = []Message{{rank - p.Neighbour, kernel.Bytes(edge)}}
	}
	if hasSource {
		if len(s.incoming) != x.rows {
			s.incoming = make([]T, x.rows)
		}
		receives = []Message{{rank + p.Neighbour, kernel.Bytes(s.incoming)}}
	}
	x.team.exchange(sends, receives)
	if hasSource {
		panel := dst.Panel(lane / Lanes)
		for i, v := range s.incoming {
			panel[i*Lanes+lane%Lanes] += T(p.Coupling * float64(v))
		}
	}
}
