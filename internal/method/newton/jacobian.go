package newton

import (
	"errors"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/policy"
)

// disc is the ends of Gershgorin's disc for a row of g'. The lower one acts on smooth errors, and the upper one on rough ones.
type disc struct{ lower, upper float64 }

// discs describes a row over a window: in the slope that stands for it, and at its extremes.
type discs struct {
	middle, least disc
	highest       float64
}

// nearestToSingular returns the disc with which a row's matrix is least, given what it is added to.
func (d discs) nearestToSingular(scale disc) disc {
	singular := min(-scale.upper, d.highest)
	return disc{max(d.least.lower, singular), max(d.least.upper, singular)}
}

// survey is g' over a window, with an entry for each active row.
type survey struct {
	slope equation.Slope
	rows  []discs
	// hasStiffness says that the discs include A.
	hasStiffness bool
	// These are 0 without materials. No capacity is below leastCapacity times that in M, and none that is below the
	// capacity in M changes by more than a factor of capacityFall there.
	leastCapacity, capacityFall float64
}

// Jacobian keeps the frozen equation near the nonlinear one. Its methods are collective, and all ranks fail or none.
type Jacobian struct {
	*equation.Frozen
	term *Term
	// Multiple is the factor by which the frozen stiffness stands in best. It costs no set-up.
	Multiple float64
	// The frozen equation holds the stiffness a, and a slope with the discs held. It had those of judged when its
	// preconditioner was last measured. Both are nil before the first survey.
	a            equation.Stiffness
	held, judged []disc
	heldRows     []heldRow
}

// NewJacobian freezes the term's equation at u and the end of its first step.
func NewJacobian(term *Term, eq *equation.Equation, u []float64) (*Jacobian, error) {
	t, j := eq.EndTime(0), &Jacobian{term: term, Multiple: 1}
	slope, err := term.slopeAt(u, t)
	if err = eq.Team.Agree(err); err == nil {
		j.a, err = eq.At(t)
	}
	if err = eq.Team.Agree(err); err == nil {
		j.Frozen, err = eq.Freeze(j.a, slope)
	}
	return j, eq.Team.Agree(err)
}

// IsOutrunAt reports whether the equation, linearised at u, has a mode whose sign step n turns.
func (j *Jacobian) IsOutrunAt(eq *equation.Equation, n int, u []float64, a equation.Stiffness) (bool, error) {
	slope, err := j.term.slopeAt(u, eq.Times[n+1])
	if err = eq.Team.Agree(err); err != nil {
		return false, err
	}
	frozen, err := eq.Freeze(a, slope)
	if err == nil {
		err = frozen.On(eq.Grid).CheckFollows(n, equation.Stiffness{Terms: frozen.Terms, Weights: []float64{1}})
	}
	if errors.Is(err, equation.ErrOutrun) {
		return true, eq.Team.Agree(nil)
	}
	return false, eq.Team.Agree(err)
}

// Renewal says how much of the frozen equation has changed.
type Renewal int

// The renewals.
const (
	Nothing Renewal = iota
	Reaction
	Values
)

// Fit says how well the frozen equation stands for a window.
type Fit struct {
	Renewal Renewal
	// HasDrifted says that it is far from the one whose preconditioner was measured.
	HasDrifted bool
	// Alpha is the most by which a step's matrix differs from it on rough errors. Margin is the most by which it is too
	// stiff on smooth ones, and so hides them.
	Alpha, Margin float64
	// GrowthRate is what g adds to that of A, and FallRate what falling capacities add.
	GrowthRate, FallRate float64
}

// Follow surveys the window of a plan at the latest values of the term. It renews the frozen equation if that is off by more
// than a factor of slack. A new diagonal slope is so cheap that it has a slack of its own. Where that is the smaller,
// materials get a new multiple too.
func (j *Jacobian) Follow(plan *window.Plan, slack, reactionSlack float64) (fit Fit, err error) {
	stiffness := j.stiffnessOf(plan)
	s, err := j.term.survey(stiffness)
	if err != nil {
		return fit, err
	}
	middles := make([]disc, len(s.rows))
	for k, row := range s.rows {
		middles[k] = row.middle
	}
	if s.hasStiffness {
		clear(stiffness)
	}
	scales := j.scalesFor(plan, stiffness)
	isCheapNow := reactionSlack < slack
	if isCheapNow && s.hasStiffness && j.held != nil {
		j.centre(middles)
	}
	stale, isOtherA := j.drift(scales, middles, j.held), differ(plan.Reference, j.a, slack)
	if s.slope.Diagonal != nil && !isOtherA && stale > min(slack, reactionSlack) {
		var isSet bool
		isSet, err = j.SetReaction(s.slope.Diagonal)
		if isSet {
			fit.Renewal = Reaction
		}
	}
	if err == nil && fit.Renewal == Nothing && (isOtherA || stale > slack) {
		j.a, fit.Renewal = plan.Reference, Values
		err = j.Set(j.a, s.slope)
	}
	if fit.Renewal != Nothing {
		j.held, j.Multiple = middles, 1
	}
	if j.judged == nil {
		j.judged = j.held
	}
	fit.HasDrifted = isOtherA || j.drift(scales, j.held, j.judged) > policy.JacobianSpectrumDrift
	if fit.HasDrifted {
		j.judged = j.held
	}
	j.compare(&fit, scales, s)
	j.findHeldRows(plan, scales)
	j.allowForCapacities(&fit, plan, s)
	return fit, j.Team.Agree(err)
}

