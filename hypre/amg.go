//go:build cgo && !purego

package hypre

// #include "native.h"
import "C"

import (
	"errors"
	"sync"
)

// smoothers holds hypre's relaxation types for the way down, the way up and the coarsest level.
type smoothers [3]C.HYPRE_Int

// symmetricCycle is ℓ1 Gauss-Seidel: forward, backward, and both ways. hypre's own coarse solver, elimination,
// turns into a one-way sweep when coarsening stalls, which breaks symmetry, and holds a communicator besides.
var symmetricCycle = smoothers{13, 14, 8}

// AMG is a BoomerAMG hierarchy.
type AMG struct {
	// Two threads in one hierarchy get wrong results, and no error.
	mu     sync.Mutex
	view   *view // nil once closed
	solver C.HYPRE_Solver
}

// NewAMG builds a hierarchy for a, which must be symmetric positive definite; a singular one may be refused.
// Hierarchies of one matrix are independent of each other. It is collective.
func NewAMG(a *Matrix, opts *AMGOptions) (*AMG, error) { return newAMG(a, opts, symmetricCycle) }

func newAMG(a *Matrix, opts *AMGOptions, cycle smoothers) (*AMG, error) {
	if opts == nil {
		opts = new(AMGOptions)
	}
	v, err := a.share()
	if err != nil {
		return nil, err
	}
	amg := &AMG{view: v}
	if err = v.agree(opts.validate()); err == nil {
		err = v.setUp("BoomerAMG's set-up", func() { amg.solver = buildHierarchy(v, *opts, cycle) })
	}
	if err != nil {
		return nil, errors.Join(err, amg.Close())
	}
	return amg, nil
}

func buildHierarchy(v *view, opts AMGOptions, cycle smoothers) C.HYPRE_Solver {
	var solver C.HYPRE_Solver
	C.HYPRE_BoomerAMGCreate(&solver)
	opts.applyTo(solver)
	for stage, smoother := range cycle {
		C.HYPRE_BoomerAMGSetCycleRelaxType(solver, smoother, C.HYPRE_Int(stage+1))
	}
	// Exactly one cycle, and no residual norms.
	C.HYPRE_BoomerAMGSetTol(solver, 0)
	C.HYPRE_BoomerAMGSetMaxIter(solver, 1)
	C.HYPRE_BoomerAMGSetup(solver, v.matrix, v.in.native, v.out.native)
	return solver
}

// Cycle sets dst to the result of one V-cycle on A x = rhs from x = 0. That is a symmetric positive definite map,
// on any number of ranks: it smooths with one Gauss-Seidel sweep, forward on the way down, backward on the way up,
// and both ways on the coarsest level. The slices are this rank's parts, and may overlap. It is collective.
func (m *AMG) Cycle(dst, rhs []float64) error {
	return m.use(func() error { return m.view.applyToSlices(dst, rhs, "the right-hand side", m.cycle) })
}

func (m *AMG) cycle(dst, rhs nativeVector) error {
	return m.view.compute("a V-cycle", func() {
		clear(dst.values)
		C.HYPRE_BoomerAMGSolve(m.solver, m.view.matrix, rhs.native, dst.native)
	})
}

// Close frees the hierarchy. It is collective.
func (m *AMG) Close() error {
	if m == nil {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.solver != nil {
		C.HYPRE_BoomerAMGDestroy(m.solver)
	}
	v := m.view
	m.view, m.solver = nil, nil
	return v.close()
}

func (m *AMG) use(f func() error) error {
	if m == nil {
		return closed("hierarchy")
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.view == nil {
		return closed("hierarchy")
	}
	return f()
}
