package states

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// matrix is a weighted sum of an equation's terms, with their fixed columns. Its methods may fail on one rank alone.
type matrix struct {
	ops     *equation.Operators
	entries sparse.CSR
	// operators holds the terms that are matrix-free, and magnitude is about their largest entry.
	operators []operator
	magnitude float64
	// product is nil until the first product, after which nothing may be added.
	product *halo.Operator
}

// operator implements core.Operator for a multiple of a matrix-free term.
type operator struct {
	rows   int
	weight float64
	apply  func(dst, x []float64) error
}

func (o operator) Dims() (rows, cols int) { return o.rows, o.rows }

func (o operator) MulVec(dst, x []float64) error {
	err := o.apply(dst, x)
	floats.Scale(o.weight, dst)
	return err
}

func (m *model) newMatrix() *matrix {
	rows := m.Rows.Rows()
	return &matrix{ops: m.Operators, entries: sparse.CSR{Rows: rows, Cols: m.Rows.Total(), Start: make([]int, rows+1)}}
}

func (k *matrix) add(weight float64, entries sparse.CSR) {
	k.entries = sparse.Sum(k.ops.Team.Threads(), 1, k.entries, weight, entries)
}

func (k *matrix) addTerm(weight float64, term *equation.Term) error {
	rows := k.ops.WholeRows(term)
	if rows.Apply != nil {
		k.operators = append(k.operators, operator{rows: k.entries.Rows, weight: weight, apply: rows.Apply})
		k.magnitude += math.Abs(weight) * term.Magnitude
		return nil
	}
	sorted, err := equation.ToMatrix(rows.Entries)
	if err == nil {
		k.add(weight, sparse.View(sorted))
	}
	return err
}

func (k *matrix) addStiffness(weight float64, a equation.Stiffness) (err error) {
	for j, term := range a.Terms {
		err = cmp.Or(err, k.addTerm(weight*a.Weights[j], term))
	}
	return err
}

// times returns the product with x. Failures go to the team.
func (k *matrix) times(x []float64) []float64 {
	team, sum := k.ops.Team, make([]float64, len(x))
	if k.product == nil {
		product, err := halo.NewOperator(k.ops.Rows, k.entries)
		if err != nil {
			team.Fail(err)
			return sum
		}
		k.product = product
	}
	team.Fail(k.product.MulVec(sum, x))
	for _, o := range k.operators {
		share := make([]float64, len(x))
		team.Fail(o.MulVec(share, x))
		floats.Add(sum, share)
	}
	return sum
}

// terms returns the matrix as a problem takes it.
func (k *matrix) terms() ([]core.Term, error) {
	var terms []core.Term
	for _, o := range k.operators {
		terms = append(terms, core.Term{Stiffness: o})
	}
	if len(terms) > 0 && len(k.entries.Index) == 0 {
		return terms, nil
	}
	entries, err := equation.ToMatrix(k.entries)
	return append(terms, core.Term{Stiffness: entries}), err
}

// rates returns for each part the rate of a typical fast mode of M⁻¹K. The rounding of K's rows makes the rate of every mode
// unsure by about ε times that. It is infinite for a part without mass.
func (m *model) rates(k *matrix) []float64 {
	sizes, masses := m.newVector(), m.newVector()
	for i := range sizes {
		diagonal := math.Abs(k.entries.At(i, m.Rows.First()+i))
		var others float64
		cols, values := k.entries.Row(i)
		for n, col := range cols {
			if int(col) != m.Rows.First()+i {
				others += math.Abs(values[n])
			}
		}
		if !m.LacksPivot(i) { // a constraint has units of its own
			sizes[i] = cmp.Or(2*others, diagonal) + k.magnitude // what a penalty adds to the diagonal cancels nothing
		}
		masses[i] = m.mass.entries.At(i, m.Rows.First()+i) + m.mass.magnitude
	}
	rates := m.sums(sizes)
	for part, mass := range m.sums(masses) {
		rates[part] /= mass
		if mass == 0 {
			rates[part] = math.Inf(1)
		}
	}
	return rates
}
