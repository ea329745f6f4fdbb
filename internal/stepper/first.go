package stepper

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/machine/fault"
)

// planFirstStep proposes the first step from u'(t₀), and guesses the scale at the first output. It is collective.
//
// The Rayleigh quotient of u' says how fast the modes are that the start excites. The step follows them, unless their
// whole change is within the tolerance, or they can be stepped over.
func (r *Run) planFirstStep() error {
	const ratePerStage = 0.5 // a step follows a mode whose rate times the step is so much for each stage
	start, distance := r.Outputs[0], r.Outputs[1]-r.Outputs[0]
	all, err := r.system.sample([]float64{math.Nextafter(start, math.Inf(1))})
	if err := r.eq.Team.Agree(err); err != nil {
		return err
	}
	slope, err := r.initialSlope(all)
	if err != nil {
		return err
	}
	speed := r.gauge.sizeOf(slope, r.now.error).scale // that error is still zero
	rate := r.rayleighQuotient(all, slope, speed)

	length := distance
	if rate*distance > 1 {
		length = max(ratePerStage*float64(r.width)/rate, 1/speed.ratioTo(r.account.tolerance(r.size, r.now.legacy)))
	}
	if !r.eq.IsLinear() && r.size.scale[freeNorm] > 0 { // g may change much when u does
		length = min(length, r.size.scale[freeNorm]/speed[freeNorm]/2)
	}
	damping := step{anchor: start}
	damping.length = min(distance/(r.decay.stepsToDamp(1/r.Accuracy)+1), r.breakAfter(start)-start)
	damping.end = min(start+damping.length, r.breakAfter(start))
	clear(r.stages.Values)
	if damping.length > length && r.Watch == nil && r.isPureDiffusion(all.a[0]) && r.hasStraightData(damping) {
		length = damping.length
	}
	if !(length > epsilon*epsilon*distance) {
		length = distance
	}
	r.now.controller = controller{stages: float64(r.width), hasSteadyPasses: r.eq.IsLinear() && r.eq.IsConstant, length: length, denseLength: length}
	if r.eq.IsLinear() {
		r.account.expected.raise(1/(1/distance+rate), speed)
		r.account.expected[freeNorm] = max(r.account.expected[freeNorm]-r.size.scale[freeNorm], 0)
	}
	return r.eq.Team.Agree(nil)
}

// initialSlope returns u'(t₀) for a lumped mass, with zeros where there is none. It uses the room for the next solution.
func (r *Run) initialSlope(all *samples) ([]float64, error) {
	slope, t := r.next, all.times[0]
	var err error
	if r.Load != nil {
		err = r.eq.ReadLoad(slope, r.Load, t)
	}
	r.addForce(slope, -1, all, r.Initial)
	if !r.eq.IsLinear() {
		err = cmp.Or(err, r.eq.ValueOf(r.output, r.Initial, t))
		r.term.evaluations++
		floats.Sub(slope, r.output)
	}
	for i, weight := range r.gauge.weights {
		if weight > 0 {
			slope[i] /= weight * r.gauge.massUnit
		} else {
			slope[i] = 0
		}
	}
	err = r.eq.Team.Agree(err)
	if errors.Is(err, fault.ErrOutOfRange) {
		return nil, fault.Invalidf("the nonlinear term cannot take the initial value: %w", err)
	}
	return slope, err
}

// addForce adds factor · A x to dst, with A at the first of the samples. Failures go to the team.
func (r *Run) addForce(dst []float64, factor float64, all *samples, x []float64) {
	for _, term := range all.terms {
		r.eq.Team.Fail(term.MulVec(r.system.column, x))
		floats.AddScaled(dst, factor*term.weights[0], r.system.column)
	}
}

// rayleighQuotient returns |xᵀA x| / xᵀM x for a vector with the given figures. It scales x.
func (r *Run) rayleighQuotient(all *samples, x []float64, size figures) float64 {
	if size[freeNorm] == 0 || math.IsInf(size[freeNorm], 0) {
		return 0
	}
	unit := unitOf(size)
	floats.Scale(1/unit, x)
	clear(r.output)
	r.addForce(r.output, 1, all, x)
	energy := []float64{floats.Dot(x, r.output)}
	r.gauge.sumInSpace(energy)
	norm := size[freeNorm] / unit
	return math.Abs(energy[0]) / (norm * norm)
}
