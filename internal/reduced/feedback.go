package reduced

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/kernel"
)

// This file takes modes through pieces on which weights vary. Nothing in it is collective.
//
// The force that is fed back, −Σ δ_j A_j x, is replaced by its polynomial through Radau's points, and found by iteration.
// The modes then follow in closed form, as on any piece. The polynomial through Gauss's points gives a second answer, and
// a piece is cut into parts until the two agree. The coarse modes go on from that second answer, so the check sees how
// these errors add up.

// feedback is the part of a marcher that closes the loop.
type feedback struct {
	*marcher
	varying   []varying
	couplings []coupling
	// takesGauss says which answer to go on from.
	takesGauss bool
	demand     *feedbackDemand
	// ofSketches and ofSensors give those from the amplitudes.
	ofSketches, ofSensors *small
	known                 map[float64]*collocation
	// depth is the number of cuts that the start of the latest piece has needed.
	depth int
	// record holds the amplitudes at the outputs of the latest check, unless they would take too much memory.
	record []float64
	// parts collects the parts that have been taken, for a follower.
	parts *block

	// whole holds the moments of a piece's sources, and moments those of a part. Driven holds their force on the modes.
	whole, moments, driven *tall
	// byRadau and byGauss hold the moments of the whole force. The others have a row for each point.
	byRadau, byGauss, x, next, move, lastMove, weighted, sketches, sensors *tall
}

// feedbackDemand says how well a run's parts must be solved.
type feedbackDemand struct {
	tol float64
	// scales is nil until a check has found them. The pieces are not cut until then.
	scales figures
	// keepsRecord says that the amplitudes at the outputs fit in memory.
	keepsRecord bool
	// gain is how many times the loop may magnify an error of the force.
	gain float64
	// span is the length of the run. Weights is nil unless sensors are watched between the outputs.
	span    float64
	weights []float64
}

// collocation holds what the modes do on a part of some length.
type collocation struct {
	atRadau, atGauss responses
}

func (m *model) newFeedback(marcher *marcher, takesGauss bool, tol float64) *feedback {
	f := &feedback{marcher: marcher, varying: m.varying, takesGauss: takesGauss, known: map[float64]*collocation{}}
	// A direction of a coupling is dropped if it can change even the slowest response by only this share of the tolerance.
	const negligible = 1e-2
	for j, matrix := range marcher.couplings {
		f.couplings = append(f.couplings, newCoupling(matrix, negligible*tol/(m.varying[j].swing*m.shift*m.plan.Band.Longest)))
	}
	sketches, sensors := m.functionals.sketches, m.functionals.sensors
	f.ofSketches, f.sketches, f.sensors = smallOf(sketches.of(marcher.readings)), newTall(1, sketches.count()), newTall(nodes, sensors.count())
	if sensors.count() > 0 {
		f.ofSensors = smallOf(sensors.of(marcher.readings))
	}
	f.whole, f.moments = newTall(nodes, len(m.sources)), newTall(nodes, len(m.sources))
	for _, room := range []**tall{&f.driven, &f.byRadau, &f.byGauss, &f.x, &f.next, &f.move, &f.lastMove, &f.weighted} {
		*room = newTall(nodes, marcher.count())
	}
	f.parts = newBlock(nodes, len(m.sources), position{})
	return f
}

// march is marcher.march with the loop closed.
func (f *feedback) march(p path, b *block) error {
	output := 0
	for piece, s := range b.shapes {
		f.whole.copyRows(0, b.moments, piece*nodes, nodes)
		if err := f.takePiece(p, s); err != nil {
			return err
		}
		if output < len(b.ends) && b.ends[output] == piece {
			f.atOutputs.copyRows(output, f.state, 0, 1)
			if f.demand.keepsRecord && !f.takesGauss {
				f.record = append(f.record, f.amplitudes().x...)
			}
			f.parts.outputs, f.parts.ends = append(f.parts.outputs, b.outputs[output]), append(f.parts.ends, len(f.parts.shapes)-1)
			output++
		}
	}
	f.showParts()
	return nil
}

