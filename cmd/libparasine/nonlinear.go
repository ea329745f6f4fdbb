package main

// #include "bridge.h"
import "C"

import (
	"cmp"
	"fmt"
	"math"
	"unsafe"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// hasNonlinearMembers reports whether the host's header has the members from "general" on.
func hasNonlinearMembers(c *C.parasine_problem) bool {
	return uintptr(c.size) > unsafe.Offsetof(c.general)
}

func isNonlinear(c *C.parasine_problem) bool {
	return hasNonlinearMembers(c) && (c.nonlinear_entry != nil || c.nonlinear_rows != nil || c.nonlinear_count != 0 ||
		c.nonlinear != nil || c.jacobian != nil || c.jacobian_pattern != nil)
}

// readNonlinear returns the problem's g, or nil.
func readNonlinear(c *C.parasine_problem, shape *C.parasine_matrix, host callbacks) (*core.Nonlinear, error) {
	if !isNonlinear(c) {
		return nil, nil
	}
	data, isWhole := number(&c.data), c.nonlinear_entry == nil
	switch {
	case (c.nonlinear != nil) != isWhole || (c.jacobian != nil) != isWhole || (c.jacobian_pattern != nil) != isWhole:
		return nil, fault.Invalidf("set either nonlinear_entry, or all of nonlinear, jacobian and jacobian_pattern")
	case isWhole && (c.nonlinear_rows != nil || c.nonlinear_count != 0):
		return nil, fault.Invalidf("only nonlinear_entry takes nonlinear_rows and nonlinear_count")
	case !isWhole:
		rows, err := readUnknowns("nonlinear_count", c.nonlinear_count, "nonlinear_rows", c.nonlinear_rows, shape)
		if rows == nil && c.nonlinear_rows != nil {
			rows = []int{} // none, where nil would be all
		}
		return &core.Nonlinear{Entry: host.entry(c.nonlinear_entry, data, int(shape.base)), Rows: rows}, err
	}
	places, err := readPattern(c.jacobian_pattern)
	if err != nil {
		return nil, fmt.Errorf("the jacobian_pattern: %w", err)
	}
	if places.rows != int(shape.rows) || places.cols != int(shape.cols) {
		return nil, fault.Invalidf("the jacobian_pattern is %d × %d, but must be %d × %d", places.rows, places.cols, shape.rows, shape.cols)
	}
	value, jacobian, entries := c.nonlinear, c.jacobian, make([]float64, len(places.columns))
	return &core.Nonlinear{
		Value: func(dst, u []float64, t float64) error { return host.vector("nonlinear", value, data, dst, u, t) },
		Jacobian: func(u []float64, t float64) (*core.Matrix, error) {
			clear(entries)
			if err := host.vector("jacobian", jacobian, data, entries, u, t); err != nil {
				return nil, err
			}
			return places.matrix(entries)
		},
	}, nil
}

// entry returns a function that is safe for concurrent use. It has no error to return, so a refusal ends the solve by a
// panic, which the solver catches.
func (s *solver) entry(f callback, data C.uintptr_t, base int) func(i int, u, t float64) (value, slope float64) {
	return func(i int, u, t float64) (value, slope float64) {
		r := C.bridge_entry(f, C.double(t), C.int(i+base), C.double(u), data)
		if r.code == C.PARASINE_OUT_OF_RANGE {
			return math.NaN(), 0
		}
		if err := s.stop.note("nonlinear_entry", r.code); err != nil {
			panic(err)
		}
		return float64(r.value), float64(r.slope)
	}
}

// vector has a callback map u to dst. It does so even after a refusal, since other ranks may be waiting in theirs.
func (s *solver) vector(name string, f callback, data C.uintptr_t, dst, u []float64, t float64) error {
	code := C.bridge_vector(f, C.double(t), first(u), first(dst), data)
	if code == C.PARASINE_OUT_OF_RANGE {
		return core.ErrOutOfRange
	}
	return s.stop.note(name, code)
}

func checkJacobian(c *C.parasine_problem, t float64, u *C.double) error {
	shape, err := shapeOf(c)
	switch {
	case err != nil:
		return err
	case !isNonlinear(c):
		return fault.Invalidf("the problem has no nonlinear term; set nonlinear_entry or nonlinear")
	case u == nil:
		return fault.Invalidf("u is NULL")
	case shape.rows != shape.cols || shape.rows < 1:
		return fault.Invalidf("the problem is %d × %d, but the check needs all its rows", shape.rows, shape.cols)
	}
	var host solver
	g, err := readNonlinear(c, shape, &host)
	if err == nil {
		err = core.CheckJacobian(g, doubles(u, int(shape.rows)), t)
	}
	return cmp.Or(host.stop.err(), err)
}
