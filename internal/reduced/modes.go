package reduced

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// modes is the model on the first vectors of a basis, diagonalised. Mode i obeys
//
//	masses[i] · x' + stiffnesses[i] · x = force.
//
// A mode may lack either of the two. With a flow some modes turn. Such a mode takes two neighbouring places, for the real
// and the imaginary part of x, and the second place holds the conjugates of its numbers. The zero value has no modes.
type modes struct {
	masses, stiffnesses []complex128
	// The columns of shapes are the modes in the coordinates of the basis, and its inverse is toModes.
	// Those of orthonormal are orthonormal in the energy.
	shapes, toModes, orthonormal *mat.Dense
	// readings holds each mode's value of each functional, and forces the force on it of each source and generator,
	// in the same places.
	readings, forces *mat.Dense
	// massForm holds the inner products of the modes in M. It is nil without a flow, and the masses are then its diagonal.
	massForm *mat.Dense
	// couplings holds the matrix of each term whose weight varies, between the modes.
	couplings []*mat.Dense
	// condition is about how many times the modes magnify rounding, since they are not orthogonal.
	condition float64
}

func (m *modes) count() int { return len(m.masses) }

func (m *modes) hasFlow() bool { return m.massForm != nil }

// normOfMode returns the M-norm of a mode.
func (m *modes) normOfMode(i int) float64 {
	if m.hasFlow() {
		return math.Sqrt(max(m.massForm.At(i, i), 0))
	}
	return math.Sqrt(real(m.masses[i]))
}

// square returns that of the M-norm, for some amplitudes.
func (m *modes) square(x []float64) (square float64) {
	if m.hasFlow() {
		amplitudes := mat.NewVecDense(len(x), x)
		return mat.Inner(amplitudes, m.massForm, amplitudes)
	}
	for i, amplitude := range x {
		square += real(m.masses[i]) * amplitude * amplitude
	}
	return square
}

// responseOf returns place i of the response at the frequency s, to the force in a column of some forces.
func (m *modes) responseOf(i int, forces mat.Matrix, column int, s complex128) complex128 {
	mass, stiffness := m.masses[i], m.stiffnesses[i]
	own, force := s*complex(real(mass), 0)+complex(real(stiffness), 0), complex(forces.At(i, column), 0)
	if imag(mass) == 0 {
		return force / own
	}
	cross := s*complex(imag(mass), 0) + complex(imag(stiffness), 0)
	return (own*force + cross*complex(forces.At(i^1, column), 0)) / (own*own + cross*cross)
}

// diagonalize returns the modes of the whole basis, unless one of them would grow noticeably in so long a time.
// It is not collective.
func (b *basis) diagonalize(span float64) (*modes, error) {
	const (
		// A share of the energy below this is rounding.
		massless = 1e-15
		// An A whose rows sum to zero in few digits may let a mode grow by so much in the run.
		harmlessGrowth = 0.1
	)
	size := b.size()
	factor, isDefinite := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: size, Stride: size, Data: mat.DenseCopyOf(b.energy).RawMatrix().Data})
	if !isDefinite {
		return nil, errNotDefinite
	}
	var upper, inverse mat.TriDense
	upper.SetRawTriangular(factor)
	if inverse.InverseTri(&upper) != nil {
		return nil, errNotDefinite
	}
	m := &modes{orthonormal: mat.DenseCopyOf(&inverse), toModes: mat.DenseCopyOf(&upper), condition: 1}
	var err error
	if b.turning == nil {
		err = m.findOrthogonal(b)
	} else {
		err = m.findTurning(b)
	}
	if err != nil {
		return nil, err
	}
	for i, mass := range m.masses {
		if b.shift*cmplx.Abs(mass) < massless*m.condition || real(mass) < 0 && b.turning == nil {
			mass, m.masses[i] = 0, 0
		}
		stiffness := 1 - complex(b.shift, 0)*mass
		if mass != 0 && -real(stiffness/mass)*span > harmlessGrowth {
			return nil, errNotDefinite
		}
		m.stiffnesses = append(m.stiffnesses, stiffness)
	}
	return m, nil
}

