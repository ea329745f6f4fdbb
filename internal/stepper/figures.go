package stepper

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/watch"
)

// figures are the sizes of a solution or an error, one for each bound that the accuracy promises.
type figures []float64

// The places in figures. A scalar row is a fixed row with an equation of its own, m u' + a u = f.
// Rows whose values are given have no error, and no figure.
const (
	freeNorm   = iota // the M-norm of the free unknowns
	scalarNorm        // the M-norm of the scalar rows
	sensorPeak        // the greatest magnitude of a watched sensor, over its weight; its scale is the greatest change of any unknown
	scalarPeak        // the greatest magnitude in the scalar rows
	firstPart         // the greatest magnitude in each connected part
)

// raise sets each figure to at least a multiple of the other's.
func (f figures) raise(factor float64, other figures) {
	for k, x := range other {
		f[k] = max(f[k], factor*x)
	}
}

// over returns the greatest ratio of a figure to its limit, and that figure's place.
func (f figures) over(limits figures) (ratio float64, place int) {
	for k, x := range f {
		if !(x <= ratio*limits[k]) && x != 0 {
			ratio, place = x/limits[k], k
		}
		if math.IsNaN(ratio) {
			return math.Inf(1), k
		}
	}
	return ratio, place
}

func (f figures) ratioTo(limits figures) float64 {
	ratio, _ := f.over(limits)
	return ratio
}

// gauge measures vectors. Its methods are collective, give all ranks the same figures, and send failures to the team.
type gauge struct {
	ops   *equation.Operators
	tiles *tiles
	// places holds the place of each row's peak in the figures. A given row has the place of a norm, which overwrites it.
	places []int32
	// The M-norm of x is at most the root of massUnit · Σ weights[i] x_i². Fixed rows have the weight 0.
	weights  []float64
	massUnit float64
	// scalars lists the scalar rows, and scalarMasses holds their masses.
	scalars      []int
	scalarMasses []float64
	// channels is nil unless the present run is watched.
	channels *watch.Channels

	// peaks has room for each worker, and squares for each tile.
	peaks   []stage.Panel
	squares []stage.Values
}

func newGauge(ops *equation.Operators, t *tiles) *gauge {
	g := &gauge{ops: ops, tiles: t, massUnit: cmp.Or(ops.Mass.Magnitude, 1), squares: make([]stage.Values, t.count())}
	g.places, g.weights = make([]int32, t.rows), make([]float64, t.rows)
	for i, part := range ops.Parts.Of {
		if part != equation.NoPart {
			g.places[i] = firstPart + part
			g.weights[i] = ops.MassBound(i) / g.massUnit
		}
	}
	for k, i := range ops.Boundary.Rows() {
		if role := ops.Boundary.Role(i); role != equation.Listed && role != equation.Found {
			g.places[i] = scalarPeak
			g.scalars, g.scalarMasses = append(g.scalars, i), append(g.scalarMasses, ops.Mass.FixedDiagonal()[k])
		}
	}
	for range t.workers {
		g.peaks = append(g.peaks, stage.NewPanel(t.width, firstPart+ops.Parts.Count))
	}
	return g
}

func (g *gauge) zeros() figures { return make(figures, firstPart+g.ops.Parts.Count) }

// notePeaks takes in the rows of a vector from first on. It is not collective.
func (g *gauge) notePeaks(w *worker, x stage.Panel, first int) {
	kernels.RaisePeaks(g.peaks[w.number], x, g.places[first:])
}

// takePeaks returns the peaks that have been noted, in the last stage and in any stage, and forgets them.
func (g *gauge) takePeaks() (atEnd, anywhere figures) {
	both := make(figures, 2*(firstPart+g.ops.Parts.Count))
	atEnd, anywhere = both[:len(both)/2], both[len(both)/2:]
	for _, peaks := range g.peaks {
		for k := scalarPeak; k < peaks.Len(); k++ {
			atEnd[k] = max(atEnd[k], peaks.Row(k)[g.tiles.last])
			anywhere[k] = max(anywhere[k], slices.Max(peaks.Row(k)))
		}
		clear(peaks.Values)
	}
	g.ops.Team.Max(both)
	return atEnd, anywhere
}

// unitOf returns a number near the greatest peak. Over that, a vector's squares stay in range.
func unitOf(peaks figures) float64 {
	return equation.PowerOfTwo(max(slices.Max(peaks[scalarPeak:]), math.SmallestNonzeroFloat64))
}

// noteSquares takes in a tile of a vector. It is not collective.
func (g *gauge) noteSquares(x stage.Panel, first int, unit float64) {
	g.squares[g.tiles.numberOf(first)] = kernels.Squares(x, g.weights[first:], 1/unit)
}

