package reduced

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/spatial/stagewise"
)

// This file grows the basis. A round takes each generator's response at a few frequencies from the modes so far, forms its
// true residual, solves for that, and adds the main directions of those corrections. All functions are collective.

// unseenCorrection is the share of its response, in the energy, below which a correction is rounding.
const unseenCorrection = 1e-14

// grow adds a round, so that the fine modes become the coarse modes.
func (m *model) grow(ctx context.Context) error {
	generators, forces := m.generatorsOfRound()
	probes := m.corrector.probes(len(m.misses), len(generators))
	residuals := m.columns.resized(2 * len(probes))
	responses := m.respond(residuals, probes, forces)
	m.formResiduals(residuals, probes, generators)
	columns, ofProbes, err := m.corrector.correct(ctx, residuals, probes)
	if err := m.ops.Team.Agree(err); err != nil {
		return err
	}
	if len(m.misses) == 0 {
		m.functionals.chooseWitnesses(m.pencil, columns)
	}

	floors := make([]float64, columns.cols)
	for j := range floors {
		floors[j] = unseenCorrection * unseenCorrection * responses[ofProbes[j]]
	}
	squares, err := m.extend(columns, m.fine, floors)
	m.isExhausted = m.size() == m.fine.count()
	switch {
	case m.isExhausted && m.hasEndedAbruptly():
		m.coarse = m.fine
	case err == nil && !m.isExhausted:
		m.chooseCoarse()
		m.fine, err = m.diagonalize(m.plan.Band.Longest)
	}
	miss := []float64{0}
	for j, square := range squares {
		if square > 0 {
			miss[0] = max(miss[0], math.Sqrt(square/(square+responses[ofProbes[j]])))
		}
	}
	m.ops.Team.Max(miss)
	m.misses = append(m.misses, miss[0])
	return m.ops.Team.Agree(err)
}

// respond sets the columns to the responses that the fine modes give. It returns the square of each in the energy.
func (m *model) respond(columns *tall, probes []probe, forces mat.Matrix) (squares []float64) {
	fine := m.fine
	squares = make([]float64, len(probes))
	if fine.count() == 0 {
		return squares
	}
	amplitudes := mat.NewDense(fine.count(), columns.cols, nil)
	for i := range fine.count() {
		for k, p := range probes {
			amplitude := fine.responseOf(i, forces, p.generator, p.frequency)
			amplitudes.Set(i, 2*k, real(amplitude))
			amplitudes.Set(i, 2*k+1, imag(amplitude))
		}
	}
	coordinates := product(fine.shapes, amplitudes)
	for i := range fine.count() {
		for j, coordinate := range coordinates.RawRowView(i) {
			squares[j/2] += coordinate * coordinate
		}
	}
	multiply(m.workers, columns, m.vectors, smallOf(coordinates), columns.rows, false)
	return squares
}

// formResiduals replaces each response x by generator − (sM + A) x.
func (m *model) formResiduals(columns *tall, probes []probe, generators [][]float64) {
	for first := 0; first < len(probes); first += perGroup {
		group := probes[first:min(first+perGroup, len(probes))]
		m.eachTile(func(first, end int) {
			tile := m.out.Rows(first, end).Values
			clear(tile)
			for k, p := range group {
				for i, value := range generators[p.generator][first:end] {
					tile[i*width+2*k] = value
				}
			}
		})
		if m.fine.count() > 0 {
			m.takeHalf(m.in, columns, 2*first)
			m.addProducts(m.out, m.out, m.in, m.times(-1, stagewise.TimesComplex(shiftsOf(group))))
		}
		m.putHalf(columns, 2*first, m.out)
	}
}

// chooseCoarse comes before the fine modes are replaced. Where many rounds are needed, each gains little, and a single round
// may gain nothing by chance. So the coarse modes then lie more than one round back.
func (m *model) chooseCoarse() {
	const roundsPerLag = 11
	m.recent = append(m.recent, m.fine)
	m.recent = m.recent[max(len(m.recent)-1-len(m.misses)/roundsPerLag, 0):]
	m.coarse = m.recent[0]
}

// hasEndedAbruptly reports whether the misses were still large before a round that has found nothing. The basis then holds
// every mode that the inputs reach. If they have merely sunk into rounding, that says nothing of other frequencies.
func (m *model) hasEndedAbruptly() bool {
	const large = 1e-8
	return len(m.misses) == 0 || m.misses[len(m.misses)-1] > large
}

// contraction returns the share of the error that the latest round has left, as far as the round before suggests.
func (m *model) contraction() float64 {
	// The misses are those of a few frequencies, so no faster rate is believed. A slower rate says only that the rounds are stuck.
	const fastest, slowest = 0.33, 0.9
	// Where weights vary, a round sees only a few samples of what is fed back.
	const fastestBySamples = 0.6
	rounds := len(m.misses)
	contraction := min(max(m.misses[rounds-1]/m.misses[rounds-2], fastest), slowest)
	if len(m.varying) > 0 {
		return max(contraction, fastestBySamples)
	}
	return contraction
}

// isStuck reports whether the latest rounds have gained next to nothing.
func (m *model) isStuck() bool {
	const patience, leastGain = 4, 0.5
	before := len(m.misses) - patience
	return before > 1 && slices.Min(m.misses[before:]) > leastGain*slices.Min(m.misses[:before])
}
