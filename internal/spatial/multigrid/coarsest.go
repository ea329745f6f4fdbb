package multigrid

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
)

// denseLanes is a dense matrix for each lane, as [row][column][lane]. Own multiplies the lane itself, and cross the
// other lane of its slot. Cross is nil if all matrices are real.
type denseLanes[T kernel.Float] struct {
	own, cross []T
}

// invertLanes returns the inverse of each real lane's matrix, and of each complex slot's. It reports whether they all have one.
func invertLanes[T kernel.Float](a *kernel.Pencil[float64], weights []T, cross *[kernel.Lanes]T) (denseLanes[T], bool) {
	inverse := denseLanes[T]{own: make([]T, a.Size*a.Size*kernel.Lanes)}
	if cross != nil {
		inverse.cross = make([]T, len(inverse.own))
	}
	for l := 0; l < kernel.Lanes; l += 2 {
		var ok bool
		switch {
		case cross != nil && cross[l+1] != 0:
			ok = inverse.invertSlot(l, a, weights, float64(cross[l+1]))
		case a.IsGeneral:
			ok = inverse.invertGeneralLane(l, a, weights) && inverse.invertGeneralLane(l+1, a, weights)
		default:
			ok = inverse.invertLane(l, a, weights) && inverse.invertLane(l+1, a, weights)
		}
		if !ok {
			return denseLanes[T]{}, false
		}
	}
	return inverse, true
}

// noInverse returns the error for a coarsest matrix that invertLanes has refused.
func noInverse(isGeneral bool) error {
	if isGeneral {
		return fault.Mark(fault.ErrNotDefinite, errors.New("the coarsest matrix of the cycle is singular"))
	}
	return fmt.Errorf("the coarsest matrix of the cycle is %w", fault.ErrNotDefinite)
}

// addTerm adds weight times a term to a dense matrix.
func addTerm(dense []float64, a *kernel.Pencil[float64], term int, weight float64) {
	n := a.Size
	for i := range n {
		dense[i*n+i] += weight * a.Diagonal[i*a.Terms+term]
		for _, part := range [...]*rows{&a.Lower, &a.Upper} {
			for k := int(part.Start[i]); k < int(part.Start[i+1]); k++ {
				dense[i*n+int(part.Index[k])] += weight * part.Value[k*a.Terms+term]
			}
		}
	}
}

// realPart returns a lane's matrix, without its cross weight.
func realPart[T kernel.Float](lane int, a *kernel.Pencil[float64], weights []T) []float64 {
	dense := make([]float64, a.Size*a.Size)
	for t := range a.Terms {
		addTerm(dense, a, t, float64(weights[t*kernel.Lanes+lane]))
	}
	return dense
}

// lowerPlace returns where the lower triangle of a symmetric n × n matrix keeps the entry at.
func lowerPlace(at, n int) int { return max(at/n, at%n)*n + min(at/n, at%n) }

// invertLane fills in a real lane, and reports whether its matrix is definite.
func (d denseLanes[T]) invertLane(lane int, a *kernel.Pencil[float64], weights []T) bool {
	n, dense := a.Size, realPart(lane, a, weights)
	factor, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: n, Stride: n, Data: dense})
	if ok {
		_, ok = lapack64.Potri(factor)
	}
	for at := range dense {
		d.own[at*kernel.Lanes+lane] = T(dense[lowerPlace(at, n)])
	}
	return ok
}

// invertGeneralLane fills in a real lane, and reports whether its matrix is regular.
func (d denseLanes[T]) invertGeneralLane(lane int, a *kernel.Pencil[float64], weights []T) bool {
	dense := make([]complex128, a.Size*a.Size)
	for at, v := range realPart(lane, a, weights) {
		dense[at] = complex(v, 0)
	}
	ok := gaussJordan(dense, a.Size, true)
	for at, z := range dense {
		d.own[at*kernel.Lanes+lane] = T(real(z))
	}
	return ok
}

// invertSlot fills in the complex slot that starts at lane, and reports whether it could.
func (d denseLanes[T]) invertSlot(lane int, a *kernel.Pencil[float64], weights []T, imaginary float64) bool {
	n := a.Size
	re, im, dense := realPart(lane, a, weights), make([]float64, n*n), make([]complex128, n*n)
	addTerm(im, a, 0, imaginary)
	for at := range dense {
		from := at
		if !a.IsSkewed {
			from = lowerPlace(at, n)
		}
		dense[at] = complex(re[from], im[from])
	}
	ok := gaussJordan(dense, n, a.IsGeneral)
	for at, z := range dense {
		k := at*kernel.Lanes + lane
		d.own[k], d.own[k+1], d.cross[k], d.cross[k+1] = T(real(z)), T(real(z)), T(-imag(z)), T(imag(z))
	}
	return ok
}

// gaussJordan inverts a matrix in place, and reports whether it could. Unless it is general, it is symmetric with a definite
// real part. Every pivot must then have a positive real part, and no rows need be exchanged.
func gaussJordan(a []complex128, n int, isGeneral bool) bool {
	size := func(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }
	exchanged := make([]int, n)
	for k := range n {
		best := k
		for i := k + 1; i < n && isGeneral; i++ {
			if size(a[i*n+k]) > size(a[best*n+k]) {
				best = i
			}
		}
		exchanged[k] = best
		for j := range n {
			a[k*n+j], a[best*n+j] = a[best*n+j], a[k*n+j]
		}
		pivotRow, pivot := a[k*n:(k+1)*n], a[k*n+k]
		if !(real(pivot) > 0 || isGeneral && size(pivot) > 0) || cmplx.IsInf(pivot) {
			return false
		}
		pivotRow[k] = 1
		cmplxs.Scale(1/pivot, pivotRow)
		for i := range n {
			if row, factor := a[i*n:(i+1)*n], a[i*n+k]; i != k {
				row[k] = 0
				cmplxs.AddScaled(row, -factor, pivotRow)
			}
		}
	}
	for k, other := range slices.Backward(exchanged) {
		for i := range n {
			a[i*n+k], a[i*n+other] = a[i*n+other], a[i*n+k]
		}
	}
	return true
}

// multiply sets the panel x to the matrices times the panel b.
func (d denseLanes[T]) multiply(x, b []T) {
	n := len(x) / kernel.Lanes
	for i := range n {
		var sum [kernel.Lanes]T
		for j := range n {
			bs := kernel.Row(b, j)
			for l, entry := range kernel.Row(d.own, i*n+j) {
				sum[l] += entry * bs[l]
			}
			if d.cross != nil {
				for l, entry := range kernel.Row(d.cross, i*n+j) {
					sum[l] += entry * bs[l^1]
				}
			}
		}
		*kernel.Row(x, i) = sum
	}
}
