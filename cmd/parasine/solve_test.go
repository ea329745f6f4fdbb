package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/cmd/parasine/internal/verify"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/spatial/native"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

func TestSolveWritesImplicitEulerAndReportsOnIt(t *testing.T) {
	p := enterPlate(t, 40)
	want := fixture.Euler(t, p)
	run := spawn(t, "solve"+plateFlags+"--steps 40 --window 16 --threads 2 --out u.npy --json").
		expect(t, 0, "16 unknowns, 40 steps", "converged: 3 windows", "estimated error", "set-up", "wrote      u.npy")
	assertSolves(t, p.Mass, want, loadNPY(t, "u.npy"))
	assert.Equal(t, []string{"A.mtx", "B.mtx", "M.mtx", "g.csv", "u.npy"}, namesIn(t, "."))
	assert.NotContains(t, run.stderr, "\r", "a pipe gets no progress bar")

	report := run.object(t)
	assert.Subset(t, report, map[string]any{
		"converged": true, "reason": "converged", "windows": 3.0, "method": "paradiag", "scheme": "euler", "native": native.Available, "threads": 2.0,
		"ranks": 1.0, "space_ranks": 1.0, "unknowns": 16.0, "steps": 40.0, "finished": 40.0, "resumed_from": 0.0, "tol": 1e-8,
		"omega": nil, "files": []any{"u.npy"},
	})
	assert.Less(t, report["error_estimate"], 1e-8)
	assert.InDelta(t, floats.Min(want[40]), report["final_min"], 1e-6)
	assert.InDelta(t, floats.Max(want[40]), report["final_max"], 1e-6)
	for _, key := range strings.Fields("iterations spatial kernel cycles precision alpha notes peak_memory") {
		assert.Contains(t, report, key)
	}
	for _, key := range strings.Fields("read setup solve transform spatial communication write total") {
		assert.Contains(t, report["seconds"], key)
	}
}

func TestSolveHandsOnEveryMethodAndSpatialSolver(t *testing.T) {
	t.Chdir(t.TempDir())
	for flags, chosen := range map[string]map[string]any{
		"--spatial amg --cycles 2 --window all":                    {"spatial": "amg", "cycles": 2.0, "windows": 1.0},
		"--method uzawa --omega 0.7 --spatial direct":              {"method": "uzawa", "omega": 0.7, "spatial": "direct"},
		"--method gmres --restart 9 --spatial geometric":           {"method": "gmres", "omega": 0.9, "spatial": "geometric"},
		"--method cg --spatial direct":                             {"method": "cg", "alpha": 1.0},
		"--method paradiag --spatial geometric":                    {"method": "paradiag", "spatial": "geometric"},
		"--method minres --spatial jacobi":                         {"method": "minres", "spatial": "jacobi"},
		"--method sequential --spatial direct":                     {"method": "sequential", "windows": 0.0, "alpha": nil},
		"--spatial direct --reference-step 0.01 --tol 1e-10":       {"tol": 1e-10, "method": "cg"},
		"--spatial direct --start 5 --memory-limit 1GiB --end 5.1": {"steps": 20.0},
	} {
		run := call(t, "solve --model heat3d --cells 4 --steps 20 --out u.npy --json -q "+flags).expect(t, 0)
		assert.Subset(t, run.object(t), chosen, flags)
		assert.Empty(t, run.stderr)
		assertSolves(t, nil, sineDecay(3, 4, 20), loadNPY(t, "u.npy"))
	}
}

func TestSolveTakesWeightsUnevenTimesAndASpreadsheet(t *testing.T) {
	p := enterPlate(t, 1)
	first, second := p.Stiffness.(*core.Matrix), fixture.Scaled(2, p.Mass.(*core.Matrix))
	putMatrix(t, "A.mtx", fixture.Scaled(-1, first))
	putMatrix(t, "A2.mtx", fixture.Scaled(-1, second))
	putFile(t, "w.txt", "0 1 0\n2 3 1\n")
	putFile(t, "t.txt", "0.25\n0.26\n0.5\n1\n1.1\n2\n")
	putFile(t, "g.csv", "\ufeffHeaters\r\n\r\nZeit;links;rechts\r\n0;0;1\r\n0,5;1,5;1,5\r\n1;3;2\r\n2;3;3\r\n;;\r\n")
	for i := range p.Initial {
		p.Initial[i] = float64(i)
	}
	putFile(t, "u0.txt", strings.Trim(fmt.Sprint(p.Initial), "[]")+"\n")
	p.Times, p.Mass, p.Stiffness = []float64{0.25, 0.26, 0.5, 1, 1.1, 2}, nil, nil
	p.Terms = []core.Term{
		{Stiffness: first, Weight: func(t float64) float64 { return 1 + t }},
		{Stiffness: second, Weight: func(t float64) float64 { return t / 2 }},
	}
	cmd := process(t, "solve --stiffness /dev/stdin --stiffness A2.mtx --negate-stiffness --weights w.txt --times t.txt "+
		"--load B.mtx --input g.csv --initial u0.txt --out u.csv")
	cmd.Stdin = strings.NewReader(contentOf(t, "A.mtx"))
	launch(t, cmd)().expect(t, 0)
	_, times, got := parseSeries(t, contentOf(t, "u.csv"))
	assert.Equal(t, p.Times, times)
	assertSolves(t, nil, fixture.Euler(t, p), got)
}

