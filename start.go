package parasine

import (
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/reduced"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/watch"
)

// point is a time with its solution, where a run begins or ends. Nothing changes its vectors while the solver holds it.
type point struct {
	// u is the solution at t, or nil for zero.
	t float64
	u []float64
	// earlier is nil, or the solution one step before, for a scheme that reads two steps.
	earlierTime float64
	earlier     []float64
	// state is nil unless projection has ended here. The two solutions are then nil until fill has formed them.
	state *reduced.State
	// stop is nil unless an event has ended a run here.
	stop *watch.Stop
}

// isUnformed reports whether only the amplitudes of projection are known. The point may be nil.
func (p *point) isUnformed() bool { return p != nil && p.state != nil && p.u == nil }

// fill forms the solutions that a scheme reads, unless they are known. The point may be nil.
func (p *point) fill(s *scheme.Scheme) {
	if !p.isUnformed() {
		return
	}
	p.u, p.earlier = p.state.Fields()
	if s.Past == 1 {
		p.earlier = nil
	}
}

func startOf(p core.Problem) *point {
	return &point{t: p.Times[0], u: p.Initial, earlier: p.Earlier, earlierTime: p.EarlierTime}
}

// holds reports whether u is the point's very vector, and not a copy. The point may be nil.
func (p *point) holds(u []float64) bool {
	return p != nil && len(u) > 0 && len(p.u) > 0 && &u[0] == &p.u[0]
}

// starts are the two points that Advance can start from without an initial value.
type starts struct {
	// end is where the latest run has ended, or nil if that run has failed. Before any run it is the problem's start.
	end *point
	// begin is where the latest run has begun, or nil before any run.
	begin *point
	// spare is the vector of an older point, for the next run to reuse. Fresh pages would cost a short call as much as its solve.
	spare []float64
}

// holds reports whether u belongs to either start, and so has been checked.
func (s *starts) holds(u []float64) bool { return s.end.holds(u) || s.begin.holds(u) }

// afterRun returns the starts that a run leaves. The problem's initial value is never used as a spare.
func (s *starts) afterRun(begin, end *point, problemsInitial []float64) starts {
	next := starts{begin: begin, end: end}
	for _, old := range []*point{s.end, s.begin} {
		if old != nil && !old.holds(begin.u) && !old.holds(problemsInitial) {
			next.spare = old.u
		}
	}
	return next
}

// nearest returns the start that lies at the first of the times, or nil.
func (s *starts) nearest(times []float64) (found *point) {
	const rounding = 1e-6 // of a step
	distance := rounding * (times[1] - times[0])
	for _, candidate := range []*point{s.begin, s.end} { // after a far shorter run, both are within rounding
		if candidate != nil && math.Abs(candidate.t-times[0]) <= distance {
			found, distance = candidate, math.Abs(candidate.t-times[0])
		}
	}
	return found
}

// find returns the start of a run over the times. The initial value may be nil. It is collective.
func (s *starts) find(team *core.Team, initial, times []float64) (*point, error) {
	known := s.nearest(times)
	isNew := []float64{1} // a flag, as a number for the reduction over the ranks
	if known != nil && (initial == nil || slices.Equal(initial, known.u)) {
		isNew[0] = 0
	}
	team.Max(isNew)
	if isNew[0] == 0 {
		return known, team.Agree(nil)
	}

	var err error
	switch {
	case initial != nil:
	case known != nil: // another rank has given new values for its rows
		initial = known.u
	case s.end == nil:
		err = fault.Invalidf("the latest solve has failed, so there is no value at t = %g to carry on from; give an initial value", times[0])
	default:
		err = fault.Invalidf("the solver stands at t = %g, but the times begin at %g; give an initial value", s.end.t, times[0])
	}
	return &point{t: times[0], u: initial}, team.Agree(err)
}
