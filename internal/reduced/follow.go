package reduced

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/watch"
)

// This file shows a watch the sensors of some modes. Nothing in it is collective.

// follower is given each block after its marcher has taken that block.
type follower func(b *block)

// followSteps returns the follower for the user's own steps, each of which ends at an output.
func (m *model) followSteps(marcher *marcher, w *watch.Watch, times []float64) follower {
	reader := m.newSensorReader(marcher)
	return func(b *block) {
		_ = reader.each(b, func(output int, y []float64) error {
			w.Step(times[output], y)
			return nil
		})
	}
}

// pieceFollower follows the sensors within the pieces of an exact path.
//
// Reading a piece everywhere costs a hundred times its march. But where the inputs are straight, a mode that does not turn
// bends only one way, by at most twice its mean distance from its chord. That bound rules most pieces out.
type pieceFollower struct {
	*model
	marcher *marcher
	path    path
	watch   *watch.Watch
	task    *Task
	// now is the time at the start of the next block, and tolerance that for the present block.
	now, tolerance float64

	// These give the sensors from the amplitudes, the sensors' bounds from those of the amplitudes, and the share of the
	// fixed rows from the moments.
	ofModes, ofBounds, ofMoments *small
	// These have a row for each piece, or for each point of a panel.
	means, bends, sampled *tall
	// These hold the sensors of the marcher's ends, of the moments, and of the three above.
	atEnds, direct, sensorMeans, sensorBends, sensorsSampled *tall
	outline                                                  watch.Outline
	meanRules, partRules                                     *rules
}

func (m *model) followPieces(marcher *marcher, p path, w *watch.Watch, task *Task) follower {
	const partRules = 1024 // a piece is read at a few hundred fractions
	count, sensors := marcher.count(), m.functionals.sensors.count()
	f := &pieceFollower{model: m, marcher: marcher, path: p, watch: w, task: task, now: task.Times[0]}
	ofModes := mat.DenseCopyOf(m.functionals.sensors.of(marcher.readings))
	f.ofModes = smallOf(ofModes)
	ofModes.Apply(func(_, _ int, x float64) float64 { return math.Abs(x) }, ofModes)
	f.ofBounds, f.ofMoments = smallOf(ofModes), newTall(len(m.sources), sensors)
	for k, s := range m.sources {
		if s.kind == byLoad {
			f.ofMoments.setRow(k, m.sensorsOfInputs.RawRowView(s.input))
		}
	}
	f.means, f.bends, f.sampled = newTall(blockPieces, count), newTall(blockPieces, count), newTall(watch.Points, count)
	f.atEnds, f.direct = newTall(blockPieces+1, sensors), newTall(p.moments()*blockPieces, sensors)
	f.sensorMeans, f.sensorBends, f.sensorsSampled = newTall(blockPieces, sensors), newTall(blockPieces, sensors), newTall(watch.Points, sensors)
	room := kernel.NewColumns(4, sensors)
	f.outline = watch.Outline{First: room[0], Last: room[1], Means: room[2], Bend: room[3]}
	f.meanRules, f.partRules = newRules(marcher.modes, blockPieces), newRules(marcher.modes, partRules)
	marcher.atEnds = newTall(blockPieces+1, count)
	return f.take
}

func (f *pieceFollower) take(b *block) {
	pieces := len(b.shapes)
	multiply(1, f.atEnds, f.marcher.atEnds, f.ofModes, pieces+1, false)
	multiply(1, f.direct, b.moments, f.ofMoments, f.path.moments()*pieces, false)
	ends := f.endsOf(b)
	for piece, s := range b.shapes { // the ends rule out most pieces before them
		if s.length > 0 {
			f.sensorsAt(f.outline.Last, f.atEnds, piece+1, piece, 1)
			f.watch.See(ends[piece], f.outline.Last)
		}
	}
	f.tolerance = watch.FitShare * f.task.Tol * max(f.watch.Change(), f.changeAt(pieces))
	hasOutlines := f.path.moments() == 2 && !f.marcher.hasFlow()
	if hasOutlines {
		f.findOutlines(b)
	}
	for piece, s := range b.shapes {
		if s.length == 0 || f.watch.Stop != nil {
			continue
		}
		if !hasOutlines || !f.watch.Skip(f.outlineOf(piece, ends[piece]), f.tolerance) {
			read := func(dst [][]float64, fractions []float64) { f.read(dst, fractions, piece, s.length) }
			f.watch.Follow(watch.Stretch{Start: f.now, End: ends[piece], Read: read}, f.tolerance, f.task.Tol)
		}
		f.now = ends[piece]
	}
}

// endsOf returns the time at the end of each piece.
func (f *pieceFollower) endsOf(b *block) (ends []float64) {
	t, output := f.now, 0
	for piece, s := range b.shapes {
		t += s.length
		if output < len(b.ends) && b.ends[output] == piece {
			t = f.task.Times[b.outputs[output]]
			output++
		}
		ends = append(ends, t)
	}
	return ends
}

