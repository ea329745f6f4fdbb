package reduced

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel/stage"
)

// basis is the vectors V that the change u − u₀ is projected on. They are about orthonormal in the energy K = σM + A, without
// any skew part of A. That is definite also with massless nodes or an insulated body. It only grows. Its methods are collective in space.
type basis struct {
	*pencil
	shift   float64
	vectors *tall
	// energy is VᵀK V, and masses VᵀM V. Readings is VᵀF for the functionals F. All three are nil without vectors.
	energy, masses, readings *mat.Dense
	// turning is nil without a flow, and otherwise VᵀS V for the skew part S of A.
	turning     *mat.Dense
	functionals *functionals
	// varyingTerms holds VᵀA_j V for each term whose weight varies.
	varying      []varying
	varyingTerms []*mat.Dense
	// These are room for a product, and for new vectors.
	image, added *tall
}

func newBasis(p *pencil, shift float64, f *functionals, varying []varying) *basis {
	rows := p.ops.Rows.Rows()
	return &basis{
		pencil: p, shift: shift, functionals: f, varying: varying, varyingTerms: make([]*mat.Dense, len(varying)),
		vectors: newTall(rows, 0), image: newTall(rows, 0), added: newTall(rows, 0),
	}
}

func (b *basis) size() int { return b.vectors.cols }

// extend adds the main directions in which some corrections leave the basis, whose modes are given. It returns the
// squares of the corrections in the energy. Corrections whose square is not above their floor are left out.
func (b *basis) extend(corrections *tall, known *modes, floors []float64) (squares []float64, _ error) {
	image := b.image.resized(corrections.cols)
	b.apply(image, corrections, b.inEnergy(b.shift))
	gram := b.innerProducts(corrections, image)
	for j := range corrections.cols {
		squares = append(squares, gram.At(j, j))
	}
	var inBasis *mat.Dense // the corrections' orthonormal coordinates
	if b.size() > 0 {
		inBasis = product(known.orthonormal.T(), b.innerProducts(b.vectors, image))
		gram.Sub(gram, product(inBasis.T(), inBasis))
	}
	directions, err := mainDirections(gram, squares, floors)
	if directions == nil {
		return squares, err
	}

	_, count := directions.Dims()
	added := b.added.resized(count)
	multiply(b.workers, added, corrections, smallOf(directions), added.rows, false)
	if b.size() > 0 {
		overlap := product(known.orthonormal, product(inBasis, directions))
		overlap.Scale(-1, overlap)
		multiply(b.workers, added, b.vectors, smallOf(overlap), added.rows, true)
	}
	b.append(added)
	return squares, nil
}

// mainDirections returns the combinations of some vectors that are orthonormal and span them, apart from a small share of
// each vector. Gram holds their inner products, and squares their squares before the basis was taken from them.
// The result is nil if there is no such direction.
func mainDirections(gram *mat.Dense, squares, floors []float64) (*mat.Dense, error) {
	const (
		// Less than this share of a square is what rounding leaves of a vector within the basis.
		leastLeft = 1e-8
		// A direction counts if the vectors, each of length 1, have so much of it. What is dropped comes again in the next round.
		leastShare = 3e-3
	)
	count := len(squares)
	scales := make([]float64, count)
	for j, square := range squares {
		if left := gram.At(j, j); left > leastLeft*square && square > floors[j] {
			scales[j] = 1 / math.Sqrt(left)
		}
		if square < 0 || math.IsNaN(square) || math.IsInf(square, 0) {
			return nil, errNotDefinite
		}
	}
	scaled := mat.NewSymDense(count, nil)
	for i := range count {
		for j := range i + 1 {
			scaled.SetSym(i, j, scales[i]*gram.At(i, j)*scales[j])
		}
	}
	values, vectors, err := eigen(scaled)
	if err != nil || values[count-1] <= leastShare*leastShare {
		return nil, err
	}
	if values[0] < -leastShare {
		return nil, errNotDefinite
	}
	first := 0
	for values[first] <= leastShare*leastShare {
		first++
	}
	directions := mat.NewDense(count, count-first, nil)
	directions.Apply(func(i, j int, _ float64) float64 {
		return scales[i] * vectors.At(i, first+j) / math.Sqrt(values[first+j])
	}, directions)
	return directions, nil
}

// eigen returns the eigenvalues of a symmetric matrix in rising order, and its eigenvectors.
func eigen(a mat.Symmetric) ([]float64, *mat.Dense, error) {
	var decomposition mat.EigenSym
	if !decomposition.Factorize(a, true) {
		return nil, nil, errNotDefinite
	}
	var vectors mat.Dense
	decomposition.VectorsTo(&vectors)
	return decomposition.Values(nil), &vectors, nil
}

// append takes in new vectors, and their inner products as they truly are.
func (b *basis) append(added *tall) {
	old := b.size()
	b.vectors.widen(old + added.cols)
	b.vectors.copyColumns(old, added, 0, added.cols)
	image := b.image.resized(added.cols)
	columnsOf := func(terms []term) *mat.Dense {
		b.apply(image, added, terms)
		return b.innerProducts(b.vectors, image)
	}
	b.energy = bordered(b.energy, columnsOf(b.inEnergy(b.shift)), 1)
	b.masses = bordered(b.masses, columnsOf([]term{{b.mass, stage.Identity}}), 1)
	if b.skew != nil {
		b.turning = bordered(b.turning, columnsOf([]term{{b.skew, stage.Identity}}), -1)
	}
	for j, v := range b.varying {
		b.varyingTerms[j] = bordered(b.varyingTerms[j], columnsOf([]term{{b.terms[v.term], stage.Identity}}), 1)
	}

	readings := b.functionals.read(b.pencil, added)
	if old > 0 {
		var all mat.Dense
		all.Stack(b.readings, readings)
		readings = &all
	}
	b.readings = readings
}

// bordered returns the matrix that has the old matrix, which may be nil, in its corner, and then some columns. Its transpose
// is itself times the sign.
func bordered(old, columns *mat.Dense, sign float64) *mat.Dense {
	size, added := columns.Dims()
	whole := mat.NewDense(size, size, nil)
	if old != nil {
		whole.Copy(old)
	}
	for j := size - added; j < size; j++ {
		for i := range j + 1 {
			value := columns.At(i, j-(size-added))
			whole.Set(i, j, value)
			whole.Set(j, i, sign*value)
		}
	}
	return whole
}