func TestSolveReadsAModelInTheConventionOfTheRail(t *testing.T) {
	t.Chdir(t.TempDir())
	rail := fixture.Rail(8)
	putMatrix(t, "rail_c60.E", rail.Mass)
	putMatrix(t, "rail_c60.A", fixture.Scaled(-1, rail.Stiffness))
	putMatrix(t, "rail_c60", rail.Inputs)
	const line = "solve --mass rail_c60.E --stiffness rail_c60.A --load rail_c60 --end 0.05 --steps 32 --out u.npy"
	call(t, line).expect(t, 2, "rail_c60.A: the diagonal is negative", "--negate-stiffness")
	spawn(t, line+" --negate-stiffness").expect(t, 0)
	assertSolves(t, rail.Mass, fixture.Euler(t, rail.Problem(32)), loadNPY(t, "u.npy"))
}

func TestSolveGivesTheReferenceValuesOfTheRail(t *testing.T) {
	rail := filepath.Join(fixture.SharedDir(t, "data", "rail_5177_as_published"), "rail_5177_c60")
	t.Chdir(t.TempDir())
	for _, matrix := range []string{"E", "A", "B"} {
		putFile(t, matrix, contentOf(t, rail+"."+matrix))
	}
	const line = "solve --mass E --stiffness A --load B --end 4500 --steps 256 --out u.npy --every 256"
	call(t, line).expect(t, 2, "A: the diagonal is negative", "--negate-stiffness")
	spawn(t, line+" --negate-stiffness").expect(t, 0)

	mass, err := core.ReadMatrixMarket(strings.NewReader(contentOf(t, "E")))
	require.NoError(t, err)
	last := loadNPY(t, "u.npy")[1]
	product := make([]float64, len(last))
	require.NoError(t, mass.MulVec(product, last))
	// SciPy's sparse LU gave these.
	assert.InEpsilon(t, 3.654229202e-02, math.Sqrt(floats.Dot(last, product)), 1e-8)
	assert.InEpsilon(t, 1.295629058e-01, floats.Max(last), 1e-7)
}

func TestVerifyReportsTheTrueDifference(t *testing.T) {
	p := enterPlate(t, 24)
	run := spawn(t, "solve"+plateFlags+"--steps 24 --window 8 --spatial jacobi --tol 1e-3 --verify --out u.npy --json").
		expect(t, 0, "true difference", "times as fast", "verification")
	outcome := run.object(t)["verify"].(map[string]any)
	assert.InEpsilon(t, fixture.RelativeError(p.Mass, loadNPY(t, "u.npy"), fixture.Euler(t, p)), outcome["difference"], 1e-4)
	worst := fixture.PointwiseError(t, p, loadNPY(t, "u.npy"), fixture.Euler(t, p))
	assert.InEpsilon(t, worst.Error, outcome["pointwise_difference"], 1e-4)
	assert.Equal(t, []any{float64(worst.Unknown), float64(worst.Step)}, []any{outcome["worst_unknown"], outcome["worst_step"]})
	assert.Equal(t, true, outcome["passed"])
	assert.Positive(t, outcome["seconds"])
	assert.Positive(t, outcome["sequential_seconds"])
}

func TestVerifyFailsARunThatBreaksEitherBound(t *testing.T) {
	for _, outcome := range []verify.Outcome{
		{Norm: verify.Difference{Value: 2e-8}}, {Norm: verify.Difference{Value: math.NaN()}}, {Pointwise: verify.Difference{Value: 2e-6}},
	} {
		report := solveReport{Tol: 1e-8}
		report.conclude(report.recordVerification(outcome, sequentialRun{}))
		assert.False(t, report.Converged || report.Verify.Passed)
		assert.Equal(t, verificationFailed, report.Reason)
	}
}

func TestVerifyDoesNotPassWhatItCannotConfirm(t *testing.T) {
	for message, outcome := range map[string]verify.Outcome{
		"can confirm only 1e-07": {Norm: verify.Difference{Value: 2e-8, Doubt: 1e-7}}, "its reference has failed": {Failure: io.EOF},
	} {
		report := solveReport{Tol: 1e-8}
		require.ErrorContains(t, report.recordVerification(outcome, sequentialRun{}), message)
		assert.False(t, report.Verify.Passed)
	}
	warned := solveReport{Tol: 1e-8, PointwiseEstimate: 1e-4}
	assert.NoError(t, warned.recordVerification(verify.Outcome{Pointwise: verify.Difference{Value: 1e-4}}, sequentialRun{}))
}

