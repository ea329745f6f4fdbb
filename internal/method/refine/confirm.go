package refine

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
)

// The estimate of a nonlinear window is a correction, so it is small wherever the preconditioner is stiff. That proves nothing
// if the equations are softer: at the iterate, or anywhere between the iterate and the solution, as behind a kink.

// confirm goes on with a window that has met its bounds, until its estimate stands.
func (w *refinement) confirm() error {
	for {
		isVoid, err := w.refute()
		if err != nil || !isVoid {
			return err
		}
		if w.iterations > w.MaxIterations {
			return ErrLost
		}
		w.isPolishing = false
		err = w.assess(false)
		if err == nil {
			err = w.approach()
		}
		if err == nil {
			err = w.runRounds()
		}
		if err == nil {
			err = w.polish()
		}
		if err != nil {
			return err
		}
	}
}

// refute reports whether the estimate is void. It has then changed the corrector or the iterate.
func (w *refinement) refute() (bool, error) {
	if w.iterations > w.followedAt {
		w.followedAt = w.iterations
		hasChanged, err := w.Newton.Follow(AtTheEnd)
		if err != nil || hasChanged {
			return hasChanged, err
		}
	}
	if !w.Newton.Slopes.HoldAnyRow() {
		return false, nil
	}
	hasMoved := w.probe()
	if hasMoved {
		w.iterations++
	}
	return hasMoved, w.team.Agree(nil)
}

// probe moves those unknowns by their bound whose residual only the slope of g excuses. If that slope holds, the move takes
// away far more than the residual. Where it takes away less, the unknown keeps the move, and probe reports true.
func (w *refinement) probe() (hasMoved bool) {
	r, probe := w.u.Scratch(), w.u.Scratch()
	defer r.Release()
	defer probe.Release()
	w.system.Residual(r, w.Data.F, w.u)
	probe.Copy(w.u)
	bounds := make([]float64, len(w.parts.Error))
	for part := range bounds {
		bounds[part] = w.Budget.ProbeLength(w.parts, part, w.parts.Error[part]/w.unsettled)
	}
	if !w.Newton.Slopes.Push(probe, r, bounds) {
		return false
	}
	after := w.u.Scratch()
	defer after.Release()
	w.system.Residual(after, w.Data.F, probe)
	if w.Equation.IsAny(hasNaN(after)) { // the end of g's range lies within the bound
		probe.Copy(w.u)
	}
	for p := range w.u.Panels() {
		u, before, after := w.u.Panel(p), r.Panel(p), after.Panel(p)
		for k, pushed := range probe.Panel(p) {
			if pushed != u[k] && math.Abs(after[k]-before[k]) < math.Abs(before[k]) {
				u[k], hasMoved = pushed, true
			}
		}
	}
	w.system.Residual(r, w.Data.F, w.u) // g keeps its slopes at the latest residual
	return w.Equation.IsAny(hasMoved)
}

func hasNaN(x *core.Vector[float64]) bool {
	for p := range x.Panels() {
		if floats.HasNaN(x.Panel(p)) {
			return true
		}
	}
	return false
}
