package dense

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/spatial/native"
	"github.com/parasine/parasine/internal/spatial/pencil"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// Grid is a number of threads, and of ranks in each direction.
type Grid struct {
	Threads, Time, Space int
}

// Alone is one thread on one rank.
var Alone = Grid{1, 1, 1}

// Run calls body on each rank of the grid, under the rules of memcomm.Run.
func (g Grid) Run(body func(team *core.Team)) {
	memcomm.Run(g.Time*g.Space, func(comm core.Communicator) {
		team, err := core.NewTeam(g.Threads, comm, g.Space)
		must(err)
		body(team)
		must(team.Close())
	})
}

// Rank is one rank's part of a problem, in the precision T. Its methods are collective, and panic if set-up fails.
type Rank[T core.Float] struct {
	Problem Problem
	Team    *core.Team
	// Window has this rank's blocks only.
	Window core.Window

	rows      halo.Partition
	firstStep int
}

// NewRank deals out the problem's rows and steps.
func NewRank[T core.Float](p Problem, team *core.Team) Rank[T] {
	first, end := parallel.Share(p.Rows(), team.Space().Size(), team.Space().Rank())
	rows, err := halo.NewPartition(team.Space(), end-first)
	must(err)
	first, end = team.Owned(team.Time().Rank(), p.Steps)
	r := Rank[T]{Problem: p, Team: team, Window: p.Window, rows: rows, firstStep: first}
	r.Window.Blocks = p.Blocks[first:end]
	return r
}

// Rows returns the rows first to end of a, with all their columns.
func Rows(a sparse.CSR, first, end int) sparse.CSR {
	from, to := a.Start[first], a.Start[end]
	part := sparse.CSR{Rows: end - first, Cols: a.Cols, Index: a.Index[from:to], Value: a.Value[from:to]}
	for _, start := range a.Start[first : end+1] {
		part.Start = append(part.Start, start-from)
	}
	return part
}

func (r Rank[T]) ownRows(m *core.Matrix) sparse.CSR {
	return Rows(sparse.View(m), r.rows.First(), r.rows.First()+r.rows.Rows())
}

func (r Rank[T]) matrices() []*core.Matrix {
	return slices.Concat([]*core.Matrix{r.Problem.M}, r.Problem.Terms)
}

// Merged returns the pencil on the SIMD kernels, in float64.
func (r Rank[T]) Merged() *pencil.Matrices[float64] {
	var terms []sparse.CSR
	var magnitudes []float64
	for _, m := range r.matrices() {
		terms, magnitudes = append(terms, r.ownRows(m)), append(magnitudes, slices.Max(append([]float64{0}, sparse.View(m).Value...)))
	}
	merged, err := pencil.New(r.Team.Threads(), r.rows, terms, magnitudes)
	must(err)
	return merged
}

// SparsePencil returns the pencil on the SIMD kernels.
func (r Rank[T]) SparsePencil() core.Pencil[T] {
	return pencil.Split[T](r.Team.Threads(), r.Merged(), 1)
}

// OperatorPencil returns the pencil that sees the matrices only as operators.
func (r Rank[T]) OperatorPencil() core.Pencil[T] {
	var operators []core.Operator
	for _, m := range r.matrices() {
		operator, err := halo.NewOperator(r.rows, r.ownRows(m))
		must(err)
		operators = append(operators, operator)
	}
	return core.NewPencil[T](operators[0], operators[1:]...)
}

// Scatter returns this rank's part of x.
func (r Rank[T]) Scatter(x *mat.VecDense) *core.Vector[T] {
	v := core.NewVector[T](r.Team, r.rows.Rows(), r.Problem.Steps)
	for step, end := v.Owned(); step < end; step++ {
		v.SetSteps(step, r.ownPart(x, step))
	}
	return v
}

// Gather returns the whole of v on every rank.
func (r Rank[T]) Gather(v *core.Vector[T]) *mat.VecDense {
	x := mat.NewVecDense(r.Problem.Rows()*r.Problem.Steps, nil)
	for step, end := v.Owned(); step < end; step++ {
		v.Steps(step, r.ownPart(x, step))
	}
	r.Team.Sum(x.RawVector().Data)
	return x
}

func (r Rank[T]) ownPart(x *mat.VecDense, step int) []float64 {
	return x.RawVector().Data[step*r.Problem.Rows()+r.rows.First():][:r.rows.Rows()]
}

// Dirty returns a vector that holds rubbish, in its spare lanes too, as a reused destination may.
func (r Rank[T]) Dirty() *core.Vector[T] {
	v := core.NewVector[T](r.Team, r.rows.Rows(), r.Problem.Steps)
	for p := range v.Panels() {
		for i := range v.Panel(p) {
			v.Panel(p)[i] = T(math.NaN())
		}
	}
	return v
}

