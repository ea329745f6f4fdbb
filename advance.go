package parasine

import (
	"context"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/scheme"
)

// Advance solves from an initial value at times[0] over new times, as a program does that couples the equation to others.
// It keeps the set-up, and what earlier calls have learnt of the solution, so its last bits depend on those calls.
// The tolerance holds for each call on its own, and steps count from 0 in each. But where projection carries on from its own
// end, those calls count as one run, for the error and for the scales of both bounds. The load may be nil for zero;
// an error from it ends the solve.
//
// A nil initial value carries on from where the latest solve has ended, or repeats it from where it began, whichever lies
// at times[0]. At first that is the problem's initial value. From those two values BDF2 carries on in full order;
// from any other it takes an Euler step first.
func (s *Solver) Advance(ctx context.Context, initial, times []float64, load func(dst []float64, t float64) error) (*Result, error) {
	if err := s.acquire(); err != nil {
		return nil, err
	}
	defer s.release()
	r := s.beginRun(load)
	if err := s.team.Agree(scheme.CheckTimes(times)); err != nil {
		return nil, err
	}
	staysSmall := s.settings.FieldEvery == OnlySensors && s.scheme.Past == 1 && !equation.Ranks{Team: s.team}.IsAny(initial != nil)
	if !staysSmall {
		s.starts.begin.fill(s.scheme)
		s.starts.end.fill(s.scheme)
	}
	from, err := s.starts.find(s.team, initial, times)
	if err != nil {
		return nil, err
	}
	p := s.problem
	p.Times, p.Initial = times, from.u
	p.Earlier, p.EarlierTime = from.earlier, from.earlierTime

	j, err := s.prepare(ctx, s.inUse(), p, true)
	if err != nil {
		return nil, err
	}
	s.advanceTimes, r.carriesOn = j.times, from == s.starts.end || from == s.starts.begin
	s.advanced += times[len(times)-1] - times[0]
	mayChooseAgain := s.calls.Add(j.eq)
	if err := s.team.Agree(nil); err != nil { // Add reads the user's weights, which may fail
		return nil, err
	}
	if mayChooseAgain {
		j = s.reconsider(ctx, p, j)
	}
	if r.carriesOn && from.state != nil {
		r.startAt(from, j, *s.inUse())
	} else if err := r.startFrom(p, j, *s.inUse()); err != nil {
		return nil, err
	}
	r.begin.stop = from.stop
	result, err := r.complete(ctx)
	if result.Stop != nil {
		s.advanced -= times[len(times)-1] - result.Stop.Time
	}
	return result, err
}

// reconsider asks the policy whether another method suits the calls of Advance better, since the problem's own times say
// little of how many short calls will follow. If so, a second engine takes over. It returns the job to run.
//
// A failure on the way changes nothing: the engine in use either serves, or meets the same fault and reports it.
// It is collective.
func (s *Solver) reconsider(ctx context.Context, p core.Problem, j job) job {
	if (*s.inUse()).projector != nil { // each of its runs weighs the steps anew
		return j
	}
	if e := s.projectIfFaster(ctx, p, j); e != nil {
		s.replaceSecond(e)
		return e.job
	}
	inUse := (*s.inUse()).decision
	if s.settings.Method != AutoMethod || j.course != nil || policy.Serves(inUse, s.request(j)) {
		return j
	}
	candidate, err := s.inUserNumbering(ctx, p, j)
	if err != nil {
		return j
	}
	decision, isNew, err := policy.Reconsider(ctx, inUse, s.request(candidate))
	if err != nil || !isNew {
		return j
	}
	e, err := newEngine(ctx, &candidate, decision)
	if err != nil {
		return j
	}
	s.replaceSecond(e)
	return e.job
}

// projectIfFaster returns an engine with a projector, if the calls so far promise to repay its basis. It is collective.
func (s *Solver) projectIfFaster(ctx context.Context, p core.Problem, j job) *engine {
	if s.settings.Method != AutoMethod || !s.request(j).MayProject(j.inputs != nil) {
		return nil
	}
	candidate, err := s.inUserNumbering(ctx, p, j)
	if err != nil {
		return nil
	}
	candidate.unfit, candidate.initial = nil, p.Initial
	e, err := s.newProjectingEngine(candidate)
	if err != nil {
		return nil
	}
	return e
}

// inUserNumbering returns a problem's job in the user's numbering of the unknowns. The methods for windows renumber
// them for faster multigrid sweeps, but sequential stepping needs them as given. It is collective.
func (s *Solver) inUserNumbering(ctx context.Context, p core.Problem, j job) (job, error) {
	if !j.eq.IsRenumbered {
		return j, nil
	}
	j, err := s.check(ctx, p, j.eq.Operators)
	if err != nil {
		return job{}, err
	}
	j.eq, err = j.eq.Checked()
	return j.forAdvance(), err
}
