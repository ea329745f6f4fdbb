// Package galerkin starts a window from the Galerkin solution in the span of sixteen earlier steps. Diffusion soon
// leaves only a few shapes in play, so this is often right to many digits, and unlike a polynomial it cannot overshoot.
package galerkin

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/scheme"
)

// History holds the earlier steps. Its methods are collective, and failures go to the team.
type History struct {
	// The history outlasts the values of the operators, and needs only their rows and threads.
	rows, workers int
	team          *core.Team
	// steps has one panel for each time rank, and all are the same.
	steps *core.Vector[float64]
	// isInitial says that it holds only the initial value.
	isInitial bool
}

// New returns a history that holds the initial value.
func New(ops *equation.Operators, initial []float64) *History {
	h := &History{rows: ops.Rows.Rows(), workers: ops.Workers(), team: ops.Team, isInitial: true}
	h.steps = core.NewVector[float64](h.team, ops.Rows.Rows(), core.Lanes*h.team.Time().Size())
	free, _ := ops.Split([][]float64{initial})
	largest := []float64{kernel.Peak(free[0].U)}
	h.team.Max(largest)
	ops.ToPanel(h.steps.Panel(0), free[0].U)
	h.steps.Scale(1/equation.PowerOfTwo(largest[0]), h.steps)
	return h
}

// Release frees its memory.
func (h *History) Release() { h.steps.Release() }

// Remember puts steps from all over the window u into the history, its last among them. They take half the lanes,
// and every second earlier step keeps one, so the history reaches back several windows, ever more thinly.
func (h *History) Remember(grid *scheme.Grid, u *core.Vector[float64]) {
	rows, steps := u.Dims()
	history := h.steps.Panel(0)
	count := min(steps, core.Lanes/2)
	if h.isInitial {
		count = min(steps, core.Lanes)
		h.isInitial = false
	}
	var kept [core.Lanes]int
	for l := count; l < core.Lanes; l++ {
		kept[l] = (l - count) * core.Lanes / (core.Lanes - count)
	}
	var sources [core.Lanes]column
	room := h.steps.Scratch()
	defer room.Release()
	free := room.Panel(0)
	for rank := range h.team.Time().Size() {
		first, end := h.team.Owned(rank, steps)
		var lanes []int
		for l := range count {
			if step := pick(grid.Scheme, l, count, steps); first <= step && step < end {
				lanes = append(lanes, l)
				if rank == h.team.Time().Rank() && rows > 0 {
					sources[l] = column{u.Panel((step - first) / core.Lanes)[(step-first)%core.Lanes:], core.Lanes}
				}
			}
		}
		if h.team.Time().Size() > 1 && len(lanes)*rows > 0 {
			h.broadcast(rank, lanes, &sources, free)
			free = free[len(lanes)*rows:]
		}
	}
	parallel.Runs(h.workers, rows, func(_, from, to int) {
		for i := from; i < to; i++ {
			row := kernel.Row(history, i)
			earlier := *row
			for l := count; l < core.Lanes; l++ {
				row[l] = earlier[kept[l]]
			}
			for l, source := range sources[:count] {
				row[l] = source.values[i*source.stride]
			}
		}
	})
}

// pick returns the l-th of so many lanes to remember, from a window's last one back. The stages of an adjoint step differ
// in shape, as only one has a load, so each gets its turn.
func pick(s *scheme.Scheme, l, count, lanes int) int {
	lane := lanes - 1 - l*lanes/count
	if stages := len(s.End); stages > 0 && count < lanes && core.Lanes%stages == 0 {
		return lane - lane%stages + stages - 1 - l%stages
	}
	return lane
}

// column is one step's values, so far apart.
type column struct {
	values []float64
	stride int
}

