package parasine

import (
	"context"
	"slices"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
)

// Update makes the solver one for another problem, with the same settings. That is several times faster than a new solver
// if only the entries or weights of the matrices have changed: the coarsening and the symbolic analysis stay for as long
// as they work. So the last bits of later solves may depend on the earlier values.
//
// [Solver.Advance] carries on from where it was, unless the number of unknowns has changed.
// After an error the solver still has its old problem.
func (s *Solver) Update(ctx context.Context, problem core.Problem) error {
	if err := s.acquire(); err != nil {
		return err
	}
	defer s.release()
	start, slot := time.Now(), s.inUse()
	if err := s.team.Agree(equation.CheckTimes(problem.Times)); err != nil {
		return err
	}
	rows, next, carriesOn := (*slot).eq.Rows, problem, s.habit.times != nil
	if carriesOn { // the next call is likely to be like the latest
		next.Times, next.Earlier = s.habit.times, nil
	}
	s.updates++
	e, err := s.renew(ctx, *slot, next, carriesOn)
	if err != nil {
		s.updates--
		return err
	}
	*slot, s.problem, s.setup = e, kept(problem), time.Since(start)
	isOther := []float64{0}
	if s.marks[1] == nil || e.eq.Rows.Rows() != rows.Rows() { // nothing has been solved, or nothing that fits
		isOther[0] = 1
	}
	if s.team.Max(isOther); isOther[0] != 0 {
		s.marks = [2]*mark{markOf(s.problem)}
	}
	return s.team.Agree(nil)
}

// kept returns the problem with its own copies of what the caller may change.
func kept(p core.Problem) core.Problem {
	p.Terms, p.Times, p.Breaks, p.Fixed = slices.Clone(p.Terms), slices.Clone(p.Times), slices.Clone(p.Breaks), slices.Clone(p.Fixed)
	p.Initial, p.Earlier, p.Load, p.TryLoad = slices.Clone(p.Initial), slices.Clone(p.Earlier), nil, nil
	if p.Nonlinear != nil {
		p.Nonlinear = new(*p.Nonlinear)
		p.Nonlinear.Rows = slices.Clone(p.Nonlinear.Rows)
	}
	return p
}
