package reduced

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/spatial/stagewise"
)

// This file finds what drives the change u − u₀. Its inputs are w = (g − g₀, 1), with g₀ the offsets of g. So a large
// offset, such as 293 K, cancels once, in the source of the last input, and costs the basis no digits.
// All functions are collective in space, and failures go to the team.

// kind says how an input reaches the free unknowns.
type kind uint8

const (
	byLoad      kind = iota // through B, or for the last input through B g₀ − A u₀
	byStiffness             // through the fixed values, in A's columns
	byMass                  // through the rate of the fixed values, in M's columns
	byEarlier               // no input: −M (u₋₁ − u₀), which a scheme with two steps reads once
)

// source is a vector on the right-hand side, with the input that multiplies it.
type source struct {
	kind   kind
	input  int
	vector []float64
}

// drive is how the inputs act on a model that starts from u₀.
type drive struct {
	initial, offsets []float64
	// sources lists those that are not zero, and the load of every input, whose moments are those of w itself.
	sources []source
	// fixed holds, for each entry of w, the change of this rank's fixed rows.
	fixed [][]float64
}

// newDrive returns the drive for the offsets g. Earlier is nil, or the solution one step before.
func newDrive(p *pencil, inputs *equation.Inputs, initial, earlier, g []float64) (*drive, error) {
	ops := p.ops
	d := &drive{initial: initial, offsets: g, fixed: fixedChanges(p, inputs, initial, g)}
	whole, err := newWholeRows(p)
	if err != nil {
		return nil, err
	}
	for j := range d.fixed {
		load := make([]float64, len(initial))
		if inputs.Load.Start != nil {
			inputs.Load.MulVec(load, unitOrAll(g, j))
		}
		if j == len(g) {
			floats.Add(load, whole.minusStiffness(initial))
		}
		d.add(ops, source{byLoad, j, load})
		if ops.Boundary != nil {
			change := make([]float64, len(initial))
			ops.Boundary.Restore(change, d.fixed[j])
			d.add(ops, source{byStiffness, j, whole.minusStiffness(change)})
			d.add(ops, source{byMass, j, whole.minusMass(change)})
		}
	}
	if earlier != nil {
		d.add(ops, source{byEarlier, 0, whole.minusMass(floats.SubTo(make([]float64, len(initial)), earlier, initial))})
	}
	return d, nil
}

// unitOrAll returns the g that entry j of w stands for: a unit vector, or for the last entry g₀.
func unitOrAll(g []float64, j int) []float64 {
	if j == len(g) {
		return g
	}
	unit := make([]float64, len(g))
	unit[j] = 1
	return unit
}

func (d *drive) add(ops *equation.Operators, s source) {
	ops.Boundary.Take(s.vector)
	if s.kind == byLoad || ops.IsAny(kernel.Peak(s.vector) > 0) {
		d.sources = append(d.sources, s)
	}
}

func (d *drive) has(k kind) bool {
	return slices.ContainsFunc(d.sources, func(s source) bool { return s.kind == k })
}

// toInputs turns g into w, which has one more entry.
func (d *drive) toInputs(w []float64) {
	floats.Sub(w[:len(d.offsets)], d.offsets)
	w[len(d.offsets)] = 1
}

// fixedChanges returns drive.fixed. A row with an equation of its own holds f / a, as the policy has made sure.
func fixedChanges(p *pencil, inputs *equation.Inputs, initial, g []float64) [][]float64 {
	boundary := p.ops.Boundary
	rows := boundary.Rows()
	changes := kernel.NewColumns(len(g)+1, len(rows))
	setRow := func(k int, matrix sparse.CSR, row int, factor float64) {
		for j := range changes {
			changes[j][k] = 0
		}
		changes[len(g)][k] = -initial[rows[k]]
		if matrix.Start == nil {
			return
		}
		cols, values := matrix.Row(row)
		for at, j := range cols {
			changes[j][k] = factor * values[at]
			changes[len(g)][k] += factor * values[at] * g[j]
		}
	}
	for k, i := range rows {
		if boundary.Role(i) != equation.Listed {
			setRow(k, inputs.Load, i, 1/p.a.FixedDiagonal(k))
		}
	}
	for row, k := range boundary.ListedRows() {
		if inputs.Fixed.Start != nil {
			setRow(k, inputs.Fixed, row, 1)
		}
	}
	return changes
}

// wholeRows multiplies by the matrices with their fixed columns.
type wholeRows struct {
	*pencil
	wholeMass  stagewise.Operator
	wholeTerms []stagewise.Operator
}

func newWholeRows(p *pencil) (w wholeRows, err error) {
	w = wholeRows{p, p.mass, p.terms}
	if p.ops.Boundary == nil {
		return w, nil
	}
	w.wholeMass, err = stagewise.NewOperator(p.ops.Ranks, p.ops.WholeRows(p.ops.Mass))
	w.wholeTerms = nil
	for _, term := range p.a.Terms {
		operator, failure := stagewise.NewOperator(p.ops.Ranks, p.ops.WholeRows(term))
		w.wholeTerms, err = append(w.wholeTerms, operator), cmp.Or(err, failure)
	}
	return w, err
}

func (w wholeRows) minusMass(x []float64) []float64 {
	product := make([]float64, len(x))
	w.ops.Team.Fail(w.wholeMass.MulVec(product, x))
	floats.Scale(-1, product)
	return product
}

func (w wholeRows) minusStiffness(x []float64) []float64 {
	sum, product := make([]float64, len(x)), make([]float64, len(x))
	for j, term := range w.wholeTerms {
		w.ops.Team.Fail(term.MulVec(product, x))
		floats.AddScaled(sum, -w.a.Weights[j], product)
	}
	return sum
}
