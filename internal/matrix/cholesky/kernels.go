package cholesky

import "math"

// kernels are the hot loops. Vectors are in the order of L, and slot maps a row of L to its place in the panel written.
type kernels interface {
	name() string

	// update subtracts S[from:, :] T[from:to, :]ᵀ from target, where S is source, whose rows from to to
	// are columns of target, and T is the same panel of the mirror.
	update(f *Factor, target, source panel, from, to int32, slot []int32)

	// factorPanel finishes a panel that has had all its updates. It returns none, or else the first
	// column whose pivot is not positive and finite, leaving that pivot on the diagonal.
	factorPanel(f *Factor, p panel, slot []int32) int32

	// solve replaces x by U⁻¹ L⁻¹ x, and solveLanes does so in each lane.
	solve(f *Factor, x []float64)
	solveLanes(f *Factor, x []float64)

	// These do the same for a factor with an imaginary part. Nothing is conjugated, and a pivot fails only if it is
	// zero or not finite.
	updateComplex(f *Factor, target, source panel, from, to int32, slot []int32)
	factorComplexPanel(f *Factor, p panel, slot []int32) int32
	solveComplex(f *Factor, x []complex128)
}

// goKernels serve builds without C, and are the reference for the C kernels.
type goKernels struct{}

func (goKernels) name() string { return "go" }

func (goKernels) update(f *Factor, target, source panel, from, to int32, slot []int32) {
	rows := source.rows(f.rows)
	for j := from; j < to; j++ {
		subtractProducts(target.column(f.values, slot[rows[j]]), 1, f.values, f.mirror.values, source, j, rows[j:], slot)
	}
}

// subtractProducts subtracts sign · X[j:, :] Y[j, :]ᵀ from dst, at the slots of rows.
// X and Y are the panel source, with its entries taken from x and from y.
func subtractProducts(dst []float64, sign float64, x, y []float64, source panel, j int32, rows, slot []int32) {
	column := func(k int32) []float64 { return source.column(x, k)[j:][:len(rows)] }
	weight := func(k int32) float64 { return sign * source.column(y, k)[j] }
	var k int32
	for ; k+4 <= source.width; k += 4 { // Four columns share each scattered store.
		a, b, c, d := column(k), column(k+1), column(k+2), column(k+3)
		a0, b0, c0, d0 := weight(k), weight(k+1), weight(k+2), weight(k+3)
		for at, i := range rows {
			dst[slot[i]] -= a[at]*a0 + b[at]*b0 + c[at]*c0 + d[at]*d0
		}
	}
	for ; k < source.width; k++ {
		a, a0 := column(k), weight(k)
		for at, i := range rows {
			dst[slot[i]] -= a[at] * a0
		}
	}
}

func (k goKernels) factorPanel(f *Factor, p panel, slot []int32) int32 {
	for j := range p.width {
		finished := p
		finished.width = j
		k.update(f, p, finished, j, j+1, slot)
		column := p.column(f.values, j)[j:]
		if !(column[0] > 0 && column[0] <= math.MaxFloat64) {
			return j
		}
		scale := 1 / math.Sqrt(column[0])
		for i := range column {
			column[i] *= scale
		}
		column[0] = scale
	}
	return none
}

// below returns the reciprocal diagonal of column j of p, its row, and the entries under it with their rows.
func (f *Factor) below(p panel, j int32) (reciprocal float64, row int32, entries []float64, rows []int32) {
	entries, rows = p.column(f.values, j)[j:], p.rows(f.rows)[j:]
	return entries[0], rows[0], entries[1:len(rows)], rows[1:]
}

func (goKernels) solve(f *Factor, x []float64) {
	for _, p := range f.panels {
		for j := range p.width {
			reciprocal, row, entries, rows := f.below(p, j)
			solved := x[row] * reciprocal
			x[row] = solved
			for at, entry := range entries {
				x[rows[at]] -= entry * solved
			}
		}
	}
	for k := len(f.panels) - 1; k >= 0; k-- {
		for j := f.panels[k].width - 1; j >= 0; j-- {
			reciprocal, row, entries, rows := f.mirror.below(f.panels[k], j)
			sum := x[row]
			for at := len(entries) - 1; at >= 0; at-- {
				sum -= entries[at] * x[rows[at]]
			}
			x[row] = sum * reciprocal
		}
	}
}

func (goKernels) solveLanes(f *Factor, x []float64) {
	for _, p := range f.panels {
		for j := range p.width {
			reciprocal, row, entries, rows := f.below(p, j)
			solved := laneRow(x, row)
			scaleLanes(solved, reciprocal)
			for at, entry := range entries {
				subtractLanes(laneRow(x, rows[at]), entry, solved)
			}
		}
	}
	for k := len(f.panels) - 1; k >= 0; k-- {
		for j := f.panels[k].width - 1; j >= 0; j-- {
			reciprocal, row, entries, rows := f.mirror.below(f.panels[k], j)
			sum := laneRow(x, row)
			for at, entry := range entries {
				subtractLanes(sum, entry, laneRow(x, rows[at]))
			}
			scaleLanes(sum, reciprocal)
		}
	}
}

func scaleLanes(dst *[Lanes]float64, scale float64) {
	for lane := range dst {
		dst[lane] *= scale
	}
}

// subtractLanes sets dst −= scale·x. The compiler does not unroll loops itself.
func subtractLanes(dst *[Lanes]float64, scale float64, x *[Lanes]float64) {
	for lane := 0; lane < Lanes-3; lane += 4 {
		dst[lane] -= scale * x[lane]
		dst[lane+1] -= scale * x[lane+1]
		dst[lane+2] -= scale * x[lane+2]
		dst[lane+3] -= scale * x[lane+3]
	}
}
