// Package setup turns the command's files and built-in models into a problem. Its errors name the flag or file to mend.
package setup

import (
	"cmp"
	"math"
	"regexp"
	"strconv"

	"github.com/parasine/parasine/internal/fault"
)

// Spec holds the flags that describe a problem. A zero field was not given.
type Spec struct {
	Mass, Weights, Load, Input string
	Stiffness                  []string
	Negate                     bool
	// Initial is a number, or else a file.
	Initial string

	Model string
	Cells int
	Rough bool

	Times            string
	Start, End       float64
	HasStart, HasEnd bool
	Steps            int

	// Probes, OutputMatrix and Coordinates say how to look at the solution.
	Probes                    []int
	OutputMatrix, Coordinates string
}

// The defaults of the built-in models. The duration is the paper's.
const (
	defaultCells    = 32
	defaultSteps    = 256
	defaultDuration = 0.1
)

// Check refuses flags that are missing or contradict each other. It opens no file.
func (s Spec) Check() error { return cmp.Or(s.checkMatrices(), s.checkData(), s.checkTimes()) }

func (s Spec) checkMatrices() error {
	switch isModel := s.Model != ""; {
	case isModel && (s.Mass != "" || s.Stiffness != nil || s.Negate):
		return fault.Invalidf("--model brings its own matrices; drop it, or drop --mass, --stiffness and --negate-stiffness")
	case isModel && s.Coordinates != "":
		return fault.Invalidf("--model brings its own mesh; drop --coordinates")
	case !isModel && (s.Cells != 0 || s.Rough):
		return fault.Invalidf("--cells and --rough describe a built-in model; pass --model, or drop them")
	case !isModel && s.Stiffness == nil:
		return fault.Invalidf("there is nothing to solve; pass --stiffness FILE, or a built-in model such as --model heat3d")
	case len(s.Stiffness) > 1 && s.Weights == "":
		return fault.Invalidf("--stiffness is given %d times, so pass --weights: a table of the time and a weight for each", len(s.Stiffness))
	}
	return nil
}

func (s Spec) checkData() error {
	switch value, isNumber := s.initialNumber(); {
	case s.Input != "" && s.Load == "":
		return fault.Invalidf("--input gives g(t) in f(t) = B g(t), so pass B with --load")
	case s.Rough && (s.Load != "" || s.Initial != ""):
		return fault.Invalidf("--rough brings its own initial value and load; drop it, or drop --initial and --load")
	case isNumber && (math.IsNaN(value) || math.IsInf(value, 0)):
		return fault.Invalidf("--initial is %s, but must be a finite number or a file", s.Initial)
	case decimalComma.MatchString(s.Initial):
		return fault.Invalidf("--initial is %s, but a number here takes a decimal point; if that is a file, write ./%[1]s", s.Initial)
	}
	return nil
}

var decimalComma = regexp.MustCompile(`^[-+]?[0-9]+,[0-9]+$`)

func (s Spec) checkTimes() error {
	switch {
	case s.Times != "" && (s.HasStart || s.HasEnd || s.Steps != 0):
		return fault.Invalidf("--times gives all the time points; drop it, or drop --start, --end and --steps")
	case s.Times == "" && s.Model == "" && (!s.HasEnd || s.Steps == 0):
		return fault.Invalidf("the time steps are missing; pass both --end T and --steps N, or --times FILE")
	case s.HasEnd && s.End <= s.Start:
		return fault.Invalidf("--end is %v, but must come after the start, %v", s.End, s.Start)
	}
	return nil
}

func (s Spec) initialNumber() (value float64, ok bool) {
	value, err := strconv.ParseFloat(s.Initial, 64)
	return value, err == nil || math.IsInf(value, 0)
}

// Files lists the files that are read.
func (s Spec) Files() (paths []string) {
	if _, isNumber := s.initialNumber(); isNumber {
		s.Initial = ""
	}
	for _, path := range append([]string{s.Mass, s.Weights, s.Load, s.Input, s.Initial, s.Times, s.OutputMatrix, s.Coordinates}, s.Stiffness...) {
		if path != "" {
			paths = append(paths, path)
		}
	}
	return paths
}
