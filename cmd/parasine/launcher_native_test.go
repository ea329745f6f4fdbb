//go:build cgo && !purego && linux

package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/parasine/parasine/internal/testkit/mpitest"
)

const tinyRun = "solve --model heat1d --cells 4 --steps 2 "

func assertTinyRun(t *testing.T, name string) {
	assertSolves(t, nil, sineDecay(1, 4, 2), loadNPY(t, name))
}

func TestSlurmShellRunsAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, step := range []string{mpitest.InteractiveStep, "0"} {
		mpitest.MockSlurm(t, step, 1)
		assert.Contains(t, spawn(t, "--help").expect(t, 0).stdout, "Usage")
		spawn(t, tinyRun+"--spatial boomeramg --out u.npy").expect(t, 0)
		assertTinyRun(t, "u.npy")
	}
}

func TestRanksOfAForeignLauncherAreRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	refused := func(run exited) {
		run.expect(t, 2, "started 2 ranks", "own mpirun")
		assert.Empty(t, namesIn(t, "."))
	}
	t.Setenv("UCX_TLS", "self")
	t.Setenv("HWLOC_COMPONENTS", "-gl")
	t.Run("srun without PMI", func(t *testing.T) {
		mpitest.MockSlurm(t, "0", 2)
		refused(spawn(t, tinyRun+"--out u.npy"))
	})
	t.Run("the other MPI's", func(t *testing.T) {
		if mpitest.IsOpenMPI() {
			t.Setenv("PMI_SIZE", "2")
		} else {
			t.Setenv("OMPI_COMM_WORLD_SIZE", "2")
		}
		refused(spawn(t, tinyRun+"--out u.npy"))
	})
}

// twoCommands runs some shell code and two solves on each rank of one launcher.
func twoCommands(t *testing.T, ranks int, code, flags string) exited {
	t.Chdir(t.TempDir())
	solve := `"$0" ` + tinyRun + flags
	return launch(t, mpirun(t, ranks, "sh", "-c", code+solve+" --out u.npy && "+solve+" --out v.npy", ownBinary(t)))()
}

func TestOneRankRunsCommandAfterCommand(t *testing.T) {
	twoCommands(t, 1, "", "--spatial boomeramg").expect(t, 0)
	assertTinyRun(t, "v.npy")
}

func TestRanksRunASecondCommandOrSayWhyNot(t *testing.T) {
	pretendSeveralMachines := ""
	if mpitest.IsOpenMPI() {
		assert.Equal(t, 2, strings.Count(twoCommands(t, 2, "", "--json").expect(t, 0).stdout, `"ranks": 2`))
		assertTinyRun(t, "v.npy")
		pretendSeveralMachines = "export OMPI_COMM_WORLD_LOCAL_SIZE=1; "
	}
	twoCommands(t, 2, pretendSeveralMachines, "").expect(t, 2, "give each command an mpirun")
	assertTinyRun(t, "u.npy")
	assert.NoFileExists(t, "v.npy")
}