// takeNorms completes the peaks of a vector whose squares have been noted. The vector is x plus start, which may be nil.
func (g *gauge) takeNorms(x stage.Panel, start []float64, unit float64, atEnd, anywhere figures) {
	squares := stage.Panel{Width: x.Width, Values: make([]float64, sensorPeak*x.Width)}
	for _, tile := range g.squares {
		floats.AddScaled(squares.Row(freeNorm), g.massUnit, tile[:x.Width])
	}
	for k, i := range g.scalars {
		for point, value := range x.Row(i) {
			if start != nil {
				value += start[i]
			}
			squares.Row(scalarNorm)[point] += g.scalarMasses[k] * (value / unit) * (value / unit)
		}
	}
	g.sumInSpace(squares.Values)
	for k := range sensorPeak {
		atEnd[k], anywhere[k] = unit*math.Sqrt(squares.Row(k)[g.tiles.last]), unit*math.Sqrt(slices.Max(squares.Row(k)))
	}
	atEnd[sensorPeak], anywhere[sensorPeak] = g.sensorPeaks(x, start)
}

// sumInSpace adds up the ranks' shares. The time ranks all do the same work, and must not differ even by rounding.
func (g *gauge) sumInSpace(x []float64) {
	g.ops.Team.Fail(g.ops.Rows.Comm.Sum(x))
	if g.ops.Team.Time().Size() > 1 {
		g.ops.Team.Max(x)
	}
}

// measure bounds the figures of an error, at the end of its step and at any stage.
func (g *gauge) measure(x stage.Panel) (atEnd, anywhere figures) {
	g.tiles.each(func(w *worker, first, end int) { g.notePeaks(w, x.Rows(first, end), first) })
	atEnd, anywhere = g.takePeaks()
	unit := unitOf(anywhere)
	g.tiles.each(func(_ *worker, first, end int) { g.noteSquares(x.Rows(first, end), first, unit) })
	g.takeNorms(x, nil, unit, atEnd, anywhere)
	return atEnd, anywhere
}

// measureFrom is measure for an error whose stages are x plus start, and whose peak is about unit.
func (g *gauge) measureFrom(start []float64, x stage.Panel, unit float64) (atEnd, anywhere figures) {
	g.tiles.each(func(w *worker, first, end int) {
		tile := w.stages.Rows(0, end-first)
		kernels.Spread(tile, x.Rows(first, end), start[first:], &g.tiles.ones)
		g.notePeaks(w, tile, first)
		g.noteSquares(tile, first, unit)
	})
	atEnd, anywhere = g.takePeaks()
	g.takeNorms(x, start, unit, atEnd, anywhere)
	return atEnd, anywhere
}

// size describes a solution.
type size struct {
	// scale has its norms, and the peaks of its change since the run began. The accuracy is relative to those.
	scale figures
	// magnitude has the peaks of the solution itself, to which rounding is relative.
	magnitude figures
}

// sizeOf measures u, in a run that began at initial.
func (g *gauge) sizeOf(u, initial []float64) size {
	both := make(figures, 2*(firstPart+g.ops.Parts.Count))
	s := size{scale: both[:len(both)/2], magnitude: both[len(both)/2:]}
	for i, place := range g.places {
		if change := math.Abs(u[i] - initial[i]); change > s.scale[place] {
			s.scale[place] = change
		}
		if magnitude := math.Abs(u[i]); magnitude > s.magnitude[place] {
			s.magnitude[place] = magnitude
		}
	}
	g.ops.Team.Max(both)
	if g.channels != nil { // the given rows count too, and are in the place of a norm so far
		s.scale[sensorPeak], s.magnitude[sensorPeak] = slices.Max(s.scale), slices.Max(s.magnitude)
	}
	unit := unitOf(s.magnitude)
	squares := []float64{freeNorm: g.ops.FreeSquare(u, 1/unit), scalarNorm: 0}
	for k, i := range g.scalars {
		squares[scalarNorm] += g.scalarMasses[k] * (u[i] / unit) * (u[i] / unit)
	}
	g.sumInSpace(squares)
	for k, square := range squares {
		s.scale[k] = unit * math.Sqrt(max(square, 0))
		s.magnitude[k] = s.scale[k]
	}
	return s
}

// worstUnknown returns the number, among all ranks, of the unknown where x is greatest beside its part's limit.
func (g *gauge) worstUnknown(x stage.Panel, limits figures) int {
	var own float64
	worst := 0
	for i, place := range g.places {
		ratio := floats.Norm(x.Row(i), math.Inf(1)) / limits[place]
		if place != freeNorm && ratio > own {
			own, worst = ratio, i
		}
	}
	greatest, unknown := []float64{own}, []float64{0}
	g.ops.Team.Max(greatest)
	if own == greatest[0] {
		unknown[0] = float64(g.ops.Rows.First() + worst)
	}
	g.ops.Team.Max(unknown)
	return int(unknown[0])
}
