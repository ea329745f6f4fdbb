package main

import (
	"github.com/parasine/parasine/cmd/parasine/internal/output"
	"github.com/parasine/parasine/internal/machine/fault"
)

// heldStep is the latest step of which a rank has had rows. Only when a run has stopped is that known to be the last.
type heldStep struct {
	step int
	u    []float64
	// isStored says that --every has not left it out.
	isStored bool
}

// hold keeps a step, if the run may stop there. It is not collective.
func (r *solveRun) hold(step int, u []float64) {
	if r.problem.MayStop() {
		r.held = heldStep{step: step, u: append(r.held.u[:0], u...), isStored: r.recorder.Stores(step)}
	}
}

// endAtStop shortens the problem to the steps up to an event, so that the outputs and the verifier end there.
func (r *solveRun) endAtStop() (err error) {
	r.problem.EndAt(r.finished, r.result.Stop.Time)
	if r.verifier != nil {
		r.verifier.shorten(r.problem.Times)
	}
	if r.held.step == r.finished {
		r.lastStep = output.ExtentOf(r.held.u)
		if !r.held.isStored && r.recorder.Stores(r.finished) {
			err = r.store.Step(r.finished, r.held.u)
		}
	}
	return fault.Agree(r.w.comm, err)
}
