package parasine

import (
	"cmp"
	"context"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/scheme"
	"github.com/parasine/parasine/internal/stepper"
	"github.com/parasine/parasine/internal/watch"
)

// job is a problem that has passed its checks, in the form that a method is set up for or a run takes.
type job struct {
	eq      *equation.Equation
	options policy.Options
	// times are the problem's own. With an accuracy they are the outputs, and the equation's steps only stand for later steps.
	times []float64
	// course is nil unless the solver chooses the steps. It holds the accuracy, the output times and the user's breaks.
	course *stepper.Course
	// initial is the problem's initial value, from which a set-up may read the pattern of a Jacobian.
	initial []float64
	// inputs is nil unless the problem has some. HasOtherData says that it has a load or fixed values beside them.
	inputs       *equation.Inputs
	hasOtherData bool
	// sensors has no rows unless the problem has some.
	sensors sparse.CSR
	// channels holds the sensors and the events.
	channels *watch.Channels
	// unfit is nil, or why projection has given the job up.
	unfit error
	// updates is the solver's count of updates when the operators got their values.
	updates int
	// keepsNumbering forbids renumbering the operators, because other operators must share their numbering.
	keepsNumbering bool
}

// steps counts the problem's own steps, or with an accuracy its outputs.
func (j job) steps() int { return len(j.times) - 1 }

// check makes a job of a problem. The earlier operators may be nil; their checks are not repeated on equal matrices.
// It is collective.
func (s *Solver) check(ctx context.Context, p core.Problem, earlier *equation.Operators) (job, error) {
	j := job{options: s.options, times: slices.Clone(p.Times), initial: p.Initial, updates: s.updates}
	j.hasOtherData = p.Load != nil || p.TryLoad != nil || p.FixedValues != nil
	var err error
	j.inputs, err = equation.NewInputs(p)
	if err := s.team.Agree(err); err != nil {
		return job{}, err
	}
	if j.inputs != nil && p.Inputs.Fixed != nil && len(p.Fixed) > 0 {
		p.FixedValues = j.inputs.FixedValues
	}
	p.Times, j.course, err = s.stepsOf(p, j.inputs)
	if err != nil {
		return job{}, err
	}
	j.eq, err = equation.Like(earlier, s.team, p, s.scheme, s.options.Tol)
	if err != nil {
		return job{}, err
	}
	if err := s.team.Agree(cmp.Or(checkData(j.eq, p), ctx.Err())); err != nil {
		return job{}, err
	}
	if p.Sensors != nil {
		j.sensors = sparse.View(p.Sensors)
	}
	j.channels, err = watch.NewChannels(j.sensors, slices.Clone(p.Events))
	if err := s.team.Agree(err); err != nil {
		return job{}, err
	}
	return j, cmp.Or(
		j.inputs.CheckFits(j.eq.Ranks),
		j.eq.Same("the sensors or the events", j.channels.Fingerprint()...),
		j.eq.Same("the periods", p.Period),
		j.eq.CheckOrigin(p.Origin),
	)
}

// checkData checks the parts of a problem that are not operators or times.
func checkData(eq *equation.Equation, p core.Problem) error {
	if p.Load != nil && p.TryLoad != nil {
		return fault.Invalidf("the problem has both Load and TryLoad, but may have only one")
	}
	if p.Sensors != nil {
		if sensors, cols := p.Sensors.Dims(); cols != eq.Rows.Total() {
			return fault.Invalidf("the matrix of the sensors is %d × %d, but needs a column for each of the %d unknowns", sensors, cols, eq.Rows.Total())
		}
	}
	_, badEarlier := eq.Earlier(p.Earlier)
	_, badInitial := eq.Initial(p.Initial)
	return cmp.Or(badEarlier, badInitial)
}

// stepsOf returns the times of a problem's equation. With an accuracy the true steps are not known yet, so these are
// typical steps for the set-up, and come with the course that the run is to follow. It readies the inputs, which may be
// nil, for those times. It is collective.
func (s *Solver) stepsOf(p core.Problem, inputs *equation.Inputs) (times []float64, _ *stepper.Course, _ error) {
	if err := s.team.Agree(cmp.Or(scheme.CheckPeriod(p.Period), inputs.BeginRun(p.Times))); err != nil {
		return nil, nil, err
	}
	if s.settings.Accuracy == 0 {
		return p.Times, nil, nil
	}
	course, err := s.courseOf(p)
	if err := s.team.Agree(err); err != nil {
		return nil, nil, err
	}
	ranks := equation.Ranks{Team: s.team}
	return course.Outline(), course, ranks.Same("the times or the breaks", course.Fingerprint()...)
}

// courseOf returns the course of a run to an accuracy, with the breaks of all its periods.
func (s *Solver) courseOf(p core.Problem) (*stepper.Course, error) {
	if err := scheme.CheckTimes(p.Times); err != nil {
		return nil, err
	}
	breaks, err := scheme.RepeatedBreaks(p.Breaks, p.Period, p.Times)
	if err != nil {
		return nil, err
	}
	return stepper.NewCourse(s.settings.Accuracy, p.Times, breaks)
}

// forAdvance returns the job for a run of Advance whose earlier steps are unknown.
func (j job) forAdvance() job {
	j.eq = j.eq.On(j.eq.CarryingOn(nil, j.options.Tol))
	return j
}
