package reduced

import (
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel"
)

// blockPieces is the number of pieces whose sources and readings are formed in one dense product. Nothing in a run's
// memory grows with more pieces than that.
const blockPieces = 256

// block is a sink that collects pieces, and hands them on when it is full.
type block struct {
	shapes []shape
	// moments has some rows for each piece, and a column for each source. Open holds those of the latest piece.
	moments *tall
	open    [][]float64
	// The block reaches these outputs, at the ends of these pieces, with these rows of w.
	outputs, ends []int
	inputs        *tall
	// end is the position after the latest output.
	end position
	// take uses the block's pieces.
	take func() error
}

func newBlock(moments, sources int, from position) *block {
	return &block{
		moments: newTall(moments*blockPieces, sources), open: kernel.NewColumns(moments, sources),
		inputs: newTall(blockPieces, len(from.w)), end: position{slices.Clone(from.w), slices.Clone(from.w)},
	}
}

func (b *block) next(s shape) ([][]float64, error) {
	var err error
	if len(b.shapes) == blockPieces {
		err = b.flush()
	}
	b.closePiece()
	b.shapes = append(b.shapes, s)
	return b.open, err
}

// closePiece moves the moments of the latest piece to their rows.
func (b *block) closePiece() {
	for j, moment := range b.open {
		if len(b.shapes) > 0 {
			b.moments.setRow((len(b.shapes)-1)*len(b.open)+j, moment)
		}
		clear(moment)
	}
}

func (b *block) reach(output int, w []float64) {
	b.inputs.setRow(len(b.outputs), w)
	b.outputs, b.ends = append(b.outputs, output), append(b.ends, len(b.shapes)-1)
	b.end.w, b.end.earlier = b.end.earlier, b.end.w
	copy(b.end.w, w)
}

func (b *block) flush() error {
	b.closePiece()
	err := b.take()
	b.clear()
	return err
}

func (b *block) clear() { b.shapes, b.outputs, b.ends = b.shapes[:0], b.outputs[:0], b.ends[:0] }

// amplitudes are those of some modes, at the end of the latest piece and of the piece before.
type amplitudes struct{ x, earlier []float64 }

// marcher takes some modes through blocks of pieces.
type marcher struct {
	*modes
	// drives holds each source's force on each mode.
	drives *small
	// state has the amplitudes in its two rows. Forces holds the block's moments for each mode, and atOutputs the amplitudes.
	state, forces, atOutputs *tall
	// peaks is nil, or holds the greatest magnitude of each amplitude at the end of any piece.
	peaks *tall
	// atEnds is nil, or holds the amplitudes at the start of the block, and at the end of each piece.
	atEnds *tall
	// follow may be nil.
	follow follower
	rules  *rules
	// feedback is nil unless weights vary.
	feedback *feedback
}

// newMarcher returns one for modes, of which there must be some, on a path whose pieces have so many moments.
func newMarcher(m *modes, sources span, moments int) *marcher {
	count := m.count()
	return &marcher{
		modes: m, drives: smallOf(sources.of(m.forces).T()), rules: newRules(m, blockPieces),
		state: newTall(2, count), forces: newTall(moments*blockPieces, count), atOutputs: newTall(blockPieces, count),
	}
}

func (m *marcher) startFrom(a amplitudes) {
	m.state.setRow(0, a.x)
	m.state.setRow(1, a.earlier)
	m.atEnds, m.follow = nil, nil
}

func (m *marcher) amplitudes() amplitudes {
	a := amplitudes{make([]float64, m.count()), make([]float64, m.count())}
	m.state.getRow(a.x, 0)
	m.state.getRow(a.earlier, 1)
	return a
}

// march takes the pieces of a block, and leaves the amplitudes at its outputs.
func (m *marcher) march(p path, b *block) error {
	if m.feedback != nil {
		return m.feedback.march(p, b)
	}
	moments := p.moments()
	multiply(1, m.forces, b.moments, m.drives, moments*len(b.shapes), false)
	inUse := m.rules.forPieces(p, b.shapes)
	for panel, forces := range m.forces.panels {
		x, earlier := kernel.Row(m.state.panels[panel], 0), kernel.Row(m.state.panels[panel], 1)
		output := 0
		if m.atEnds != nil {
			*kernel.Row(m.atEnds.panels[panel], 0) = *x
		}
		for piece, r := range inUse {
			r.advance(x, earlier, panel, forces[piece*moments*lanes:])
			if m.atEnds != nil {
				*kernel.Row(m.atEnds.panels[panel], piece+1) = *x
			}
			if m.peaks != nil {
				for lane, peak := range m.peaks.panels[panel] {
					m.peaks.panels[panel][lane] = max(peak, math.Abs(x[lane]))
				}
			}
			if output < len(b.ends) && b.ends[output] == piece {
				*kernel.Row(m.atOutputs.panels[panel], output) = *x
				output++
			}
		}
	}
	if m.follow != nil {
		m.follow(b)
	}
	return nil
}

// takePeak returns about the greatest M-norm that the amplitudes have had since their peaks were begun, and ends those.
func (m *marcher) takePeak() (norm float64) {
	for i := 0; i < m.count() && m.peaks != nil; i++ {
		norm = math.Hypot(norm, m.normOfMode(i)*m.peaks.at(0, i))
	}
	m.peaks = nil
	return norm
}
