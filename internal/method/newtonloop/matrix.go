package newtonloop

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// addend is the matrix factor · matrix · diag(slopes). Columns says which slope each entry has; without slopes all are 1.
type addend struct {
	matrix  sparse.CSR
	factor  float64
	slopes  []float64
	columns []int32
	// couples marks a material with entries off the diagonal.
	couples bool
}

// block is the matrix mass·M + τA plus some addends. While only the values of those change, it changes in place.
type block struct {
	matrix sparse.CSR
	// linear holds the values without the addends, and was made from the three below.
	linear    []float64
	mass, tau float64
	a         equation.Stiffness
	// places says where the matrix keeps each entry of each addend.
	addends []addend
	places  [][]int32
}

// set divides the columns by scales, unless that is nil. The scales must be the slopes of the addends that couple,
// and all else must be diagonal.
func (b *block) set(ops *equation.Operators, mass, tau float64, a equation.Stiffness, addends []addend, scales []float64) {
	isSameLinear := mass == b.mass && tau == b.tau && slices.Equal(a.Terms, b.a.Terms) && slices.Equal(a.Weights, b.a.Weights)
	isSamePattern := slices.EqualFunc(addends, b.addends, func(x, y addend) bool {
		return x.slopes != nil || haveSamePattern(x.matrix, y.matrix) // that of a material never changes
	})
	if !isSameLinear || !isSamePattern {
		b.mass, b.tau, b.a, b.addends = mass, tau, a, addends
		b.layOut(ops)
	}
	copy(b.matrix.Value, b.linear)
	for k, x := range addends {
		if scales == nil || !x.couples {
			b.add(x, b.places[k])
		}
	}
	for i, scale := range scales {
		_, values := b.matrix.Row(i)
		floats.Scale(1/scale, values)
	}
	for k, x := range addends {
		if scales != nil && x.couples {
			b.add(addend{matrix: x.matrix, factor: x.factor}, b.places[k])
		}
	}
}

func (b *block) layOut(ops *equation.Operators) {
	b.matrix = ops.Assemble(b.mass, b.tau, b.a)
	for _, x := range b.addends {
		b.matrix = sparse.Sum(ops.Team.Threads(), 1, b.matrix, 0, x.matrix)
	}
	b.linear, b.places = append(b.linear[:0], b.matrix.Value...), nil
	for _, x := range b.addends {
		b.places = append(b.places, placesIn(b.matrix, x.matrix))
	}
}

func (b *block) add(x addend, places []int32) {
	sum, values := b.matrix.Value, x.matrix.Value[:len(places)]
	if x.slopes == nil {
		for k, at := range places {
			sum[at] += x.factor * values[k]
		}
		return
	}
	columns := x.columns[:len(places)]
	for k, at := range places {
		sum[at] += x.factor * values[k] * x.slopes[columns[k]]
	}
}

// placesIn returns where a pattern keeps each entry of a matrix that lies within it.
func placesIn(pattern, a sparse.CSR) []int32 {
	places := make([]int32, 0, len(a.Index))
	for i := range a.Rows {
		at := pattern.Start[i]
		cols, _ := a.Row(i)
		for _, col := range cols {
			for pattern.Index[at] != col {
				at++
			}
			places = append(places, int32(at))
		}
	}
	return places
}

// isDiagonal reports whether some rows, counted from firstRow, have no entries off the diagonal.
func isDiagonal(a sparse.CSR, firstRow int) bool {
	for i := range a.Rows {
		cols, _ := a.Row(i)
		if len(cols) > 1 || len(cols) == 1 && int(cols[0]) != firstRow+i {
			return false
		}
	}
	return true
}

func haveSamePattern(a, b sparse.CSR) bool {
	return slices.Equal(a.Start, b.Start) && slices.Equal(a.Index, b.Index)
}

// stack returns the matrix of all stages: their own blocks, and elsewhere in a stage's columns a multiple of its mass.
// It needs all rows on this rank.
func stack(blocks, masses []sparse.CSR, multiple func(j, k int) float64) sparse.CSR {
	stages, rows := len(blocks), blocks[0].Rows
	entries := stages * (len(blocks[0].Index) + (stages-1)*len(masses[0].Index))
	all := sparse.CSR{
		Rows: stages * rows, Cols: stages * rows,
		Start: make([]int, 1, stages*rows+1), Index: make([]int32, 0, entries), Value: make([]float64, 0, entries),
	}
	for j := range blocks {
		for i := range rows {
			for k := range blocks {
				source, factor := &masses[k], multiple(j, k)
				if k == j {
					source, factor = &blocks[j], 1
				}
				for at := source.Start[i]; at < source.Start[i+1]; at++ {
					all.Index = append(all.Index, source.Index[at]+int32(k*rows))
					all.Value = append(all.Value, factor*source.Value[at])
				}
			}
			all.Start = append(all.Start, len(all.Index))
		}
	}
	return all
}

// multiply sets dst = a x. It is collective in space.
func multiply(ops *equation.Operators, a sparse.CSR, dst, x []float64) error {
	product, err := halo.NewOperator(ops.Rows, a)
	if err != nil {
		return err
	}
	return product.MulVec(dst, x)
}

// discOf returns the ends of Gershgorin's disc for a row, whose diagonal lies in the column own.
func discOf(cols []int32, values []float64, own int32) (lower, upper float64) {
	const rounding = 1e-11 // a row that sums to zero must not seem to grow
	var centre, radius float64
	for k, col := range cols {
		if col == own {
			centre = values[k]
		} else {
			radius += math.Abs(values[k])
		}
	}
	return centre - (1-rounding)*radius, centre + radius
}

// profile is enough of a Jacobian to tell how far another has drifted from it.
type profile struct {
	step equation.Step
	rows []rowSize
}

// rowSize is what a row does to a smooth error, and to a rough one. Rest is the latter without the slope of g's reaction.
type rowSize struct{ smooth, rough, rest float64 }

func (p *profile) copyFrom(other *profile) {
	p.step, p.rows = other.step, append(p.rows[:0], other.rows...)
}

// drift returns about the greatest factor between two Jacobians, in any direction. It is collective.
func (p *profile) drift(ops *equation.Operators, other *profile) float64 {
	ofRows := 1.0
	for k, row := range p.rows {
		ofRows = widen(widen(ofRows, row.smooth, other.rows[k].smooth), row.rough, other.rows[k].rough)
	}
	drift := []float64{ofRows, linearDrift(p.step, other.step)}
	ops.Team.Max(drift)
	return slices.Max(drift)
}

// widen returns the factor between x and y, if that exceeds drift.
func widen(drift, x, y float64) float64 {
	switch {
	case x > drift*y:
		return x / y
	case y > drift*x:
		return y / x
	}
	return drift
}

// linearDrift is the drift of τA between two steps.
func linearDrift(s, other equation.Step) float64 {
	drift := 1.0
	for j := range s.Mass {
		a, b := s.A[s.Past()+j], other.A[other.Past()+j]
		if !slices.Equal(a.Terms, b.Terms) {
			return math.Inf(1)
		}
		for t, weight := range a.Weights {
			x, y := s.OwnForce(j)*weight, other.OwnForce(j)*b.Weights[t]
			switch {
			case min(x, y) < 0 && !slices.Equal(a.Weights, b.Weights):
				return math.Inf(1) // terms may cancel
			case x != y:
				drift = max(drift, math.Abs(x/y), math.Abs(y/x))
			}
		}
	}
	return drift
}
