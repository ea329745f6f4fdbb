package main

// #include "bridge.h"
import "C"

import (
	"math"
	"unsafe"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// readEvents checks the sensors' numbers itself, to count as the host does.
func readEvents(c *C.parasine_problem, host callbacks) (events []core.Event, _ error) {
	if err := checkList("event_count", c.event_count, "events", c.events); err != nil {
		return nil, err
	}
	given := unsafe.Slice(c.events, c.event_count)
	for k := range given {
		e := &given[k]
		event := core.Event{Level: float64(e.level), Direction: core.Direction(e.direction)}
		switch {
		case e.value != nil:
			event.Value = host.event(e.value, number(&e.data))
		case c.sensors == nil:
			return nil, fault.Invalidf("an event has no value callback, and the problem has no sensors for it to read")
		case e.sensor < c.sensors.base || e.sensor-c.sensors.base >= c.sensors.rows:
			return nil, fault.Invalidf("an event reads sensor %d, but the sensors go from %d to %d",
				e.sensor, c.sensors.base, c.sensors.rows-1+c.sensors.base)
		default:
			event.Sensor = int(e.sensor - c.sensors.base)
		}
		events = append(events, event)
	}
	return events, nil
}

func (s *solver) event(f callback, data C.uintptr_t) func(t float64, u []float64) (float64, error) {
	return func(t float64, u []float64) (float64, error) {
		value := []float64{math.NaN()} // reported, if the host does not write it
		err := s.call("event's value", func() C.int { return C.bridge_vector(f, C.double(t), first(u), first(value), data) })
		return value[0], err
	}
}

// writeSummaries fills the host's summaries, with NaN if a failure has left none.
func (r *run) writeSummaries(summaries []parasine.Summary) {
	nan := math.NaN()
	for k := range r.summaries {
		own := parasine.Summary{Min: nan, Max: nan, Mean: nan, TimeOfMin: nan, TimeOfMax: nan}
		if summaries != nil {
			own = summaries[k]
		}
		r.summaries[k] = C.parasine_summary{
			min: C.double(own.Min), max: C.double(own.Max), mean: C.double(own.Mean),
			time_of_min: C.double(own.TimeOfMin), time_of_max: C.double(own.TimeOfMax),
		}
	}
}
