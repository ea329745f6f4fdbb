package uzawa

import (
	"math"

	"github.com/parasine/parasine/core"
)

// MINRES runs Paige and Saunders's method on the saddle-point system, preconditioned by diag(Ã, H̃).
// It minimises the residual in the norm of that matrix's inverse. The monitor may read u.
func MINRES[T core.Float](sys *core.Preconditioner[T], u, f *core.Vector[T], monitor Monitor) error {
	// v are the Lanczos vectors times β, and z their preconditioned images. Only the u part of a direction is needed.
	v, vOld, z, product := newPair(u), newPair(u), newPair(u), newPair(u)
	d, dOld := u.Scratch(), u.Scratch()
	defer release(v.p, v.u, vOld.p, vOld.u, z.p, z.u, product.p, product.u, d, dOld)
	precondition := func(z, v pair[T]) (float64, error) {
		sys.InvA(z.p, v.p)
		sys.InvH(z.u, v.u)
		square := z.dot(v)
		return math.Sqrt(square), check(u.Team(), square)
	}
	u.Zero()
	d.Zero()
	dOld.Zero()
	vOld.zero()
	v.scale(-1, pair[T]{f, f})
	beta, err := precondition(z, v)
	if err != nil || beta == 0 {
		return err
	}

	first, eta, betaOld := beta, beta, 1.0
	cos, cosOld, sin, sinOld := 1.0, 1.0, 0.0, 0.0
	for {
		// v ← 𝒜 z − (α/β) v − (β/β_old) v_old
		z.scale(1/beta, z)
		sys.Saddle(product.p, product.u, z.p, z.u)
		alpha := product.dot(z)
		vOld.combine(1, product, -beta/betaOld, vOld)
		vOld.addScaled(-alpha/beta, v)
		v, vOld = vOld, v
		betaNew, err := precondition(product, v)
		if err != nil {
			return err
		}

		// The new column of the tridiagonal matrix, after the last two rotations and a new one.
		twoAbove, above := sinOld*beta, sin*alpha+cosOld*cos*beta
		pivot := cos*alpha - cosOld*sin*beta
		diagonal := math.Hypot(pivot, betaNew)
		cosOld, sinOld, cos, sin = cos, sin, pivot/diagonal, betaNew/diagonal

		// d ← (z − above·d − twoAbove·d_old) / diagonal, and u ← u + cos·η·d
		dOld.Combine(1/diagonal, z.u, -twoAbove/diagonal, dOld)
		dOld.AddScaled(-above/diagonal, d)
		d, dOld = dOld, d
		u.AddScaled(cos*eta, d)

		eta, betaOld, beta, z, product = -sin*eta, beta, betaNew, product, z
		if !monitor(math.Abs(eta)/first) || beta == 0 {
			return nil
		}
	}
}
