package parasine

import (
	"context"
	"errors"
	"fmt"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/reduced"
)

// This file has what projection does in place of steps. All its functions are collective.

// newProjectingEngine returns an engine with a projector, or nil if the job is to go by steps.
func (s *Solver) newProjectingEngine(j job) (*engine, error) {
	request := s.request(j)
	if j.unfit != nil || !request.MayProject(j.inputs != nil) {
		return nil, nil
	}
	err := policy.CheckProjects(j.eq, j.inputs, j.course != nil, j.hasOtherData, j.channels.HasFunctions())
	if err != nil && s.settings.Method == Reduced && s.settings.Fallback == "" {
		return nil, fault.Invalidf("the method reduced cannot take this problem, since %s; %s", fault.MessageOf(err), fault.ChooseAuto)
	}
	e := &engine{job: j, latestGrid: j.eq.Grid, fixedRowsGrid: j.eq.Grid}
	if err == nil && s.settings.Method != Reduced {
		e.bytes, err = s.weighProjection(j, request)
	}
	if errors.Is(err, fault.ErrUnfit) {
		return nil, nil
	}
	if err == nil {
		e.projector, err = reduced.New(j.eq, j.inputs, j.sensors)
	}
	return e, err
}

// weighProjection returns the memory that projection would take, or why steps are better.
func (s *Solver) weighProjection(j job, request policy.Request) (bytes float64, _ error) {
	demand, err := s.demandOf(j, s.taskOf(j))
	if err != nil {
		return 0, err
	}
	plan, err := policy.PlanProjection(request, s.withHorizon(demand))
	if err != nil {
		return 0, err
	}
	return plan.Bytes, nil
}

// taskOf returns the part of a task that the job settles.
func (s *Solver) taskOf(j job) *reduced.Task {
	task := &reduced.Task{Times: j.times, Tol: s.promisedError(), Grid: j.eq.Grid}
	if j.course != nil {
		task.Grid, task.Breaks = nil, j.course.Breaks()
	}
	if !j.eq.IsConstant { // the schedule is then read as a function, as the weights are
		task.Breaks = j.wholeCourse().Breaks()
	}
	return task
}

func (s *Solver) demandOf(j job, task *reduced.Task) (policy.Demand, error) {
	d := policy.Demand{Inputs: j.inputs, Accuracy: s.settings.Accuracy, Breaks: len(task.Breaks), Outputs: j.steps()}
	if j.inputs != nil && j.eq.IsConstant {
		d.Breaks += j.inputs.Rows.Corners(j.times)
	}
	if every := s.settings.FieldEvery; every != OnlySensors {
		d.Fields = 1 + j.steps()/max(every, 1)
	}
	var err error
	d.Band, d.Pieces, err = reduced.Survey(task, j.eq.Operators, j.inputs, s.isWatched(j))
	return d, s.team.Agree(err)
}

// withHorizon widens the band for the calls of Advance that are likely to follow.
func (s *Solver) withHorizon(d policy.Demand) policy.Demand {
	const ahead = 32 // times the calls so far; a wider band costs a few more vectors, and a new basis far more
	if s.advanceTimes != nil {
		times := s.problem.Times
		d.Band.Longest = max(ahead*s.advanced, times[len(times)-1]-times[0])
	}
	return d
}

