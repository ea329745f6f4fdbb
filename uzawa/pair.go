package uzawa

import "github.com/parasine/parasine/core"

// pair is a vector [p, u] of the saddle-point system.
type pair[T core.Float] struct {
	p, u *core.Vector[T]
}

// newPair returns a pair with arbitrary contents.
func newPair[T core.Float](like *core.Vector[T]) pair[T] {
	return pair[T]{like.Scratch(), like.Scratch()}
}

func (v pair[T]) release() { release(v.p, v.u) }

func (v pair[T]) zero() {
	v.p.Zero()
	v.u.Zero()
}

// combine sets v = a x + b y.
func (v pair[T]) combine(a float64, x pair[T], b float64, y pair[T]) {
	v.p.Combine(a, x.p, b, y.p)
	v.u.Combine(a, x.u, b, y.u)
}

func (v pair[T]) addScaled(a float64, x pair[T]) { v.combine(1, v, a, x) }

func (v pair[T]) scale(a float64, x pair[T]) { v.combine(a, x, 0, x) }

func (v pair[T]) dot(x pair[T]) float64 { return v.p.Dot(x.p) + v.u.Dot(x.u) }
