package main

import (
	"time"

	"github.com/parasine/parasine/cmd/parasine/internal/label"
	"github.com/parasine/parasine/cmd/parasine/internal/setup"
)

// sensorReport describes a sensor over the whole run. It has dates if the schedules have.
type sensorReport struct {
	Name      string     `json:"name"`
	Min       jsonNumber `json:"min"`
	Max       jsonNumber `json:"max"`
	Mean      jsonNumber `json:"mean"`
	TimeOfMin jsonNumber `json:"time_of_min"`
	TimeOfMax jsonNumber `json:"time_of_max"`
	DateOfMin string     `json:"date_of_min,omitempty"`
	DateOfMax string     `json:"date_of_max,omitempty"`
}

// answers holds what the summary leads with, beyond the report's keys.
type answers struct {
	times   []float64
	origin  time.Time
	stops   []setup.Stop
	hottest hotSpot
	// probes are the first sensors.
	probes []setup.Probe
}

// answer reports how hot the run has become, and when. It is collective.
func (r *solveRun) answer() error {
	p, report := r.problem, &r.report
	date := func(t float64) string { return label.Date(p.Origin, t, label.Shortest) }
	if stop := r.result.Stop; stop != nil {
		report.StoppedAt, report.DateOfStop = jsonNumber(stop.Time), date(stop.Time)
		report.StoppedBy = r.flags.spec.Stops[stop.Event].String()
	}
	if err := r.hottest.gather(r.w.comm); err != nil {
		return err
	}
	report.Seconds.Solve += report.summarizing.Seconds()
	if r.hasGap() {
		report.Warnings = append(report.Warnings, gapWarning)
	}
	for k, s := range r.result.Summaries {
		report.Sensors = append(report.Sensors, sensorReport{
			Name: p.ProbeNames[k], Min: jsonNumber(s.Min), Max: jsonNumber(s.Max), Mean: jsonNumber(s.Mean),
			TimeOfMin: jsonNumber(s.TimeOfMin), TimeOfMax: jsonNumber(s.TimeOfMax), DateOfMin: date(s.TimeOfMin), DateOfMax: date(s.TimeOfMax),
		})
	}
	report.answers = &answers{times: p.Times, origin: p.Origin, stops: r.flags.spec.Stops, hottest: r.hottest, probes: r.flags.spec.Probes}
	return nil
}
