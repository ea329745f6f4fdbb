// Package driver cuts a run into windows, has a method solve each, and accepts or rejects the result.
// It keeps the state between windows, spends the tolerance, and hands out the steps.
package driver

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

// State is the latest solutions, on every rank and in the user's numbering, with their fixed rows.
type State struct {
	// Past holds the solutions, oldest first.
	Past [][]float64
	most int
}

// NewState returns a state that keeps at most so many solutions, and starts with copies of the given solutions.
func NewState(most int, past ...[]float64) *State {
	return NewStateIn(nil, most, past...)
}

// NewStateIn is NewState, but keeps a solution in the given room, if that is large enough.
func NewStateIn(room []float64, most int, past ...[]float64) *State {
	oldest := append(slices.Grow(room[:0], len(past[0])), past[0]...)
	s := &State{most: most, Past: [][]float64{oldest}}
	for _, u := range past[1:] {
		s.Push(u)
	}
	return s
}

// Push copies u in as the latest solution, and returns the copy.
func (s *State) Push(u []float64) []float64 {
	s.Extend(1)
	copy(s.Latest(), u)
	return s.Latest()
}

// Extend makes room for so many later solutions, at most as many as the state keeps, and returns that room.
func (s *State) Extend(count int) [][]float64 {
	for range count {
		if len(s.Past) < s.most {
			s.Past = append(s.Past, make([]float64, len(s.Past[0])))
		} else {
			s.Past = append(s.Past[1:], s.Past[0])
		}
	}
	return s.Past[len(s.Past)-count:]
}

// Latest returns the solution at the start of the next window.
func (s *State) Latest() []float64 { return s.Past[len(s.Past)-1] }

// Observer follows a run. An error from its methods ends the run.
type Observer interface {
	// Iterated is a window's Progress. The window starts after the given number of steps.
	Iterated(finished, iteration int, estimate float64) error
	// Solved reports a candidate, whatever then becomes of it.
	Solved(first int, c *Candidate, isAccepted bool)
	// Step takes one of this rank's steps, and must not keep u.
	Step(step int, u []float64) error
}

// Run is one solve. Its methods are collective.
type Run struct {
	Equation *equation.Equation
	Load     Load
	Lags     equation.Lags
	Stepper  Stepper
	State    *State
	Budget   *Budget
	Observer Observer
	// GrowthProbe is nil unless errors may grow.
	GrowthProbe *GrowthProbe
	// ShowsFailure says that the last iterate of a window that fails is handed out too.
	ShowsFailure bool
	// FindStop is nil, or returns how many of a candidate's steps lead up to an event, or 0 if they hold no event.
	FindStop func(first int, c *Candidate) (steps int, _ error)
	// Finished is the number of steps that have been accepted and handed out.
	Finished int
	// stopsAt is 0, or the step with which an event ends the run.
	stopsAt int
}

// Complete solves the remaining steps. A rejected window is tried again at half the length,
// and the windows after it may each be twice as long as the window before.
func (r *Run) Complete(ctx context.Context) error {
	mostSteps := r.Budget.steps
	for r.Finished < r.lastStep() {
		if err := r.Equation.Team.Agree(ctx.Err()); err != nil {
			return err
		}
		rejectedSteps, err := r.try(ctx, min(mostSteps, r.lastStep()-r.Finished))
		if err != nil {
			return err
		}
		if rejectedSteps > 0 {
			mostSteps = rejectedSteps / 2
		} else {
			mostSteps = min(2*mostSteps, r.Budget.steps)
		}
	}
	return nil
}

func (r *Run) lastStep() int { return cmp.Or(r.stopsAt, r.Budget.steps) }

// try solves the next window and commits it. If the window is rejected instead, try returns its length.
func (r *Run) try(ctx context.Context, mostSteps int) (rejectedSteps int, _ error) {
	c, err := r.Stepper.Solve(ctx, r.nextWindow(mostSteps))
	if c == nil {
		return 0, r.Equation.Team.Agree(err)
	}
	if c.Release != nil {
		defer c.Release()
	}
	err = r.judge(c, err)
	if err == nil {
		err = r.lookForStop(c)
	}
	passesStop := err == nil && r.Finished+c.Steps > r.lastStep()
	r.Observer.Solved(r.Finished, c, err == nil && !passesStop)
	switch {
	case passesStop: // the steps up to the stop are solved again, since later steps may not count in the bounds
		return 0, nil
	case err == nil:
		return 0, r.accept(c)
	case errors.Is(err, ErrTooLong) && c.Steps > 1:
		return c.Steps, nil
	case r.ShowsFailure && c.Commit != nil:
		r.Budget.spend(r.Finished, c)
		return 0, errors.Join(err, r.commit(c))
	}
	return 0, err
}

