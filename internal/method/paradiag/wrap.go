package paradiag

import (
	"math"
	"math/cmplx"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// wrapped is −B in the basis of the frequencies, which spares the time ranks two transforms in each iteration.
//
// If A is constant and a step reads only M times the step before, B is P but for the entry that wraps round. So
// V⁻¹ E⁻¹ B V = diag(λ_k M + τA) + u vᵀ ⊗ M, where v picks the window's last step. The ranks then sum one number a row.
type wrapped[T core.Float] struct {
	system   *window.System
	matrices *pencil.Matrices[T]
	clock    *lanes.Clock
	// blocks and imaginary are minus the complex diagonal blocks.
	blocks    []core.Block
	imaginary []float64
	// For each of this rank's panels, last holds the lanes of v, and first those of −u.
	last, first [][core.Lanes]T
	// lastStep is M times the window's last step.
	lastStep []float64
}

// newWrapped returns nil where B has no such form, or one rank has all the steps.
func newWrapped[T core.Float](work *lanes.Workspace[T], s *spectrum, firstLane int, blocks []core.Block, imaginary []float64) *wrapped[T] {
	eq, system := work.Equation, work.System
	step := eq.Coefficients(system.First)
	matrices, hasEntries := work.Pencil.(*pencil.Matrices[T])
	hasForm := eq.IsConstant && system.Nonlinear == nil && eq.Scheme.Past <= 1 && step.Force[0][0] == 0
	spansRanks := eq.Team.Time().Size() > 1 && system.Window.Steps > core.Lanes
	if !hasEntries || !hasForm || !spansRanks {
		return nil
	}
	panels := kernel.Panels(len(blocks))
	w := &wrapped[T]{
		system: system, matrices: matrices, clock: work.Clock,
		blocks: negated(blocks), imaginary: floats.ScaleTo(make([]float64, len(imaginary)), -1, imaginary),
		last: make([][core.Lanes]T, panels), first: make([][core.Lanes]T, panels),
		lastStep: make([]float64, eq.Rows.Rows()),
	}
	u, v := s.wrap(step.Mass)
	for l := range blocks {
		w.blocks[l].Mass = -blocks[l].Mass
		if k := firstLane + l; k < len(v) {
			w.last[l/core.Lanes][l%core.Lanes] = T(v[k])
			w.first[l/core.Lanes][l%core.Lanes] = T(u[k])
		}
	}
	return w
}

// wrap returns −u and v, given the first step's coefficients of M.
func (s *spectrum) wrap(mass [][]float64) (u, v []float64) {
	size := len(s.lambda)
	u, v = make([]float64, size), make([]float64, size)
	if s.toSteps != nil {
		for j, row := range mass {
			floats.AddScaled(u, s.epsilon*row[0], mat.Col(nil, j, s.toFrequencies))
		}
		return u, mat.Row(v, size-1, s.toSteps)
	}
	// This is what fourierTransform does with the first step and the last.
	steps := float64(size)
	growth := math.Pow(-s.epsilon, 1/steps-1) / steps
	for k := 0; k < size; k += 2 {
		turn := cmplx.Rect(1, math.Pi*float64(k+1)/steps/2)
		first := complex(s.epsilon*mass[0][0], 0) * s.inverseForce[k/2]
		if k+1 == size {
			u[k], v[k] = real(first), growth
		} else {
			u[k], u[k+1] = real(turn*first), imag(turn*first)
			v[k], v[k+1] = -2*growth*real(turn), 2*growth*imag(turn)
		}
	}
	return u, v
}

// apply returns the product with z. It is collective, and failures go to the team.
func (w *wrapped[T]) apply(z *core.Vector[T]) *core.Vector[T] {
	team := z.Team()
	dst, massZ := z.Scratch(), z.Scratch()
	defer massZ.Release()
	if z.Panels() > 0 {
		team.Fail(w.matrices.MultiplyApart(dst, massZ, nil, z, w.blocks, w.imaginary, w.system.Window.Mass))
	}
	w.findLastStep(massZ)
	w.wrapRound(dst)
	return dst
}

// findLastStep sums the last step of M z over the frequencies of all time ranks.
func (w *wrapped[T]) findLastStep(massZ *core.Vector[T]) {
	team, rows := massZ.Team(), len(w.lastStep)
	clear(w.lastStep)
	parallel.Runs(workersFor(team, rows*massZ.Panels()), rows, func(_, first, end int) {
		for p := range massZ.Panels() {
			panel, v := massZ.Panel(p), &w.last[p]
			for i := first; i < end; i++ {
				w.lastStep[i] += float64(dotOfLanes(kernel.Row(panel, i), v))
			}
		}
	})
	defer lanes.Add(&w.clock.Communication, time.Now())
	team.Fail(team.Time().Sum(w.lastStep))
}

// dotOfLanes keeps four sums, so that an addition need not wait for the addition before.
func dotOfLanes[T core.Float](x, y *[core.Lanes]T) T {
	a := x[0]*y[0] + x[1]*y[1] + x[2]*y[2] + x[3]*y[3]
	b := x[4]*y[4] + x[5]*y[5] + x[6]*y[6] + x[7]*y[7]
	c := x[8]*y[8] + x[9]*y[9] + x[10]*y[10] + x[11]*y[11]
	d := x[12]*y[12] + x[13]*y[13] + x[14]*y[14] + x[15]*y[15]
	return (a + b) + (c + d)
}

// wrapRound adds −u times the last step to dst.
func (w *wrapped[T]) wrapRound(dst *core.Vector[T]) {
	const tileRows = 128 // a tile stays in the first-level cache
	kernels, rows := kernel.Best[T](), len(w.lastStep)
	parallel.Runs(workersFor(dst.Team(), rows*dst.Panels()), rows, func(_, first, end int) {
		tile := make([]T, tileRows*core.Lanes) // only its first lane is used
		for from := first; from < end; from += tileRows {
			to := min(from+tileRows, end)
			for i, value := range w.lastStep[from:to] {
				tile[i*core.Lanes] = T(value)
			}
			for p := range dst.Panels() {
				kernels.MixAdd(dst.Panel(p)[from*core.Lanes:to*core.Lanes], tile, 0, w.first[p][:])
			}
		}
	})
}
