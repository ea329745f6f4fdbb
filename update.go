package parasine

import (
	"context"
	"slices"
	"time"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/scheme"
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
	startedAt := time.Now()
	if err := s.team.Agree(scheme.CheckTimes(problem.Times)); err != nil {
		return err
	}
	place := s.inUse()
	oldRows := (*place).eq.Rows.Rows()
	nextRun, isAdvance := problem, s.advanceTimes != nil
	if isAdvance { // the next call is likely to be like the latest
		nextRun.Times, nextRun.Earlier = s.advanceTimes, nil
	}
	// Amplitudes belong to the old basis, and read the old sensors.
	s.starts.begin.fill(s.scheme)
	s.starts.end.fill(s.scheme)
	s.updates++
	if err := s.renew(ctx, place, nextRun, isAdvance); err != nil {
		s.updates--
		return err
	}
	s.problem, s.setupTime = ownCopy(problem), time.Since(startedAt)
	eq := (*place).eq
	hasSolved := s.starts.begin != nil
	if eq.IsAny(!hasSolved || eq.Rows.Rows() != oldRows) {
		s.starts = starts{end: startOf(s.problem)}
	}
	return s.team.Agree(nil)
}

// ownCopy returns the problem with its own copies of what the caller may change, and without its load.
func ownCopy(p core.Problem) core.Problem {
	p.Terms, p.Fixed = slices.Clone(p.Terms), slices.Clone(p.Fixed)
	p.Times, p.Breaks = slices.Clone(p.Times), slices.Clone(p.Breaks)
	p.Initial, p.Earlier, p.Origin = slices.Clone(p.Initial), slices.Clone(p.Earlier), slices.Clone(p.Origin)
	p.Materials, p.Events = slices.Clone(p.Materials), slices.Clone(p.Events)
	p.Load, p.TryLoad = nil, nil
	if p.Inputs != nil {
		p.Inputs = new(*p.Inputs)
	}
	if p.Nonlinear != nil {
		p.Nonlinear = new(*p.Nonlinear)
		p.Nonlinear.Rows = slices.Clone(p.Nonlinear.Rows)
	}
	return p
}
