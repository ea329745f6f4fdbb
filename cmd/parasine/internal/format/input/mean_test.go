package input

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
)

func TestWrongMeansOfShortTables(t *testing.T) {
	// The steps end at 1, 2, … 10. The means are those as given and as read.
	for name, c := range map[string]struct {
		rows         string
		inner, means []float64
	}{
		"pulse missed":            {rows: "0 0;3.2 0;3.2 5;3.4 5;3.4 0;10 0", means: []float64{0.1, 0}},
		"pulse held for a step":   {rows: "0 0;3.9 0;3.9 5;4.1 5;4.1 0;10 0", means: []float64{0.1, 0.5}},
		"pulse read at the start": {rows: "0 0;3 0;3 5;3.1 5;3.1 0;10 0", inner: []float64{0}, means: []float64{0.05, 0.25}},
		"pulse read at a stage":   {rows: "0 0;3.3 0;3.3 4;3.4 4;3.4 0;10 0", inner: []float64{1.0 / 3}, means: []float64{0.04, 0.3}},

		"constant":             {rows: "0 0.1;10 0.1"},
		"zero":                 {rows: "0 0;10 0"},
		"ramp":                 {rows: "0 1;10 -19"},
		"jump within a step":   {rows: "0 5;0.9 5;0.9 0;10 0"},
		"pulse of whole steps": {rows: "0 0;3 0;3 5;4 5;4 0;10 0", inner: []float64{0}},
		"slow peak":            {rows: "0 0;4.5 5;10 0"},
		"flicker":              {rows: "0 20;3.2 20;3.3 20.1;3.4 20;10 20"},
	} {
		s, err := Schedule(save(t, strings.ReplaceAll(c.rows, ";", "\n")+"\n"), 1, 0, 10, Selection{})
		require.NoError(t, err, name)
		steps := core.UniformTimes(0, 10, 10)
		s, err = s.ForRun(steps)
		require.NoError(t, err, name)
		var means []float64
		for _, m := range s.WrongMeans(steps, c.inner...) {
			means = append(means, m.Given, m.Read)
		}
		assert.InDeltaSlice(t, c.means, means, 1e-12, name)
	}
}

func TestStepsThatFollowACurveHaveItsMean(t *testing.T) {
	for phase := range 20 {
		s := sampled(2000, func(t float64) float64 { return math.Sin(12*t + float64(phase)) })
		assert.Empty(t, s.WrongMeans(core.UniformTimes(0, 1, 12)), phase)
	}
}