func TestSolveThatDoesNotConvergeExitsOneAndReplacesNothing(t *testing.T) {
	enterPlate(t, 1)
	putFile(t, "u.npy", "earlier")
	putFile(t, "run.svg", "earlier")
	const line = "solve" + plateFlags + "--steps 16 --spatial jacobi --out u.npy --plot run.svg --json"
	report := spawn(t, line+" --max-iterations 2").expect(t, 1, "not converged", "2 iterations were not enough").object(t)
	assert.Subset(t, report, map[string]any{"converged": false, "reason": "iteration limit", "finished": 0.0, "files": []any{"run.partial.svg"}})
	assert.Contains(t, report["error"], "not converged")
	assert.Equal(t, "earlier", contentOf(t, "u.npy"))
	assert.Equal(t, "earlier", contentOf(t, "run.svg"))
	assert.Contains(t, contentOf(t, "run.partial.svg"), "steps 1 to 16")

	assert.Equal(t, "rounding limit", call(t, line+" --tol 1e-20").expect(t, 1).object(t)["reason"])
	call(t, line).expect(t, 0)
	assert.Equal(t, []string{"A.mtx", "B.mtx", "M.mtx", "g.csv", "run.svg", "u.npy"}, namesIn(t, "."))
}

func TestSolveWarnsOfPulsesBetweenSteps(t *testing.T) {
	enterPlate(t, 1)
	putFile(t, "g.csv", "t,left,right\n0,0,1\n0.6,0,1\n0.6,0,9\n0.7,0,9\n0.7,0,1\n2,0,1\n")
	const (
		line    = "solve" + plateFlags + "--spatial direct --json --steps "
		warning = `g.csv: the pulse in column 3 ("right") from t = 0.6 to 0.7 falls between two steps and is never seen`
	)
	warnings := call(t, line+"4").expect(t, 0, "\nwarning    "+warning, "more --steps").object(t)["warnings"]
	require.Len(t, warnings, 1)
	assert.Contains(t, warnings.([]any)[0], warning)
	assert.Equal(t, fmt.Sprintf("parasine: warning: %s\n", warnings.([]any)[0]), call(t, line+"4 --quiet").expect(t, 0).stderr)

	run := call(t, line+"40").expect(t, 0)
	assert.Equal(t, []any{}, run.object(t)["warnings"])
	assert.NotContains(t, run.stderr, "warning")

	putFile(t, "w.txt", "0 1\n0.1 1\n0.2 5\n0.3 1\n1.1 1\n1.2 0.5\n1.3 1\n2 1\n")
	run = call(t, line+"4 --weights w.txt").
		expect(t, 0, warning, "w.txt: 2 pulses fall between two steps and are never seen, the first in column 2 from t = 0.1 to 0.3")
	assert.Len(t, run.object(t)["warnings"], 2)
}

func TestSolveSaysWhyASolutionIsZero(t *testing.T) {
	enterPlate(t, 1)
	call(t, "solve --stiffness A.mtx --end 1 --steps 2 --spatial direct").expect(t, 0, "no --load and no --initial", "from 0 to 0")
}

