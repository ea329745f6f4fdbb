//go:build cgo && linux && !purego

package main

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/testkit/mpitest"
)

func testRanks(t *testing.T, l library, cc string) {
	mpitest.SkipWithoutLauncher(t)
	program := l.link(t, cc, append(slices.Clip(strictC), "testdata/ranks.c")...)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	cmd := mpitest.Command(ctx, 2, program)
	cmd.Env = append(cmd.Env, "OMPI_MCA_orte_tmpdir_base="+t.TempDir())
	require.Equal(t, "ok\n", finish(t, cmd))
}

func testSlurmShell(t *testing.T, l library, cc string) {
	program := l.link(t, cc, append(slices.Clip(strictC), "testdata/slurm.c")...)
	for _, step := range []string{mpitest.InteractiveStep, "0"} {
		mpitest.MockSlurm(t, step, 1)
		require.Equal(t, "ok\n", output(t, program))
	}
}

// prepareForFramework keeps the host's own MPI to this process, and has Go collect garbage all the time: that is when
// it would send signals, or wait for a thread that it cannot interrupt.
func prepareForFramework(t *testing.T) (env []string) {
	t.Setenv("GOGC", "1")
	return []string{"OMPI_MCA_ess_singleton_isolated=1", "OMPI_MCA_pml=ob1", "OMPI_MCA_btl=self", "HWLOC_COMPONENTS=-gl", "UCX_TLS=self"}
}

func testFramework(t *testing.T, l library, cc string, flags ...string) {
	program := l.link(t, cc, slices.Concat(flags, []string{"-Wall", "-Werror", "testdata/framework.c"})...)
	isolated := prepareForFramework(t)
	t.Run("first", func(t *testing.T) {
		t.Setenv("GOGC", "100") // this order solves larger problems
		require.Equal(t, "ok\n", output(t, "env", append(isolated, program, "first")...))
	})
	t.Run("later", func(t *testing.T) { require.Equal(t, "ok\n", output(t, program, "later")) })
	t.Run("later, on two ranks", func(t *testing.T) {
		mpitest.SkipWithoutLauncher(t)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		cmd := mpitest.Command(ctx, 2, program, "later")
		cmd.Env = append(cmd.Env, "OMPI_MCA_orte_tmpdir_base="+t.TempDir())
		require.Equal(t, "ok\nok\n", finish(t, cmd))
	})
}

func testPetsc4py(t *testing.T, l library, cc string) {
	const python = "/usr/bin/python3" // the one that sees the system's packages
	if os.Getenv("PARASINE_INSTALLED") == "" {
		t.Skip("only the installed library is a shared one")
	}
	if exec.CommandContext(t.Context(), python, "-c", "import petsc4py").Run() != nil {
		t.Skip("petsc4py is not installed; Debian has it in python3-petsc4py")
	}
	module := l.link(t, cc, "-shared", "-fPIC", "testdata/framework.c")
	isolated := prepareForFramework(t)
	for _, order := range []string{"import,load,solve", "load,import,solve", "load,solve,import,solve"} {
		t.Run(order, func(t *testing.T) {
			require.Equal(t, "ok\n", output(t, "env", slices.Concat(isolated, []string{python, "testdata/framework.py", module, order})...))
		})
	}
}
