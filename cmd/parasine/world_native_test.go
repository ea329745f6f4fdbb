//go:build cgo && !purego && unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/mpitest"
)

func mpirun(t *testing.T, ranks int, program string, args ...string) *exec.Cmd {
	mpitest.SkipWithoutLauncher(t)
	cmd := mpitest.Command(t.Context(), ranks, program, args...)
	cmd.Env = append(cmd.Env, "OMPI_MCA_orte_tmpdir_base="+t.TempDir(), "OMPI_MCA_odls_base_sigkill_timeout=0")
	return cmd
}

func spawnRanks(t *testing.T, ranks int, line string) exited {
	return launch(t, mpirun(t, ranks, ownBinary(t), strings.Fields(line)...))()
}

func TestRanksWriteOneFileAndOnePrints(t *testing.T) {
	for _, c := range []struct{ ranks, space, steps int }{{1, 1, 10}, {4, 1, 10}, {3, 1, 2}, {4, 2, 10}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			p := enterPlate(t, c.steps)
			want := fixture.Euler(t, p)
			run := spawnRanks(t, c.ranks, fmt.Sprintf("solve%s--steps %d --space-ranks %d --window 6 --verify --json "+
				"--out u.npy --every 3 --probe 2,11 --probes-out y.csv", plateFlags, c.steps, c.space)).expect(t, 0)
			assert.Subset(t, run.object(t), map[string]any{"converged": true, "ranks": float64(c.ranks), "space_ranks": float64(c.space)})
			assert.Equal(t, 1, strings.Count(run.stderr, "16 unknowns"))
			assertSolves(t, p.Mass, thinned(want, 3), loadNPY(t, "u.npy"))
			_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
			assertProbes(t, want, probes, 2, 11)
		})
	}
}

func TestSpaceRanksShareTheFixedUnknowns(t *testing.T) {
	p := enterPlate(t, 10)
	putFixed(t)
	const line = "solve" + plateFlags + fixedFlags + "--steps 10 --space-ranks 2 --verify --out u.npy"
	assert.Regexp(t, `3 .*fixed|fixed.* 3`, spawnRanks(t, 2, line).expect(t, 0).stderr)
	assertEveryUnknown(t, eulerWithFixed(t, p, plateFixed, plateValue), loadNPY(t, "u.npy"))

	putFile(t, "fixed.txt", "15 8 9\n") // the first rank has none
	spawnRanks(t, 2, line).expect(t, 0)
	assertEveryUnknown(t, eulerWithFixed(t, p, []int{15, 8, 9}, plateValue), loadNPY(t, "u.npy"))
}

func TestRanksWriteCellsInTheUsersNumbering(t *testing.T) {
	t.Chdir(t.TempDir())
	mesh := meshes["tetrahedra"]
	want := lattice{dim: mesh.dim, pieces: mesh.want}.put(t)
	putCells(t, mesh.put(t))
	spawnRanks(t, 2, meshRun+" --spatial jacobi --space-ranks 2").expect(t, 0)
	got, _ := loadCells(t)
	assert.Equal(t, want, got)
	frames := loadVTK(t, "u.pvd").Frames // each rank has written one
	_, first, _ := strings.Cut(contentOf(t, frames[0].File), "<Points>")
	assert.True(t, strings.HasSuffix(contentOf(t, frames[1].File), first))
}

func TestRanksShareOneUnknown(t *testing.T) {
	t.Chdir(t.TempDir())
	spawnRanks(t, 2, "solve --model heat1d --cells 2 --steps 3 --space-ranks 2 --out u.csv --paraview u.pvd").expect(t, 0)
	want := sineDecay(1, 2, 3)
	_, _, got := parseSeries(t, contentOf(t, "u.csv"))
	assertSolves(t, nil, want, got)
	frames := loadVTK(t, "u.pvd").Frames
	for n, u := range want {
		assert.InDeltaSlice(t, []float64{0, u[0], 0}, vtkNumbers(t, loadVTK(t, frames[n].File).Grid), 1e-8)
	}
}

func TestRanksRefuseAGridThatDoesNotDivide(t *testing.T) {
	run := spawnRanks(t, 3, "solve --model heat1d --space-ranks 2").expect(t, 2)
	assert.Equal(t, 1, strings.Count(run.stderr, "--space-ranks 2 does not divide the number of ranks, 3"), run.stderr)
}

// onRank1 returns a job of two ranks, the second of which first runs some shell code.
func onRank1(t *testing.T, code, line string) *exec.Cmd {
	return mpirun(t, 2, "sh", "-c", `if [ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 1 ]; then `+code+`; fi; exec "$0" `+line, ownBinary(t))
}

func TestRanksRefuseDifferentProblems(t *testing.T) {
	launch(t, onRank1(t, "more=--rough", "solve --model heat1d $more"))().expect(t, 2, "different problems")
}

func TestSignalToOneRankStopsAllAndOneProcessResumes(t *testing.T) {
	p := enterPlate(t, longSteps)
	wait := launchUntilSaved(t, onRank1(t, "echo $$ >pid", longRun+slowly))
	pid, err := strconv.Atoi(strings.TrimSpace(contentOf(t, "pid")))
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(pid, syscall.SIGTERM))
	wait().expect(t, 1, "interrupted", "--resume")
	require.NoError(t, os.Remove("pid"))
	finishLongRun(t, p)
}

