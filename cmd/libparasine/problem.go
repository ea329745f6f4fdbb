package main

// #include "bridge.h"
import "C"

import (
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// callbacks makes Go functions of a problem's callbacks.
type callbacks interface {
	weights(name string, f callback, data C.uintptr_t, terms int) func(term int, t float64) float64
	fill(name string, f callback, data C.uintptr_t, dst []float64, t float64)
	entry(f callback, data C.uintptr_t, base int) func(i int, u, t float64) (value, slope float64)
	nodes(f callback, data C.uintptr_t, base int) func(values, slopes, u []float64, nodes []int, t float64) error
	vector(name string, f callback, data C.uintptr_t, dst, u []float64, t float64) error
	curve(f callback, data C.uintptr_t) core.Curve
	inputs(f callback, data C.uintptr_t) func(dst []float64, t float64) error
	event(f callback, data C.uintptr_t) func(t float64, u []float64) (float64, error)
}

// readProblem copies a problem.
func readProblem(c *C.parasine_problem, host callbacks) (p core.Problem, err error) {
	shape, err := shapeOf(c)
	switch {
	case err != nil:
		return p, err
	case c.terms < 0:
		return p, fault.Invalidf("the number of terms is %d, but must not be negative", c.terms)
	}
	p.Times, err = readTimes(c.steps, c.times)
	if err != nil {
		return p, err
	}
	if c.mass != nil {
		p.Mass, err = readMatrix(c.mass)
		if err != nil {
			return p, fmt.Errorf("the mass matrix: %w", err)
		}
	}
	p.Nonlinear, err = readNonlinear(c, shape, host)
	if err != nil {
		return p, err
	}
	p.Materials, err = readMaterials(c, host)
	if err != nil {
		return p, err
	}
	p.Inputs, err = readInputs(c, host)
	if err != nil {
		return p, err
	}
	p.Sensors, err = readSensors(c)
	if err != nil {
		return p, err
	}
	if uintptr(c.size) > unsafe.Offsetof(c.period) {
		p.Period = float64(c.period)
		p.Events, err = readEvents(c, host)
		if err != nil {
			return p, err
		}
	}
	p.Terms, err = readTerms(c, shape)
	if err != nil {
		return p, err
	}
	p.General = hasNonlinearMembers(c) && c.general != 0
	if c.weights != nil {
		weight := host.weights("weights", c.weights, number(&c.data), len(p.Terms))
		for j := range p.Terms {
			p.Terms[j].Weight = func(t float64) float64 { return weight(j, t) }
		}
	}
	if uintptr(c.size) > unsafe.Offsetof(c.break_count) {
		if err := checkList("break_count", c.break_count, "breaks", c.breaks); err != nil {
			return p, err
		}
		p.Breaks = slices.Clone(doubles(c.breaks, int(c.break_count)))
	}
	if uintptr(c.size) > unsafe.Offsetof(c.earlier) {
		p.Earlier, p.EarlierTime = slices.Clone(doubles(c.earlier, int(shape.rows))), float64(c.earlier_time)
	}
	if uintptr(c.size) > unsafe.Offsetof(c.initial) {
		p.Initial = slices.Clone(doubles(c.initial, int(shape.rows)))
	}
	if uintptr(c.size) == unsafe.Offsetof(c.fixed) {
		return p, nil
	}
	if f, data := c.fixed_values, number(&c.data); f != nil {
		p.FixedValues = func(dst []float64, t float64) { host.fill("fixed_values", f, data, dst, t) }
	}
	p.FindFixed = c.find_fixed != 0
	p.Fixed, err = readUnknowns("fixed_count", c.fixed_count, "fixed", c.fixed, shape)
	return p, err
}

func readTimes(steps C.int, times *C.double) ([]float64, error) {
	switch {
	case steps < 1:
		return nil, fault.Invalidf("the number of steps is %d, but must be at least 1", steps)
	case times == nil:
		return nil, fault.Invalidf("the times are NULL")
	}
	return slices.Clone(doubles(times, int(steps)+1)), nil
}

// shapeOf checks a problem's size, and returns the matrix that gives its rows, and the base of its lists of unknowns.
func shapeOf(c *C.parasine_problem) (*C.parasine_matrix, error) {
	if err := checkSized("parasine_problem", c); err != nil {
		return nil, err
	}
	switch materials, err := materialsOf(c); {
	case err != nil:
		return nil, err
	case c.stiffness != nil:
		return c.stiffness, nil
	case !isNonlinear(c) && len(materials) == 0 || c.terms != 0 || c.weights != nil:
		return nil, fault.Invalidf("the stiffness is NULL")
	case c.mass != nil:
		return c.mass, nil
	case c.jacobian_pattern != nil:
		return c.jacobian_pattern, nil
	case len(materials) > 0:
		return materials[0].matrix, nil
	}
	return nil, fault.Invalidf("the stiffness is NULL, so the problem needs a mass matrix or a jacobian_pattern to give its size")
}

// baseOf returns what the host counts from, in a problem that has been read.
func baseOf(c *C.parasine_problem) int {
	shape, _ := shapeOf(c)
	return int(shape.base)
}

// readTerms returns the stiffness matrices, or a zero one if there is none.
func readTerms(c *C.parasine_problem, shape *C.parasine_matrix) (terms []core.Term, _ error) {
	if c.stiffness == nil {
		zero, err := core.FromTriplets[int](int(shape.rows), int(shape.cols), nil, nil, nil)
		return []core.Term{{Stiffness: zero}}, err
	}
	given := unsafe.Slice(c.stiffness, max(1, c.terms))
	for j := range given {
		a, err := readMatrix(&given[j])
		if err != nil {
			return nil, fmt.Errorf("stiffness term %d of %d: %w", j+1, len(given), err)
		}
		terms = append(terms, core.Term{Stiffness: a})
	}
	return terms, nil
}

// checkList refuses an optional array that cannot have the length given for it.
func checkList[T any](countName string, count C.int, name string, list *T) error {
	switch {
	case count < 0:
		return fault.Invalidf("%s is %d, but must not be negative", countName, count)
	case count > 0 && list == nil:
		return fault.Invalidf("%s is %d, but %s is NULL", countName, count, name)
	}
	return nil
}

// readUnknowns returns a list of unknowns, counted from 0. It checks them itself, to count as the host does.
func readUnknowns(countName string, count C.int, name string, list *C.int, shape *C.parasine_matrix) (unknowns []int, _ error) {
	if err := checkList(countName, count, name, list); err != nil {
		return nil, err
	}
	for _, unknown := range unsafe.Slice(list, count) {
		if unknown < shape.base || unknown-shape.base >= shape.cols {
			return nil, fault.Invalidf("%s lists %d, but the unknowns go from %d to %d; they count from the base of the stiffness",
				name, unknown, shape.base, shape.cols-1+shape.base)
		}
		unknowns = append(unknowns, int(unknown-shape.base))
	}
	return unknowns, nil
}

// pattern is the places of a matrix's entries, counted from 0.
type pattern struct {
	rows, cols     int
	start, columns []C.int
}

func (p pattern) matrix(values []float64) (*core.Matrix, error) {
	return core.FromCSR(p.rows, p.cols, p.start, p.columns, values)
}

// readPattern checks the indices itself, to read no further than it must and to count as the host does.
func readPattern(c *C.parasine_matrix) (p pattern, _ error) {
	switch {
	case c.base != 0 && c.base != 1:
		return p, fault.Invalidf("the base is %d, but must be 0 or 1", c.base)
	case c.rows < 0 || c.cols < 1:
		return p, fault.Invalidf("a matrix cannot be %d × %d", c.rows, c.cols)
	case c.row_start == nil:
		return p, fault.Invalidf("row_start is NULL")
	case *c.row_start != c.base:
		return p, fault.Invalidf("row_start begins with %d, but the base is %d", *c.row_start, c.base)
	}
	start := slices.Clone(unsafe.Slice(c.row_start, int(c.rows)+1))
	if !slices.IsSorted(start) {
		return p, fault.Invalidf("row_start decreases")
	}
	for i := range start {
		start[i] -= c.base
	}
	entries := int(start[c.rows])
	if entries > 0 && c.columns == nil {
		return p, fault.Invalidf("there are %d entries, but columns is NULL", entries)
	}
	columns := slices.Clone(unsafe.Slice(c.columns, entries))
	for i := range c.rows {
		for k := start[i]; k < start[i+1]; k++ {
			if columns[k] < c.base || columns[k]-c.base >= c.cols {
				return p, fault.Invalidf("entry (%d, %d) lies outside the %d × %d matrix; indices count from %d",
					i+c.base, columns[k], c.rows, c.cols, c.base)
			}
			columns[k] -= c.base
		}
	}
	return pattern{int(c.rows), int(c.cols), start, columns}, nil
}

func readMatrix(c *C.parasine_matrix) (*core.Matrix, error) {
	p, err := readPattern(c)
	if err != nil {
		return nil, err
	}
	if len(p.columns) > 0 && c.values == nil {
		return nil, fault.Invalidf("there are %d entries, but values is NULL", len(p.columns))
	}
	values := doubles(c.values, len(p.columns))
	for i := range c.rows {
		for k := p.start[i]; k < p.start[i+1]; k++ {
			if math.IsNaN(values[k]) || math.IsInf(values[k], 0) {
				return nil, fault.Invalidf("entry (%d, %d) is %v; every entry must be finite", i+c.base, p.columns[k]+c.base, values[k])
			}
		}
	}
	return p.matrix(values)
}
