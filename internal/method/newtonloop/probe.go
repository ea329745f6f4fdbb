package newtonloop

import (
	"errors"
	"math"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

// A correction is small wherever g is steep. That proves nothing if g flattens on the way to the solution, as behind a kink.

// errRefuted says that the estimate was wrong, and that the iterate has been moved towards the solution.
var errRefuted = errors.New("the slope of g does not hold as far as the solution")

// probe moves those unknowns by their bound whose residual only the slope of g excuses. If that slope holds, the move takes
// away far more than the residual. Where it takes away less, the unknown keeps the move, and the error is errRefuted.
// The equations must be linearised at u.
func (it *iteration) probe(correction size) error {
	e := it.equations
	if e.term.isZero() {
		return nil
	}
	bounds := make([]float64, len(correction.peaks))
	for part, peak := range correction.peaks {
		bounds[part] = it.budget.ProbeLength(it.parts, part, it.solver.gain*peak)
	}
	isRefuted := false
	for j := range e.stages {
		hasMoved, err := it.probeStage(j, bounds)
		if err != nil {
			return err
		}
		isRefuted = isRefuted || hasMoved
	}
	if isRefuted {
		return errRefuted
	}
	return nil
}

func (it *iteration) probeStage(j int, bounds []float64) (hasMoved bool, _ error) {
	e, active := it.equations, it.ops.Nonlinear.Active
	u, r, probe := e.stageOf(it.u, j), e.stageOf(it.r, j), e.stageOf(it.base, j)
	copy(probe, u)
	hasPushed := false
	for k, row := range it.present.rows[j*len(active):][:len(active)] {
		i := active[k]
		part, isHeld := it.ops.Parts.Of[i], row.rough > 2*row.rest
		if isHeld && part != equation.NoPart && math.Abs(r[i]) > row.rest*bounds[part] {
			probe[i] += math.Copysign(bounds[part], r[i])
			hasPushed = true
		}
	}
	if !it.ops.IsAny(hasPushed) {
		return false, nil
	}
	before, after := e.work, e.product
	err := e.term.evaluate(after, noSlopes, probe, e.fixed[j], e.timeOf(j))
	if errors.Is(err, fault.ErrOutOfRange) { // the end of g's range lies within the bound
		return false, nil
	}
	if err == nil {
		err = e.term.evaluate(before, noSlopes, u, e.fixed[j], e.timeOf(j))
	}
	if err != nil {
		return false, err
	}
	for i, pushed := range probe {
		if pushed != u[i] && e.step.OwnForce(j)*math.Abs(after[i]-before[i]) < math.Abs(r[i]) {
			u[i], hasMoved = pushed, true
		}
	}
	return it.ops.IsAny(hasMoved), nil
}
