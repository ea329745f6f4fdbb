package states

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// orbit solves one period after another, and keeps some solutions of the latest.
type orbit struct {
	// solver is nil, or has the tolerance tol.
	solver Solver
	tol    float64
	// samples holds the solution at steps 0, every, 2 · every, … and the last.
	samples [][]float64
	every   int
	// scales holds the greatest magnitude of the samples in each part, and ripples their greatest change.
	scales, ripples []float64
}

// setTolerance gives later periods a tolerance, or an accuracy.
func (s *periodicSearch) setTolerance(tol float64) {
	closeSolver(s.Team, &s.solver)
	s.tol = tol
}

// runPeriod returns the state one period later.
func (s *periodicSearch) runPeriod(ctx context.Context, from State) (State, error) {
	if s.solver == nil {
		if err := s.openPeriod(ctx, from); err != nil {
			return State{}, err
		}
	}
	for _, sample := range s.samples {
		clear(sample)
	}
	end, err := s.solver.Run(ctx, from, s.task.ownLoad())
	if err != nil {
		return State{}, err
	}
	var changes [][]float64
	for _, sample := range s.samples {
		s.Team.Fail(s.Team.Time().Sum(sample)) // one time rank has it
		changes = append(changes, difference(sample, from.U))
	}
	s.scales, s.ripples = s.peaks(s.samples...), s.peaks(changes...)
	for part, floor := range s.floors {
		s.scales[part] = max(s.scales[part], floor)
	}
	return end, s.Team.Agree(nil)
}

func (s *periodicSearch) openPeriod(ctx context.Context, from State) error {
	p := s.task.Problem
	steps := len(p.Times) - 1
	p.Initial, p.Earlier, p.EarlierTime = from.U, from.Earlier, p.Times[0]-(p.Times[steps]-p.Times[steps-1])
	s.every = (steps + samples - 1) / samples
	for len(s.samples) <= s.sampleOf(steps) {
		s.samples = append(s.samples, s.newVector())
	}
	solver, err := s.task.NewPeriod(ctx, p, s.tol, s.every, func(step int, _ float64, u []float64) error {
		copy(s.samples[s.sampleOf(step)], u)
		return nil
	})
	if err == nil {
		s.solver = solver
	}
	return err
}

// sampleOf returns the number of the first sample at or after a step.
func (o *orbit) sampleOf(step int) int { return (step + o.every - 1) / o.every }

// sampleAt returns about the solution at a time, on the line between two samples.
func (s *periodicSearch) sampleAt(t float64) []float64 {
	times := s.task.Problem.Times
	step, _ := slices.BinarySearch(times, t)
	next := max(s.sampleOf(step), 1)
	from, to := times[(next-1)*s.every], times[min(next*s.every, len(times)-1)]
	u := difference(s.samples[next], s.samples[next-1])
	return floats.AddScaledTo(u, s.samples[next-1], (t-from)/(to-from), u)
}
