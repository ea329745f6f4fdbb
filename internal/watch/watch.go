package watch

import (
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Summary describes a sensor over a run.
type Summary struct {
	Min, Max, Mean       float64
	TimeOfMin, TimeOfMax float64
}

func (s *Summary) see(t, value float64) {
	if value < s.Min {
		s.Min, s.TimeOfMin = value, t
	}
	if value > s.Max {
		s.Max, s.TimeOfMax = value, t
	}
}

// Stop is where an event ends a run.
type Stop struct {
	Event int
	Level float64
	Time  float64
	// Slack is how far from its level the event's value may be there, by the error of its location.
	Slack float64
	// Side is that of the level to which the value has crossed.
	Side core.Direction
}

// carriesOn reports whether an event of a later run is the event that has stopped here. Update may have replaced it.
func (s *Stop) carriesOn(k int, event core.Event) bool {
	return s != nil && s.Event == k && s.Level == event.Level
}

// Watch is what is known of the channels, from the start of a run to some time. It makes no collective call.
type Watch struct {
	*Channels
	// Stop is nil until an event has happened. The watch then takes no more.
	Stop *Stop
	// first and Latest hold the channels at the times start and end.
	first, Latest []float64
	start, end    float64

	// summaries holds the integral in place of each mean.
	summaries []Summary
	triggers  []trigger
	// isRough says that a stretch could not be fitted.
	isRough bool
}

// trigger is the state of an event.
type trigger struct {
	// side is 1 above the level and −1 below. It is 0 until the value has first been further than slack from the level.
	side  core.Direction
	slack float64
}

// Begin returns a watch from the channels' values at t. Earlier is nil, or the stop from which the run carries on.
func (c *Channels) Begin(t float64, values []float64, earlier *Stop) *Watch {
	w := &Watch{Channels: c, first: slices.Clone(values), Latest: slices.Clone(values), start: t, end: t, triggers: make([]trigger, len(c.Events))}
	for _, y := range values[:c.Sensors.Rows] {
		w.summaries = append(w.summaries, Summary{Min: y, Max: y, TimeOfMin: t, TimeOfMax: t})
	}
	for k, event := range c.Events {
		value := values[c.ofEvents[k]]
		if value == event.Level { // a run at rest there must not cross by rounding
			w.triggers[k].slack = roundings * math.Abs(value)
		}
		if earlier.carriesOn(k, event) {
			// The rounding of a late time may leave the value short of its level by more than the slack.
			shortfall := float64(earlier.Side) * (event.Level - value)
			w.triggers[k].slack += earlier.Slack + max(shortfall, 0)
		}
		w.fires(k, value)
	}
	return w
}

// Clone returns a watch that goes its own way from here.
func (w *Watch) Clone() *Watch {
	clone := *w
	clone.Latest, clone.summaries, clone.triggers = slices.Clone(w.Latest), slices.Clone(w.summaries), slices.Clone(w.triggers)
	return &clone
}

// WithoutEvents returns a clone that never stops. Its steps need only the sensors.
func (w *Watch) WithoutEvents() *Watch {
	clone := w.Clone()
	clone.triggers = nil
	return clone
}

// fires shows an event its next value, and reports whether that has crossed the level in a direction that counts.
func (w *Watch) fires(k int, value float64) bool {
	t, event := &w.triggers[k], w.Events[k]
	side := core.Rising
	if value < event.Level {
		side = core.Falling
	}
	if math.Abs(value-event.Level) <= t.slack {
		return false
	}
	hasCrossed := t.side == -side
	t.side, t.slack = side, 0
	return hasCrossed && event.Direction != -side
}

// Step takes in the channels at the end of a step, across which they count as straight lines.
func (w *Watch) Step(t float64, values []float64) {
	if w.Stop != nil {
		return
	}
	for sensor := range w.summaries {
		w.summaries[sensor].Mean += (t - w.end) * (w.Latest[sensor] + values[sensor]) / 2
	}
	w.See(t, values)
	earliest := math.Inf(1)
	for k := range w.triggers {
		before, after, level := w.Latest[w.ofEvents[k]], values[w.ofEvents[k]], w.Events[k].Level
		fraction := (level - before) / (after - before)
		if w.fires(k, after) && (w.Stop == nil || fraction < earliest) {
			w.Stop, earliest = w.stopFor(k, t, 0), fraction
		}
	}
	copy(w.Latest, values)
	w.end = t
}

// Replay is Step for a step that an earlier try has handed out, and that therefore holds no event.
func (w *Watch) Replay(t float64, values []float64) {
	trial := w.Clone()
	trial.Step(t, values)
	if trial.Stop == nil { // or else the event is due in the next step
		*w = *trial
	}
}

// stopFor returns the stop of an event that has just fired.
func (w *Watch) stopFor(k int, t, slack float64) *Stop {
	return &Stop{Event: k, Level: w.Events[k].Level, Time: t, Slack: slack, Side: w.triggers[k].side}
}

// See takes the sensors at some time into their extremes. That time may lie ahead.
func (w *Watch) See(t float64, y []float64) {
	for sensor := range w.summaries {
		w.summaries[sensor].see(t, y[sensor])
	}
}

// Outline is what is cheaply known of each sensor on a stretch: its values at both ends, its mean, and a bound on its
// distance from the line between those ends.
type Outline struct {
	End                      float64
	First, Last, Means, Bend []float64
}

// Skip takes in a stretch by its outline, if it can hold no crossing, and no new extreme beyond a tolerance as for
// [Watch.Follow]. Otherwise it reports false. The channels must be sensors alone.
func (w *Watch) Skip(o Outline, tolerance float64) bool {
	bounds := func(sensor int) (least, greatest float64) {
		return min(o.First[sensor], o.Last[sensor]) - o.Bend[sensor], max(o.First[sensor], o.Last[sensor]) + o.Bend[sensor]
	}
	for sensor, s := range w.summaries {
		least, greatest := bounds(sensor)
		if slack := tolerance * w.Weights[sensor]; least < s.Min-slack || greatest > s.Max+slack {
			return false
		}
	}
	for k := range w.triggers {
		least, greatest := bounds(w.ofEvents[k])
		if !w.staysOnItsSide(k, least, greatest) {
			return false
		}
	}
	for sensor, mean := range o.Means {
		w.summaries[sensor].Mean += (o.End - w.end) * mean
	}
	copy(w.Latest, o.Last)
	w.end = o.End
	return true
}

func (w *Watch) staysOnItsSide(k int, least, greatest float64) bool {
	side, level := w.triggers[k].side, w.Events[k].Level
	return side == core.Rising && least >= level || side == core.Falling && greatest <= level
}

// Summaries returns those of the sensors so far.
func (w *Watch) Summaries() []Summary {
	summaries := slices.Clone(w.summaries)
	for sensor := range summaries {
		s := &summaries[sensor]
		if w.end > w.start {
			s.Mean /= w.end - w.start
		}
		s.Mean = min(max(s.Mean, s.Min), s.Max) // rounding may take the mean of a constant outside
	}
	return summaries
}

// SummariesWith returns summaries whose extremes hold those of the outputs, which another watch has seen. An extreme
// that the accuracy cannot tell from the first value is put at the start.
func (w *Watch) SummariesWith(outputs *Watch, accuracy float64) []Summary {
	summaries, change := w.Summaries(), w.Change()
	for sensor, seen := range outputs.summaries {
		s, unseen := &summaries[sensor], FitShare*accuracy*change*w.Weights[sensor]
		s.see(seen.TimeOfMin, seen.Min)
		s.see(seen.TimeOfMax, seen.Max)
		if w.first[sensor]-s.Min <= unseen {
			s.TimeOfMin = w.start
		}
		if s.Max-w.first[sensor] <= unseen {
			s.TimeOfMax = w.start
		}
	}
	return summaries
}

// Difference returns the most by which a sensor's extremes, mean or latest value differ in another watch, over its weight.
func (w *Watch) Difference(other *Watch) (most float64) {
	others := other.Summaries()
	for sensor, s := range w.Summaries() {
		o := others[sensor]
		difference := max(math.Abs(s.Min-o.Min), math.Abs(s.Max-o.Max), math.Abs(s.Mean-o.Mean), math.Abs(w.Latest[sensor]-other.Latest[sensor]))
		if difference != 0 {
			most = max(most, difference/w.Weights[sensor])
		}
	}
	return most
}

// Change bounds from below the greatest change of any unknown so far.
func (w *Watch) Change() (change float64) {
	for sensor, s := range w.summaries {
		if s.Max > s.Min {
			change = max(change, (s.Max-s.Min)/2/w.Weights[sensor])
		}
	}
	return change
}

// Warnings returns those for a run that has been watched to its end.
func (w *Watch) Warnings() (warnings []fault.Message) {
	if w.isRough {
		warnings = append(warnings, fault.Messagef("a sensor or an event's function is too rough to follow within a step, so a peak or a crossing may have been missed"))
	}
	return warnings
}

// StartsBeyond returns a warning for each event whose value has begun past its level, where a user may have counted on a stop.
// Earlier is nil, or the stop from which the run carries on. Another event may have crossed in the same step.
func (w *Watch) StartsBeyond(earlier *Stop) (warnings []fault.Message) {
	for k, event := range w.Events {
		first := w.first[w.ofEvents[k]]
		if !earlier.carriesOn(k, event) && event.Direction != core.Either && float64(event.Direction)*(first-event.Level) >= 0 {
			warnings = append(warnings, fault.Messagef(
				"the value of event %d, counting from 0, starts at %.6g, which is already on or past its level %.6g; only a later crossing would have ended the run",
				k, first, event.Level))
		}
	}
	return warnings
}

// CutAt returns the times of a run that ends at a stop. It first moves the stop past the time with the number reached.
func CutAt(times []float64, reached int, stop *Stop) []float64 {
	stop.Time = max(stop.Time, math.Nextafter(times[reached], math.Inf(1)))
	last, _ := slices.BinarySearch(times, stop.Time)
	last = min(last, len(times)-1)
	return append(slices.Clone(times[:last]), stop.Time)
}