func TestBadInputExitsTwoWithItsRemedyAndWritesNothing(t *testing.T) {
	enterPlate(t, 1)
	const banner = "%%MatrixMarket matrix coordinate real general\n"
	for name, content := range map[string]string{
		"triangle": strings.Replace(contentOf(t, "A.mtx"), "symmetric", "general", 1),
		"cut":      banner + "2 2 3\n1 1 1\n", "nan": banner + "2 2 2\n1 1 1\n2 2 NaN\n", "range": banner + "2 2 1\n3 1 1\n",
		"huge": banner + "2 2 100000000000\n1 1 1\n", "two": "2 0\n0 2\n", "indefinite": "1 2\n2 1\n", "back": "0\n2\n1\n",
		"noon": "2024-03-01 12:00:00,1\n2024-03-01 13:00:00,1\n", "later": "12:00:30,1\n13:00:00,1\n", "ones": "1\n1\n",
		"short": "0 1 1\n1 1 1\n", "narrow": "0 1\n2 1\n", "nodes": "Node ID,x,y\n1,0,0\n2,0.5,0\n",
	} {
		putFile(t, name, content)
	}
	require.NoError(t, os.Mkdir("folder", 0o777))
	before := namesIn(t, ".")
	const plate, steps, rod = plateFlags + "--steps 4 ", " --end 1 --steps 2 ", "--model heat1d "
	for flags, message := range map[string]string{
		"--stiffness absent" + steps:                                       "absent: no such file",
		"--stiffness triangle" + steps:                                     "pass --symmetric to mirror it, or pass --general",
		"--stiffness A.mtx --mass triangle" + steps:                        "triangle: the mass matrix is not symmetric",
		"--stiffness cut" + steps:                                          "cut: line 3",
		"--stiffness nan" + steps:                                          "nan: line 4",
		"--stiffness range" + steps:                                        "range: line 3",
		"--stiffness huge" + steps:                                         "huge: line 2",
		"--stiffness B.mtx" + steps:                                        "is square",
		"--stiffness two --mass indefinite" + steps:                        "indefinite: the mass matrix",
		"--stiffness two --times back":                                     "the times must increase",
		"--stiffness two --weights noon --load ones --input later" + steps: "noon begins at 2024-03-01 12:00:00, but later at 12:00:30",
		"--stiffness two --end 1":                                          "the time steps are missing",
		"--stiffness two --input g.csv" + steps:                            "pass B with --load",
		plate + "--negate-stiffness":                                       "drop --negate-stiffness",
		"--stiffness A.mtx --mass two" + steps:                             "two: the matrix is 2 × 2, but A.mtx has 16 unknowns",
		plate + "--load two":                                               "the load matrix is 2 × 2",
		plate + "--initial back":                                           "has 3 entries",
		plate + "--initial 20,5":                                           "decimal point",
		plate + "--initial nan":                                            "finite number",
		plate + "--input short":                                            "does not cover the run",
		plate + "--input narrow":                                           "must have 3 columns",
		plate + "--stiffness A.mtx":                                        "pass --weights",
		plate + "--times back":                                             "--times gives all",
		plate + "--start 2":                                                "must come after the start",
		plate + "--cells 4":                                                "pass --model",
		plate + "--spatial geometric":                                      "built-in --model",
		plate + "--probe 16 --plot p.png":                                  "counted from 0 to 15",
		plate + "--output-matrix B.mtx --plot p.png":                       "so transpose it",
		plate + "--paraview p.pvd":                                         "pass --coordinates",
		plate + "--paraview p.pvd --coordinates two":                       "the coordinates are 2 × 2",
		plate + "--paraview p.pvd --coordinates nodes":                     "give each one row",
		plate + "--out g.csv":                                              "would overwrite the input g.csv",
		"":                                                                 "nothing to solve",
		rod + "--stiffness A.mtx":                                          "brings its own matrices",
		rod + "--rough --initial 1":                                        "brings its own initial value",
		rod + "--steps 0":                                                  "whole number from 1",
		rod + "--tol 0":                                                    "between 0 and 1",
		rod + "--window none":                                              "or all",
		rod + "--method fast":                                              "choose one of auto",
		rod + "--scheme rk4":                                               "choose one of euler",
		rod + "--stages 3":                                                 "pass --scheme radau",
		rod + "--scheme radau --stages 9":                                  "from 2 to 8",
		rod + "--scheme radau --method cg":                                 "paradiag",
		rod + "--omega 0.5":                                                "--omega is the damping",
		rod + "--restart 1":                                                "pass --resume",
		rod + "--space-ranks 2":                                            "does not divide the number of ranks, 1",
		rod + "--probes-out p.csv":                                         "something to watch",
		rod + "--out u.txt":                                                "must end in .npy or .csv",
		rod + "--plot p.jpg":                                               "must end in .png or .svg",
		rod + "--out --verify":                                             "name is missing",
		rod + "--out -":                                                    "/dev/stdout",
		rod + "--out absent/u.npy":                                         "a directory that exists",
		rod + "--out folder":                                               "it is a directory",
		rod + "--out " + strings.Repeat("u", 250):                          "name too long; choose another name",
		rod + "--out p.csv --probe 1 --probes-out p.csv":                   "would overwrite --out",
		rod + "--probe 1 --probes-out u.partial.npy":                       "the checkpoint of u.npy",
		rod + "--cells 500 --steps 1e5 --window all --memory-limit 50MB": "steps would fit",
		rod + "--steps 2e9 --memory-limit 1GB":                           "80 GB",
		"--model heat3d --cells 1000 --memory-limit 1GB":                 "with any window",
	} {
		t.Run(message, func(t *testing.T) {
			assert.Empty(t, call(t, "solve --json --out u.npy --spatial direct "+flags).expect(t, 2, message).stdout)
			assert.Equal(t, before, namesIn(t, "."))
		})
	}
	spawn(t, "solve --stiffness nan"+steps).expect(t, 2, "parasine: nan: line 4")
	spawn(t, "sovle").expect(t, 2, "Did you mean", "parasine --help")
}
