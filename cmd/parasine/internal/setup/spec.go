// Package setup turns the command's files and built-in models into a problem. Its errors name the flag or file to mend.
package setup

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/internal/machine/fault"
)

// Spec holds the flags that describe a problem. A zero field was not given.
type Spec struct {
	Mass, Stiffness      []string
	Weights, Load, Input string
	// Columns picks the inputs from their table, by name or number.
	Columns []string
	// Interval, if set, is the time between the rows of each schedule.
	Interval float64
	// Capacity and Conductivity are tables, with a factor for each mass and each stiffness.
	Capacity, Conductivity     string
	Negate, Symmetric, General bool
	// Initial, FixedValues and Radiation are each a number, or else a file. Initial may also be Steady or Periodic.
	Initial, FixedValues, Radiation string
	// Fixed is "auto", or else a file.
	Fixed string

	Model string
	Cells int
	Rough bool

	Times            string
	Start, End       float64
	HasStart, HasEnd bool
	Steps            int
	// LogFrom, if set, is how far the second time lies from the first. That distance then grows by equal factors.
	LogFrom float64
	// Period, if set, is the time after which the schedules repeat.
	Period float64
	// Scheme and Stages are the solver's. They decide at which times the schedules are read.
	Scheme string
	Stages int
	// Accuracy, if set, makes the times those of the outputs, and decides which corners of the schedules are breaks.
	Accuracy float64

	// Responses asks for the sensors' response to a unit step of each input on its own, from rest.
	Responses bool

	// Probes, OutputMatrix, Coordinates and Elements say how to look at the solution.
	Probes                              []Probe
	OutputMatrix, Coordinates, Elements string
	// Stops end the run early.
	Stops []Stop
}

// The defaults of the built-in models. The duration is the paper's.
const (
	defaultCells    = 32
	defaultSteps    = 256
	defaultDuration = 0.1
)

// findFixed, in place of a list, has the solver find the fixed unknowns.
const findFixed = "auto"

// Check refuses flags that are missing or contradict each other. It opens no file.
func (s Spec) Check() error {
	return cmp.Or(s.checkMatrices(), checkNumber("--initial", s.Initial), checkNumber("--fixed-values", s.FixedValues),
		checkNumber("--radiation", s.Radiation), s.checkResponses(), s.checkData(), s.checkTimes(), s.checkSchedules(), s.checkPeriod(), s.checkStops())
}

func (s Spec) checkMatrices() error {
	switch isModel := s.Model != ""; {
	case isModel && (s.Mass != nil || s.Stiffness != nil || s.Negate):
		return fault.Invalidf("--model brings its own matrices; drop it, or drop --mass, --stiffness and --negate-stiffness")
	case s.General && s.Symmetric:
		return fault.Invalidf("--symmetric mirrors a matrix that holds one triangle, but --general takes it as it is; drop one of them")
	case isModel && s.General:
		return fault.Invalidf("--model brings its own matrices, with both triangles; drop --general")
	case isModel && s.Symmetric:
		return fault.Invalidf("--model brings its own matrices, with both triangles; drop --symmetric")
	case isModel && s.Coordinates != "":
		return fault.Invalidf("--model brings its own mesh; drop --coordinates")
	case isModel && s.Elements != "":
		return fault.Invalidf("--model brings its own mesh; drop --elements")
	case !isModel && (s.Cells != 0 || s.Rough):
		return fault.Invalidf("--cells and --rough describe a built-in model; pass --model, or drop them")
	case !s.HasProblem():
		return fault.Invalidf("there is nothing to solve; pass --stiffness FILE, or a built-in model such as --model heat3d")
	case !isModel && s.Stiffness == nil && (s.Weights != "" || s.Conductivity != "" || s.Negate):
		return fault.Invalidf("--weights, --conductivity and --negate-stiffness act on a stiffness matrix; pass --stiffness FILE, or drop them")
	case len(s.Stiffness) > 1 && s.Weights == "" && s.Conductivity == "":
		return fault.Invalidf("--stiffness is given %d times, so pass --weights: a table of the time and a weight for each; "+
			"or --conductivity: a table of u and a factor for each", len(s.Stiffness))
	case len(s.Mass) > 1 && s.Capacity == "":
		return fault.Invalidf("--mass is given %d times, so pass --capacity: a table of u and a factor for each", len(s.Mass))
	}
	return nil
}

// HasProblem reports whether there is something to solve. Bodies that only radiate need no stiffness.
func (s Spec) HasProblem() bool {
	return s.Model != "" || s.Stiffness != nil || s.Mass != nil && s.Radiation != ""
}

