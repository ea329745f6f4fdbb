package main

// #include "bridge.h"
import "C"

import (
	"cmp"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/machine/fault"
)

func (s *solver) gradient(cRun *C.parasine_run, cObjective *C.parasine_objective, value *C.double, refusal error) (*parasine.Result, error) {
	var objective parasine.Objective
	badObjective := fault.Guard("reading the objective", func() (err error) {
		objective, err = s.readObjective(cObjective)
		return err
	})
	if err := s.beginRun(cRun, s.steps, cmp.Or(refusal, badObjective)); err != nil {
		return nil, err
	}
	ctx, finish := s.interruptible()
	defer finish()
	gradient, err := s.inner.Gradient(ctx, s.freshInitial(), equation.Infallible(s.load()), objective)
	err = s.outcome(err)
	if gradient == nil {
		return nil, err
	}
	if err == nil {
		copy(doubles(value, 1), []float64{gradient.Value})
		copy(doubles(cObjective.by_initial, s.rows), gradient.ByInitial)
	}
	return gradient.Result, err
}

func (s *solver) readObjective(c *C.parasine_objective) (parasine.Objective, error) {
	if err := checkSized("parasine_objective", c); err != nil {
		return parasine.Objective{}, err
	}
	if c.step == nil {
		return parasine.Objective{}, fault.Invalidf("the objective needs a step callback, which gives its derivative by each step")
	}
	f, data := c.step, number(&c.data)
	step := func(dst []float64, step int, t float64, u []float64) (float64, error) {
		var share C.double
		err := s.call("objective's step", func() C.int { return C.bridge_share(f, C.int(step), C.double(t), first(u), &share, first(dst), data) })
		return float64(share), err
	}
	return parasine.Objective{Step: step, ByLoad: s.receiver("by_load", c.by_load, data), ByWeights: s.receiver("by_weights", c.by_weights, data)}, nil
}

// receiver returns a function that hands a gradient to a callback, or nil without a callback.
func (s *solver) receiver(name string, f callback, data C.uintptr_t) func(t float64, gradient []float64) error {
	if f == nil {
		return nil
	}
	return func(t float64, gradient []float64) error {
		return s.call(name, func() C.int { return C.bridge_fill(f, C.double(t), first(gradient), data) })
	}
}
