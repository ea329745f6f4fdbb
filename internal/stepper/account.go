package stepper

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
)

// epsilon is the relative error of one rounding.
const epsilon = 0x1p-53

// account turns the accuracy into limits for the run's error, and into a tolerance for each step.
type account struct {
	accuracy float64
	// margin is the factor by which the true error may exceed its estimate.
	margin float64
	// steepness is how many times an error of the stepped variable shows in the latest solution.
	steepness float64
	// known is the greatest scale at the outputs so far, and worst the greatest error of the solution there.
	known, worst figures
	// expected guesses the scale at the next output. Peak is the greatest magnitude at any step.
	expected, peak figures
	// offset is the magnitude of the initial value.
	offset figures
	// caution divides the tolerance. It grows when the run has to go back.
	caution float64
}

// A step's own error may take these shares of the room that the run's error leaves: the least where errors last,
// and the most where each error is gone after a step.
const leastStepShare, mostStepShare = 0.1, 0.9

// marginFor returns the factor by which the true error of an equation may exceed its estimate. With a flow the error has
// modes that turn fast, and a step damps those in the estimate.
func marginFor(ops *equation.Operators) float64 {
	const forDiffusion, forFlows = 2, 3
	if ops.IsSymmetric && (ops.IsLinear() || ops.Nonlinear.IsLocal()) {
		return forDiffusion
	}
	return forFlows
}

// bound returns the relative error that the accuracy allows in a figure.
func (a *account) bound(figure int) float64 {
	if figure < scalarPeak {
		return a.accuracy
	}
	return driver.PointwiseFactor * a.accuracy
}

// rounding returns the errors that cannot be told from rounding, in a solution of the given size.
func (a *account) rounding(now size) figures {
	const (
		roundings = 16     // in a step's sums, and in the mixes of its stages
		underflow = 1e-300 // below that, float64 begins to lose digits
	)
	errors := make(figures, len(now.magnitude))
	for k, magnitude := range now.magnitude {
		errors[k] = roundings*epsilon*magnitude + underflow
	}
	return errors
}

// limitsFor returns the greatest estimates that are within the accuracy, beside a scale.
func (a *account) limitsFor(scale figures) figures {
	// Each decade of decay costs a few steps. A solution that has fallen further counts as this share of its peak.
	const deepestDecay = 1e-100
	limits := make(figures, len(scale))
	for k := range limits {
		limits[k] = a.bound(k) * max(a.known[k], scale[k], deepestDecay*a.peak[k]) / (a.margin * a.steepness)
	}
	return limits
}

// limits guesses the limits at the next output, from a solution before it.
func (a *account) limits(now size) figures {
	limits := a.limitsFor(now.scale)
	limits.raise(1, a.limitsFor(a.expected))
	limits.raise(1, a.rounding(now))
	return limits
}

// leastRoom is the share of the limits that a step may count on. With less, the steps would shrink without end as the
// run's error nears its limits, although that error may decay before the next output.
const leastRoom = 0.1

// legacy describes what the latest step has left of the error before it.
type legacy struct {
	// errors has its figures, and survival is its share of the error before, in the mean of the latest steps.
	errors   figures
	survival float64
}

// after returns the legacy of a step that has turned the error before into the error now, by adding its own error.
// The two shares count as orthogonal, which they about are if the step's own error lies in the fast modes.
func (l legacy) after(before, own, now, limits figures) legacy {
	next := legacy{errors: make(figures, len(now)), survival: l.survival}
	for k, total := range now {
		if total > own[k] {
			next.errors[k] = total * math.Sqrt(1-(own[k]/total)*(own[k]/total))
		}
	}
	if before := before.ratioTo(limits); before > 0 {
		next.survival = (l.survival + min(next.errors.ratioTo(limits)/before, 1)) / 2
	}
	return next
}

// tolerance returns the limits for a step's own error.
func (a *account) tolerance(now size, l legacy) figures {
	limits := a.limits(now)
	room := max(1-l.errors.ratioTo(limits), leastRoom)
	share := min(max(1-l.survival, leastStepShare), mostStepShare)
	floats.Scale(share*room/a.caution, limits)
	limits.raise(1, a.rounding(now))
	return limits
}

// outweighs reports whether a correction changes a solution so much that its size must be measured again.
func (a *account) outweighs(correction figures, now size) bool {
	const much = 0.3
	for k, x := range correction {
		if x > much*max(a.known[k], a.expected[k], now.scale[k]) {
			return true
		}
	}
	return false
}

// follow takes in a step from one solution to the next.
func (a *account) follow(before, after size) {
	a.peak.raise(1, after.magnitude)
	a.known[sensorPeak] = max(a.known[sensorPeak], after.scale[sensorPeak]) // that bound is not only for the outputs
	for k, scale := range after.scale {
		if scale < before.scale[k] { // a solution that falls may be far smaller at the output
			a.expected[k] = 0
		}
	}
}

// book takes in outputs with the given scale and error, after so many steps.
func (a *account) book(now size, errors figures, steps int) {
	a.known.raise(1, now.scale)
	a.worst.raise(a.steepness, errors)
	// Storing each step's end rounds it, which no defect shows.
	a.worst.raise(epsilon*math.Sqrt(float64(steps)), now.magnitude)
	clear(a.expected)
}

// estimates returns the relative errors of the outputs so far: in the M-norm, and at worst in an unknown.
// It leaves out the parts that are at rest, as far as rounding lets anyone tell after so many steps.
// An earlier run may have shown greater scales.
func (a *account) estimates(steps int, earlier figures) (inNorm, pointwise float64) {
	const drift = 1024 * epsilon // in a step; the rows of A seldom sum to exactly zero
	for k, worst := range a.worst {
		estimate := a.margin * worst
		if estimate == 0 || k == sensorPeak {
			continue
		}
		relative := estimate / max(a.known[k], earlier[k], estimate)
		switch {
		case k == freeNorm:
			inNorm = relative
		case k == scalarNorm:
			inNorm = max(inNorm, estimate/max(math.Hypot(a.known[freeNorm], a.known[k]), estimate))
		case estimate+a.known[k] > drift*float64(steps)*a.offset[k]:
			pointwise = max(pointwise, relative)
		}
	}
	return inNorm, pointwise
}