// Matrices is a spatial solver that multiplies each of a rank's steps by its own dense matrix.
type Matrices[T core.Float] struct {
	rows  halo.Partition
	Steps []*mat.Dense
}

// Exact returns the solver that inverts this rank's blocks.
func (r Rank[T]) Exact(blocks []core.Block) Matrices[T] {
	solver := Matrices[T]{rows: r.rows}
	for _, b := range blocks {
		solver.Steps = append(solver.Steps, Inverse(r.Problem.Block(b)))
	}
	return solver
}

// Solve implements core.SpatialSolver.
func (m Matrices[T]) Solve(dst, x *core.Vector[T]) error {
	dst.Zero()
	first, _ := x.Owned()
	for n, matrix := range m.Steps {
		whole := make([]float64, m.rows.Total())
		x.Steps(first+n, whole[m.rows.First():][:m.rows.Rows()])
		if err := m.rows.Comm.Sum(whole); err != nil {
			return err
		}
		dst.SetSteps(first+n, Apply(matrix, mat.NewVecDense(len(whole), whole)).RawVector().Data[m.rows.First():][:m.rows.Rows()])
	}
	return nil
}

// Preconditioner returns the system with the given solver for A, and with exact solves in H.
func (r Rank[T]) Preconditioner(p core.Pencil[T], invA core.SpatialSolver[T]) *core.Preconditioner[T] {
	return core.NewPreconditioner(core.NewSystem(p, r.Window), invA, r.Exact(r.Frequencies()), r.Transform())
}

// Frequencies returns this rank's blocks H_k.
func (r Rank[T]) Frequencies() []core.Block { return r.Window.Frequencies(r.firstStep) }

// transforms holds this build's sine transforms, by length and precision, until the test binary ends.
var transforms sync.Map

// Transform returns the sine transforms for the problem's steps.
func (r Rank[T]) Transform() core.Transform[T] {
	length := r.Problem.Steps
	key := [2]int{length, kernel.SizeOf[T]()}
	plan, _ := transforms.LoadOrStore(key, sync.OnceValue(func() core.Transform[T] {
		transform, err := native.NewTransform[T](length)
		must(err)
		return transform
	}))
	return plan.(func() core.Transform[T])()
}

// Matrix writes out a linear map of space-time vectors, column by column.
func (r Rank[T]) Matrix(apply func(dst, x *core.Vector[T])) *mat.Dense {
	n := r.Problem.Rows() * r.Problem.Steps
	columns := mat.NewDense(n, n, nil)
	for j := range n {
		unit := mat.NewVecDense(n, nil)
		unit.SetVec(j, 1)
		dst := r.Dirty()
		apply(dst, r.Scatter(unit))
		columns.SetCol(j, r.Gather(dst).RawVector().Data)
	}
	return columns
}

// StepMatrices writes out a block-diagonal map, and returns the block of each step.
func (r Rank[T]) StepMatrices(solver core.SpatialSolver[T]) []*mat.Dense {
	rows := r.Problem.Rows()
	blocks := make([]*mat.Dense, r.Problem.Steps)
	for n := range blocks {
		blocks[n] = mat.NewDense(rows, rows, nil)
	}
	// Each step takes the columns in its own order, so that a leak between lanes shows.
	for j := range rows {
		units := mat.NewVecDense(rows*len(blocks), nil)
		for n := range blocks {
			units.SetVec(n*rows+(j+n)%rows, 1)
		}
		dst := r.Dirty()
		must(solver.Solve(dst, r.Scatter(units)))
		if !SpareLanesAreZero(dst) {
			panic("dense: the solver leaves rubbish past the last step")
		}
		images := r.Gather(dst).RawVector().Data
		for n, block := range blocks {
			block.SetCol((j+n)%rows, images[n*rows:(n+1)*rows])
		}
	}
	return blocks
}

// SpareLanesAreZero reports whether v keeps the promise that inner products rely on.
func SpareLanesAreZero[T core.Float](v *core.Vector[T]) bool {
	first, end := v.Owned()
	for p := range v.Panels() {
		for at, value := range v.Panel(p) {
			if first+p*core.Lanes+at%core.Lanes >= end && value != 0 {
				return false
			}
		}
	}
	return true
}

// Rounding returns the relative error to allow for a few well-conditioned operations in the precision T.
func Rounding[T core.Float]() float64 {
	if T(1)+1e-10 == 1 {
		return 1e-5
	}
	return 1e-12
}
