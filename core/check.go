package core

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/fault"
	"github.com/parasine/parasine/internal/parallel"
)

// Check tests a user's callbacks before they go into a solve: that mass is symmetric positive definite, that stiffness
// is symmetric positive semidefinite, and that solver gives a symmetric positive definite inverse of M + τA(t).
// Each must also be linear, leave its input alone, and give the same answer every time, concurrently too.
// Mass and solver may be nil.
//
// The tests sample a Krylov space of a few dozen vectors, so an error is certain, but nil is only strong evidence.
func Check(mass, stiffness Operator, solver ShiftedSolver, tau, t float64) error {
	return fault.Guard("a callback", func() error {
		if stiffness == nil {
			return fault.Invalidf("the stiffness operator is nil")
		}
		n, cols := stiffness.Dims()
		if n != cols || n < 1 {
			return fault.Invalidf("the stiffness operator is %d × %d, but must be square and not empty", n, cols)
		}
		if mass != nil {
			if rows, cols := mass.Dims(); rows != n || cols != n {
				return fault.Invalidf("the mass operator is %d × %d, but the stiffness operator is %d × %[3]d", rows, cols, n)
			}
			if err := (subject{"the mass operator", n, mass.MulVec, mass.MulVec}).check(true); err != nil {
				return err
			}
		}
		if err := (subject{"the stiffness operator", n, stiffness.MulVec, stiffness.MulVec}).check(false); err != nil || solver == nil {
			return err
		}
		return checkSolver(solver, n, tau, t)
	})
}

func checkSolver(solver ShiftedSolver, n int, tau, t float64) (err error) {
	var inverses [2]Inverse
	for k := range inverses {
		if inverses[k], err = solver.Prepare(1, tau, t); err != nil {
			return fmt.Errorf("preparing the spatial solver: %w", err)
		}
		if closer, ok := inverses[k].(io.Closer); ok {
			defer func() { err = errors.Join(err, closer.Close()) }()
		}
	}
	return subject{"the spatial solver", n, inverses[0].Solve, inverses[1].Solve}.check(true)
}

// subject is a linear map under test, and a twin that must be able to run beside it.
type subject struct {
	name        string
	size        int
	apply, twin func(dst, x []float64) error
}

// checkSlack leaves room for callbacks that compute in float32.
const checkSlack = 1e-5

func (s subject) check(isStrict bool) error {
	const maxVectors = 40
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, s.size)
	var basis, images [][]float64
	for len(basis) < min(s.size, maxVectors) {
		// A little noise keeps the space growing when it is invariant.
		floats.Scale(1/cmp.Or(floats.Norm(x, 2), 1), x)
		for i := range x {
			x[i] += 1e-8 * rng.NormFloat64()
		}
		for _, v := range slices.Concat(basis, basis) {
			floats.AddScaled(x, -floats.Dot(v, x), v)
		}
		floats.Scale(1/floats.Norm(x, 2), x)
		y, err := s.image(s.apply, x)
		if err != nil {
			return err
		}
		basis, images, x = append(basis, x), append(images, y), slices.Clone(y)
	}

	projected := mat.NewDense(len(basis), len(basis), nil)
	projected.Apply(func(i, j int, _ float64) float64 { return floats.Dot(basis[i], images[j]) }, projected)
	size := mat.Norm(projected, 1)
	if err := s.checkLinear(basis, images, size); err != nil {
		return err
	}
	var skew mat.Dense
	if skew.Sub(projected, projected.T()); mat.Norm(&skew, 1) > checkSlack*size {
		return fault.Invalidf("%s is not symmetric: yᵀ(A x) and xᵀ(A y) differ by %.2g of its norm", s.name, mat.Norm(&skew, 1)/size)
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(len(basis), projected.RawMatrix().Data), false) {
		return fault.Invalidf("%s overflows", s.name)
	}
	if lowest := eigen.Values(nil)[0]; lowest < -1e-10*size || isStrict && lowest < 1e-15*size || isStrict && size == 0 {
		return fault.Invalidf("%s is not positive definite: it has an eigenvalue of %.3g or less", s.name, lowest)
	}
	return nil
}

// checkLinear applies the map and its twin, at the same time, to sums of basis vectors.
func (s subject) checkLinear(basis, images [][]float64, size float64) error {
	var failures [2]error
	parallel.Runs(2, 2, func(k, _, _ int) {
		for j := 0; j < len(basis) && failures[k] == nil; j++ {
			other := (j + k + 1) % len(basis)
			y, err := s.image([...]func(dst, x []float64) error{s.apply, s.twin}[k], floats.AddScaledTo(make([]float64, s.size), basis[j], 3, basis[other]))
			floats.AddScaled(y, -1, images[j])
			floats.AddScaled(y, -3, images[other])
			if failures[k] = err; err == nil && floats.Norm(y, 2) > checkSlack*size {
				failures[k] = fault.Invalidf("%s is not a fixed linear map, or is not safe for concurrent use", s.name)
			}
		}
	})
	return cmp.Or(failures[:]...)
}

func (s subject) image(apply func(dst, x []float64) error, x []float64) ([]float64, error) {
	y, input := make([]float64, len(x)), slices.Clone(x)
	err := fault.Guard(s.name, func() error { return apply(y, input) })
	switch {
	case err != nil:
		return y, err
	case !slices.Equal(input, x):
		return y, fault.Invalidf("%s changes its input", s.name)
	case floats.HasNaN(y) || math.IsInf(floats.Norm(y, math.Inf(1)), 0):
		return y, fault.Invalidf("%s returns NaN or Inf", s.name)
	}
	return y, nil
}
