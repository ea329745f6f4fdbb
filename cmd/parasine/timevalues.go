package main

import (
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// timeUnits gives each unit in seconds. A unit comes before any other that it ends in.
var timeUnits = []struct {
	name    string
	seconds *big.Rat
}{
	{"us", big.NewRat(1, 1e6)}, {"µs", big.NewRat(1, 1e6)}, {"ms", big.NewRat(1, 1e3)}, {"s", big.NewRat(1, 1)},
	{"min", big.NewRat(60, 1)}, {"h", big.NewRat(3600, 1)}, {"d", big.NewRat(86400, 1)},
}

// parseTime reads a number, or a number with a unit, which it turns into seconds. It returns NaN for anything else.
func parseTime(text string) float64 {
	seconds := big.NewRat(1, 1)
	for _, unit := range timeUnits {
		if number, found := strings.CutSuffix(text, unit.name); found {
			text, seconds = strings.TrimSpace(number), unit.seconds
			break
		}
	}
	value, err := strconv.ParseFloat(text, 64)
	// The product is exact, so that 1.1h is the very number that a schedule writes as 3960.
	decimal, isFinite := new(big.Rat).SetString(strconv.FormatFloat(value, 'g', -1, 64))
	if err != nil || !isFinite {
		return math.NaN()
	}
	value, _ = decimal.Mul(decimal, seconds).Float64()
	return value
}

// timeAbove is a finite time beyond a bound.
func timeAbove(target *float64, above float64, requirement string) pflag.Value {
	return parsedValue[float64]{target, "X", func(text string) (float64, error) {
		value := parseTime(text)
		if !(above < value && value < math.Inf(1)) {
			return 0, errors.New("it must be " + requirement + ", which may have one of the units us, ms, s, min, h and d")
		}
		return value, nil
	}}
}

func timeValue(target *float64) pflag.Value {
	return timeAbove(target, math.Inf(-1), "a finite number")
}

func durationValue(target *float64) pflag.Value { return timeAbove(target, 0, "a positive number") }
