package cholesky

import (
	"math"
	"math/cmplx"
)

// updateComplex uses (R + iJ)(S + iK)ᵀ = R Sᵀ − J Kᵀ + i (R Kᵀ + J Sᵀ).
func (goKernels) updateComplex(f *Factor, target, source panel, from, to int32, slot []int32) {
	rows, re, im := source.rows(f.rows), f.values, f.imaginary
	for j := from; j < to; j++ {
		dstRe, dstIm := target.column(re, slot[rows[j]]), target.column(im, slot[rows[j]])
		subtractProducts(dstRe, 1, re, f.mirror.values, source, j, rows[j:], slot)
		subtractProducts(dstRe, -1, im, f.mirror.imaginary, source, j, rows[j:], slot)
		subtractProducts(dstIm, 1, re, f.mirror.imaginary, source, j, rows[j:], slot)
		subtractProducts(dstIm, 1, im, f.mirror.values, source, j, rows[j:], slot)
	}
}

func (k goKernels) factorComplexPanel(f *Factor, p panel, slot []int32) int32 {
	for j := range p.width {
		finished := p
		finished.width = j
		k.updateComplex(f, p, finished, j, j+1, slot)
		re, im, _ := f.complexColumn(p, j)
		size := math.Hypot(re[0], im[0])
		if !(size > 0 && size <= math.MaxFloat64) {
			return j
		}
		scale := 1 / cmplx.Sqrt(complex(re[0], im[0]))
		for i := range re {
			entry := complex(re[i], im[i]) * scale
			re[i], im[i] = real(entry), imag(entry)
		}
		re[0], im[0] = real(scale), imag(scale)
	}
	return none
}

// complexColumn returns column j of p from its diagonal down, with its rows.
func (f *Factor) complexColumn(p panel, j int32) (re, im []float64, rows []int32) {
	return p.column(f.values, j)[j:], p.column(f.imaginary, j)[j:], p.rows(f.rows)[j:]
}

func (goKernels) solveComplex(f *Factor, x []complex128) {
	for _, p := range f.panels {
		for j := range p.width {
			re, im, rows := f.complexColumn(p, j)
			solved := x[rows[0]] * complex(re[0], im[0])
			x[rows[0]] = solved
			for at := 1; at < len(rows); at++ {
				x[rows[at]] -= complex(re[at], im[at]) * solved
			}
		}
	}
	for k := len(f.panels) - 1; k >= 0; k-- {
		for j := f.panels[k].width - 1; j >= 0; j-- {
			re, im, rows := f.mirror.complexColumn(f.panels[k], j)
			sum := x[rows[0]]
			for at := len(rows) - 1; at > 0; at-- {
				sum -= complex(re[at], im[at]) * x[rows[at]]
			}
			x[rows[0]] = sum * complex(re[0], im[0])
		}
	}
}
