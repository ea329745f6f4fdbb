//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

const (
	longSteps = 3000
	longRun   = "solve" + plateFlags + "--steps 3000 --out u.npy --every 2 --probe 2,11 --probes-out y.csv --json "
	// With slowly the long run would take minutes, so a signal always finds it unfinished.
	slowly  = "--window 2 --spatial jacobi --cycles 1000 --threads 1 "
	quickly = "--window 1000 --spatial direct "
)

// savedStep returns the step that the checkpoint of u.npy has reached.
func savedStep() int {
	var sidecar struct{ Step int }
	data, _ := os.ReadFile("u.partial.json")
	_ = json.Unmarshal(data, &sidecar) // no sidecar, no steps
	return sidecar.Step
}

// launchUntilSaved starts a run, and returns once it has saved more steps than there were.
func launchUntilSaved(t *testing.T, cmd *exec.Cmd) (wait func() exited) {
	before := savedStep()
	wait = launch(t, cmd)
	require.Eventually(t, func() bool { return savedStep() > before }, 2*time.Minute, 5*time.Millisecond)
	return wait
}

// finishLongRun checks the kept steps, resumes from them, and checks the outputs.
func finishLongRun(t *testing.T, p core.Problem) {
	t.Helper()
	want, step, kept := fixture.Euler(t, p), savedStep(), loadNPY(t, "u.partial.npy")
	require.GreaterOrEqual(t, len(kept), step/2+1)
	assertProbes(t, thinned(want, 2)[:len(kept)], kept, 0, 1, 2, 3)

	report := call(t, longRun+quickly+"--resume").expect(t, 0, fmt.Sprintf("after step %d of 3000", step)).object(t)
	assert.Subset(t, report, map[string]any{"resumed_from": float64(step), "finished": 3000.0})
	assertSolves(t, p.Mass, thinned(want, 2), loadNPY(t, "u.npy"))
	_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
	assertProbes(t, want, probes, 2, 11)
	assert.Equal(t, []string{"A.mtx", "B.mtx", "M.mtx", "g.csv", "u.npy", "y.csv"}, namesIn(t, "."))
}

func TestResumeAfterCtrlCAndAKill(t *testing.T) {
	p := enterPlate(t, longSteps)
	putFile(t, "u.npy", "earlier")

	cmd := process(t, longRun+slowly)
	wait := launchUntilSaved(t, cmd)
	call(t, longRun+quickly).expect(t, 2, "another run is writing it")
	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	report := wait().expect(t, 1, "interrupted", "u.partial.npy holds steps 0 to", "--resume").object(t)
	assert.Subset(t, report, map[string]any{"converged": false, "reason": "canceled"})
	assert.InDelta(t, report["finished"], savedStep(), 1, "every second step is stored")

	cmd = process(t, longRun+slowly+"--resume")
	wait = launchUntilSaved(t, cmd)
	require.NoError(t, cmd.Process.Kill())
	wait().expect(t, -1)
	assert.Equal(t, "earlier", contentOf(t, "u.npy"))
	finishLongRun(t, p)
}

// Slurm and mpirun each send their own SIGTERM.
func TestRepeatedSIGTERMStillSaves(t *testing.T) {
	p := enterPlate(t, longSteps)
	cmd := process(t, longRun+slowly)
	wait := launchUntilSaved(t, cmd)
	go func() {
		for cmd.Process.Signal(syscall.SIGTERM) == nil {
			time.Sleep(100 * time.Microsecond)
		}
	}()
	wait().expect(t, 1, "interrupted", "--resume")
	finishLongRun(t, p)
}