// centre changes the multiple, so that the frozen equation is as much too stiff in some rows as it is too soft in others.
func (j *Jacobian) centre(middles []disc) {
	ratios := []float64{0, 0}
	for k, held := range j.held {
		if held.upper > 0 && middles[k].upper > 0 {
			ratios[0], ratios[1] = max(ratios[0], middles[k].upper/held.upper), max(ratios[1], held.upper/middles[k].upper)
		}
	}
	j.Team.Max(ratios)
	factor := math.Sqrt(ratios[0] / ratios[1])
	if !(factor > 0) || math.IsInf(factor, 0) {
		return
	}
	j.Multiple *= factor
	j.held = slices.Clone(j.held)
	for k, held := range j.held {
		j.held[k] = disc{factor * held.lower, factor * held.upper}
	}
}

// differ reports whether two stiffnesses may differ by more than a factor of slack.
func differ(a, b equation.Stiffness, slack float64) bool {
	return !slices.Equal(a.Terms, b.Terms) || !slices.EqualFunc(a.Weights, b.Weights, func(x, y float64) bool {
		return math.Abs(x-y) <= (slack-1)*min(math.Abs(x), math.Abs(y))
	})
}

// stiffnessOf returns the size of A in each row, in the user's numbering.
func (j *Jacobian) stiffnessOf(plan *window.Plan) []float64 {
	ops := j.term.ops
	diagonal := ops.Diagonal(0, 1, plan.Reference)
	if diagonal == nil {
		return slices.Repeat([]float64{plan.Reference.Magnitude()}, len(ops.Places))
	}
	stiffness := make([]float64, len(diagonal))
	for i, place := range ops.Places {
		stiffness[i] = math.Abs(diagonal[place])
	}
	return stiffness
}

// scalesFor returns for each active row what g' is added to in the window's matrices: M over the window's length,
// and for rough errors the stiffness too.
func (j *Jacobian) scalesFor(plan *window.Plan, stiffness []float64) []disc {
	ops := j.term.ops
	scales := make([]disc, len(ops.Nonlinear.Active))
	for k, i := range ops.Nonlinear.Active {
		mass := ops.MassOfRow(int(ops.Places[i])) * plan.Shift() / plan.Tau
		scales[k] = disc{mass, mass + stiffness[i]}
	}
	return scales
}

// weigh returns the sizes of a row's matrix on smooth errors and on rough ones. A slope far below zero makes them large too.
func weigh(scale, d disc) (smooth, rough float64) {
	const leastShare = 1e-3 // even a smooth error feels its neighbours
	rough = max(scale.upper+d.upper, scale.upper/2, -(scale.upper + d.lower), math.SmallestNonzeroFloat64)
	return max(scale.lower+d.lower, scale.lower/2, -(scale.upper+d.upper)) + leastShare*rough + math.SmallestNonzeroFloat64, rough
}

// drift returns the greatest factor between two slopes. Its figure for smooth errors is far too high for a g on a
// surface, and counts less.
func (j *Jacobian) drift(scales, x, y []disc) float64 {
	if x == nil || y == nil {
		return math.Inf(1)
	}
	drift := []float64{1, 1}
	for k, scale := range scales {
		xSmooth, xRough := weigh(scale, x[k])
		ySmooth, yRough := weigh(scale, y[k])
		drift[0], drift[1] = max(drift[0], xRough/yRough, yRough/xRough), max(drift[1], xSmooth/ySmooth, ySmooth/xSmooth)
	}
	j.Team.Max(drift)
	return max(drift[0], math.Cbrt(drift[1]))
}

func (j *Jacobian) compare(fit *Fit, scales []disc, s *survey) {
	ops, figures := j.term.ops, []float64{1, 1, 0}
	for k, row := range s.rows {
		smooth, rough := weigh(scales[k], j.held[k])
		leastSmooth, leastRough := weigh(scales[k], row.nearestToSingular(scales[k]))
		_, mostRough := weigh(scales[k], disc{row.least.lower, row.highest})
		figures[0], figures[1] = max(figures[0], rough/leastRough, mostRough/rough), max(figures[1], smooth/leastSmooth)
		if row.least.lower < 0 {
			figures[2] = max(figures[2], -row.least.lower/ops.MassOfRow(int(ops.Places[ops.Nonlinear.Active[k]])))
		}
	}
	ops.Team.Max(figures)
	const most = 1e6
	fit.Alpha, fit.Margin, fit.GrowthRate = min(figures[0], most), min(figures[1], most), figures[2]
}

// allowForCapacities corrects a fit for capacities below that in M. The iteration measures errors in the stored energy, and
// those in u are then larger. Earlier errors grow too as the capacity falls.
func (j *Jacobian) allowForCapacities(fit *Fit, plan *window.Plan, s *survey) {
	const harmless = 2 // half of the growth that every run allows for
	if !j.term.ops.Stores() {
		return
	}
	figures := []float64{1 / s.leastCapacity, s.capacityFall}
	j.Team.Max(figures)
	fit.Margin = max(fit.Margin, fit.Alpha) * figures[0]
	if figures[0] > harmless {
		times := plan.Equation.Times
		fit.FallRate = math.Log(figures[1]) / (times[plan.First+plan.Steps] - times[plan.First])
	}
}
