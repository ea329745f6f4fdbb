// Package pencil multiplies space-time vectors by weighted sums of sparse matrices, on the SIMD kernels.
package pencil

import (
	"cmp"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// Matrices is a core.Pencil of sparse matrices, in the precision T.
type Matrices[T core.Float] struct {
	// Merged holds each matrix divided by its entry in magnitudes, which keeps it in the range of float32.
	Merged *kernel.Pencil[T]
	// Edge is nil, or holds their entries in the columns of other ranks.
	Edge       *Edge[T]
	halo       *halo.Halo
	magnitudes []float64
	kernels    kernel.Set[T]

	carry []T
	// A product forms only the rows of this share, of so many. With no shares it forms all rows.
	share, shares int
	// offDiagonalExcess is the share of Merged.Excess that stays when the diagonal changes. It is made on first use.
	offDiagonalExcess []T
}

// New merges this rank's rows of a mass matrix and one or more stiffness matrices, whose largest entries are about
// the given magnitudes. It is collective.
func New(threads int, rows halo.Partition, terms []sparse.CSR, magnitudes []float64) (*Matrices[float64], error) {
	h, err := halo.New(rows, terms...)
	if err != nil {
		return nil, err
	}
	m := &Matrices[float64]{halo: h, kernels: kernel.Best[float64](), carry: make([]float64, rows.Rows())}
	scales, entries := m.setMagnitudes(magnitudes), []float64{0}
	for _, term := range terms {
		entries[0] += float64(len(term.Index))
	}
	if err := rows.Comm.Max(entries); err != nil {
		return nil, err
	}
	if entries[0] > kernel.MaxEntries {
		return nil, fault.Invalidf("the matrices have %.0f entries on one rank, and the limit is %d; use more space ranks",
			entries[0], kernel.MaxEntries)
	}
	m.Merged = kernel.NewPencilOfColumns(threads, terms, scales, int32(rows.First()), int32(rows.First()+rows.Rows()))
	if rows.Shared() {
		m.Edge = edgeOf(h, terms, scales)
	}
	return m, nil
}

// Refill is New in the memory of m, which New has made from terms with the same patterns. It is not collective.
func Refill(threads int, m *Matrices[float64], rows halo.Partition, terms []sparse.CSR, magnitudes []float64) {
	scales := m.setMagnitudes(magnitudes)
	m.Merged.Refill(threads, terms, scales, int32(rows.First()), int32(rows.First()+rows.Rows()))
	if m.Edge != nil {
		m.Edge = edgeOf(m.halo, terms, scales)
	}
}

// setMagnitudes returns the factors of the terms.
func (m *Matrices[T]) setMagnitudes(magnitudes []float64) (scales []float64) {
	m.magnitudes, scales = make([]float64, len(magnitudes)), make([]float64, len(magnitudes))
	for t, magnitude := range magnitudes {
		// A power of two divides exactly.
		_, exponent := math.Frexp(magnitude)
		scales[t] = math.Ldexp(1, -exponent)
		if magnitude > 0 {
			m.magnitudes[t] = 1 / scales[t]
		}
	}
	return scales
}

// Split returns m in the precision T, with sweeps that so many threads can share. It must not have been split before.
func Split[T core.Float](threads int, m *Matrices[float64], parts int) *Matrices[T] {
	split := &Matrices[T]{magnitudes: m.magnitudes, kernels: kernel.Best[T](), carry: make([]T, len(m.carry))}
	split.Merged, split.Edge = ForSweeps[T](threads, m.Merged, m.Edge, parts)
	return split
}

// Share returns a view of m whose products form only one of so many runs of the rows. Their other rows are arbitrary.
func (m *Matrices[T]) Share(shares, share int) *Matrices[T] {
	view := *m
	view.share, view.shares = share, shares
	return &view
}

// TermWeights returns the factors of the merged terms that make a block.
func (m *Matrices[T]) TermWeights(block core.Block) []float64 {
	weights := make([]float64, m.Merged.Terms)
	weights[0] = block.Mass * m.magnitudes[0]
	for j, weight := range block.Weights {
		weights[j+1] = block.Step * weight * m.magnitudes[j+1]
	}
	return weights
}

// Weights returns the kernels' weights for one panel of the blocks. Lanes past the last block repeat it.
func (m *Matrices[T]) Weights(blocks []core.Block, panel int) []T {
	weights := make([]T, m.Merged.Terms*kernel.Lanes)
	for l := range kernel.Lanes {
		for t, weight := range m.TermWeights(blocks[min(panel*kernel.Lanes+l, len(blocks)-1)]) {
			weights[t*kernel.Lanes+l] = T(weight)
		}
	}
	return weights
}

// ComplexWeights is Weights for slots of two lanes, where slot k is blocks[2k] + i · imaginary[k] · M unless
// imaginary[k] is zero. A panel without complex slots gets plain real weights.
func (m *Matrices[T]) ComplexWeights(blocks []core.Block, imaginary []float64, panel int) []T {
	first, end := panel*kernel.Lanes, min((panel+1)*kernel.Lanes, len(blocks))
	lanes := slices.Clone(blocks[first:end])
	var cross [kernel.Lanes]T
	for k, im := range imaginary[first/2 : end/2] {
		if im != 0 {
			weight := T(im * m.magnitudes[0])
			lanes[2*k+1], cross[2*k], cross[2*k+1] = lanes[2*k], -weight, weight
		}
	}
	weights := m.Weights(lanes, 0)
	if cross == [kernel.Lanes]T{} {
		return weights
	}
	return append(weights, cross[:]...)
}

// Multiply implements core.Pencil.
func (m *Matrices[T]) Multiply(dst, add, x *core.Vector[T], p core.Product) ([]T, error) {
	// In the order that carries M x from each panel to the one that needs it.
	products := make([]kernel.Product[T], x.Panels())
	for k := range products {
		panel := k
		if kernel.Neighbour(p.Neighbour) == kernel.Next {
			panel = len(products) - 1 - k
		}
		products[k] = m.panelProduct(dst, add, x, p, panel)
	}
	if p.Neighbour != 0 {
		clear(m.carry)
	}

	failure := m.runWithHalos(x.Team().Threads(), products)
	if p.Neighbour != 0 && x.Team().Time().Size() > 1 {
		for i, v := range m.carry {
			m.carry[i] = T(float64(v) * m.magnitudes[0])
		}
	}
	return m.carry, failure
}

// MultiplyApart sets dst = add + blocks · x and massX = massScale · M x, in one pass over the matrices.
// Add may be dst, or nil for zero; the other vectors must differ. Imaginary is nil, or makes the blocks complex
// as in [Matrices.ComplexWeights]. It is collective in space.
func (m *Matrices[T]) MultiplyApart(dst, massX, add, x *core.Vector[T], blocks []core.Block, imaginary []float64, massScale float64) error {
	products := make([]kernel.Product[T], x.Panels())
	for panel := range products {
		products[panel] = m.panelProduct(dst, add, x, core.Product{Blocks: blocks}, panel)
		products[panel].MassX, products[panel].MassScale = massX.Panel(panel), T(massScale*m.magnitudes[0])
		if imaginary != nil {
			products[panel].Weights = m.ComplexWeights(blocks, imaginary, panel)
		}
	}
	return m.runWithHalos(x.Team().Threads(), products)
}

func (m *Matrices[T]) panelProduct(dst, add, x *core.Vector[T], p core.Product, panel int) kernel.Product[T] {
	product := kernel.Product[T]{
		Dst: dst.Panel(panel), X: x.Panel(panel), Weights: m.Weights(p.Blocks, panel),
		Neighbour: kernel.Neighbour(p.Neighbour), Coupling: make([]T, kernel.Lanes), Carry: m.carry,
	}
	if add != nil {
		product.Add = add.Panel(panel)
	}
	for l := range min(kernel.Lanes, len(p.Blocks)-panel*kernel.Lanes) {
		product.Coupling[l] = T(p.Coupling * m.magnitudes[0])
	}
	return product
}

// runWithHalos is run, and meanwhile fetches the rows of each X that other ranks own.
func (m *Matrices[T]) runWithHalos(threads int, products []kernel.Product[T]) (failure error) {
	if m.Edge == nil {
		m.run(threads, products)
		return nil
	}
	for k, product := range products {
		wait := m.Edge.Begin(product.X)
		m.run(threads, products[k:k+1])
		failure = cmp.Or(failure, wait())
		m.Edge.complete(product)
	}
	m.Edge.passCarry(m.carry)
	return failure
}

// run gives each thread a run of rows, and takes them through all panels a few at a time,
// so that the matrix is read from memory once.
func (m *Matrices[T]) run(threads int, products []kernel.Product[T]) {
	const tileRows = 512
	from, to := parallel.Share(m.Merged.Size, max(m.shares, 1), m.share)
	size := to - from
	parallel.Runs(min(threads, 1+size*len(products)/tileRows), size, func(_, first, end int) {
		for ; first < end; first += tileRows {
			for _, product := range products {
				m.kernels.Multiply(m.Merged, product, from+first, from+min(first+tileRows, end))
			}
		}
	})
}
