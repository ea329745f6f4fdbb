package core

import (
	"time"
)

// Preconditioner is a system with its two approximate inverses, Ã⁻¹ and H̃⁻¹. Every method is collective.
type Preconditioner[T Float] struct {
	*System[T]
	invA, invFrequencies SpatialSolver[T]
	middle               []Block
	basis                sineBasis[T]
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
		basis:  sineBasis[T]{transform: transform, steps: w.Steps},
	}
}

// InvA sets dst = Ã⁻¹ x.
func (p *Preconditioner[T]) InvA(dst, x *Vector[T]) { solve(p.invA, dst, x) }

// InvH sets dst = H̃⁻¹ x = Φ⁻¹ diag{(2/N) H̃_k⁻¹ τA H̃_k⁻¹} Φ⁻ᵀ x.
func (p *Preconditioner[T]) InvH(dst, x *Vector[T]) {
	y := x.Scratch()
	defer y.Release()
	p.basis.apply(toFrequencies, dst, x)
	solve(p.invFrequencies, y, dst)
	p.multiply(dst, nil, y, Product{Blocks: p.middle})
	solve(p.invFrequencies, y, dst)
	p.basis.apply(toSteps, dst, y)
}

func solve[T Float](solver SpatialSolver[T], dst, x *Vector[T]) {
	dst.mustMatch(x)
	defer addTime(&x.team.timings.Spatial, time.Now())
	x.team.Fail(solver.Solve(dst, x))
}
