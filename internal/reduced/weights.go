package reduced

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/stage"
)

// This file lets the weights of A's terms follow time. The modes belong to the middle of each weight's range, and
//
//	A(t) = Ā + Σ_j δ_j(t) A_j.
//
// Each δ_j is one more input, which acts through −A_j u₀. What is left, −δ_j A_j (u − u₀), is a force that the change feeds
// back on itself. The basis must hold the responses to such forces, and feedback.go takes the modes through them.

// varying is a term whose weight varies.
type varying struct {
	// term is its place among the terms, and source that of its δ among the sources.
	term, source int
	// swing is the greatest magnitude of δ.
	swing float64
}

// findVarying gives the sources of the weights their vectors. It is collective in space.
func (d *drive) findVarying(p *pencil, swings []float64) ([]varying, error) {
	whole, err := newWholeRows(p)
	if err != nil {
		return nil, err
	}
	var all []varying
	for j, swing := range swings {
		if swing == 0 {
			continue
		}
		input := len(d.offsets) - len(swings) + j
		v := varying{term: j, swing: swing, source: slices.IndexFunc(d.sources, func(s source) bool { return s.kind == byLoad && s.input == input })}
		vector, change := d.sources[v.source].vector, make([]float64, len(d.initial))
		for _, values := range d.fixed {
			p.ops.Boundary.Restore(change, values)
			p.ops.Team.Fail(whole.wholeTerms[j].MulVec(vector, change))
			p.ops.Boundary.Take(vector)
			if p.ops.IsAny(kernel.Peak(vector) > 0) {
				return nil, unfit("a term whose weight varies acts on fixed values that vary")
			}
		}
		p.ops.Team.Fail(whole.wholeTerms[j].MulVec(vector, d.initial))
		p.ops.Boundary.Take(vector)
		floats.Scale(-1, vector)
		all = append(all, v)
	}
	return all, nil
}

// generatorsOfRound returns the generators for the next round, and the force of each on the fine modes, which is nil without modes.
// Where weights vary, each generator has a new random sample of what its responses feed back. It is collective in space.
func (m *model) generatorsOfRound() ([][]float64, mat.Matrix) {
	const leastSamples = 4 // with fewer, a round may gain nothing by chance
	if m.fine.count() == 0 {
		return m.generators, nil
	}
	own := m.functionals.generators.of(m.fine.forces)
	if len(m.varying) == 0 {
		return m.generators, own
	}
	count := len(m.generators) * ((leastSamples-1)/len(m.generators) + 1)
	random := rand.New(rand.NewPCG(uint64(len(m.misses)), 0))
	first := mat.NewDense(m.fine.count(), count, nil)
	first.Apply(func(i, k int, _ float64) float64 { return own.At(i, k%len(m.generators)) }, first)
	forces, fedBack := m.sampleFeedback(first, random)

	sum, field, image := newTall(m.vectors.rows, count), m.added.resized(count), m.image.resized(count)
	for j, v := range m.varying {
		multiply(m.workers, field, m.vectors, smallOf(product(m.fine.shapes, fedBack[j])), field.rows, false)
		m.apply(image, field, []term{{m.terms[v.term], stage.Identity}})
		for p, panel := range image.panels {
			floats.Add(sum.panels[p], panel)
		}
	}
	generators := kernel.NewColumns(count, sum.rows)
	for k, generator := range generators {
		sum.getColumn(generator, k)
		floats.Add(generator, m.generators[k%len(m.generators)])
	}
	return generators, forces
}

// sampleFeedback takes some forces on the fine modes round the loop a few times, at random frequencies and weights.
// It returns the whole forces, and for each varying term the amplitudes that it acts on.
func (m *model) sampleFeedback(first *mat.Dense, random *rand.Rand) (forces *mat.Dense, fedBack []*mat.Dense) {
	const loops = 3 // each adds finer patterns, of less weight
	forces = first
	for range loops {
		next := mat.DenseCopyOf(first)
		fedBack = nil
		for j, v := range m.varying {
			amplitudes := m.respondAtRandom(forces, random)
			amplitudes.Scale(v.swing, amplitudes)
			next.Add(next, product(m.fine.couplings[j], amplitudes))
			fedBack = append(fedBack, amplitudes)
		}
		forces = next
	}
	return forces, fedBack
}

// respondAtRandom returns, for each column of some forces, a random mix of its responses over the band.
func (m *model) respondAtRandom(forces *mat.Dense, random *rand.Rand) *mat.Dense {
	const spacing = 4 // of the frequencies
	lowest, highest := m.plan.Band.Frequencies()
	count := math.Ceil(math.Log(highest/lowest) / math.Log(spacing))
	modes, columns := forces.Dims()
	responses := mat.NewDense(modes, columns, nil)
	for k := range columns {
		for s := lowest; s < highest; s *= spacing {
			share := random.NormFloat64() / math.Sqrt(count)
			for i, mass := range m.fine.masses {
				responses.Set(i, k, responses.At(i, k)+share*forces.At(i, k)/(s*real(mass)+real(m.fine.stiffnesses[i])))
			}
		}
	}
	return responses
}

// beginFeedback readies a checker's marchers for a task, where weights vary.
func (m *model) beginFeedback(c *checker, task *Task, from *State) error {
	// The outputs are recorded if that takes no more memory than the basis, or than a model of so many unknowns would.
	const fewOutputs = 20000
	// Beyond this gain the iteration is slow, and the modes of Ā say little about those of A(t).
	const mostGain = 300
	if len(m.varying) == 0 {
		return nil
	}
	gain := m.loopGain()
	if m.ops.IsAny(!(gain <= mostGain)) {
		return unfit("the weights span too wide a range")
	}
	if c.fine.feedback == nil {
		c.coarse.feedback, c.fine.feedback = m.newFeedback(c.coarse, true, task.Tol), m.newFeedback(c.fine, false, task.Tol)
	}
	d := &feedbackDemand{tol: task.Tol, gain: gain, scales: m.latestScales, keepsRecord: len(task.Times) <= max(m.vectors.rows, fewOutputs)}
	d.span = from.elapsed + task.Times[len(task.Times)-1] - task.Times[0]
	if task.Watch != nil {
		d.weights = task.Watch.Weights
	}
	c.coarse.feedback.begin(d)
	c.fine.feedback.begin(d)
	return nil
}

// loopGain returns the most by which a response at the least weights exceeds that at the middle weights.
func (m *model) loopGain() float64 {
	fine := m.fine
	scales := make([]float64, fine.count())
	for i, mass := range fine.masses {
		scales[i] = 1 / math.Sqrt(real(mass)/m.plan.Band.Longest+real(fine.stiffnesses[i]))
	}
	loop := mat.NewSymDense(len(scales), nil)
	for j, v := range m.varying {
		sign := math.Copysign(1, m.a.Weights[v.term])
		for i := range scales {
			for k := range i + 1 {
				loop.SetSym(i, k, loop.At(i, k)+sign*v.swing*scales[i]*fine.couplings[j].At(i, k)*scales[k])
			}
		}
	}
	var decomposition mat.EigenSym
	if !decomposition.Factorize(loop, false) {
		return math.Inf(1)
	}
	return 1 / max(1-floats.Max(decomposition.RawValues()), 0)
}
