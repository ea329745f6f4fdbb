package cholesky

import (
	"context"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

// ComplexFactor is the factorisation of one complex matrix: P A Pᵀ = L Lᵀ, with no conjugate, or L U.
// It is safe for concurrent use.
type ComplexFactor struct{ factor *Factor }

// FactorComplex factors re + i·im. Each part must be symmetric and within the analysed pattern, as for Factor.
//
// It does not pivot. That is stable if re is positive definite and im is semidefinite, of either sign (Higham, 1998),
// as they are in λM + A for Re λ > 0. If a pivot is zero or not finite, the error matches ErrNotPositiveDefinite and
// names a row, counted from 0. If ctx ends first, the error is ctx.Err().
func (an *Analysis) FactorComplex(ctx context.Context, re, im sparse.CSR) (*ComplexFactor, error) {
	f, err := an.eliminate(ctx, re, &im, supportedKernels()[0])
	if err != nil {
		return nil, err
	}
	return &ComplexFactor{f}, nil
}

// Solve replaces x by A⁻¹ x. Both x and work have length n, and they must not overlap. It does not allocate.
func (c *ComplexFactor) Solve(x, work []complex128) {
	f := c.factor
	x, work = x[:len(f.order)], work[:len(f.order)]
	for k, i := range f.order {
		work[k] = x[i]
	}
	f.kernels.solveComplex(f, work)
	for k, i := range f.order {
		x[i] = work[k]
	}
}
