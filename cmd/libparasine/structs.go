package main

// #include "bridge.h"
import "C"

import (
	"math"
	"slices"
	"unsafe"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/machine/fault"
)

// callback is cgo's type for any C function pointer.
type callback = *[0]byte

var (
	methods = []parasine.Method{
		C.PARASINE_CG: parasine.CG, C.PARASINE_UZAWA: parasine.Uzawa, C.PARASINE_GMRES: parasine.GMRES,
		C.PARASINE_MINRES: parasine.MINRES, C.PARASINE_SEQUENTIAL: parasine.Sequential,
		C.PARASINE_PARADIAG: parasine.ParaDiag, C.PARASINE_AUTO_METHOD: parasine.AutoMethod, C.PARASINE_REDUCED: parasine.Reduced,
	}
	schemes = []parasine.Scheme{
		C.PARASINE_EULER: parasine.Euler, C.PARASINE_CRANK_NICOLSON: parasine.CrankNicolson,
		C.PARASINE_BDF2: parasine.BDF2, C.PARASINE_RADAU: parasine.Radau,
	}
	spatials = []parasine.Spatial{
		C.PARASINE_AUTO: parasine.Auto, C.PARASINE_AMG: parasine.AMG, C.PARASINE_BOOMERAMG: parasine.BoomerAMG,
		C.PARASINE_DIRECT: parasine.Direct, C.PARASINE_JACOBI: parasine.Jacobi,
	}
)

// sized is a struct that starts with its size.
type sized interface {
	C.parasine_problem | C.parasine_settings | C.parasine_run | C.parasine_result | C.parasine_objective
}

// olderSizes returns the sizes that T had in older headers.
func olderSizes[T sized](p *T) []uintptr {
	switch p := any(p).(type) {
	case *C.parasine_problem:
		return []uintptr{
			unsafe.Offsetof(p.fixed), unsafe.Offsetof(p.earlier), unsafe.Offsetof(p.break_count), unsafe.Offsetof(p.general),
			unsafe.Offsetof(p.nonlinear_species), unsafe.Offsetof(p.material_count), unsafe.Offsetof(p.input_load), unsafe.Offsetof(p.period),
		}
	case *C.parasine_settings:
		return []uintptr{
			unsafe.Offsetof(p.scheme), unsafe.Offsetof(p.accuracy), unsafe.Offsetof(p.field_every), unsafe.Offsetof(p.summarize),
			unsafe.Offsetof(p.interrupted),
		}
	case *C.parasine_run:
		return []uintptr{unsafe.Offsetof(p.sensor_values), unsafe.Offsetof(p.summaries)}
	case *C.parasine_result:
		return []uintptr{unsafe.Offsetof(p.pointwise_estimate), unsafe.Offsetof(p.method), unsafe.Offsetof(p.evaluations), unsafe.Offsetof(p.has_event)}
	}
	return nil
}

// bytesOf returns the host's struct, which is shorter or longer than T if the host was compiled with another header.
// No reader or writer may look past it.
func bytesOf[T sized](name string, p *T) ([]byte, error) {
	if p == nil {
		return nil, fault.Invalidf("the %s is NULL", name)
	}
	size := *(*uintptr)(unsafe.Pointer(p))
	if size < unsafe.Sizeof(*p) && !slices.Contains(olderSizes(p), size) || size > C.BRIDGE_LARGEST_STRUCT {
		return nil, fault.Invalidf("the size of the %[1]s is %[2]d; set it to sizeof(%[1]s)", name, size)
	}
	return unsafe.Slice((*byte)(unsafe.Pointer(p)), size), nil
}

// checkSized refuses a struct in which the host has set a member that this release does not know.
func checkSized[T sized](name string, p *T) error {
	all, err := bytesOf(name, p)
	if err == nil && slices.ContainsFunc(all[min(len(all), int(unsafe.Sizeof(*p))):], func(b byte) bool { return b != 0 }) {
		return fault.Invalidf("the %s sets a member that this library does not know; link a later release", name)
	}
	return err
}

// number reads a host's data pointer without letting the garbage collector see it, since it may hold any bits.
func number(data *unsafe.Pointer) C.uintptr_t { return *(*C.uintptr_t)(unsafe.Pointer(data)) }

func doubles(p *C.double, length int) []float64 {
	if p == nil {
		return nil
	}
	return unsafe.Slice((*float64)(p), length)
}

// copySettings returns the host's settings, with zero for the members that its header lacks. NULL is all zero.
func copySettings(c *C.parasine_settings) (own C.parasine_settings, _ error) {
	if c == nil {
		return own, nil
	}
	if err := checkSized("parasine_settings", c); err != nil {
		return own, err
	}
	copy(unsafe.Slice((*byte)(unsafe.Pointer(&own)), unsafe.Sizeof(own)), unsafe.Slice((*byte)(unsafe.Pointer(c)), c.size))
	return own, nil
}