// inOrthonormal returns a matrix of the basis in the orthonormal coordinates.
func (m *modes) inOrthonormal(a *mat.Dense) *mat.Dense {
	return product(m.orthonormal.T(), product(a, m.orthonormal))
}

// findOrthogonal finds the modes of a symmetric A. ToModes arrives as the map to the orthonormal coordinates.
func (m *modes) findOrthogonal(b *basis) error {
	masses, vectors, err := eigen(mat.NewSymDense(b.size(), m.inOrthonormal(b.masses).RawMatrix().Data))
	if err != nil {
		return err
	}
	for _, mass := range masses {
		m.masses = append(m.masses, complex(mass, 0))
	}
	m.shapes, m.toModes = product(m.orthonormal, vectors), product(vectors.T(), m.toModes)
	m.readings = product(m.shapes.T(), b.readings)
	m.forces = m.readings
	for _, term := range b.varyingTerms {
		m.couplings = append(m.couplings, product(m.shapes.T(), product(term, m.shapes)))
	}
	return nil
}

var errNotSeparate = unfit("the flow is so strong that rounding would spoil its modes")

// findTurning is findOrthogonal for a flow. The modes are the eigenvectors of (σM + A)⁻¹ M.
func (m *modes) findTurning(b *basis) error {
	whole, masses := m.inOrthonormal(b.turning), m.inOrthonormal(b.masses)
	for i := range b.size() {
		whole.Set(i, i, 1) // the energy
	}
	var inverse, toVectors mat.Dense
	var decomposition mat.Eigen
	if inverse.Inverse(whole) != nil || !decomposition.Factorize(product(&inverse, masses), mat.EigenRight) {
		return errNotSeparate
	}
	vectors := m.takeEigenvectors(&decomposition)
	if toVectors.Inverse(vectors) != nil {
		return errNotSeparate
	}
	for i := range b.size() {
		m.condition = max(m.condition, floats.Norm(toVectors.RawRowView(i), 2))
	}
	m.shapes, m.toModes = product(m.orthonormal, vectors), product(&toVectors, m.toModes)
	m.massForm = product(vectors.T(), product(masses, vectors))
	m.readings = product(m.shapes.T(), b.readings)
	m.forces = product(&toVectors, product(&inverse, product(m.orthonormal.T(), b.readings)))
	return nil
}

// takeEigenvectors sets the masses, with the modes that turn first, and returns the real vectors for their places.
func (m *modes) takeEigenvectors(decomposition *mat.Eigen) *mat.Dense {
	values := decomposition.Values(nil)
	var complexVectors mat.CDense
	decomposition.VectorsTo(&complexVectors)
	order := make([]int, len(values))
	for j := range order {
		order[j] = j
	}
	slices.SortStableFunc(order, func(j, k int) int { return cmp.Compare(math.Abs(imag(values[k])), math.Abs(imag(values[j]))) })
	vectors := mat.NewDense(len(values), len(values), nil)
	for place, j := range order {
		m.masses = append(m.masses, values[j])
		for i := range values {
			entry := real(complexVectors.At(i, j))
			if imag(values[j]) < 0 { // the second of a pair, which is the conjugate of the first
				entry = imag(complexVectors.At(i, j))
			}
			vectors.Set(i, place, entry)
		}
	}
	return vectors
}

// embed returns the amplitudes of these modes that make up the same field as the amplitudes x of fewer modes.
func (m *modes) embed(fewer *modes, x []float64) []float64 {
	amplitudes := make([]float64, m.count())
	if len(x) > 0 {
		var coordinates mat.VecDense
		coordinates.MulVec(fewer.shapes, mat.NewVecDense(len(x), x))
		mat.NewVecDense(m.count(), amplitudes).MulVec(m.toModes.Slice(0, m.count(), 0, len(x)), &coordinates)
	}
	return amplitudes
}
