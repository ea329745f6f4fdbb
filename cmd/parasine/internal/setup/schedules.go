package setup

import (
	"fmt"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

func (s Spec) checkSchedules() error {
	switch {
	case s.Columns != nil && s.Input == "":
		return fault.Invalidf("--columns picks the columns of --input; pass that, or drop --columns")
	case s.Interval != 0 && s.Input == "" && s.Weights == "":
		return fault.Invalidf("--interval spaces the rows of a schedule, but there is none; pass --input or --weights, or for the time steps --steps")
	}
	return nil
}

func (b *builder) readWeights() (err error) {
	if b.spec.Weights != "" {
		b.givenWeights, b.weights, err = b.readSchedule(b.spec.Weights, b.termCount(), input.Selection{Interval: b.spec.Interval})
	}
	return err
}

func (b *builder) readInputs() (err error) {
	if b.spec.Input != "" {
		selection := input.Selection{Picks: b.spec.Columns, CanPick: true, Interval: b.spec.Interval}
		b.givenInputs, b.inputs, err = b.readSchedule(b.spec.Input, b.inputCount(), selection)
	}
	return err
}

// readSchedule returns the rows of a file, and the schedule that the run reads.
func (b *builder) readSchedule(path string, columns int, selection input.Selection) (given scheme.Schedule, run *input.PiecewiseLinear, _ error) {
	if b.spec.Period != 0 {
		return b.readRepeated(path, columns, selection)
	}
	schedule, err := input.Schedule(path, columns, b.Times[0], b.Times[len(b.Times)-1], selection)
	if err != nil {
		return nil, nil, err
	}
	run, err = schedule.ForRun(b.Times)
	return schedule.Schedule, run, err
}

// checkDates passes on what the schedules say of their dates, and makes sure that t = 0 is the same moment in both.
func (b *builder) checkDates() error {
	for _, schedule := range []*input.PiecewiseLinear{b.weights, b.inputs} {
		if schedule == nil {
			continue
		}
		b.Notes, b.Warnings = append(b.Notes, schedule.Notes...), append(b.Warnings, schedule.Warnings...)
		if schedule.Start != nil && !schedule.Start.Date.IsZero() {
			b.Origin = schedule.Start.Date
		}
	}
	if b.weights != nil && b.inputs != nil && b.weights.Start.Differs(b.inputs.Start) {
		return fault.Invalidf("%s begins at %s, but %s at %s; the first row of each is t = 0, so begin both at the same time",
			b.spec.Weights, b.weights.Start.Written, b.spec.Input, b.inputs.Start.Written)
	}
	return nil
}

// nameInputs takes the names of the schedule's header, as far as they tell the inputs apart.
func (b *builder) nameInputs() error {
	if b.inputs == nil {
		return nil
	}
	uses := map[string]int{}
	for j := range b.inputCount() {
		name := nameIn(b.inputs.Names(), j)
		b.InputNames = append(b.InputNames, name)
		uses[name]++
	}
	for j, name := range b.InputNames {
		if name == "" || uses[name] > 1 {
			b.InputNames[j] = fmt.Sprint("g", j)
		}
	}
	return nil
}

// inputCount returns the length of g in the load B g(t) and the fixed values G g(t).
func (b *builder) inputCount() int {
	if b.contents.Load == nil {
		return b.fixedValues.Cols
	}
	_, columns := b.contents.Load.Dims()
	return columns
}

// timesInputs returns the function that writes a g(t) to dst. Without a schedule every g_j is 1.
func timesInputs(a sparse.CSR, inputs *input.PiecewiseLinear) func(dst []float64, t float64) {
	if inputs != nil {
		g := make([]float64, a.Cols)
		return func(dst []float64, t float64) {
			inputs.At(g, t)
			a.MulVec(dst, g)
		}
	}
	constant := rowSums(a)
	return func(dst []float64, _ float64) { copy(dst, constant) }
}

// scheduleBreaks returns the jumps and corners of the schedules.
func (p *Problem) scheduleBreaks() (breaks []float64) {
	for _, schedule := range []*input.PiecewiseLinear{p.inputs, p.weights} {
		if schedule != nil {
			breaks = append(breaks, schedule.Breaks(p.Times)...)
		}
	}
	return breaks
}

// attendToPulses makes sure that the steps see every pulse or, if they are the user's, warns of what they miss.
func (b *builder) attendToPulses() error {
	if b.Accuracy == 0 {
		b.warnOfMisreading(b.spec.Input, b.inputs)
		b.warnOfMisreading(b.spec.Weights, b.weights)
	} else {
		b.Breaks = b.scheduleBreaks()
	}
	return nil
}

// warnOfMisreading adds a warning if the times at which the scheme reads a schedule miss a pulse, or misrepresent a mean.
func (b *builder) warnOfMisreading(path string, schedule *input.PiecewiseLinear) {
	if schedule == nil {
		return
	}
	inner, between, where := b.Scheme.Nodes[:b.Scheme.Stages()-1], "steps", "its end"
	firstStep := b.Scheme.Coefficients(1, 0)
	if len(inner) > 0 {
		between, where = "stages", "each of its stages"
	} else if firstStep.HasForce(firstStep.Past() - 1) {
		inner, where = []float64{0}, "its start and its end"
	}
	var findings []string
	remedy := "pass --accuracy, which reads every row, or more --steps"
	pulses := schedule.MissedPulses(b.Times, inner...)
	if len(pulses) > 0 {
		findings = append(findings, describePulses(pulses, between))
		remedy += ", or --times with points at the start of each pulse, within it and at its end"
	}
	means := schedule.WrongMeans(b.Times, inner...)
	if len(means) > 0 {
		findings = append(findings, describeMeans(means))
	}
	if len(findings) > 0 {
		b.Warnings = append(b.Warnings, fmt.Sprintf("%s: %s; a step takes the value at %s, so %s", path, strings.Join(findings, "; "), where, remedy))
	}
}

func describePulses(pulses []input.Pulse, between string) string {
	p := pulses[0]
	if len(pulses) == 1 {
		return fmt.Sprintf("the pulse in %s from t = %.9g to %.9g falls between two %s and is never seen", p.Column, p.From, p.To, between)
	}
	return fmt.Sprintf("%d pulses fall between two %s and are never seen, the first in %s from t = %.9g to %.9g",
		len(pulses), between, p.Column, p.From, p.To)
}

func describeMeans(means []input.WrongMean) string {
	m := means[0]
	first := fmt.Sprintf("%s has a mean of %.5g, but the steps see a mean of %.5g", m.Column, m.Given, m.Read)
	if len(means) == 1 {
		return first
	}
	return fmt.Sprintf("%d columns are misrepresented: %s", len(means), first)
}
