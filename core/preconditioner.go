package core

import "time"

// Preconditioner is a system with its approximate inverses. Every method is collective.
type Preconditioner[T Float] struct {
	*System[T]
	invA, invFrequencies SpatialSolver[T]
	middle               []Block
	paper, right, left   sineBasis[T]
}

// NewPreconditioner takes solvers for the blocks of [Window.Shifted] and of [Window.Frequencies],
// and a transform as long as the window.
func NewPreconditioner[T Float](
	s *System[T], invA, invFrequencies SpatialSolver[T], transform Transform[T],
) *Preconditioner[T] {
	w := s.window
	return &Preconditioner[T]{
		System: s, invA: invA, invFrequencies: invFrequencies,
		middle: w.blocks(func(int) (Block, float64) { return w.Reference, w.Shift }),
		paper:  sineBasis[T]{transform: transform, steps: w.Steps, kind: papersBasis},
		right:  sineBasis[T]{transform: transform, steps: w.Steps, kind: rightSingular},
		left:   sineBasis[T]{transform: transform, steps: w.Steps, kind: leftSingular},
	}
}

// InvA sets dst = Ã⁻¹ x.
func (p *Preconditioner[T]) InvA(dst, x *Vector[T]) { solve(p.invA, dst, x) }

// InvH sets dst = H̃⁻¹ x = Φ⁻¹ diag{(2/N) H̃_k⁻¹ τA H̃_k⁻¹} Φ⁻ᵀ x.
func (p *Preconditioner[T]) InvH(dst, x *Vector[T]) {
	y := x.Scratch()
	defer y.Release()
	p.paper.apply(toFrequencies, dst, x)
	solve(p.invFrequencies, y, dst)
	p.multiply(dst, nil, y, Product{Blocks: p.middle})
	solve(p.invFrequencies, y, dst)
	p.paper.apply(toSteps, dst, y)
}

// InvRight sets dst = V diag{H̃_k⁻¹} Vᵀ x, where V holds the right singular vectors of K in time, or sines near them.
// That approximates the inverse of |B|, the root of BᵀB.
func (p *Preconditioner[T]) InvRight(dst, x *Vector[T]) { p.invModulus(&p.right, dst, x) }

// InvLeft is InvRight with the left singular vectors, which are the right ones reversed in time.
// It approximates the inverse of |Bᵀ|.
func (p *Preconditioner[T]) InvLeft(dst, x *Vector[T]) { p.invModulus(&p.left, dst, x) }

func (p *Preconditioner[T]) invModulus(basis *sineBasis[T], dst, x *Vector[T]) {
	y := x.Scratch()
	defer y.Release()
	basis.apply(toFrequencies, dst, x)
	solve(p.invFrequencies, y, dst)
	basis.apply(toSteps, dst, y)
}

func solve[T Float](solver SpatialSolver[T], dst, x *Vector[T]) {
	dst.mustMatch(x)
	defer addTime(&x.team.timings.Spatial, time.Now())
	x.team.Fail(solver.Solve(dst, x))
}