func (s Spec) checkResponses() error {
	switch _, isConstant := number(s.FixedValues); {
	case !s.Responses:
	case s.Input != "" || s.Initial != "" || s.Rough:
		return fault.Invalidf("step responses start from zero, and bring their own inputs; drop --input, --initial and --rough")
	case isConstant:
		return fault.Invalidf("step responses hold the fixed unknowns at zero; drop --fixed-values %s, or pass G as a file to make inputs of them", s.FixedValues)
	case s.Radiation != "" || s.Capacity != "" || s.Conductivity != "":
		return fault.Invalidf("step responses describe only a linear model; drop --radiation, --capacity and --conductivity")
	case s.Load == "" && s.FixedValues == "":
		return fault.Invalidf("step responses need inputs; pass B with --load, or G with --fixed-values")
	case !s.HasSensors():
		return fault.Invalidf("step responses need sensors; pass --probe or --output-matrix")
	}
	return nil
}

func (s Spec) checkData() error {
	switch isInputUnused := s.Input != "" && s.Load == "" && unlessNumber(s.FixedValues) == ""; {
	case s.FixedValues != "" && s.Fixed == "":
		return fault.Invalidf("--fixed-values gives the values of the fixed unknowns, so list those with --fixed FILE")
	case s.FixedValues != "" && s.Fixed == findFixed:
		return fault.Invalidf("--fixed auto takes its values from the load, as f_i / a_ii; drop --fixed-values, or list the unknowns with --fixed FILE")
	case isInputUnused && s.FixedValues != "":
		return fault.Invalidf("--fixed-values %s is constant, so nothing uses --input; for values G g(t), pass G as a file", s.FixedValues)
	case isInputUnused:
		return fault.Invalidf("--input gives g(t) in the load B g(t) and the fixed values G g(t), so pass B with --load, or G with --fixed-values")
	case s.Rough && (s.Load != "" || s.Initial != ""):
		return fault.Invalidf("--rough brings its own initial value and load; drop it, or drop --initial and --load")
	}
	return nil
}

// checkNumber checks a flag that takes a number or a file.
func checkNumber(flag, text string) error {
	switch value, isNumber := number(text); {
	case isNumber && (math.IsNaN(value) || math.IsInf(value, 0)):
		return fault.Invalidf("%s is %s, but must be a finite number or a file", flag, text)
	case decimalComma.MatchString(text):
		return fault.Invalidf("%s is %s, but a number here takes a decimal point; if that is a file, write ./%[2]s", flag, text)
	}
	return nil
}

var decimalComma = regexp.MustCompile(`^[-+]?[0-9]+,[0-9]+$`)

func (s Spec) checkTimes() error {
	switch {
	case s.Times != "" && (s.HasStart || s.HasEnd || s.Steps != 0):
		return fault.Invalidf("--times gives all the time points; drop it, or drop --start, --end and --steps")
	case s.Times != "" && s.LogFrom != 0:
		return fault.Invalidf("--times gives all the time points; drop it, or drop --log-from")
	case s.Times == "" && s.Model == "" && (!s.HasEnd || s.Steps == 0 && s.LogFrom == 0):
		return fault.Invalidf("the time steps are missing; pass both --end T and --steps N, or --times FILE")
	case s.HasEnd && s.End <= s.Start:
		return fault.Invalidf("--end is %v, but must come after the start, %v", s.End, s.Start)
	case s.LogFrom != 0 && s.Start+s.LogFrom >= s.end():
		return fault.Invalidf("--log-from is %v, but must be shorter than the run, which takes %v", s.LogFrom, s.end()-s.Start)
	case s.LogFrom != 0 && s.Steps == 1:
		return fault.Invalidf("--log-from gives the first step and --end the last, so --steps must be at least 2")
	}
	return nil
}

// number reads a flag that takes a number or a file.
func number(text string) (value float64, ok bool) {
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil || math.IsInf(value, 0)
}

// unlessNumber returns the file that such a flag names, or "".
func unlessNumber(text string) string {
	if _, isNumber := number(text); isNumber {
		return ""
	}
	return text
}

func (s Spec) fixedFile() string {
	if s.Fixed == findFixed {
		return ""
	}
	return s.Fixed
}

// Files lists the files that are read, without the NAME of FILE:NAME.
func (s Spec) Files() (paths []string) {
	for _, path := range slices.Concat(s.Mass, []string{
		s.Capacity, s.Conductivity, s.Weights, s.Load, s.Input, s.initialFile(), s.fixedFile(), unlessNumber(s.FixedValues),
		unlessNumber(s.Radiation), s.Times, s.OutputMatrix, s.Coordinates, s.Elements,
	}, s.Stiffness) {
		if path != "" {
			file, _ := input.Split(path)
			paths = append(paths, file)
		}
	}
	return paths
}