// project solves the run on the engine's basis. An error that matches fault.ErrUnfit says that it must go by steps.
func (r *run) project(ctx context.Context) (warnings []string, _ error) {
	s, projector, o, result := r.solver, r.engine.projector, r.observer, r.result
	if r.eq.IsAny(r.hasOwnLoad || o.record != nil) {
		return nil, fault.Mark(fault.ErrUnfit, errors.New("the call has a load of its own, or asks for a gradient"))
	}
	task := s.taskOf(r.job)
	demand, err := s.demandOf(r.job, task)
	if err != nil {
		return nil, err
	}
	task.From, task.Band = r.begin.state, demand.Band
	if !projector.Holds(task.From, task.Band) {
		r.begin.fill(r.eq.Scheme)
		task.Initial, task.Earlier = r.begin.u, r.begin.earlier
	}
	task.Plan = func() (*policy.Projection, error) {
		request := s.request(r.job)
		request.Initial = task.Initial
		if !r.carriesOn { // the next call may well need another basis
			request.Workload = policy.Workload{}
		}
		return policy.PlanProjection(request, s.withHorizon(demand))
	}
	var outcome reduced.Outcome
	task.Round = func(round int) error { return o.monitor(0, 0, round, 1) }
	task.Progress = func(finished int) error {
		result.Finished = finished
		return o.monitor(finished, 0, outcome.Rounds, outcome.InNorm)
	}
	task.Sensors, task.WantsField, task.Field = o.sensors.handOut, o.wantsField, o.handOutField
	if r.course != nil || len(r.channels.Events) > 0 { // the log of the sensors sums the user's own steps up
		task.Watch, task.Stop = r.atStart, r.stopAt
	}

	if err := r.eq.Team.Agree(o.sensors.flush(0)); err != nil {
		return nil, err
	}
	err = projector.Run(ctx, task, &outcome)
	r.describeProjection(outcome)
	if err != nil {
		return nil, err
	}
	last := len(o.times) - 1
	r.end, r.watched = &point{t: o.times[last], earlierTime: o.times[last-1], state: outcome.End}, outcome.Watched
	return outcome.Warnings, nil
}

func (r *run) describeProjection(outcome reduced.Outcome) {
	choice := driver.Choice{Method: policy.Reduced, Spatial: outcome.Spatial, Precision: outcome.Precision, Cycles: 1}
	if outcome.Vectors > 0 {
		choice.Notes = []string{fmt.Sprintf("the model is projected on %d vectors", outcome.Vectors)}
		r.result.Iterations, r.result.ErrorEstimate, r.result.PointwiseEstimate = outcome.Rounds, outcome.InNorm, outcome.Pointwise
	}
	r.describeChoice(choice)
	r.engine.bytes = max(r.engine.bytes, r.engine.projector.Bytes())
}

// Modes is a small model of the sensors' response to the inputs, from rest:
//
//	x_i' + Rates[i] · x_i = Σ_j Inputs[i][j] · g_j,   y_s = Σ_i Sensors[s][i] · x_i + Σ_j Direct[s][j] · g_j.
type Modes struct {
	// Rates rise, and none is negative.
	Rates                   []float64
	Inputs, Sensors, Direct [][]float64
}

// Modes returns the small model of the latest solve, which must have been by projection, and without a flow.
// The model has been checked on the
// schedules and times that this basis has served, and on no others.
func (s *Solver) Modes() (*Modes, error) {
	if err := s.acquire(); err != nil {
		return nil, err
	}
	defer s.release()
	e := *s.inUse()
	if !e.eq.IsSymmetric {
		return nil, fault.Invalidf("A is not symmetric, so its modes turn, and have no real rates")
	}
	if !e.eq.IsConstant {
		return nil, fault.Invalidf("A depends on time, so it has no modes")
	}
	if projector := e.projector; projector != nil {
		if system, exists := projector.System(); exists {
			return (*Modes)(&system), nil
		}
	}
	return nil, fault.Invalidf("there are no modes, since the latest solve was not by the method reduced")
}

// SetSchedule gives the problem's inputs another schedule, in the form of [core.Inputs.Schedule]. Projection keeps its basis,
// and adds to it only if the new schedule needs that. So the last bits of later solves may depend on the earlier schedules.
func (s *Solver) SetSchedule(rows [][]float64) error {
	if err := s.acquire(); err != nil {
		return err
	}
	defer s.release()
	if s.problem.Inputs == nil {
		return fault.Invalidf("the problem has no inputs for a schedule to drive; set Problem.Inputs")
	}
	if err := s.team.Agree((*s.inUse()).inputs.CheckSchedule(rows)); err != nil {
		return err
	}
	if err := (equation.Ranks{Team: s.team}).SameSchedule(rows); err != nil {
		return err
	}
	s.problem.Inputs = &core.Inputs{Load: s.problem.Inputs.Load, Fixed: s.problem.Inputs.Fixed, Schedule: rows}
	for _, e := range []*engine{s.main, s.second} {
		if e != nil && e.updates == s.updates {
			e.inputs.SetSchedule(rows)
		}
	}
	return nil
}
