package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/parasine/parasine"
)

// The library reads zero as "the default", so the flags here refuse a zero that the user spells out.

// parsedValue is a flag's value that is checked as it is parsed.
type parsedValue[T comparable] struct {
	target *T
	kind   string
	parse  func(text string) (T, error)
}

func (v parsedValue[T]) Type() string { return v.kind }

func (v parsedValue[T]) String() string {
	var zero T
	if *v.target == zero {
		return ""
	}
	return fmt.Sprint(*v.target)
}

func (v parsedValue[T]) Set(text string) error {
	value, err := v.parse(text)
	if err == nil {
		*v.target = value
	}
	return err
}

// parseWhole reads a decimal whole number, which may be written as 1e5.
func parseWhole(text string, least, most int) (int, error) {
	value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || value != math.Trunc(value) || value < float64(least) || value > float64(most) {
		return 0, fmt.Errorf("it must be a whole number from %d to %d", least, most)
	}
	return int(value), nil
}

const largestCount = math.MaxInt32 - 1

// wholeValue is a whole number from least to most.
func wholeValue(target *int, least, most int) pflag.Value {
	return parsedValue[int]{target, "N", func(text string) (int, error) { return parseWhole(text, least, most) }}
}

// realValue is a number strictly between two bounds.
func realValue(target *float64, above, below float64, requirement string) pflag.Value {
	return parsedValue[float64]{target, "X", func(text string) (float64, error) {
		value, err := strconv.ParseFloat(text, 64)
		if err != nil || !(above < value && value < below) {
			return 0, errors.New("it must be " + requirement)
		}
		return value, nil
	}}
}

func positiveValue(target *float64) pflag.Value {
	return realValue(target, 0, math.Inf(1), "a positive number")
}

// choiceValue is one of a few names.
func choiceValue[T ~string](target *T, choices []string) pflag.Value {
	return parsedValue[T]{target, "NAME", func(text string) (T, error) {
		if !slices.Contains(choices, text) {
			return "", errors.New("choose one of " + strings.Join(choices, ", "))
		}
		return T(text), nil
	}}
}

func parsePath(text string) (string, error) {
	switch {
	case text == "": // most likely a shell variable that is not set
		return "", errors.New("the file's name is empty")
	case text == "-":
		return "", errors.New("for a standard stream, write /dev/stdin or /dev/stdout")
	case strings.HasPrefix(text, "--"):
		return "", fmt.Errorf("the file's name is missing; if that is its name, write ./%s", text)
	}
	return text, nil
}

func pathValue(target *string) pflag.Value { return parsedValue[string]{target, "FILE", parsePath} }

// columnsValue is a list of columns between commas, in which a name may be quoted as in CSV. A repeated flag continues the list.
func columnsValue(target *[]string) pflag.Value { return columnList{target} }

type columnList struct{ target *[]string }

func (columnList) Type() string { return "A,B" }

func (v columnList) String() string { return strings.Join(*v.target, ",") }

func (v columnList) Set(text string) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.TrimLeadingSpace = true
	columns, err := reader.Read()
	if err != nil || slices.Contains(columns, "") {
		return errors.New("it must list names or numbers between commas, as in T2m,5")
	}
	for _, column := range columns {
		*v.target = append(*v.target, strings.TrimSpace(column))
	}
	return nil
}

func windowValue(target *int) pflag.Value {
	return parsedValue[int]{target, "N|all", func(text string) (int, error) {
		if text == "all" {
			return parasine.AllSteps, nil
		}
		steps, err := parseWhole(text, 1, largestCount)
		if err != nil {
			return 0, fmt.Errorf("%w, or all", err)
		}
		return steps, nil
	}}
}

// bytesValue is a size such as 500M, 8GB or 2GiB.
func bytesValue(target *int64) pflag.Value {
	return parsedValue[int64]{target, "SIZE", func(text string) (int64, error) {
		number, isBinary := strings.CutSuffix(strings.TrimSuffix(strings.ToLower(text), "b"), "i")
		base, unit := 1000.0, 1.0
		if isBinary {
			base = 1024
		}
		for power, prefix := range []string{"k", "m", "g", "t"} {
			if rest, found := strings.CutSuffix(number, prefix); found {
				number, unit = rest, math.Pow(base, float64(power+1))
				break
			}
		}
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		value *= unit
		if err != nil || !(1 <= value && value < 1<<62) {
			return 0, errors.New("it must be a positive size, such as 500MB or 8GiB")
		}
		return int64(value), nil
	}}
}

// repeatedValue collects the values of a flag that may be given several times.
type repeatedValue[T comparable] struct {
	target *[]T
	kind   string
	parse  func(text string) ([]T, error)
}

func (v repeatedValue[T]) Type() string { return v.kind }

func (v repeatedValue[T]) String() string {
	if len(*v.target) == 0 {
		return ""
	}
	return fmt.Sprint(*v.target)
}

func (v repeatedValue[T]) Set(text string) error {
	values, err := v.parse(text)
	*v.target = append(*v.target, values...)
	return err
}

func pathsValue(target *[]string) pflag.Value {
	return repeatedValue[string]{target, "FILE", func(text string) ([]string, error) {
		path, err := parsePath(text)
		return []string{path}, err
	}}
}

// wholesValue is a comma-separated list of whole numbers, which the help shows as kind.
func wholesValue(target *[]int, kind string, least int) pflag.Value {
	return repeatedValue[int]{target, kind, func(text string) (numbers []int, _ error) {
		for word := range strings.SplitSeq(text, ",") {
			number, err := parseWhole(word, least, largestCount)
			if err != nil {
				return nil, err
			}
			numbers = append(numbers, number)
		}
		return numbers, nil
	}}
}
