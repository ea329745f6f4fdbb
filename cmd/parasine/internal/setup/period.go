package setup

import (
	"fmt"
	"slices"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/cmd/parasine/internal/format/stamp"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

func (s Spec) checkPeriod() error {
	switch {
	case s.Initial == Periodic && s.Period == 0:
		return fault.Invalidf("--initial periodic is the state that one period brings back, so pass --period; for a file, write ./periodic")
	case s.Period != 0 && s.Input == "" && s.Weights == "":
		return fault.Invalidf("--period repeats the schedules, but there is none; pass --input or --weights, or for constant data --initial steady")
	}
	return nil
}

// readRepeated is readSchedule for a file that holds one period. The run's schedule covers at least a whole period, which
// the periodic state depends on.
func (b *builder) readRepeated(path string, columns int, selection input.Selection) (given scheme.Schedule, run *input.PiecewiseLinear, _ error) {
	cycle, err := input.Cycle(path, columns, selection)
	if err != nil {
		return nil, nil, err
	}
	period, times := b.spec.Period, b.Times
	if end := times[0] + period; end > times[len(times)-1] {
		times = append(slices.Clip(times), end)
	}
	if warning := describeGap(cycle.Schedule, period); warning != "" {
		cycle.Warnings = append(cycle.Warnings, path+": "+warning)
	}
	first := cycle.Schedule[0][0]
	if stamp.UnixUnit(first, first) != 0 && first > times[len(times)-1] {
		cycle.Warnings = append(cycle.Warnings, fmt.Sprintf("%s: the times look like Unix times, but with --period they are taken as they stand, "+
			"so the run need not begin at the first row; if it should, pass --interval, or --start %.0f", path, first))
	}
	cycle.Schedule, err = cycle.Repeated(period, times[0], times[len(times)-1])
	if err != nil {
		return nil, nil, fault.Invalidf("%s, with --period: %w", path, err)
	}
	run, err = cycle.ForRun(times)
	return cycle.Schedule, run, err
}

// describeGap returns a warning if a period's rows end so early that the ramp back to the first is probably not meant.
// Evenly spaced samples may well end one row short.
func describeGap(rows scheme.Schedule, period float64) string {
	const slack = 1.01 // for times that are printed with few digits
	first, last, longest := rows[0], rows[len(rows)-1], 0.0
	for i := 1; i < len(rows); i++ {
		longest = max(longest, rows[i][0]-rows[i-1][0])
	}
	end := first[0] + period
	endsInJump := len(rows) > 1 && rows[len(rows)-2][0] == last[0]
	allowed := slack * longest
	if endsInJump {
		allowed = (slack - 1) * period
	}
	if end-last[0] <= allowed || slices.Equal(first[1:], last[1:]) {
		return ""
	}
	return fmt.Sprintf("the rows end at t = %.9g, so the values go in a straight line from there to those of the first row at t = %.9g; "+
		"unless that is meant, add a row for that time, or check --period", last[0], end)
}

// ForInitial returns the problem whose steady or periodic state is the initial value.
func (p *Problem) ForInitial() core.Problem {
	problem := p.ForSolver()
	problem.Sensors, problem.Events = nil, nil
	if p.spec.Initial != Periodic {
		return problem
	}
	problem.Period = p.spec.Period
	start, end := p.Times[0], p.Times[0]+p.spec.Period
	if p.inputs != nil {
		inputs := *problem.Inputs
		inputs.Schedule = scheme.Schedule(inputs.Schedule).RowsOfRun(start, end)
		problem.Inputs = &inputs
	}
	if p.weights != nil {
		problem.Breaks = append(p.weights.Breaks([]float64{start, end}), start)
	}
	return problem
}
