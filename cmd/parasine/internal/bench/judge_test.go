package bench

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// search calibrates a made-up rival, whose runs take one second each, against the error 1e-9.
func search(first, seconds float64, errorAt func(tol float64) float64) (chosen trial, runs int) {
	chosen = calibrate(1e-9, first, seconds, func(tol float64) trial {
		runs++
		return trial{outcome{Seconds: 1}, tol, errorAt(tol)}
	})
	return chosen, runs
}

func TestCalibrationFindsOurErrorFromEitherSide(t *testing.T) {
	for name, errorAt := range map[string]func(float64) float64{
		"proportional": func(tol float64) float64 { return tol / 300 },
		"curved":       func(tol float64) float64 { return math.Pow(tol, 1.3) },
		"stairs":       func(tol float64) float64 { return math.Pow(3, math.Floor(math.Log(tol/7)/math.Log(3))) },
	} {
		for _, first := range []float64{1e-12, 1e-8, 1e-3} {
			chosen, _ := search(first, 100, errorAt)
			assert.Equal(t, errorAt(chosen.tol), chosen.err)
			assert.True(t, 1e-9 <= chosen.err && chosen.err <= 4e-9, "%s from %g: %g", name, first, chosen.err)
		}
	}
}

func TestCalibrationGivesTheDoubtToTheRival(t *testing.T) {
	jump := func(tol float64) float64 {
		if tol < 1e-7 {
			return 2e-10
		}
		return 5e-8
	}
	chosen, _ := search(1e-8, 100, jump)
	assert.Equal(t, 5e-8, chosen.err)
	chosen, runs := search(1e-8, 0, jump)
	assert.Equal(t, 5e-8, chosen.err)
	assert.Equal(t, 3, runs, "a slow rival has few trials")

	chosen, _ = search(1e-8, 100, func(tol float64) float64 { return math.Floor(tol*1e5) / 1e5 })
	assert.Zero(t, chosen.err, "an error of another order is no match")
	assert.Greater(t, chosen.tol, 1e-6)

	chosen, _ = search(1e-8, 100, func(float64) float64 { return 0 })
	assert.Equal(t, 0.5, chosen.tol, "an exact rival gets the loosest tolerance")
	_, runs = search(1e-8, 0, func(tol float64) float64 { return tol })
	assert.Equal(t, 1, runs, "a slow rival keeps a modest advantage")
}

func TestCalibrationKeepsAFinishedRunIfATighterOneIsCutOff(t *testing.T) {
	try := func(tol float64) trial { return trial{outcome{IsCutOff: tol < 1e-7}, tol, tol} }
	assert.Equal(t, trial{outcome{}, 1e-6, 1e-6}, calibrate(1e-9, 1e-6, 100, try))
	assert.True(t, calibrate(1e-9, 1e-8, 100, try).IsCutOff)
}

func TestResultsSummariseTheTimedRunsOnly(t *testing.T) {
	e := entrant{first: trial{outcome{Seconds: 50, Peak: 900}, 1e-7, 3e-9}}
	r := e.result(contender{})
	assert.Equal(t, []float64{50}, r.Samples)
	assert.True(t, r.FromFirstPass)

	e.timed = []outcome{{Seconds: 9, Peak: 100}, {Seconds: 1, Peak: 120}, {Seconds: 5}, {Seconds: 3}}
	assert.Equal(t, Result{
		Status: Finished, Seconds: 4, Samples: []float64{9, 1, 5, 3}, Spread: 2, PeakMemory: 120, Tol: 1e-7, Error: new(3e-9),
	}, e.result(contender{}))
	e.timed = e.timed[:3]
	assert.Equal(t, 5.0, e.result(contender{}).Seconds)

	e.timed = append(e.timed, outcome{Failure: "it crashed"})
	assert.Equal(t, Result{Status: Failed, Note: "it crashed"}, e.result(contender{}))
}

func TestTargetsAreMetMissedOrLeftOpen(t *testing.T) {
	ran := func(name string, seconds float64, peak int64) Result {
		return Result{Name: name, Status: Finished, Seconds: seconds, PeakMemory: peak, Error: new(2e-8)}
	}
	cut := func(name string, seconds float64) Result { return Result{Name: name, Status: CutOff, Seconds: seconds} }
	targets := judge([]Race{{Name: own, Unknowns: 10, Steps: 5, Results: []Result{
		ran(Default, 2, 0), ran(boomerAMG, 3, 0), cut(paper, 10), ran(oneThread, 3, 1000), cut(pureGo, 20),
		ran(allSteps, 1, 3500), cut(moreSteps, 20), {Name: moreUnknowns, Status: Skipped}, ran(twoRanks, 1.5, 700),
	}}})
	want := []struct {
		measured float64
		verdict  Verdict
	}{
		{2e-8, Missed}, {1, Met}, {1.5, Met}, {0, NotMeasured}, {5, Undecided}, {1.5, Missed}, {10, Missed},
		{70, Met}, {10, Undecided}, {0, NotMeasured}, {0, NotMeasured}, {2, Met}, {0.7, Missed},
	}
	require.Len(t, targets, len(want))
	for k, target := range targets {
		assert.Equal(t, want[k].measured, target.Measured, target.Name)
		assert.Equal(t, want[k].verdict, target.Verdict, target.Name)
	}

	targets = judge([]Race{{Name: tetsLarge, Results: []Result{ran(Default, 2, 0), cut(paper, 18), ran(twoRanks, 1, 700)}}})
	assert.Equal(t, Met, targets[1].Verdict)
	assert.True(t, targets[1].MoreThan)
	assert.Equal(t, NotMeasured, targets[2].Verdict, "two ranks have no one thread to be compared with")
	assert.Equal(t, NotMeasured, targets[3].Verdict)
}

