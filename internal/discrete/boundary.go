package discrete

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/fault"
	"github.com/parasine/parasine/internal/halo"
	"github.com/parasine/parasine/internal/sparse"
)

// Boundary eliminates Dirichlet rows whose columns were kept. Such a row is a scalar equation of its own,
// m (g_n − g_{n−1}) + τ a g_n = τ f_n, and its column carries g into the other rows as a load.
// The unknown stays in the symmetric equation, decoupled and zero, and gets its value back on output.
type Boundary struct {
	rows halo.Partition
	// fixed lists this rank's Dirichlet rows, and isFixed marks them among all the columns that it refers to.
	fixed   []int
	isFixed map[int32]bool
	full    []float64
	work    []float64
}

// boundaryPart is what a term loses to the boundary.
type boundaryPart struct {
	diagonal []float64     // of the fixed rows
	columns  core.Operator // the fixed columns of the other rows
}

// findBoundary returns nil unless some row that is diagonal in all the terms has other entries in its column.
// It is collective in space.
func findBoundary(rows halo.Partition, terms []*Term) (*Boundary, error) {
	b := &Boundary{rows: rows, isFixed: map[int32]bool{}}
	matrices, marks := make([]sparse.CSR, len(terms)), make([]float64, rows.Rows())
	for t, term := range terms {
		matrices[t] = sparse.View(term.Matrix)
	}
	for i := range marks {
		if !slices.ContainsFunc(matrices, func(a sparse.CSR) bool { return !isDiagonalRow(a, i, rows.First()) }) {
			b.fixed, marks[i] = append(b.fixed, i), 1
		}
	}
	if len(b.fixed) == 0 && !rows.Shared() {
		return nil, nil
	}
	h, err := halo.New(rows, matrices...)
	if err != nil {
		return nil, err
	}
	if marks, err = halo.Extend(h, nil, marks, 1); err != nil {
		return nil, err
	}
	for local, mark := range marks {
		if mark != 0 {
			b.isFixed[h.Global(local)] = true
		}
	}
	coupled := []float64{0}
	for _, a := range matrices {
		if _, columns := b.split(a); len(columns.Index) > 0 {
			coupled[0] = 1
		}
	}
	if err := rows.Comm.Max(coupled); err != nil || coupled[0] == 0 {
		return nil, err
	}
	b.full, b.work = make([]float64, rows.Rows()), make([]float64, rows.Rows())
	return b, nil
}

func isDiagonalRow(a sparse.CSR, i, firstRow int) bool {
	cols, _ := a.Row(i)
	return len(cols) == 0 || len(cols) == 1 && int(cols[0]) == firstRow+i
}

// split returns the entries of a between free unknowns, and those in fixed columns of free rows.
func (b *Boundary) split(a sparse.CSR) (free, columns sparse.CSR) {
	free, columns = sparse.CSR{Rows: a.Rows, Cols: a.Cols, Start: []int{0}}, sparse.CSR{Rows: a.Rows, Cols: a.Cols, Start: []int{0}}
	for i := range a.Rows {
		if cols, values := a.Row(i); !b.isFixed[int32(b.rows.First()+i)] {
			for k, col := range cols {
				part := &free
				if b.isFixed[col] {
					part = &columns
				}
				part.Index, part.Value = append(part.Index, col), append(part.Value, values[k])
			}
		}
		free.Start, columns.Start = append(free.Start, len(free.Index)), append(columns.Start, len(columns.Index))
	}
	return free, columns
}

// decouple moves a term's fixed rows and columns into its boundary part. It is collective in space.
func (b *Boundary) decouple(t *Term) error {
	a, first := sparse.View(t.Matrix), b.rows.First()
	free, columns := b.split(a)
	var err error
	t.boundary.columns, err = halo.NewOperator(b.rows, columns)
	for _, i := range b.fixed {
		t.boundary.diagonal = append(t.boundary.diagonal, a.At(i, first+i))
		if !isDiagonalRow(a, i, first) {
			err = cmp.Or(err, t.invalidf("couples row %d, counting from 1, which is a Dirichlet row in the first step", first+i+1))
		}
		if t.index == fault.Mass && a.At(i, first+i) < 0 {
			err = cmp.Or(err, t.invalidf("is not positive definite: its diagonal is negative in row %d, counting from 1", first+i+1))
		}
	}
	if t.index == fault.Mass {
		// Any positive mass will do for an unknown that stays zero. One like the others keeps float32 in range.
		typical := []float64{floats.Norm(free.Value, math.Inf(1))}
		err = cmp.Or(b.rows.Comm.Max(typical), err)
		padding := sparse.Identity(first, a.Rows, a.Cols)
		clear(padding.Value)
		b.Restore(padding.Value, slices.Repeat([]float64{cmp.Or(typical[0], 1)}, len(b.fixed)))
		free = sparse.Sum(1, 1, free, 1, padding)
	}
	if err == nil {
		t.Matrix, err = ToMatrix(free)
	}
	return err
}

// Take returns the fixed rows of x, and zeroes them. Like Restore, it does nothing on a nil boundary.
func (b *Boundary) Take(x []float64) []float64 {
	if b == nil {
		return nil
	}
	values := make([]float64, len(b.fixed))
	for k, i := range b.fixed {
		values[k], x[i] = x[i], 0
	}
	return values
}

// Restore writes values to the fixed rows of x.
func (b *Boundary) Restore(x, values []float64) {
	for k, v := range values {
		x[b.fixed[k]] = v
	}
}

// StepBoundary turns g, which arrives as the fixed rows of τ f, into the fixed values after the step.
func (e *Equation) StepBoundary(g, before []float64, tau float64, a Stiffness) error {
	for k, mass := range e.Mass.boundary.diagonal {
		pivot := mass
		for j, term := range a.Terms {
			pivot += tau * a.Weights[j] * term.boundary.diagonal[k]
		}
		if g[k] = (g[k] + mass*before[k]) / pivot; !isFinite(g[k]) {
			return fault.Invalidf("row %d, counting from 1, is zero in both the mass and the stiffness matrix at t = %g",
				e.Rows.First()+e.Boundary.fixed[k]+1, a.Time)
		}
	}
	return nil
}

// CoupleBoundary subtracts the fixed columns' share of the step, M (g − before) + τ A g, from its right-hand side.
// It is collective in space.
func (e *Equation) CoupleBoundary(rhs, g, before []float64, tau float64, a Stiffness) error {
	b := e.Boundary
	subtract := func(weight float64, term *Term) error {
		err := term.boundary.columns.MulVec(b.work, b.full)
		floats.AddScaled(rhs, -weight, b.work)
		return err
	}
	b.Restore(b.full, floats.SubTo(make([]float64, len(g)), g, before))
	err := subtract(1, e.Mass)
	b.Restore(b.full, g)
	for j, term := range a.Terms {
		err = cmp.Or(err, subtract(tau*a.Weights[j], term))
	}
	return err
}
