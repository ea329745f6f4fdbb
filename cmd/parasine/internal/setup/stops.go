package setup

import (
	"fmt"
	"slices"
	"strings"

	"github.com/parasine/parasine/cmd/parasine/internal/label"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Stop ends a run where the sensor of that name passes a level, rising or falling.
type Stop struct {
	Name      string
	Direction core.Direction
	Level     float64
}

// String returns the stop as the command line has it.
func (s Stop) String() string {
	sign := ">"
	if s.Direction == core.Falling {
		sign = "<"
	}
	return fmt.Sprint(label.Clean(s.Name), sign, s.Level)
}

func (s Spec) checkStops() error {
	switch {
	case s.Stops == nil:
	case s.Responses:
		return fault.Invalidf("step responses all cover the same times; drop --stop-when")
	case !s.HasSensors():
		return fault.Invalidf("--stop-when watches a sensor, but there is none; pass --probe or --output-matrix")
	}
	return nil
}

// setEvents finds the sensor of each stop. A named sensor is still known as u12 or y0 too.
func (b *builder) setEvents() error {
	const mostListed = 10 // fills a line or two
	for _, stop := range b.spec.Stops {
		name := label.Clean(stop.Name)
		sensor := slices.Index(b.ProbeNames, name)
		if sensor < 0 {
			sensor = slices.Index(b.plainNames, name)
		}
		if sensor < 0 {
			listed := strings.Join(b.ProbeNames[:min(len(b.ProbeNames), mostListed)], ", ")
			if len(b.ProbeNames) > mostListed {
				listed += ", …"
			}
			return fault.Invalidf("--stop-when '%s': no sensor is named %q; choose among %s, or add it with --probe", stop, name, listed)
		}
		b.Events = append(b.Events, core.Event{Sensor: sensor, Level: stop.Level, Direction: stop.Direction})
	}
	return nil
}

// MayStop reports whether the run may end before its last time.
func (p *Problem) MayStop() bool { return p.Events != nil }

// EndAt makes a step the last, and moves it to the time at which the run has stopped.
func (p *Problem) EndAt(step int, t float64) { p.Times = append(p.Times[:step:step], t) }