// broadcast gives every time rank the sources of the lanes that one has, side by side in room.
func (h *History) broadcast(root int, lanes []int, sources *[core.Lanes]column, room []float64) {
	rows, width := h.rows, len(lanes)
	for i := 0; i < rows && root == h.team.Time().Rank(); i++ {
		for k, l := range lanes {
			room[i*width+k] = sources[l].values[i*core.Lanes]
		}
	}
	h.team.Fail(h.team.Time().Broadcast(kernel.Bytes(room[:rows*width]), root))
	for k, l := range lanes {
		sources[l] = column{room[k:], width}
	}
}

// Guess returns the start of a window, and its greatest M-norm. It asks for the right-hand side once, as late as it can,
// so that fewer vectors are in use at a time.
func (h *History) Guess(system *window.System, load func() *core.Vector[float64]) (*core.Vector[float64], float64) {
	basis := h.steps.Scratch()
	defer basis.Release()
	model := h.reduce(system, basis)
	f := load()
	u := f.Scratch()
	if model == nil {
		u.Zero()
		return u, 0
	}
	loads := make([]*mat.Dense, f.Panels())
	for p := range loads {
		sums := h.gram(basis.Panel(0), f.Panel(p), 0, h.rows)
		h.team.Fail(h.team.Space().Sum(sums))
		loads[p] = &mat.Dense{}
		loads[p].Mul(model.toBasis.T(), mat.NewDense(core.Lanes, core.Lanes, sums))
	}

	var loadSize float64
	for _, load := range loads {
		loadSize = max(loadSize, mat.Norm(load, 1))
	}
	size := []float64{model.march(system, loads)}
	if model.isGeneral && h.hasBlownUp(size[0], loadSize, system) {
		u.Zero()
		return u, 0
	}
	for p, coordinates := range loads {
		var inBasis mat.Dense
		inBasis.Mul(model.toBasis, coordinates)
		h.mix(u.Panel(p), basis.Panel(0), &inBasis)
	}
	h.team.Max(size)
	return u, size[0]
}

