package main

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
)

// documentedRun matches a command of the manual, and the start of the summary that the manual shows for it.
var documentedRun = regexp.MustCompile("(?s)```sh\nparasine (.*?)```\n\n```\n(.*?)```")

func TestTheHeatSinkOfTheManual(t *testing.T) {
	runs := documentedRun.FindAllStringSubmatch(contentOf(t, "../../docs/tutorial.md"), -1)
	require.Len(t, runs, 3)
	enterCopy(t, "../../docs/heatsink")
	var report map[string]any
	for _, run := range runs {
		line := strings.NewReplacer("\\\n", "", "'", "").Replace(run[1])
		e := call(t, line+" --json").expect(t, 0)
		printed := figuresIn(t, e.stderr)
		for _, shown := range figuresIn(t, run[2]) {
			isPrinted := slices.ContainsFunc(printed, func(figure float64) bool { return math.Abs(figure-shown) < 0.005 })
			assert.True(t, isPrinted, "%v is not in\n%s", shown, e.stderr)
		}
		report = e.object(t)
		assert.Empty(t, report["warnings"])
	}
	assert.InDelta(t, heatSinkPeak(t), sensorsOf(t, report)[0]["max"], 1e-3)
}

// figuresIn returns the numbers with decimals. Whole numbers include the times of equal values, among which rounding chooses.
func figuresIn(t *testing.T, text string) (figures []float64) {
	for _, word := range regexp.MustCompile(`\d+\.\d+`).FindAllString(text, -1) {
		figure, err := strconv.ParseFloat(word, 64)
		require.NoError(t, err)
		figures = append(figures, figure)
	}
	return figures
}

// heatSinkPeak returns the junction's periodic temperature at the end of a burst, as a sum over the modes.
func heatSinkPeak(t *testing.T) float64 {
	const air, idle, full, burst, period = 35, 10, 120, 10, 60
	capacities, err := input.Vector("M.csv")
	require.NoError(t, err)
	stiffness, err := input.Table("A.csv")
	require.NoError(t, err)
	scaled := mat.NewSymDense(len(capacities), nil)
	for i, row := range stiffness.Rows {
		for j, entry := range row {
			scaled.SetSym(i, j, entry/math.Sqrt(capacities[i]*capacities[j]))
		}
	}
	var eigen mat.EigenSym
	require.True(t, eigen.Factorize(scaled, true))
	var modes mat.Dense
	eigen.VectorsTo(&modes)
	peak := float64(air)
	for k, rate := range eigen.Values(nil) {
		resistance := modes.At(0, k) * modes.At(0, k) / capacities[0] / rate
		peak += resistance * (idle + (full-idle)*math.Expm1(-rate*burst)/math.Expm1(-rate*period))
	}
	return peak
}