func TestTheFastestRivalCountsWhereItHasTheCores(t *testing.T) {
	ran := func(name string, seconds float64) Result {
		return Result{Name: name, Status: Finished, Seconds: seconds, Error: new(0.0)}
	}
	results := []Result{
		ran(Default, 1), ran(oneThread, 2), ran(cg, 0.1), ran("jacobi", 4), ran("jacobi-two-ranks", 1.5),
		{Name: "cholesky", Status: CutOff, Seconds: 10}, {Name: "cholmod", Status: Skipped},
	}
	assert.Equal(t, []Target{
		{Name: "speed-up over the fastest rival, one core each, 3D", Problem: tets, Goal: 1.5, Measured: 2, Verdict: Met},
		{Name: "speed-up over the fastest rival, one core each", Problem: heat2d, Goal: 0.9, Measured: 2, Verdict: Met},
		{Name: "speed-up over the fastest rival on one or two cores, 3D", Problem: tets, Goal: 2, Measured: 1.5, Verdict: Missed},
	}, judge([]Race{{Name: tets, Results: results}, {Name: heat2d, Results: results}})[2:])
}

func TestRanksAreJudgedAgainstTheMachinesLimit(t *testing.T) {
	ran := func(name string, seconds float64, memory int64) Result {
		return Result{Name: name, Status: Finished, Seconds: seconds, PeakMemory: memory, Error: new(0.0)}
	}
	large := []Result{ran(Default, 7.5, 0), ran(oneThread, 9, 100), ran(twoRanks, 6, 70), ran(twoRuns, 12, 0)}
	long := []Result{ran(longOneRank, 6, 0), ran(longTimeRanks, 4, 0), ran(longTwoRuns, 7.5, 0)}
	assert.Equal(t, []Target{
		{Name: "speed-up of two independent runs at once, the machine's limit", Problem: tetsLarge, Goal: 1, Measured: 1.5, Verdict: Met},
		{Name: "speed-up of the default's threads, as a share of that limit", Problem: tetsLarge, Goal: 0.9, Measured: 0.8, Verdict: Missed},
		{Name: "speed-up of two ranks, as a share of that limit", Problem: tetsLarge, Goal: 0.9, Measured: 1, Verdict: Met},
		{Name: "speed-up of two ranks over one", Problem: tetsLarge, Goal: 1, Measured: 1.5, Verdict: Met},
		{Name: "memory of each of two ranks over one", Problem: tetsLarge, Goal: 0.6, AtMost: true, Measured: 0.7, Verdict: Missed},
		{Name: "speed-up of two time ranks over one, four times the steps", Problem: moving, Goal: 1.4, Measured: 1.5, Verdict: Met},
		{Name: "speed-up of two independent runs at once, four times the steps", Problem: moving, Goal: 1, Measured: 1.6, Verdict: Met},
	}, judge([]Race{{Name: moving, Results: long}, {Name: tetsLarge, Results: large}})[1:])
}

func TestTargetsAgainstCGLeaveOutTheSetUpAndOtherProblems(t *testing.T) {
	results := []Result{
		{Name: Default, Status: Finished, Seconds: 4, SolveSeconds: 1, PeakMemory: 110, Error: new(0.0)},
		{Name: cg, Status: Finished, Seconds: 6, SolveSeconds: 3, PeakMemory: 100},
	}
	assert.Equal(t, []Target{
		{Name: "speed-up over CG, without set-up", Problem: Rail, Goal: 2, Measured: 3, Verdict: Met},
		{Name: "memory over CG's", Problem: Rail, Goal: 1, AtMost: true, Measured: 1.1, Verdict: Missed},
	}, judge([]Race{{Name: varying, Results: results}, {Name: Rail, Results: results}})[2:])
}

func TestEachLoopHasItsOwnTarget(t *testing.T) {
	race := func(name string, l loop, amgSeconds, jacobiSeconds float64) Race {
		return Race{Name: name, Results: []Result{
			{Name: oneThread, Status: Finished, Seconds: 2},
			{Name: string(l) + "-boomeramg", Status: Finished, Seconds: amgSeconds},
			{Name: string(l) + "-jacobi", Status: Finished, Seconds: jacobiSeconds},
		}}
	}
	assert.Equal(t, []Target{
		{Name: "speed-up over the fastest GMRES, one core each, with a flow", Problem: advection, Goal: 1.5, Measured: 2, Verdict: Met},
		{Name: "speed-up over the fastest Newton-PCG, one core each, nonlinear", Problem: radiation, Goal: 1.5, Measured: 1, Verdict: Missed},
	}, judge([]Race{race(advection, gmresLoop, 4, 6), race(radiation, newtonLoop, 4, 2)}))
}