func TestResumeAfterAFullDisk(t *testing.T) {
	p := enterPlate(t, longSteps)
	putFile(t, "u.npy", "earlier")
	// The solution takes 192 kB, and a block is 512 or 1024 bytes.
	limited := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -f 150 && exec "$0" `+longRun+quickly, ownBinary(t))
	report := launch(t, limited)().expect(t, 1, "writing u.npy: file too large", "--resume").object(t)
	assert.Subset(t, report, map[string]any{"converged": false, "reason": "failed"})
	assert.Equal(t, "earlier", contentOf(t, "u.npy"))
	finishLongRun(t, p)
}

func TestResumeWithFixedUnknowns(t *testing.T) {
	for flags, value := range map[string]func(int, float64) float64{
		fixedFlags:            plateValue,
		" --fixed fixed.txt ": func(int, float64) float64 { return 0.5 },
	} {
		t.Run(flags, func(t *testing.T) {
			p := enterPlate(t, longSteps)
			putFixed(t)
			cmd := process(t, longRun+slowly+flags)
			wait := launchUntilSaved(t, cmd)
			require.NoError(t, cmd.Process.Signal(os.Interrupt))
			wait().expect(t, 1, "--resume")

			const resume = longRun + quickly + "--resume "
			putFile(t, "other.txt", "15\n0\n3\n")
			putFile(t, "H.txt", "1 0\n0 2\n-1 2\n")
			for _, other := range []string{"", "--fixed auto", flags + "--fixed other.txt", flags + "--fixed-values H.txt", flags + "--fixed-values 2"} {
				call(t, resume+other).expect(t, 2, "different problem")
			}
			call(t, resume+flags).expect(t, 0, "resumed after step")
			got := loadNPY(t, "u.npy")
			assertEveryUnknown(t, thinned(eulerWithFixed(t, p, plateFixed, value), 2), got)
			assert.Equal(t, value(0, 2), got[len(got)-1][plateFixed[0]])
		})
	}
}

func TestBDF2ResumesAfterCtrlCAndAKill(t *testing.T) {
	p := enterPlate(t, longSteps)
	const line = longRun + "--scheme bdf2 --resume "
	for _, signal := range []os.Signal{os.Interrupt, os.Kill} {
		cmd := process(t, line+slowly)
		wait := launchUntilSaved(t, cmd)
		require.NoError(t, cmd.Process.Signal(signal))
		require.NotZero(t, wait().status)
	}
	call(t, line+quickly).expect(t, 0, "resumed after step")
	assertSolves(t, p.Mass, thinned(stepped(t, p, parasine.Settings{Scheme: parasine.BDF2}), 2), loadNPY(t, "u.npy"))
}

// failingAtTheEnd returns flags with which a run solves all its steps, but then fails and leaves its checkpoint.
func failingAtTheEnd(t *testing.T) string {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("there is no /dev/full")
	}
	return " --probe 1 --probes-out /dev/full "
}

func TestEverySchemeResumesToTheSameAnswer(t *testing.T) {
	p := enterPlate(t, 12)
	for flags, s := range higherSchemes {
		for every, step := range map[int]int{1: 11, 2: 10, 7: 7} {
			line := fmt.Sprint("solve", plateFlags, flags, "--steps 12 --window 4 --spatial direct --out u.npy --every ", every)
			call(t, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
			call(t, line+" --resume").expect(t, 0, fmt.Sprintf("after step %d of 12", step))
			assertSolves(t, p.Mass, thinned(stepped(t, p, s), every), loadNPY(t, "u.npy"))
			assert.Equal(t, []string{"A.mtx", "B.mtx", "M.mtx", "g.csv", "u.npy"}, namesIn(t, "."))
		}
	}
}

func TestEulerStillWritesVersion1(t *testing.T) {
	enterStoredCheckpoints(t)
	keys := func(path string) (sidecar map[string]any) {
		require.NoError(t, json.Unmarshal([]byte(contentOf(t, path)), &sidecar))
		for _, inexact := range []string{"error_estimate", "checksum", "trace_checksum"} {
			delete(sidecar, inexact)
		}
		return sidecar
	}
	call(t, strings.Replace(storedFiles, "--probe 1", "", 1)+"--out v.npy"+failingAtTheEnd(t)).expect(t, 1, "--resume")
	assert.Equal(t, keys("u.partial.json"), keys("v.partial.json"))
}

func TestCtrlCEndsARunThatWaitsForInput(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, syscall.Mkfifo("A.mtx", 0o666))
	cmd := process(t, "solve --stiffness A.mtx --end 1 --steps 1 --spatial direct")
	wait := launch(t, cmd)
	pipe, err := os.OpenFile("A.mtx", os.O_WRONLY, 0)
	require.NoError(t, err)
	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	wait().expect(t, 1, "interrupted")
	require.NoError(t, pipe.Close())
}

// The checkpoints in testdata/resume-v1 are those that the first release wrote for these two runs, after step 4.
// Every release must carry on from them: never write them again.
const (
	storedFiles = "solve --mass M.txt --stiffness A1.txt --stiffness A2.txt --weights w.txt --load B.txt --input g.txt " +
		"--initial u0.txt --end 1 --steps 8 --every 4 --probe 1 --probes-out y.csv --out u.npy --spatial direct --resume "
	storedModel = "solve --model heat1d --cells 4 --steps 8 --every 4 --out rod.csv --spatial direct --resume "
)

func enterStoredCheckpoints(t *testing.T) { enterCopy(t, "testdata/resume-v1") }

// storedProblem is the problem of storedFiles.
func storedProblem() core.Problem {
	return core.Problem{
		Mass: fixture.Diagonal(1, 2), Initial: []float64{1, -1}, Times: core.UniformTimes(0, 1, 8),
		Terms: []core.Term{
			{Stiffness: fixture.Diagonal(3, 1), Weight: func(t float64) float64 { return 1 + t }},
			{Stiffness: fixture.Diagonal(1, 5), Weight: func(float64) float64 { return 2 }},
		},
		Load: func(f []float64, t float64) { f[0], f[1] = 4*t, 12*t },
	}
}

// The checkpoints in testdata/resume-v2 are of storedFiles with two other schemes, after step 4. Never write them again either.
func TestResumeFromCheckpointsOfVersion2(t *testing.T) {
	stored, err := filepath.Abs("testdata/resume-v2")
	require.NoError(t, err)
	enterStoredCheckpoints(t)
	require.NoError(t, os.CopyFS(".", os.DirFS(stored)))
	const bdf2, radau = storedFiles + "--out bdf2.npy --scheme bdf2 ", storedFiles + "--out radau.npy --scheme radau --stages 3 "

	for line, message := range map[string]string{
		bdf2 + "--scheme euler":          "with --scheme bdf2, not --scheme euler",
		bdf2 + "--scheme crank-nicolson": "with --scheme bdf2, not --scheme crank-nicolson",
		radau + "--stages 4":             "with --scheme radau --stages 3, not --scheme radau --stages 4",
	} {
		call(t, line).expect(t, 2, "cannot resume", message)
	}
	putFile(t, "bump.txt", "0 0\n0.125 0.5\n0.2 9\n0.25 1\n1 4\n") // differs only within a step
	call(t, radau+"--input bump.txt").expect(t, 2, "different problem")

	p := storedProblem()
	call(t, bdf2+"--verify").expect(t, 0, "after step 4 of 8")
	assertSolves(t, p.Mass, thinned(stepped(t, p, parasine.Settings{Scheme: parasine.BDF2}), 4), loadNPY(t, "bdf2.npy"))
	call(t, radau+"--verify").expect(t, 0, "after step 4 of 8")
	assertSolves(t, p.Mass, thinned(stepped(t, p, parasine.Settings{Scheme: parasine.Radau, Stages: 3}), 4), loadNPY(t, "radau.npy"))
}

// This one too was written before checkpoints had a file of sums.
func TestResumeFromACheckpointOfVersion2WithOwnSteps(t *testing.T) {
	stored, err := filepath.Abs("testdata/resume-v2")
	require.NoError(t, err)
	enterCopy(t, stored)
	const line = "solve --model heat1d --cells 4 --steps 8 --every 2 --accuracy 1e-7 --spatial direct "
	call(t, line+"--out accuracy.npy --resume").expect(t, 0, "resumed after output 6")
	call(t, line+"--out whole.npy").expect(t, 0)
	want, got := loadNPY(t, "whole.npy"), loadNPY(t, "accuracy.npy")
	require.Len(t, got, len(want))
	for row := range want {
		assert.InDeltaSlice(t, want[row], got[row], 2e-7)
	}
}

func TestResumeFromCheckpointsOfVersion1(t *testing.T) {
	enterStoredCheckpoints(t)
	spawn(t, storedFiles+"--verify").expect(t, 0, "after step 4 of 8", "not comparable")
	p := storedProblem()
	want := fixture.Euler(t, p)
	assertSolves(t, p.Mass, thinned(want, 4), loadNPY(t, "u.npy"))
	_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
	assertProbes(t, want, probes, 1)

	call(t, storedModel).expect(t, 0, "after step 4 of 8")
	_, _, rod := parseSeries(t, contentOf(t, "rod.csv"))
	assertSolves(t, nil, thinned(sineDecay(1, 4, 8), 4), rod)
	call(t, storedModel).expect(t, 0, "no unfinished run to resume")
}

func TestResumeRefusesAnotherRunAndKeepsTheSteps(t *testing.T) {
	enterStoredCheckpoints(t)
	kept := contentOf(t, "u.partial.npy")
	for flags, message := range map[string]string{
		"--steps 12": "2 unknowns and 8 steps", "--end 0.5": "different problem", "--initial 1": "different problem",
		"--every 2": "--every 4", "--tol 1e-9": "--tol 1e-08", "--probe 0": "did not record",
		"--scheme bdf2": "with --scheme euler, not --scheme bdf2",
	} {
		call(t, storedFiles+flags).expect(t, 2, "cannot resume", message)
	}
	for _, flags := range []string{"--rough", "--initial 0", "--model heat2d", "--fixed auto"} {
		call(t, storedModel+flags).expect(t, 2, "different problem")
	}
	for _, name := range []string{"M.txt", "A1.txt", "A2.txt", "w.txt", "B.txt", "g.txt", "u0.txt"} {
		original := contentOf(t, name)
		putFile(t, name, strings.TrimSpace(original)+".5\n")
		call(t, storedFiles).expect(t, 2, "different problem")
		putFile(t, name, original)
	}
	call(t, strings.Replace(storedFiles, "--resume", "--tol 1e-20", 1)).expect(t, 1, "it is kept until this run succeeds")
	assert.Equal(t, kept, contentOf(t, "u.partial.npy"))

	putFile(t, "M.txt", "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n2 2 2.0\n1 1 1.0\n")
	call(t, storedFiles).expect(t, 0, "after step 4 of 8") // the same problem in another format
}

func TestResumeKeepsTheAccuracyOfTheWholeRun(t *testing.T) {
	exact := enterRod(t, pulses)
	const line = rodFlags + "--every 6 "
	call(t, line+"--accuracy 1e-7"+failingAtTheEnd(t)).expect(t, 1, "--resume")
	call(t, line+"--resume --scheme radau").expect(t, 2, "solved with --accuracy, not --scheme radau")
	call(t, line+"--resume --accuracy 1e-8").expect(t, 2, "--accuracy 1e-07, which cannot become 1e-08")
	report := call(t, line+"--resume --accuracy 2e-7 --verify").expect(t, 0, "resumed after output 6").object(t)
	assert.Empty(t, report["warnings"])
	assert.LessOrEqual(t, errorOfOut(t, thinned(exact, 6)), 2e-7)

	call(t, line+"--scheme radau"+failingAtTheEnd(t)).expect(t, 1, "--resume")
	call(t, line+"--resume --accuracy 1e-4").expect(t, 2, "not --accuracy")
}

func TestAResumedRunDescribesItsSensorsFromTheStart(t *testing.T) {
	enterBody(t)
	failingAtTheEnd(t)
	const line = bodyFlags + "--input pulse.csv --end 1 --probe 0 --out u.npy "
	call(t, line+"--steps 4 --accuracy 1e-8 --probes-out /dev/full").expect(t, 1, "--resume")
	report := call(t, line+"--steps 4 --accuracy 1e-8 --resume").expect(t, 0, "resumed after output 3").object(t)
	assertFigures(t, pulseFigures(), sensorsOf(t, report)[0], 1e-7)

	const periodic = line + "--steps 20 --every 8 --period 1 --initial periodic "
	want := sensorsOf(t, call(t, periodic).expect(t, 0).object(t))[0]
	call(t, periodic+"--probes-out /dev/full").expect(t, 1, "--resume")
	for _, other := range []string{"--initial steady", "--initial 0", "--period 2", "--stop-when u0>9"} {
		call(t, periodic+"--resume "+other).expect(t, 2, "different problem")
	}
	got := sensorsOf(t, call(t, periodic+"--resume --verify").expect(t, 0, "resumed after step 16").object(t))[0]
	for _, key := range []string{"min", "max", "mean", "time_of_max"} {
		assert.InDelta(t, want[key], got[key], 1e-7, key)
	}
}

func TestAStopIsNoPlaceToResumeFrom(t *testing.T) {
	enterBody(t)
	failingAtTheEnd(t)
	const line = bodyFlags + "--end 1 --steps 10 --accuracy 1e-8 --probe 0 --stop-when u0>0.5 --out u.csv "
	call(t, line+"--probes-out /dev/full").expect(t, 1, "--resume")
	report := call(t, line+"--resume").expect(t, 0, "resumed after output 6").object(t)
	assert.InDelta(t, math.Ln2, report["stopped_at"], 1e-7)
	assert.InDelta(t, 1-0.5/math.Ln2, sensorsOf(t, report)[0]["mean"], 1e-7)
}

// pulseRun has the peak of pulse.csv between its outputs 1 and 2, and stores output 2 but not 3.
const pulseRun = bodyFlags + "--input pulse.csv --end 1 --steps 4 --every 2 --accuracy 1e-8 --probe 0 --out u.npy --resume "

func TestOnlyProjectionSolvesAgainForLostPeaks(t *testing.T) {
	enterBody(t)
	failingAtTheEnd(t)
	const kept = "u.partial.sensors.json"
	for _, lose := range []func(){
		func() { require.NoError(t, os.Remove(kept)) },
		func() { putFile(t, kept, strings.Replace(contentOf(t, kept), `"max":0.2`, `"max":0.3`, 1)) },
	} {
		call(t, pulseRun+"--method paradiag --probes-out /dev/full").expect(t, 1)
		lose()
		report := call(t, pulseRun+"--method paradiag").expect(t, 0, "after output 2").object(t)
		assert.Equal(t, []any{gapWarning}, report["warnings"])
		assertFigures(t, map[string]float64{"max": 1 - math.Exp(-0.25), "time_of_max": 0.25}, sensorsOf(t, report)[0], 1e-7)
	}

	call(t, pulseRun+"--method reduced --probes-out /dev/full").expect(t, 1)
	require.NoError(t, os.Remove(kept))
	report := call(t, pulseRun+"--method reduced").expect(t, 0, "after output 2").object(t)
	assert.Empty(t, report["warnings"])
	assertFigures(t, pulseFigures(), sensorsOf(t, report)[0], 1e-7)
}

// The checkpoint in testdata/resume-sensors is of pulseRun, with summaries that go past its step. Never write it again.
func TestResumeFromACheckpointWithSummaries(t *testing.T) {
	stored, err := filepath.Abs("testdata/resume-sensors")
	require.NoError(t, err)
	enterBody(t)
	failingAtTheEnd(t)
	require.NoError(t, os.CopyFS(".", os.DirFS(stored)))
	call(t, pulseRun+"--method paradiag --probes-out /dev/full").expect(t, 1)
	assert.Contains(t, contentOf(t, "u.partial.sensors.json"), `"end":0.5,`, "the overlap is solved only once")
	report := call(t, pulseRun+"--method paradiag").expect(t, 0, "after output 2").object(t)
	assert.Empty(t, report["warnings"])
	assertFigures(t, pulseFigures(), sensorsOf(t, report)[0], 1e-7)
	assert.Equal(t, []string{"one", "pulse.csv", "u.npy"}, namesIn(t, "."))
}

// The body has all but settled where the run resumes. Its errors are small beside the change since t₀, and only that counts.
func TestASettledRunResumesWithoutAWarning(t *testing.T) {
	enterBody(t)
	failingAtTheEnd(t)
	for _, solver := range []string{"--accuracy 1e-8 --method paradiag", "--method paradiag", "--method sequential"} {
		line := bodyFlags + "--initial 5 --end 40 --steps 400 --every 250 --probe 0 --out u.npy --resume " + solver
		call(t, line+" --probes-out /dev/full").expect(t, 1)
		report := call(t, line).expect(t, 0, "resumed after").object(t)
		assert.Empty(t, report["warnings"], solver)
		assert.Less(t, report["pointwise_estimate"], 1e-6, solver)
	}
}

// The body cools from 5 under pulses, so its mean depends on every part of the run. Only troughs fall on the outputs.
func TestSummariesOutliveSignals(t *testing.T) {
	enterBody(t)
	const (
		periods = 3000
		line    = bodyFlags + "--input pulse.csv --period 1 --initial 5 --end 3000 --steps 3000 --every 3 --accuracy 1e-8 --probe 0 --out u.npy --resume "
		// Steps take so much longer than projection that a signal finds the run unfinished.
		slowly = "--method paradiag --threads 1 --spatial jacobi"
	)
	interrupt := func(signals ...os.Signal) {
		for _, signal := range signals {
			cmd := process(t, line+slowly)
			wait := launchUntilSaved(t, cmd)
			require.NoError(t, cmd.Process.Signal(signal))
			require.NotZero(t, wait().status)
		}
	}
	trough := pulseFigures()["max"] * math.Exp(-0.7) / (1 - math.Exp(-1))
	want := map[string]float64{"max": 5, "min": trough, "mean": 0.3 + (5-trough)/periods} // the integral of u' + u = g

	interrupt(syscall.SIGTERM, syscall.SIGTERM)
	report := call(t, line+"--method paradiag").expect(t, 0, "resumed after").object(t)
	assert.Empty(t, report["warnings"])
	assertFigures(t, want, sensorsOf(t, report)[0], 1e-7)

	interrupt(syscall.SIGTERM, os.Kill, syscall.SIGTERM)
	report = call(t, line+"--method paradiag").expect(t, 0, "resumed after").object(t)
	assert.Equal(t, []any{gapWarning}, report["warnings"])
	assertFigures(t, want, sensorsOf(t, report)[0], 1e-2)
}
