//go:build cgo && linux && !purego

package main

import (
	"context"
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
