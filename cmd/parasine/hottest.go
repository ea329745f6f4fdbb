package main

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
)

// hotSpot is the greatest value of any unknown, among the steps that were formed whole.
type hotSpot struct {
	value float64
	// The unknown is in the user's numbering.
	unknown, step int
	// The search has seen steps 0, every, 2·every, … and the last.
	every int
}

func newHotSpot(every int) hotSpot { return hotSpot{value: math.Inf(-1), every: every} }

// add takes this rank's rows of a step.
func (h *hotSpot) add(p *setup.Problem, step int, u []float64) {
	if len(u) == 0 {
		return
	}
	if i := floats.MaxIdx(u); u[i] > h.value {
		h.value, h.unknown, h.step = u[i], p.Part.Unknown(p.First+i), step
	}
}

// gather leaves on all ranks the greatest value of any, and of equals the earliest. It is collective.
func (h *hotSpot) gather(comm core.Communicator) (err error) {
	keys, isBest := []float64{h.value, -float64(h.step), -float64(h.unknown)}, true
	for k, own := range keys {
		if !isBest {
			keys[k] = math.Inf(-1)
		}
		err = cmp.Or(err, comm.Max(keys[k:k+1]))
		isBest = isBest && keys[k] == own
	}
	h.value, h.step, h.unknown = keys[0], int(-keys[1]), int(-keys[2])
	return err
}