func readSettings(c C.parasine_settings, hasInputs bool) (parasine.Settings, error) {
	switch {
	case c.method < 0 || int(c.method) >= len(methods):
		return parasine.Settings{}, fault.Invalidf("there is no method %d; choose one from parasine.h", c.method)
	case c.spatial < 0 || int(c.spatial) >= len(spatials):
		return parasine.Settings{}, fault.Invalidf("there is no spatial solver %d; choose one from parasine.h", c.spatial)
	case c.scheme < 0 || int(c.scheme) >= len(schemes):
		return parasine.Settings{}, fault.Invalidf("there is no scheme %d; choose one from parasine.h", c.scheme)
	case c.field_every < C.PARASINE_ONLY_SENSORS:
		return parasine.Settings{}, fault.Invalidf("field_every is %d, but must be a number of steps, or PARASINE_ONLY_SENSORS", c.field_every)
	}
	// Zero is the default of the scheme and the method, so it must suit the other settings.
	if c.scheme == C.PARASINE_EULER && c.accuracy != 0 {
		c.scheme = C.PARASINE_RADAU
	}
	if c.method == C.PARASINE_CG && (c.scheme != C.PARASINE_EULER || hasInputs) {
		c.method = C.PARASINE_AUTO_METHOD
	}
	var fallback parasine.Method
	if c.method == C.PARASINE_CG {
		fallback = parasine.AutoMethod
	}
	return parasine.Settings{
		Tol: float64(c.tol), Omega: float64(c.omega), MemoryLimit: int64(min(uint64(c.memory_limit), math.MaxInt64)),
		SpaceRanks: int(c.space_ranks), Threads: int(c.threads), Method: methods[c.method], Fallback: fallback, Spatial: spatials[c.spatial],
		Window: int(c.window), MaxIterations: int(c.max_iterations), Cycles: int(c.cycles), Restart: int(c.restart),
		Scheme: schemes[c.scheme], Stages: int(c.stages), Accuracy: float64(c.accuracy), FieldEvery: int(c.field_every),
		Summarize: c.summarize != 0,
	}, nil
}

// run is a parasine_run. Its solution, its sensors' values and their summaries are the host's memory.
type run struct {
	initial, solution, sensorValues  []float64
	summaries                        []C.parasine_summary
	load, onStep, onSensors, monitor callback
	data                             C.uintptr_t
}

func (s *solver) readRun(c *C.parasine_run, steps int) (run, error) {
	if err := checkSized("parasine_run", c); err != nil {
		return run{}, err
	}
	r := run{initial: slices.Clone(doubles(c.initial, s.rows)), load: c.load, onStep: c.on_step, monitor: c.monitor, data: number(&c.data)}
	if s.fieldEvery != parasine.OnlySensors {
		r.solution = doubles(c.solution, (s.placeOf(steps)+1)*s.rows)
	}
	if uintptr(c.size) > unsafe.Offsetof(c.sensor_values) {
		r.sensorValues, r.onSensors = doubles(c.sensor_values, (steps+1)*s.sensorCount), c.on_sensors
	}
	if uintptr(c.size) > unsafe.Offsetof(c.summaries) && c.summaries != nil {
		if !s.summarizes {
			return run{}, fault.Invalidf("the run asks for summaries, but the solver was created without parasine_settings.summarize")
		}
		r.summaries = unsafe.Slice(c.summaries, s.sensorCount)
	}
	return r, nil
}

// placeOf returns the number of fields that are kept before a step.
func (s *solver) placeOf(step int) int {
	every := max(s.fieldEvery, 1)
	return (step + every - 1) / every
}

// writeResult fills the host's result, if there is one. Members of a later header become zero.
func writeResult(c *C.parasine_result, r *parasine.Result, base int) error {
	if c == nil {
		return nil
	}
	all, err := bytesOf("parasine_result", c)
	if err != nil {
		return err
	}
	own := C.parasine_result{
		size: C.size_t(len(all)), error_estimate: C.double(r.ErrorEstimate),
		setup_seconds: C.double(r.Timings.Setup.Seconds()), solve_seconds: C.double(r.Timings.Solve.Seconds()),
		finished: C.int(r.Finished), iterations: C.int(r.Iterations), windows: C.int(len(r.Windows)),
		spatial: C.int(max(C.PARASINE_AUTO, slices.Index(spatials, r.Spatial))),
		threads: C.int(r.Threads), ranks: C.int(r.Ranks), pointwise_estimate: C.double(r.PointwiseEstimate),
		method: C.int(max(C.PARASINE_CG, slices.Index(methods, r.Method))), steps_taken: C.int(max(0, len(r.StepTimes)-1)),
		evaluations: C.size_t(r.Evaluations),
	}
	if r.Stop != nil {
		own.has_event, own.event, own.event_time = 1, C.int(r.Stop.Event+base), C.double(r.Stop.Time)
	}
	clear(all)
	copy(all, unsafe.Slice((*byte)(unsafe.Pointer(&own)), unsafe.Sizeof(own)))
	return nil
}