// hasBlownUp reports whether a guess has outgrown its loads by far, as the projection of a general equation may.
// It takes this rank's greatest norms of the guess and of the loads.
func (h *History) hasBlownUp(size, loadSize float64, system *window.System) bool {
	const mostGrowth = 100 // over the sum of the loads, which bounds a solution that does not grow
	norms := []float64{size, loadSize}
	if !isFinite(size + loadSize) {
		norms = []float64{math.Inf(1), 0}
	}
	h.team.Max(norms)
	return norms[0] > mostGrowth*float64(system.Window.Steps)*norms[1]
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// reduce sets basis to a well-conditioned basis of the history, and projects the equation on it.
// It returns nil if the history is zero.
func (h *History) reduce(system *window.System, basis *core.Vector[float64]) *reducedModel {
	// Neighbouring steps are nearly parallel, and their Gram matrix resolves only half the digits. So two passes.
	// The first scales up all that lies above rounding, and the second drops the directions that are still dependent.
	const firstFloor, secondFloor = 1e-15, 1e-11
	whitening := orthonormalizer(h.project(h.steps, h.steps), firstFloor, true)
	pencil, err := window.DividedPencil(system)
	h.team.Fail(err)
	if whitening == nil || err != nil {
		return nil
	}
	h.mix(basis.Panel(0), h.steps.Panel(0), whitening)

	image, massImage := basis.Scratch(), basis.Scratch()
	defer image.Release()
	defer massImage.Release()
	model := &reducedModel{step: system.Window.Reference.Step, isGeneral: !system.Equation.IsDefinite}
	for j := range system.Reference.Terms {
		term := core.Block{Step: model.step, Weights: append(make([]float64, j), 1)}
		h.team.Fail(window.MultiplyApart(system, pencil, image, massImage, nil, basis, slices.Repeat([]core.Block{term}, core.Lanes)))
		if j == 0 {
			model.toBasis = orthonormalizer(h.project(basis, massImage), secondFloor, false)
			if model.toBasis == nil {
				return nil
			}
		}
		projected, reduced := h.project(basis, image), &mat.Dense{}
		if model.isGeneral {
			reduced.Product(model.toBasis.T(), projected, model.toBasis)
		} else {
			reduced.Product(model.toBasis.T(), symmetric(projected), model.toBasis)
			reduced.Copy(mat.DenseCopyOf(symmetric(reduced)))
		}
		model.stiffness = append(model.stiffness, reduced)
	}
	h.checkRitzVector(system, model, basis)
	return model
}

// checkRitzVector tests A on the history's slowest mode. An eigenvalue that is negative by too little to show in
// one window comes to dominate the solution over many.
func (h *History) checkRitzVector(system *window.System, model *reducedModel, basis *core.Vector[float64]) {
	if model.isGeneral || system.Reference.IsDominant() {
		return
	}
	var eigen mat.EigenSym
	isFactorized := eigen.Factorize(symmetric(model.sum(system.Window.Reference)), true)
	if !isFactorized || eigen.RawValues()[0] >= 0 {
		return
	}
	var coordinates mat.VecDense
	coordinates.MulVec(model.toBasis, eigen.RawQ().(*mat.Dense).ColView(0))
	x := make([]float64, h.rows)
	for i := range x {
		x[i] = floats.Dot(kernel.Row(basis.Panel(0), i)[:], coordinates.RawVector().Data)
	}
	h.team.Fail(system.Equation.CheckDirection(system.Reference, x))
}

// orthonormalizer returns T with Tᵀ gram T = I, or nil if gram is zero or not finite. Directions whose eigenvalues lie
// below floor times the largest are dropped, or with keep are scaled as if they were at it.
func orthonormalizer(products *mat.Dense, floor float64, keep bool) *mat.Dense {
	gram := symmetric(products)
	if !isFinite(floats.Sum(gram.RawSymmetric().Data)) || !(gram.Trace() > 0) {
		return nil
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(gram, true) {
		return nil
	}
	values := eigen.RawValues()
	floor *= values[core.Lanes-1]
	dropped := 0
	for !keep && values[dropped] < floor {
		dropped++
	}
	t := mat.NewDense(core.Lanes, core.Lanes-dropped, nil)
	t.Apply(func(i, k int, _ float64) float64 {
		return eigen.RawQ().At(i, dropped+k) / math.Sqrt(max(values[dropped+k], floor))
	}, t)
	return t
}

// project returns xᵀ y for two vectors that every time rank holds alike, with the same bits on all ranks.
func (h *History) project(x, y *core.Vector[float64]) *mat.Dense {
	first, end := parallel.Share(h.rows, h.team.Time().Size(), h.team.Time().Rank())
	sums := h.gram(x.Panel(0), y.Panel(0), first, end)
	h.team.Sum(sums)
	return mat.NewDense(core.Lanes, core.Lanes, sums)
}

// gram returns xᵀ y over the rows first to end of two panels.
func (h *History) gram(x, y []float64, first, end int) []float64 {
	partial := make([][core.Lanes * core.Lanes]float64, h.workers)
	parallel.Runs(len(partial), end-first, func(worker, from, to int) {
		from, to = (first+from)*core.Lanes, (first+to)*core.Lanes
		kernel.Best[float64]().Gram(&partial[worker], x[from:to], y[from:to])
	})
	for worker := 1; worker < len(partial); worker++ {
		floats.Add(partial[0][:], partial[worker][:])
	}
	return partial[0][:]
}

// mix sets the panel dst to the panel x times a square matrix.
func (h *History) mix(dst, x []float64, matrix *mat.Dense) {
	parallel.Runs(h.workers, h.rows, func(_, from, to int) {
		kernel.Best[float64]().Mix(dst[from*core.Lanes:to*core.Lanes], x[from*core.Lanes:], 0, matrix.RawMatrix().Data)
	})
}
