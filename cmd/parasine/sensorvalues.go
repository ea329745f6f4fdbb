package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/parasine/parasine/cmd/parasine/internal/setup"
	"github.com/parasine/parasine/core"
)

// probesValue is a comma-separated list of unknowns, each of which may follow a name and =.
func probesValue(target *[]setup.Probe) pflag.Value {
	return repeatedValue[setup.Probe]{target, "I,J,...", func(text string) (probes []setup.Probe, _ error) {
		for word := range strings.SplitSeq(text, ",") {
			sign := strings.LastIndexByte(word, '=')
			name := strings.TrimSpace(word[:max(sign, 0)])
			unknown, err := parseWhole(word[sign+1:], 0, largestCount)
			switch {
			case err != nil:
				return nil, fmt.Errorf("%w, or a name and such a number, as in junction=12; commas separate them", err)
			case sign >= 0 && name == "":
				return nil, errors.New("the name before = is missing")
			}
			probes = append(probes, setup.Probe{Name: name, Unknown: unknown})
		}
		return probes, nil
	}}
}

// stopsValue is a condition NAME>X or NAME<X.
func stopsValue(target *[]setup.Stop) pflag.Value {
	return repeatedValue[setup.Stop]{target, "'NAME>X'", func(text string) ([]setup.Stop, error) {
		sign := strings.LastIndexAny(text, "<>")
		if sign <= 0 {
			return nil, errors.New("write 'NAME>X' or 'NAME<X', in quotes, or the shell takes the sign for itself")
		}
		level, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimPrefix(text[sign+1:], "=")), 64)
		if err != nil || math.IsNaN(level) || math.IsInf(level, 0) {
			return nil, fmt.Errorf("a finite number must follow the %c", text[sign])
		}
		stop := setup.Stop{Name: text[:sign], Direction: core.Rising, Level: level}
		if text[sign] == '<' {
			stop.Direction = core.Falling
		}
		return []setup.Stop{stop}, nil
	}}
}
