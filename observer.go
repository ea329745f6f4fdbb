package parasine

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/driver"
	"github.com/parasine/parasine/internal/driver/adjoint"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
)

// observer implements driver.Observer. It fills a result, and calls the user's callbacks.
type observer struct {
	settings *Settings
	times    []float64
	result   *Result
	sensors  sensorLog

	// ringing is nil unless the scheme can ring.
	ringing *driver.Ringing
	// record is nil unless a gradient follows.
	record *adjoint.Record
	// tries counts the starts of the run, and windows the windows of all tries. History belongs to the open window.
	tries, windows int
	history        []float64
	// handedOut is the last step that an earlier try has handed out, or −1.
	handedOut int
	// spare is room for further steps of the solution.
	spare [][]float64
}

// beginTry clears what an earlier try has left in the result, apart from the steps that it has finished.
func (o *observer) beginTry() {
	r := o.result
	if o.tries > 0 {
		o.handedOut = max(o.handedOut, r.Finished)
		r.Windows = nil
		clear(r.Solution[min(o.handedOut+1, len(r.Solution)):])
	}
	o.tries++
	r.ErrorEstimate = 1 // that of a zero guess
}

// endAt sets the times of the run, which an event may have cut short.
func (o *observer) endAt(times []float64) { o.times, o.sensors.times = times, times }

func (o *observer) wantsField(step int) bool { return o.settings.wantsField(step, len(o.times)-1) }

// endTry counts the steps of earlier tries in the result. Of their error only the run's bound is known.
func (o *observer) endTry(bound float64) {
	r := o.result
	r.Finished = max(r.Finished, o.handedOut)
	if o.handedOut > 0 {
		r.ErrorEstimate = max(r.ErrorEstimate, bound)
		r.PointwiseEstimate = max(r.PointwiseEstimate, driver.PointwiseFactor*bound)
	}
}

func (o *observer) Iterated(finished, iteration int, estimate float64) error {
	o.history = append(o.history, estimate)
	return o.monitor(finished, o.windows, iteration, estimate)
}

func (o *observer) monitor(finished, window, iteration int, estimate float64) error {
	var err error
	if o.settings.OnSensors != nil {
		err = o.sensors.flush(finished)
	}
	if o.settings.Monitor == nil {
		return err
	}
	return cmp.Or(err, fault.Guard("Monitor", func() error {
		return o.settings.Monitor(Progress{
			Finished: max(finished, o.handedOut), Steps: len(o.times) - 1, Window: window, Iteration: iteration, ErrorEstimate: estimate,
		})
	}))
}

func (o *observer) Solved(first int, c *driver.Candidate, isAccepted bool) {
	o.record.Solved(first, c, isAccepted)
	r := o.result
	r.Iterations, r.ErrorEstimate = max(r.Iterations, c.Iterations), c.Estimate
	if isAccepted && len(o.history) > 0 { // the confirmed estimate replaces the iteration's own
		o.history[len(o.history)-1] = c.Estimate
	}
	if c.Alpha != 0 { // single steps have no α, and are not listed as windows
		r.Windows = append(r.Windows, Window{
			First: first, Steps: c.Steps, Iterations: c.Iterations, Alpha: c.Alpha, ReferenceStep: c.ReferenceStep, History: o.history,
		})
	}
	o.windows, o.history = o.windows+1, nil
}

// Step streams a step, or keeps it in the result.
func (o *observer) Step(step int, u []float64) error {
	if o.ringing != nil {
		o.ringing.Add(step, u)
	}
	if err := o.record.Step(step, u); err != nil || step <= o.handedOut {
		return err
	}
	o.sensors.add(step, u)
	if !o.wantsField(step) {
		return nil
	}
	return o.handOutField(step, u)
}

func (o *observer) handOutField(step int, u []float64) error {
	if o.settings.OnStep != nil {
		if step == 0 { // the solve is yet to read it
			u = slices.Clone(u)
		}
		return fault.Guard("OnStep", func() error { return o.settings.OnStep(step, o.times[step], u) })
	}
	if o.result.Solution == nil {
		return nil
	}
	if len(o.spare) == 0 {
		o.spare = kernel.NewColumns(min(core.Lanes, len(o.times)-step), len(u))
	}
	o.result.Solution[step], o.spare = o.spare[0], o.spare[1:]
	copy(o.result.Solution[step], u)
	return nil
}