// changeAt returns the greatest change of a witness, in a row of the marcher's ends.
func (f *pieceFollower) changeAt(row int) (change float64) {
	witnesses := f.functionals.witnesses
	values := make([]float64, witnesses.count())
	for i := range f.marcher.count() {
		floats.AddScaled(values, f.marcher.atEnds.at(row, i), f.marcher.readings.RawRowView(i)[witnesses.first:witnesses.end])
	}
	return kernel.Peak(values)
}

// sensorsAt sets y to the sensors at a fraction of a piece, given the share of the modes in a row of a matrix.
func (f *pieceFollower) sensorsAt(y []float64, ofModes *tall, row, piece int, fraction float64) {
	moments := f.path.moments()
	for sensor, first := range f.firstSensors {
		var direct float64
		for j := moments - 1; j >= 0; j-- {
			direct = direct*fraction + f.direct.at(piece*moments+j, sensor)
		}
		y[sensor] = first + (ofModes.at(row, sensor) + direct)
	}
}

// findOutlines finds the sensors' means and bends, on pieces with straight inputs.
func (f *pieceFollower) findOutlines(b *block) {
	inUse := f.meanRules.forPieces(meanPath{f.path}, b.shapes)
	for panel, forces := range f.marcher.forces.panels {
		ends := f.marcher.atEnds.panels[panel]
		for piece, r := range inUse {
			first, last, mean, bend := kernel.Row(ends, piece), kernel.Row(ends, piece+1), kernel.Row(f.means.panels[panel], piece), kernel.Row(f.bends.panels[panel], piece)
			ofFirst, ofForce, ofRise := kernel.Row(r.own[0], panel), kernel.Row(r.own[pastFactors], panel), kernel.Row(r.own[pastFactors+1], panel)
			force, rise := kernel.Row(forces, 2*piece), kernel.Row(forces, 2*piece+1)
			for lane := range lanes {
				mean[lane] = ofFirst[lane]*first[lane] + ofForce[lane]*force[lane] + ofRise[lane]*rise[lane]
				bend[lane] = math.Abs(2*mean[lane] - first[lane] - last[lane])
			}
		}
	}
	multiply(1, f.sensorMeans, f.means, f.ofModes, len(inUse), false)
	multiply(1, f.sensorBends, f.bends, f.ofBounds, len(inUse), false)
}

func (f *pieceFollower) outlineOf(piece int, end float64) watch.Outline {
	o := f.outline
	o.End = end
	f.sensorsAt(o.First, f.atEnds, piece, piece, 0)
	f.sensorsAt(o.Last, f.atEnds, piece+1, piece, 1)
	f.sensorsAt(o.Means, f.sensorMeans, piece, piece, 0.5)
	f.sensorBends.getRow(o.Bend, piece)
	return o
}

// read sets dst to the sensors at some fractions of a piece. The first part of a piece is a shorter piece itself.
func (f *pieceFollower) read(dst [][]float64, fractions []float64, piece int, length float64) {
	const justAfterStart = 1e-30 // a length of 0 would stand for a jump
	moments := f.path.moments()
	var earlier [lanes]float64
	var shortened [(fitDegree + 1) * lanes]float64
	for k, fraction := range fractions {
		r := f.partRules.of(f.path, shape{length: max(fraction, justAfterStart) * length})
		for panel, forces := range f.marcher.forces.panels {
			power := 1.0
			for j := range moments {
				floats.ScaleTo(shortened[j*lanes:][:lanes], power, kernel.Row(forces, piece*moments+j)[:])
				power *= fraction
			}
			x := kernel.Row(f.sampled.panels[panel], k)
			*x = *kernel.Row(f.marcher.atEnds.panels[panel], piece)
			r.advance(x, &earlier, panel, shortened[:])
		}
	}
	multiply(1, f.sensorsSampled, f.sampled, f.ofModes, len(fractions), false)
	for k, fraction := range fractions {
		f.sensorsAt(dst[k], f.sensorsSampled, k, piece, fraction)
	}
}

// meanPath has the factors of a mode's mean over a piece of an exact path, in place of those of its end.
type meanPath struct{ path }

// fill uses that the integral X of a mode obeys μ X' + α X = μ x₀ + the integral of the force, which has one more degree.
func (p meanPath) fill(f factorsOfMode, s shape, mass, stiffness complex128) {
	if s.length == 0 {
		return
	}
	var room [pastFactors + fitDegree + 2]complex128
	exactPath{degree: p.moments()}.fill(room[:len(f)+1], s, mass, stiffness)
	ofIntegral := room[pastFactors:]
	f[0] = scaled(1/s.length, mass*ofIntegral[0])
	for j := range p.moments() {
		f[pastFactors+j] = scaled(1/float64(j+1), ofIntegral[j+1])
	}
}