// begin forgets the run before.
func (f *feedback) begin(d *feedbackDemand) {
	f.demand, f.depth, f.record = d, 0, nil
	f.parts.clear()
}

// repeat is march for the run of the latest check.
func (f *feedback) repeat(p path, b *block) error {
	if f.record == nil {
		return f.march(p, b)
	}
	for k, output := range b.outputs {
		x := f.record[(output-1)*f.count():][:f.count()]
		f.atOutputs.setRow(k, x)
		f.state.setRow(0, x)
	}
	return nil
}

// firstShare is where a part at the start of a piece is cut, since the fast modes die out from there.
const firstShare = 0.25

func (f *feedback) takePiece(p path, s shape) error {
	const ample = 0.03 // a first part with so small a share of its limit would pass with one cut less
	if s.length == 0 { // nothing is fed back within a jump
		f.moments.copyRows(0, f.whole, 0, nodes)
		multiply(1, f.driven, f.moments, f.drives, nodes, false)
		f.x.copyRows(0, f.state, 0, 1)
		for panel, forces := range f.driven.panels {
			f.rules.of(p, s).advance(kernel.Row(f.x.panels[panel], 0), kernel.Row(f.state.panels[panel], 1), panel, forces)
		}
		f.accept(0, f.driven, f.x, 0)
		return nil
	}
	end := math.Pow(firstShare, float64(f.depth))
	excess, err := f.takePart(s.length, 0, end)
	if excess < ample {
		f.depth = max(f.depth-1, 0)
	}
	for ; end < 1 && err == nil; end /= firstShare {
		_, err = f.takePart(s.length, end, end/firstShare)
	}
	return err
}

// takePart takes a piece from one fraction to another. It returns how many times the first try has exceeded its limits.
func (f *feedback) takePart(length, from, to float64) (excess float64, err error) {
	const shortest = 1e-13 // of the piece, which is near the rounding of its fractions
	c := f.collocationFor((to - from) * length)
	mixRows(f.moments, f.whole, partOf(from, to))
	multiply(1, f.driven, f.moments, f.drives, nodes, false)
	excess = math.Inf(1)
	if f.iterate(c) {
		excess = f.compare(c, length)
	}
	switch {
	case excess <= 1 && f.takesGauss:
		f.accept((to-from)*length, f.byGauss, f.next, nodes-1)
	case excess <= 1:
		f.accept((to-from)*length, f.byRadau, f.x, nodes-1)
	case to-from < shortest:
		err = unfit("the weights vary too much for the modes to follow")
	default:
		middle := (from + to) / 2
		if from == 0 {
			middle = firstShare * to
			f.depth++
		}
		if _, err = f.takePart(length, from, middle); err == nil {
			_, err = f.takePart(length, middle, to)
		}
	}
	return excess, err
}

func (f *feedback) collocationFor(length float64) *collocation {
	const most = 64 // evenly spaced rows have a few lengths, each with a few parts
	c := f.known[length]
	if c == nil {
		if len(f.known) == most {
			clear(f.known)
		}
		c = &collocation{newResponses(f.modes, length, radauNodes()), newResponses(f.modes, length, gaussNodes())}
		f.known[length] = c
	}
	return c
}

// iterate finds the amplitudes x at Radau's points, with Aitken's relaxation. It reports false if that takes too long.
func (f *feedback) iterate(c *collocation) bool {
	const (
		mostIterations = 60
		// The last move may be this share of the tolerance. What is left shows in the comparison with Gauss's points.
		share = 0.1
	)
	for k := range nodes {
		f.x.copyRows(k, f.state, 0, 1)
	}
	relaxation, tolerance := 1.0, max(share*f.demand.tol/f.demand.gain, 64*driver.Epsilon)
	for iteration := range mostIterations {
		f.findForce(f.byRadau, f.x, radauNodes())
		c.atRadau.evaluate(f.next, f.state, f.byRadau)
		f.move, f.lastMove = f.lastMove, f.move
		var size, moved, before, mixed float64
		for p, move := range f.move.panels {
			next, last := f.next.panels[p], f.lastMove.panels[p]
			floats.SubTo(move, next, f.x.panels[p])
			size, moved = size+floats.Dot(next, next), moved+floats.Dot(move, move)
			before, mixed = before+floats.Dot(last, last), mixed+floats.Dot(last, move)
		}
		if moved <= tolerance*tolerance*size {
			f.x, f.next = f.next, f.x
			return true
		}
		if iteration > 0 {
			relaxation *= (before - mixed) / (before - 2*mixed + moved)
		}
		for p, move := range f.move.panels {
			floats.AddScaled(f.x.panels[p], relaxation, move)
		}
	}
	return false
}

