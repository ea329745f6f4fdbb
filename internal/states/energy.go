package states

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// cancellation is the share of its terms that rounding may leave of a sum that should be zero.
const cancellation = 1e-14

// insulation holds the parts whose energy only the load can change, since the columns of all their matrices sum to zero.
// Long steps and large corrections would let that energy drift with their rounding.
// Other conserved sums, as of species that turn into each other, show only in how the searches go.
type insulation struct {
	*model
	isInsulated []bool
	// energies holds the energy of each part at the guess, and masses the sum of its entries of M.
	energies, masses []float64
	// lumped holds the sums of M's rows.
	lumped []float64
}

// newInsulation finds the insulated parts. The matrix a stands for A if each step has a matrix of its own.
func (m *model) newInsulation(a *matrix, guess []float64) (*insulation, error) {
	in := &insulation{model: m, isInsulated: make([]bool, m.parts)}
	in.lumped = m.mass.times(m.spread(slices.Repeat([]float64{1}, m.parts)))
	in.masses = m.sums(in.lumped)
	leaks, err := m.findLeaks(a)
	if err := m.Team.Agree(err); err != nil {
		return nil, err
	}
	for part, leak := range m.peaks(leaks)[:m.parts-1] {
		in.isInsulated[part] = leak == 0 && in.masses[part] > 0
	}
	stored, err := m.stored(guess)
	in.energies = m.sums(stored)
	return in, err
}

// findLeaks returns a 1 for each row through which energy can leave, or that reads a fixed unknown.
func (m *model) findLeaks(a *matrix) (leaks []float64, err error) {
	if m.MatrixFree {
		return m.findLeaksByProducts(a), nil
	}
	leaks = m.newVector()
	fluxes, own := []sparse.CSR{a.entries}, m.Nonlinear
	for _, term := range m.Terms { // leaks may cancel in the mean
		if !m.IsConstant {
			single := m.newMatrix()
			err = cmp.Or(err, single.addTerm(1, term))
			fluxes = append(fluxes, single.entries)
		}
	}
	if m.Materials != nil {
		own = m.Materials.Own
		for _, material := range m.Materials.Flux.Terms {
			fluxes = append(fluxes, material.Matrix)
		}
	}
	if own != nil {
		for _, i := range own.Active {
			leaks[i] = 1
		}
	}
	for _, flux := range fluxes {
		err = cmp.Or(err, m.markLeaks(leaks, flux))
	}
	return leaks, err
}

// findLeaksByProducts is findLeaks for matrix-free operators, whose columns show only if they equal the rows.
func (m *model) findLeaksByProducts(a *matrix) []float64 {
	leaks := slices.Repeat([]float64{1}, len(m.partOf))
	if !m.IsSymmetric || !m.IsLinear() || m.Boundary != nil {
		return leaks
	}
	for i, sum := range a.times(leaks) {
		_, row := a.entries.Row(i)
		if math.Abs(sum) <= cancellation*(a.magnitude+floats.Norm(row, 1)) {
			leaks[i] = 0
		}
	}
	return leaks
}

func (m *model) markLeaks(leaks []float64, flux sparse.CSR) error {
	free, err := m.AmongFree(flux)
	if err != nil {
		return err
	}
	mirror, err := halo.Transpose(m.Rows, free)
	if err != nil {
		return err
	}
	for i := range leaks {
		_, column := mirror.Row(i)
		_, freeRow := free.Row(i)
		_, wholeRow := flux.Row(i)
		if len(freeRow) < len(wholeRow) || math.Abs(floats.Sum(column)) > cancellation*floats.Norm(column, 1) {
			leaks[i] = 1
		}
	}
	return nil
}

func (in *insulation) isAny() bool { return slices.Contains(in.isInsulated, true) }

// stored returns what each row stores.
func (m *model) stored(u []float64) ([]float64, error) { return m.gained(nil, u) }

// gained returns what each row stores more at u than at an origin, which may be nil for nothing stored.
func (m *model) gained(origin, u []float64) (gain []float64, err error) {
	if origin == nil {
		gain = m.mass.times(u)
	} else {
		gain = m.mass.times(difference(u, origin))
	}
	if m.Stores() {
		surplus, before := m.newVector(), m.newVector()
		err = m.Materials.Surplus.AddTo(surplus, u, m.Times[0])
		if origin != nil {
			err = cmp.Or(err, m.Materials.Surplus.AddTo(before, origin, m.Times[0]))
		}
		floats.Add(gain, difference(surplus, before))
	}
	return gain, m.Team.Agree(err)
}

// shiftToGuess returns the vector, constant in each insulated part, that gives u the energy of the guess.
func (in *insulation) shiftToGuess(u []float64) ([]float64, error) {
	if !in.isAny() {
		return in.newVector(), nil
	}
	shifts := make([]float64, in.parts)
	lacks, err := in.lackAfter(u, shifts)
	for part, lack := range lacks {
		if in.isInsulated[part] {
			shifts[part] = lack / in.masses[part]
		}
	}
	if !in.Stores() {
		return in.spread(shifts), err
	}
	// Bisection, as latent heat would throw Newton's method to and fro. A capacity may be well below that of M, or far above.
	const halvings, widening = 40, 4
	floats.Scale(widening/2, shifts)
	widths := slices.Clone(shifts)
	for n := 0; n < halvings && err == nil; n++ {
		lacks, err = in.lackAfter(u, shifts)
		for part, lack := range lacks {
			widths[part] /= 2
			shifts[part] += math.Copysign(widths[part], lack)
		}
	}
	return in.spread(shifts), err
}

// lackAfter returns the energy that each part lacks, once it has been shifted.
func (in *insulation) lackAfter(u, shifts []float64) ([]float64, error) {
	shifted := in.spread(shifts)
	floats.Add(shifted, u)
	stored, err := in.stored(shifted)
	return difference(in.energies, in.sums(stored)), err
}

// balance takes the net amount out of a load on the insulated parts.
func (in *insulation) balance(load []float64) {
	floats.Sub(load, product(in.lumped, in.means(load)))
}

// center takes the mean out of a correction in the insulated parts.
func (in *insulation) center(x []float64) { floats.Sub(x, in.means(product(in.lumped, x))) }

// means returns in each insulated part the sum of some amounts over the part's mass, and elsewhere zero.
func (in *insulation) means(amounts []float64) []float64 {
	means := make([]float64, in.parts)
	for part, sum := range in.sums(amounts) {
		if in.isInsulated[part] {
			means[part] = sum / in.masses[part]
		}
	}
	return in.spread(means)
}

// insulated returns the error for a body that has no state of some kind. The evidence goes on from its net load.
func insulated(kind string, unknown fault.Unknown, evidence fault.Message) error {
	return fault.Invalidf("there is no %s state: unknown %d, counting from 0, belongs to an insulated body with a net load%s; "+
		"cool the body, balance its loads, or list one of its unknowns with %s", kind, unknown, evidence, fault.Fixed)
}

// byDrift is the evidence where the matrices do not show the insulation.
var byDrift = fault.Text(", or to a body that is cooled too weakly for rounding to tell")
