package paradiag

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
	lanczos "github.com/parasine/parasine/internal/matrix/spectrum"
	"github.com/parasine/parasine/internal/method/lanes"
	"github.com/parasine/parasine/internal/spatial"
)

// This file makes and tunes the solver for the frequencies' matrices, λ M + τA.

// weakForComplex is the condition number of a cycle times its matrix up to which GMRES does better than more cycles would,
// since those need a rotation.
const weakForComplex = 12

// bind makes the spatial solver. It is measured, and where need be stood in for, on the real matrices |λ| M + τA.
func (o *operators[T]) bind(ctx context.Context, s *spectrum) error {
	w, c := o.System.Window, o.Choice
	first, end := o.Team.Owned(o.Team.Time().Rank(), o.frequencyLanes())
	blocks := slices.Repeat([]core.Block{w.Reference}, end-first)
	moduli := slices.Repeat([]core.Block{w.Reference}, end-first)
	imaginary := make([]float64, (end-first)/2)
	for l := range blocks {
		lambda := s.at(first + l)
		blocks[l].Mass = w.Mass * real(lambda)
		imaginary[l/2] = w.Mass * imag(lambda)
		moduli[l].Mass = w.Mass * cmplx.Abs(lambda)
	}
	weight := w.Reference
	weight.Mass = w.Mass * w.Shift
	o.WeightBlocks = slices.Repeat([]core.Block{weight}, len(w.Blocks))

	needsTuning := !c.IsMeasured() || c.Variant != o.isComplex
	_, setsUpEach := spatial.Complex(c.Solver, o.Options.ShiftedSolver)
	lists := [][]core.Block{o.WeightBlocks, moduli}
	if o.isComplex && (setsUpEach || !o.Equation.IsDefinite) { // real factors for the moduli would serve nothing else
		lists = lists[:1]
	}
	var realSolvers []core.SpatialSolver[T]
	if needsTuning || !o.isComplex {
		var err error
		realSolvers, err = o.Backend.Bind(ctx, lists...)
		if err = o.Team.Agree(err); err != nil {
			return err
		}
	}
	setSolver := func() (err error) {
		if !o.isComplex {
			o.solver = rotated(spatial.Repeat(c.Frequency, realSolvers[1], o.Pencil, moduli), s, first)
			return nil
		}
		o.wrapped = newWrapped(o.Workspace, s, first, blocks, imaginary)
		o.solver, err = o.Backend.(spatial.ComplexBackend[T]).BindComplex(ctx, blocks, imaginary)
		return o.Team.Agree(err)
	}
	fit := func(ctx context.Context) (lanczos.Estimate, error) {
		if o.Equation.IsDefinite {
			return o.fit(ctx, lists, realSolvers)
		}
		if c.Cycles > 1 {
			c.Frequency = spatial.Polynomial{Cycles: c.Cycles, Min: 1, Max: 1}
			c.Weight = c.Frequency
		}
		if err := setSolver(); err != nil {
			return lanczos.Estimate{}, err
		}
		return o.calibrate(ctx)
	}
	c.Variant = o.isComplex
	if needsTuning {
		if err := o.Tune(ctx, realSolvers[0], fit); err != nil {
			return err
		}
	}
	return setSolver()
}

// fit measures the solver for the last list of blocks, and fits polynomials unless the solver is to take complex λ.
func (o *operators[T]) fit(ctx context.Context, lists [][]core.Block, solvers []core.SpatialSolver[T]) (e lanczos.Estimate, err error) {
	c, length := o.Choice, o.System.Window.Steps
	if len(lists) > 1 {
		length = o.frequencyLanes()
	}
	if o.isComplex {
		c.Weight, c.Frequency = spatial.Polynomial{}, spatial.Polynomial{}
		return o.MeasureSpectrum(ctx, length, lists[len(lists)-1], solvers[len(lists)-1], weakForComplex)
	}
	c.Weight, _, err = o.Fit(ctx, o.System.Window.Steps, lists[0], solvers[0], math.Inf(1))
	if err == nil {
		c.Frequency, e, err = o.Fit(ctx, length, lists[1], solvers[1], lanes.WeakCondition)
	}
	return e, err
}

// rotated turns a solver for |λ| M + A into a solver for λ M + A. The ratio of the two lies between 1 and λ/|λ|,
// so it is best turned back by half that angle.
func rotated[T core.Float](solver core.SpatialSolver[T], s *spectrum, firstLane int) core.SpatialSolver[T] {
	return spatial.Func[T](func(dst, x *core.Vector[T]) error {
		err := solver.Solve(dst, x)
		rows, _ := dst.Dims()
		for p := range dst.Panels() {
			var sines, cosines [core.Lanes / 2]T
			for k := range sines {
				sine, cosine := math.Sincos(-cmplx.Phase(s.at(firstLane+p*core.Lanes+2*k)) / 2)
				sines[k], cosines[k] = T(sine), T(cosine)
			}
			parallel.Runs(workersFor(dst.Team(), rows), rows, func(_, first, end int) {
				for i := first; i < end; i++ {
					row := kernel.Row(dst.Panel(p), i)
					for k, sine := range sines {
						row[2*k], row[2*k+1] = cosines[k]*row[2*k]-sine*row[2*k+1], sine*row[2*k]+cosines[k]*row[2*k+1]
					}
				}
			})
		}
		return err
	})
}
