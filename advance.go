package parasine

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/method"
)

// Advance solves from an initial value at times[0] over new times, as a program does that couples the equation to others.
// It keeps the set-up, and what earlier calls have learnt of the solution, so its last bits depend on those calls.
// The tolerance holds for each call on its own, and steps count from 0 in each. The load may be nil for zero;
// an error from it ends the solve.
//
// A nil initial value carries on from where the latest solve has ended, or repeats it from where it began, whichever lies
// at times[0]. At first that is the problem's initial value. From those two values BDF2 carries on in full order;
// from any other it takes an Euler step first.
func (s *Solver) Advance(ctx context.Context, initial, times []float64, load func(dst []float64, t float64) error) (*Result, error) {
	return s.timed(ctx, func() (*attempt, error) {
		if err := s.team.Agree(equation.CheckTimes(times)); err != nil {
			return nil, err
		}
		from, err := s.markAt(initial, times)
		if err != nil {
			return nil, err
		}
		p := s.problem
		p.Times, p.Initial, p.Earlier, p.EarlierTime = times, from.u, from.earlier, from.earlierTime
		e, err := s.readyToAdvance(ctx, p)
		if err != nil {
			return nil, err
		}
		return s.attempt(e, p, load)
	})
}

// mark is a point that a solve can start from. Its u is nil for zero.
type mark struct {
	t, earlierTime float64
	u, earlier     []float64
}

func markOf(p core.Problem) *mark {
	return &mark{t: p.Times[0], u: p.Initial, earlier: p.Earlier, earlierTime: p.EarlierTime}
}

// holds reports whether u is the mark's own, which has been checked, and which nothing changes.
func (m *mark) holds(u []float64) bool { return len(u) > 0 && len(m.u) > 0 && &u[0] == &m.u[0] }

func (s *Solver) setMarks(end, start *mark) {
	s.spare = nil
	for _, old := range s.marks {
		if old != nil && !old.holds(start.u) && !old.holds(s.problem.Initial) {
			s.spare = old.u
		}
	}
	s.marks = [2]*mark{end, start}
}

// markAt returns the start of a run over the times. It is collective.
func (s *Solver) markAt(initial, times []float64) (*mark, error) {
	const rounding = 1e-6 // of a step
	at, nearest := -1, rounding*(times[1]-times[0])
	for k, m := range slices.Backward(s.marks[:]) { // after a far shorter run, both are within rounding
		if m != nil && math.Abs(m.t-times[0]) <= nearest {
			at, nearest = k, math.Abs(m.t-times[0])
		}
	}
	isOther := []float64{1}
	if at >= 0 && (initial == nil || slices.Equal(initial, s.marks[at].u)) {
		isOther[0] = 0
	}
	var err error
	switch s.team.Max(isOther); {
	case isOther[0] == 0:
		return s.marks[at], s.team.Agree(nil)
	case initial != nil:
	case at >= 0:
		initial = s.marks[at].u
	case s.marks[0] == nil:
		err = fault.Invalidf("the latest solve has failed, so there is no value at t = %g to carry on from; give an initial value", times[0])
	default:
		err = fault.Invalidf("the solver stands at t = %g, but the times begin at %g; give an initial value", s.marks[0].t, times[0])
	}
	return &mark{t: times[0], u: initial}, s.team.Agree(err)
}

// inUse returns the place of the engine that has solved last.
func (s *Solver) inUse() **engine {
	if s.second != nil {
		return &s.second
	}
	return &s.main
}

// habit is what the calls of Advance have been like, since the method for them was chosen.
type habit struct {
	// Changes counts the calls with another step, and unlike the latest ones with far more or fewer steps.
	steps, calls, changes, unlike int
	// times are those of the latest call.
	times   []float64
	outlook equation.Outlook
}

// note takes in a call, and reports whether the method is to be chosen again.
func (h *habit) note(times []float64) bool {
	const firstHorizon, otherLength, fewChanges = 64, 4, 3
	steps, step := len(times)-1, times[1]-times[0]
	if h.calls++; h.steps > 0 && math.Abs(step-(h.times[1]-h.times[0])) > 1e-9*step {
		h.changes++
	}
	h.times = slices.Clone(times)
	outlook := equation.Outlook{Runs: max(h.outlook.Runs, 1+firstHorizon/steps), IsUnsteady: h.outlook.IsUnsteady || h.changes >= max(fewChanges, h.calls/4)}
	if h.calls > 4*outlook.Runs {
		outlook.Runs *= 16
	}
	// A new choice costs a set-up, so calls that differ in length get one only when they have become the rule.
	isLike := steps < otherLength*h.steps && h.steps < otherLength*steps
	if isLike {
		h.unlike = 0
	} else {
		h.unlike++
	}
	if h.steps > 0 && outlook.IsUnsteady == h.outlook.IsUnsteady && outlook.Runs <= 2*max(h.outlook.Runs, firstHorizon) && h.unlike <= fewChanges {
		return false
	}
	h.steps, h.unlike, h.outlook = steps, 0, outlook
	return true
}

// readyToAdvance returns the engine for a call. Under AutoMethod that may be a second one: the problem's own times say
// little of how many short calls will follow.
func (s *Solver) readyToAdvance(ctx context.Context, p core.Problem) (e *engine, err error) {
	slot := s.inUse()
	e, err = s.ready(ctx, *slot, p, true)
	if *slot = cmp.Or(e, *slot); err != nil {
		return nil, err
	}
	if !s.habit.note(p.Times) || s.settings.Method != AutoMethod || e.course != nil || method.Serves(e.method, e.eq, e.options, s.habit.outlook) {
		return e, nil
	}
	next := e.sibling(e.eq.Copy())
	if e.eq.IsRenumbered {
		if next, err = s.check(ctx, p, e.eq); err != nil {
			return nil, err
		}
	}
	next.eq.Outlook, next.eq.CarriesOn = s.habit.outlook, true
	if next.method, err = method.Rival(ctx, e.method, next.eq, next.options); err != nil || next.method == nil {
		return e, nil //nolint:nilerr // the method in use will meet the same fault, or else serves
	}
	s.second.closed()
	s.second, next.bytes = next, next.method.Bytes()
	return next, s.team.Agree(nil)
}
