// Package watch follows a run's sensors and events: it keeps each sensor's extremes and mean, and finds the first crossing.
//
// A method shows a [Watch] its solution in order of time, either step by step or as stretches that can be read anywhere.
// A stretch is cut into panels on which polynomials fit (follow.go), and those give their extremes and roots (curve.go).
package watch

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Channels are the numbers that a run watches: first the sensors, and then the functions of the events.
type Channels struct {
	// Sensors has all columns, and may have no rows. Weights holds the sum of the magnitudes in each row.
	Sensors sparse.CSR
	Weights []float64
	Events  []core.Event
	// ofEvents holds each event's channel.
	ofEvents []int
	count    int
}

// NewChannels checks the events.
func NewChannels(sensors sparse.CSR, events []core.Event) (*Channels, error) {
	c := &Channels{Sensors: sensors, Events: events, count: sensors.Rows}
	for sensor := range sensors.Rows {
		_, row := sensors.Row(sensor)
		c.Weights = append(c.Weights, floats.Norm(row, 1))
	}
	for k, event := range events {
		switch {
		case math.IsNaN(event.Level) || math.IsInf(event.Level, 0):
			return nil, fault.Invalidf("the level of event %d, counting from 0, is %v, but must be finite", k, event.Level)
		case event.Direction < core.Falling || event.Direction > core.Rising:
			return nil, fault.Invalidf("the direction of event %d, counting from 0, is %d, but must be -1, 0 or 1", k, event.Direction)
		case event.Value != nil:
			c.ofEvents = append(c.ofEvents, c.count)
			c.count++
		case event.Sensor < 0 || event.Sensor >= sensors.Rows:
			return nil, fault.Invalidf("event %d reads sensor %d, counting both from 0, but the problem has %d sensors", k, event.Sensor, sensors.Rows)
		default:
			c.ofEvents = append(c.ofEvents, event.Sensor)
		}
	}
	return c, nil
}

// Count returns the number of channels.
func (c *Channels) Count() int { return c.count }

// HasFunctions reports whether an event reads the whole solution.
func (c *Channels) HasFunctions() bool { return c.count > c.Sensors.Rows }

// Fingerprint returns numbers that must be the same on all ranks.
func (c *Channels) Fingerprint() []float64 {
	var levels, channels float64
	for k, event := range c.Events {
		levels += float64(k+1) * math.Atan(event.Level)
		channels += float64((k + 1) * (3*c.ofEvents[k] + int(event.Direction)))
	}
	return []float64{float64(c.Sensors.Rows), float64(len(c.Events)), levels, channels}
}

// Read sets dst to this rank's share of all channels, for its rows of the solution at t. A function that fails counts as 0.
func (c *Channels) Read(dst []float64, ranks equation.Ranks, t float64, u []float64) (err error) {
	clear(dst)
	ranks.AddSensors(dst, c.Sensors, u)
	for k, event := range c.Events {
		if event.Value == nil {
			continue
		}
		err = cmp.Or(err, fault.Guard("the function of an event", func() error {
			value, err := event.Value(t, u)
			if err != nil {
				return fmt.Errorf("event %d, counting from 0, at t = %g: %w", k, t, err)
			}
			if math.IsNaN(value) || math.IsInf(value, 0) {
				return fault.Invalidf("the function of event %d, counting from 0, is %v at t = %g", k, value, t)
			}
			dst[c.ofEvents[k]] = value
			return nil
		}))
	}
	return err
}