func TestBDF2ResumesOnAnotherGridOfRanks(t *testing.T) {
	p := enterPlate(t, 12)
	const line = "solve" + plateFlags + "--steps 12 --scheme bdf2 --out u.npy --every 7 "
	spawnRanks(t, 4, line+"--space-ranks 2"+failingAtTheEnd(t)).expect(t, 1, "--resume")
	spawnRanks(t, 3, line+"--space-ranks 3 --resume").expect(t, 0, "after step 7 of 12")
	assertSolves(t, p.Mass, thinned(stepped(t, p, parasine.Settings{Scheme: parasine.BDF2}), 7), loadNPY(t, "u.npy"))
}

func TestRanksResumeFromADamagedCheckpoint(t *testing.T) {
	p := enterPlate(t, 12)
	const line = "solve" + plateFlags + "--steps 12 --window 6 --scheme bdf2 --out u.npy --every 2 "
	spawnRanks(t, 4, line+"--space-ranks 2"+failingAtTheEnd(t)).expect(t, 1, "--resume")
	putFile(t, "u.partial.npy", cut(contentOf(t, "u.partial.npy"), 8))
	spawnRanks(t, 3, line+"--resume").expect(t, 0, "u.partial.npy is damaged", "after step 8 of 12")
	assertSolves(t, p.Mass, thinned(stepped(t, p, parasine.Settings{Scheme: parasine.BDF2}), 2), loadNPY(t, "u.npy"))
}

func TestAccuracyResumesOnAnotherGridOfRanks(t *testing.T) {
	exact := enterRod(t, pulses)
	line := rodFlags + "--accuracy 1e-6 "
	spawnRanks(t, 2, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
	spawnRanks(t, 2, line+"--space-ranks 2 --resume").expect(t, 0)
	assert.LessOrEqual(t, errorOfOut(t, exact), 1e-6)
}

func TestRanksWriteTheOutputsThatTheirOwnStepsHold(t *testing.T) {
	exact := enterRod(t, pulses)
	for ranks, space := range map[int]int{3: 1, 4: 2} {
		line := fmt.Sprint(rodFlags, "--accuracy 1e-6 --verify --probe 0,5 --probes-out y.csv --space-ranks ", space)
		report := spawnRanks(t, ranks, line).expect(t, 0).object(t)
		assert.LessOrEqual(t, errorOfOut(t, exact), 1e-6)
		assert.InDelta(t, slices.Max(exact[10]), report["final_max"], 1e-6)
		_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
		assertProbes(t, exact, probes, 0, 5)
	}
}

func TestRanksProjectResumeAndVerify(t *testing.T) {
	exact := enterRod(t, pulses)
	for _, space := range []int{1, 2} {
		line := fmt.Sprint(rodFlags, "--accuracy 1e-5 --method reduced --every 3 --space-ranks ", space)
		spawnRanks(t, 2, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
		report := spawnRanks(t, 2, line+" --resume --verify --probe 1 --probes-out y.csv").expect(t, 0, "resumed after output 9").object(t)
		assertProjected(t, report)
		assert.LessOrEqual(t, errorOfOut(t, thinned(exact, 3)), 1e-5)
		_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
		assertProbes(t, exact, probes, 1)
	}
}

func TestRanksFindResponsesAndASmallModel(t *testing.T) {
	exact := enterLadder(t, 1)
	for _, space := range []string{"1", "2"} {
		flags := ladderFlags + "--accuracy 1e-7 --space-ranks " + space
		spawnRanks(t, 2, "solve --responses --probes-out z.csv"+flags).expect(t, 0)
		assertResponses(t, exact, "z.csv", 1e-6)
		spawnRanks(t, 2, "reduce --out foster.csv"+flags).expect(t, 0)
		assertFoster(t, exact, "foster.csv", 1e-6)
	}
}

func TestRanksShareMaterials(t *testing.T) {
	enterWall(t)
	for _, flags := range []string{"--scheme bdf2 --space-ranks 1", "--scheme bdf2 --space-ranks 2", "--accuracy 1e-3 --space-ranks 2"} {
		assertVerified(t, spawnRanks(t, 2, wallFlags+"--verify "+flags))
	}
}

func TestRanksStartSteadyAndStopTogether(t *testing.T) {
	enterPlate(t, 40)
	const line = "solve" + plateFlags + "--steps 40 --initial steady --probe 2 --stop-when u2>15 --out u.npy --every 7 --verify --json "
	for flags, grid := range map[string]string{"--window 16 ": "--space-ranks 1", "--accuracy 1e-8 ": "--space-ranks 2"} {
		alone := call(t, line+flags).expect(t, 0, "stopped ")
		want := loadNPY(t, "u.npy")
		run := spawnRanks(t, 2, line+flags+grid).expect(t, 0, regexp.MustCompile(`in unknown \d+ at`).FindString(alone.stderr))
		assert.InDelta(t, alone.object(t)["stopped_at"], run.object(t)["stopped_at"], 1e-5)
		assert.InDelta(t, alone.object(t)["final_max"], run.object(t)["final_max"], 1e-4)
		got := loadNPY(t, "u.npy")
		require.Len(t, got, len(want))
		assert.InDeltaSlice(t, want[len(want)-1], got[len(got)-1], 1e-4)
	}
}
