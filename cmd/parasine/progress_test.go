package main

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine"
)

func TestProgressAdvancesInsideAWindowAndNeverGoesBack(t *testing.T) {
	e := progressEstimator{tol: 1e-8, window: 50}
	for _, c := range []struct {
		finished, iteration int
		estimate, done      float64
	}{
		{0, 0, 1, 0}, {0, 1, 1e-2, 0.125}, {0, 2, 1e-1, 0.125}, {0, 3, math.NaN(), 0.125}, {0, 4, 1e-4, 0.25},
		{40, 0, 1e-6, 0.4}, {40, 1, 1e-7, 0.6}, {40, 2, 0, 0.8}, {80, 0, 1e-4, 0.8}, {80, 1, 1e-6, 0.9},
	} {
		done := e.measure(parasine.Progress{Finished: c.finished, Steps: 100, Iteration: c.iteration, ErrorEstimate: c.estimate})
		assert.InDelta(t, c.done, done, 1e-12, "%+v", c)
	}
}

func TestProgressCountsTheResumedStepsButNotInTheTimeLeft(t *testing.T) {
	bar := progressBar{noun: "step", resumed: 600}
	whole, text := bar.describe(parasine.Progress{Steps: 400}, 0, time.Second)
	assert.InDelta(t, 0.6, whole, 1e-12)
	assert.Equal(t, "step 600 of 1000, iteration 0", text)
	whole, text = bar.describe(parasine.Progress{Finished: 100, Steps: 400, Iteration: 2}, 0.25, 30*time.Second)
	assert.InDelta(t, 0.7, whole, 1e-12)
	assert.Equal(t, "step 700 of 1000, iteration 2, 1m30s left", text)
}