// findForce sets dst to the moments of the whole force, given the amplitudes at some points.
func (f *feedback) findForce(dst, x *tall, at nodeSet) {
	dst.copyRows(0, f.driven, 0, nodes)
	for j, v := range f.varying {
		var toMoments square
		for k, fraction := range at.fractions {
			var delta float64
			for power := nodes - 1; power >= 0; power-- {
				delta = delta*fraction + f.moments.at(power, v.source)
			}
			for moment := range nodes {
				toMoments[moment][k] = -delta * at.toPowers.At(moment, k)
			}
		}
		f.couplings[j].add(dst, x, &toMoments)
	}
}

// compare leaves the second answer in f.next, and returns how many times its difference from the first exceeds the limits.
func (f *feedback) compare(c *collocation, pieceLength float64) (excess float64) {
	const share = 0.3 // of the bounds, which is what the check allows; the gain mostly overstates
	c.atGauss.evaluate(f.next, f.state, f.byRadau)
	f.findForce(f.byGauss, f.next, gaussNodes())
	c.atRadau.evaluate(f.next, f.state, f.byGauss)
	d := f.demand
	if d.scales == nil {
		return 0
	}
	for p, panel := range f.move.panels {
		floats.SubTo(panel, f.next.panels[p], f.x.panels[p])
	}
	raise := func(miss, limit float64) {
		if miss != 0 && limit != 0 {
			excess = max(excess, d.gain*miss/(share*d.tol*limit))
		}
	}
	if d.weights != nil {
		multiply(1, f.sensors, f.move, f.ofSensors, nodes, false)
		for sensor, weight := range d.weights {
			for k := range nodes {
				raise(math.Abs(f.sensors.at(k, sensor)), weight*slices.Max(d.scales[1:]))
			}
		}
	}
	// An error counts as often as the same error in every piece would add up in its mode.
	for i, mass := range f.masses {
		lifetime := min(real(mass)/math.Abs(real(f.stiffnesses[i])), d.span)
		f.weighted.set(0, i, f.move.at(nodes-1, i)*max(lifetime/pieceLength, 1))
	}
	multiply(1, f.sketches, f.weighted, f.ofSketches, 1, false)
	raise(length(kernel.Row(f.sketches.panels[0], 0)), d.scales[0])
	for k := 1; k < len(d.scales); k++ {
		raise(length(kernel.Row(f.sketches.panels[k], 0)), driver.PointwiseFactor*d.scales[k])
	}
	return excess
}

// accept moves on to a row of some amplitudes, and keeps the part as if it were a piece with the given force.
func (f *feedback) accept(length float64, force, x *tall, row int) {
	if len(f.parts.shapes) == blockPieces {
		f.showParts()
	}
	if part := len(f.parts.shapes); f.atEnds != nil {
		f.parts.moments.copyRows(part*nodes, f.moments, 0, nodes)
		f.forces.copyRows(part*nodes, force, 0, nodes)
		f.atEnds.copyRows(part, f.state, 0, 1)
		f.atEnds.copyRows(part+1, x, row, 1)
	}
	f.parts.shapes = append(f.parts.shapes, shape{length: length})
	f.state.copyRows(0, x, row, 1)
}

func (f *feedback) showParts() {
	if f.follow != nil && len(f.parts.shapes) > 0 {
		f.follow(f.parts)
	}
	f.parts.clear()
}