// lookForStop ends the run at the first event in a candidate.
func (r *Run) lookForStop(c *Candidate) error {
	if r.FindStop == nil {
		return nil
	}
	steps, err := r.FindStop(r.Finished, c)
	if steps > 0 {
		r.stopsAt, r.FindStop = r.Finished+steps, nil
	}
	return err
}

func (r *Run) nextWindow(mostSteps int) Window {
	if r.GrowthProbe != nil {
		mostSteps = r.GrowthProbe.MostSteps(r.Equation.Times[r.Finished : r.Finished+mostSteps+1])
	}
	return Window{
		Equation:    r.Equation,
		Load:        r.Load,
		Lags:        r.Lags,
		First:       r.Finished,
		MostSteps:   mostSteps,
		State:       r.State,
		Budget:      r.Budget,
		GrowthProbe: r.GrowthProbe,
		Progress: func(iteration int, estimate float64) error {
			return r.Observer.Iterated(r.Finished, iteration, estimate)
		},
	}
}

// judge returns nil if a candidate is acceptable, given the error that the method has returned with it.
func (r *Run) judge(c *Candidate, err error) error {
	mayOverdraw := c.MayOverdraw && r.GrowthProbe != nil
	if err == nil && !r.meetsTolerance(c.Estimate) && !mayOverdraw {
		miss := r.Budget.Miss(fault.ErrRoundingLimit, r.Finished, c.Steps, c.Estimate, fault.RoundingRemedy)
		err = fault.Mark(ErrTooLong, miss)
	}
	err = r.Equation.Team.Agree(err)
	if err != nil || r.GrowthProbe == nil {
		return err
	}
	return r.GrowthProbe.follow(r.Equation, r.Finished, c)
}

func (r *Run) meetsTolerance(estimate float64) bool {
	const rounding = 1e-9 // a method that spends its exact share may exceed the tolerance in the last digits
	return estimate <= r.Budget.Tol*(1+rounding)
}

// accept books a candidate's error and commits the candidate, unless earlier errors have outgrown the tolerance.
func (r *Run) accept(c *Candidate) error {
	r.Budget.spend(r.Finished, c)
	if r.GrowthProbe != nil {
		end := r.Equation.Times[r.Finished+c.Steps]
		inNorm := r.Budget.Relative(0, 0, 1)
		if err := r.GrowthProbe.check(end, inNorm, r.Budget.PointwiseEstimate(), r.Budget.Tol); err != nil {
			return err
		}
		measured := inNorm
		if inNorm < 1 { // which stands for any larger error too
			measured = r.GrowthProbe.Correct(inNorm)
		}
		if !r.meetsTolerance(c.Estimate) && !r.meetsTolerance(measured) {
			return r.Budget.Miss(fault.ErrRoundingLimit, r.Finished, c.Steps, measured, fault.RoundingRemedy)
		}
	}
	if err := r.commit(c); err != nil {
		return err
	}
	r.Finished += c.Steps
	return nil
}

// commit hands a candidate's steps to the observer, and moves the state on.
func (r *Run) commit(c *Candidate) error {
	return r.Equation.Team.Agree(c.Commit(r.State, r.Observer.Step))
}

// NewRun returns the run through all of an equation's steps from a state. GrowthProbe may be nil. It is collective.
func NewRun(eq *equation.Equation, state *State, tol float64, probe *GrowthProbe) (_ *Run, err error) {
	budget := NewBudget(tol, eq.Steps(), eq.Parts.Count)
	budget.Loss = eq.Scheme.Loss()
	if probe != nil {
		budget.AllowedGrowth = probe.AllowedGrowth
	}
	budget.Growths, err = eq.Growths()
	return &Run{Equation: eq, State: state, Budget: budget, GrowthProbe: probe}, err
}
