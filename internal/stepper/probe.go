package stepper

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Corrections and estimates both come from P⁻¹, so both are tiny in a row that the frozen slope of g holds in place.
// They prove nothing if g lets that row go within the step, as a stop or a penalty does. Only the true residual shows that.

// probe returns errSlow unless the stages of all held rows are within the tolerance of their solution. It moves each
// such stage by that much, which must turn the sign of its residual. It is collective.
func (r *Run) probe(e *equations, length float64, tolerance figures) error {
	const margin = 4 // over the latest correction, which is about the error
	if r.eq.IsLinear() {
		return nil
	}
	held := r.preconditioner.heldRows(length)
	if !r.eq.IsAny(len(held) > 0) {
		return nil
	}
	before, probe, after := r.defect, r.spare, r.errors
	isInRange, err := r.formWholeResidual(before, e, r.stages)
	if err != nil || !isInRange {
		return cmp.Or(err, errSlow)
	}
	rounding := r.account.rounding(r.size)
	moveOf := func(i int) float64 {
		return max(tolerance[r.gauge.places[i]]/driver.PointwiseFactor, rounding[r.gauge.places[i]])
	}
	// So small a force could not take the row further within the step, even if nothing held it.
	harmless := func(i int) float64 { return r.eq.MassOfRow(i) * moveOf(i) / length }

	copy(probe.Values, r.stages.Values)
	hasMoved := false
	for _, i := range held {
		for k, force := range before.Row(i) {
			if math.Abs(force) > harmless(i) {
				correction := math.Abs(r.iteration.corrections[0].Row(i)[k])
				probe.Row(i)[k] += math.Copysign(max(moveOf(i), margin*correction), force)
				hasMoved = true
			}
		}
	}
	if !r.eq.IsAny(hasMoved) {
		return nil
	}
	isInRange, err = r.formWholeResidual(after, e, probe)
	if err != nil || !isInRange { // the end of g's range lies within the tolerance
		return err
	}
	isRefuted := false
	for _, i := range held {
		for k, force := range before.Row(i) {
			left := after.Row(i)[k] * math.Copysign(1, force)
			isRefuted = isRefuted || math.Abs(force) > harmless(i) && left > harmless(i)
		}
	}
	if r.eq.IsAny(isRefuted) {
		return errSlow
	}
	return nil
}

// formWholeResidual sets dst to the residual of z, unless g refuses z. It is collective.
func (r *Run) formWholeResidual(dst stage.Panel, e *equations, z stage.Panel) (isInRange bool, _ error) {
	failure := cmp.Or(e.reaction.begin(z), begin(e.products, z))
	r.each(func(w *worker, first, end int) {
		tile := dst.Rows(first, end)
		addProducts(tile, e.base.Rows(first, end), e.products, first)
		e.reaction.subtract(w, tile, z.Rows(first, end), first)
	})
	failure = cmp.Or(failure, r.takeFailure())
	isRefused := errors.Is(failure, fault.ErrOutOfRange)
	if isRefused {
		failure = nil
	}
	return !r.eq.IsAny(isRefused), r.eq.Team.Agree(failure)
}

// heldRows returns this rank's rows in which the frozen slope of g exceeds all else, on a step of the given length.
func (p *preconditioner) heldRows(length float64) (held []int) {
	massRate := float64(p.width*p.width) / length // the first stage is about so much shorter than the step
	species := p.eq.Species()
	for i, part := range p.eq.Parts.Of {
		var firm float64
		if p.eq.Nonlinear.IsLocal() {
			firm = firmnessOf(p.frozen.Slopes[i*species:][:species], i%species)
		} else {
			firm = p.firmness[i]
		}
		if firm > 0 && part != equation.NoPart && firm > massRate*p.eq.MassOfRow(i)+p.diagonalOfA(i) {
			held = append(held, i)
		}
	}
	return held
}

// diagonalOfA returns an entry of the frozen A without g, or 0 if that is unknown.
func (p *preconditioner) diagonalOfA(i int) (entry float64) {
	for j := 0; j < len(p.linear.Terms) && !p.eq.MatrixFree; j++ {
		entry += math.Abs(p.linear.Weights[j] * p.linear.Terms[j].Diagonal[i])
	}
	return entry
}

// firmnessOf returns by how much a row of g' holds its own unknown more than it couples it to others: the lower end of its
// Gershgorin disc, less the disc's width. Its own entry has the given place, or none if that is negative.
func firmnessOf(row []float64, own int) (firmness float64) {
	const radii = 3
	for k, slope := range row {
		if k == own {
			firmness += slope
		} else {
			firmness -= radii * math.Abs(slope)
		}
	}
	return firmness
}

// noteFirmness keeps that of each row of the user's Jacobian.
func (p *preconditioner) noteFirmness(jacobian sparse.CSR) {
	p.firmness = p.firmness[:0]
	for i := range jacobian.Rows {
		cols, slopes := jacobian.Row(i)
		p.firmness = append(p.firmness, firmnessOf(slopes, slices.Index(cols, int32(p.eq.Rows.First()+i))))
	}
}
