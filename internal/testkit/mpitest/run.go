//go:build cgo && !purego

package mpitest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/mpi"
)

const (
	// callVariable tells a child process which call of Run or Alone it was started for.
	callVariable = "PARASINE_MPITEST_CALL"
	// finished is printed by each child, since a test binary that ran nothing also exits with 0.
	finished = "mpitest: finished"
	timeout  = 2 * time.Minute
)

// Run runs body on each of the given number of ranks, and fails t if any fails or two minutes pass.
// It skips t if there is no mpirun. No TestMain is needed, and t may be a subtest.
//
// Each rank is this test binary, running t afresh: what t does before and after Run happens on every rank too,
// and t.TempDir differs between them. MPI is finalised when t ends.
func Run(t *testing.T, ranks int, body func(t *testing.T, world *mpi.Comm)) {
	t.Helper()
	SkipWithoutLauncher(t)
	start := func(ctx context.Context, program string, args ...string) *exec.Cmd {
		cmd := Command(ctx, ranks, program, args...)
		// Jobs that start together race to create and remove a shared session directory.
		cmd.Env = append(cmd.Env, "OMPI_MCA_orte_tmpdir_base="+t.TempDir())
		return cmd
	}
	rerun(t, ranks, start, func() {
		world, err := mpi.World()
		require.NoError(t, err)
		t.Cleanup(func() {
			// A failed rank just exits, which makes mpirun end the others. Finalize would wait for them.
			if !t.Failed() {
				require.NoError(t, world.Close())
				require.NoError(t, mpi.Finalize())
			}
		})
		require.Equal(t, ranks, world.Size())
		body(t, world)
	})
}

// Alone is like [Run], but runs body in one new process, with no launcher and MPI not yet initialised.
func Alone(t *testing.T, body func(t *testing.T)) {
	t.Helper()
	rerun(t, 1, exec.CommandContext, func() { body(t) })
}

// SkipWithoutLauncher skips t if [Command] has no mpirun to start.
func SkipWithoutLauncher(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("mpirun"); err != nil {
		t.Skip("mpirun is not installed")
	}
}

// IsOpenMPI tells Open MPI from MPICH.
func IsOpenMPI() bool { return strings.HasPrefix(mpi.Version(), "Open MPI") }

// Command returns an mpirun of program whose ranks talk through loopback and shared memory only.
// The whole job ends when ctx does. To set variables, append to the command's Env.
func Command(ctx context.Context, ranks int, program string, args ...string) *exec.Cmd {
	options := "-launcher fork -iface lo"
	if IsOpenMPI() {
		// Tests share their cores, so ranks neither claim one nor spin on it.
		options = "--allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle 1 " +
			"--mca plm isolated --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
	}
	words := append(strings.Fields(options), "-n", strconv.Itoa(ranks), program)
	cmd := exec.CommandContext(ctx, "mpirun", append(words, args...)...)
	cmd.Env = append(os.Environ(), "HWLOC_COMPONENTS=-gl", "UCX_TLS=self,sm")
	// Killing mpirun outright would orphan the ranks.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 10 * time.Second
	return cmd
}

// rerun starts t again in child processes. In the children of this very call, it runs body instead.
func rerun(t *testing.T, children int, start func(context.Context, string, ...string) *exec.Cmd, body func()) {
	t.Helper()
	call := nameCall(t)
	if wanted, isChild := os.LookupEnv(callVariable); isChild {
		if wanted == call {
			t.Cleanup(func() { fmt.Println(finished) })
			body()
		}
		return
	}

	binary, err := os.Executable()
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	only := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	cmd := start(ctx, binary, "-test.v", "-test.run="+only, "-test.short="+strconv.FormatBool(testing.Short()),
		"-test.skip="+flag.Lookup("test.skip").Value.String())
	// The race detector otherwise sleeps for a second at exit.
	cmd.Env = append(cmd.Environ(), callVariable+"="+call, "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	output, err := cmd.CombinedOutput()
	switch {
	case ctx.Err() != nil:
		t.Fatalf("stopped after %v:\n%s", timeout, output)
	case err != nil:
		t.Fatalf("%v:\n%s", err, output)
	case strings.Count(string(output), finished) != children:
		t.Fatalf("not all of the %d processes ran the test:\n%s", children, output)
	}
	t.Logf("%s", output)
}

// calls counts how often each test has called rerun.
var calls = struct {
	sync.Mutex
	count map[*testing.T]int
}{count: map[*testing.T]int{}}

func nameCall(t *testing.T) string {
	calls.Lock()
	defer calls.Unlock()
	calls.count[t]++
	return fmt.Sprintf("%s:%d", t.Name(), calls.count[t])
}
