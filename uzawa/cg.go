package uzawa

import (
	"math"

	"github.com/parasine/parasine/core"
)

// CG runs conjugate gradients on Bᵀ Ã⁻¹ B u = Bᵀ Ã⁻¹ f, preconditioned by H̃. That system has the solution of B u = f
// for any positive definite Ã, so the method needs no damping and cannot diverge. Its residual norm is √(rᵀ Ã⁻¹ r)
// with r = f − B u, which approximates the S-norm of the error.
//
// The caller passes r = f and z = Ã⁻¹ f, which it has usually computed to test the guess. Both are overwritten.
func CG[T core.Float](sys *core.Preconditioner[T], u, r, z *core.Vector[T], monitor Monitor) error {
	return normalCG(sys.System, sys.InvA, sys.InvH, u, r, z, monitor)
}

// BalancedCG is CG with the weight |Bᵀ| in place of A, and so with the preconditioner |B| in place of H. Each takes one
// spatial solve, which makes two in an iteration and not three, and for α = 1 the condition number is about 2 and
// not 4. But it grows with α⁴, where that of CG grows with α².
//
// The caller passes r = f and z from [core.Preconditioner.InvLeft] of f. Both are overwritten.
func BalancedCG[T core.Float](sys *core.Preconditioner[T], u, r, z *core.Vector[T], monitor Monitor) error {
	return normalCG(sys.System, sys.InvLeft, sys.InvRight, u, r, z, monitor)
}

// normalCG solves Bᵀ W⁻¹ B u = Bᵀ W⁻¹ r, preconditioned by P, given z = W⁻¹ r.
func normalCG[T core.Float](
	sys *core.System[T], invW, invP func(dst, x *core.Vector[T]), u, r, z *core.Vector[T], monitor Monitor,
) error {
	p, q, w := u.Scratch(), u.Scratch(), u.Scratch()
	defer release(p, q, w)
	u.Zero()
	first := r.Dot(z)
	if err := check(u.Team(), first); err != nil || first == 0 {
		return err
	}

	for previous := 0.0; ; {
		// p ← P⁻¹ Bᵀ z + β p
		sys.BT(q, z)
		invP(w, q)
		gamma := q.Dot(w)
		if err := check(u.Team(), gamma); err != nil || gamma == 0 {
			return err
		}
		if previous == 0 {
			p, w = w, p
		} else {
			p.Combine(1, w, gamma/previous, p)
		}
		previous = gamma

		// α = γ / (B p)ᵀ W⁻¹ (B p)
		sys.B(q, p)
		invW(w, q)
		curvature := q.Dot(w)
		if err := check(u.Team(), curvature); err != nil || curvature == 0 { // it can underflow before γ does
			return err
		}
		alpha := gamma / curvature
		u.AddScaled(alpha, p)
		r.AddScaled(-alpha, q)
		z.AddScaled(-alpha, w)

		// Rounding can make this slightly negative once r has all but vanished.
		square := math.Abs(r.Dot(z))
		if err := check(u.Team(), square); err != nil || !monitor(math.Sqrt(square/first)) {
			return err
		}
	}
}

func release[T core.Float](vectors ...*core.Vector[T]) {
	for _, v := range vectors {
		v.Release()
	}
}
