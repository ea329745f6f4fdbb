package newton

import (
	"math"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/method/window"
)

// This file finds the rows that g holds in place: its slope there exceeds all else in a step's matrix.

// heldRow is such a row, and the size of all else in it, over the step.
type heldRow struct {
	place int32
	rest  float64
}

// findHeldRows notes the rows that the frozen slope holds, given the scales of the window.
func (j *Jacobian) findHeldRows(plan *window.Plan, scales []disc) {
	ops, stages := j.term.ops, float64(j.term.stagesPerStep)
	j.heldRows = j.heldRows[:0]
	for k, i := range ops.Nonlinear.Active {
		place, slope := ops.Places[i], j.held[k]
		mass := ops.MassOfRow(int(place)) * stages * stages / plan.Tau // the first stage is about so much shorter than the step
		rest := mass + scales[k].upper + slope.upper - slope.lower
		if slope.lower > rest && ops.Parts.Of[place] != equation.NoPart {
			j.heldRows = append(j.heldRows, heldRow{place, rest})
		}
	}
}

// HoldAnyRow implements refine.Slopes.
func (j *Jacobian) HoldAnyRow() bool { return j.term.ops.IsAny(len(j.heldRows) > 0) }

// Push implements refine.Slopes.
func (j *Jacobian) Push(u, r *core.Vector[float64], bounds []float64) bool {
	t, hasPushed := j.term, false
	t.eachPanel(window.AtStages, func(p, _ int, lanes []lane) {
		for _, row := range j.heldRows {
			bound := bounds[t.ops.Parts.Of[row.place]] / t.unit
			values, residuals := kernel.Row(u.Panel(p), int(row.place)), kernel.Row(r.Panel(p), int(row.place))
			for l, lane := range lanes {
				if math.Abs(residuals[l]) > lane.weight*row.rest*bound {
					values[l] += math.Copysign(bound, residuals[l])
					hasPushed = true
				}
			}
		}
	})
	return t.ops.IsAny(hasPushed)
}
