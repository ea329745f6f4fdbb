package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/spatial/native"
)

// whyUnavailable says why this build or machine cannot run a solver, if so.
func (r *runner) whyUnavailable(s solver) string {
	switch {
	case s.PureGo && r.PureGo == "":
		return "name a pure-Go build with --pure-go"
	case s.Cholmod && !hasCholmod:
		return "this build lacks the tag cholmod"
	case !native.Available && (s.Ranks > 0 || s.Spatial == parasine.BoomerAMG):
		return "this pure-Go build has no hypre or MPI"
	case s.Ranks > 0:
		if _, err := exec.LookPath("mpirun"); err != nil {
			return "there is no mpirun"
		}
	}
	return ""
}

func (r *runner) command(ctx context.Context, s solver, encoded string) *exec.Cmd {
	words := []string{r.Program, ChildCommand, encoded}
	if s.PureGo {
		words[0] = r.PureGo
	}
	// Idle BLAS threads would spin on the cores being measured.
	variables := []string{"OPENBLAS_NUM_THREADS=1", "OMP_THREAD_LIMIT=1"}
	if s.Threads > 0 {
		variables = append(variables, "GOMAXPROCS="+strconv.Itoa(s.Threads))
	}
	// OpenBLAS falls back to AVX2 on a processor that is newer than itself.
	if s.Cholmod && kernel.Best[float64]().Name() == "avx512" && os.Getenv("OPENBLAS_CORETYPE") == "" {
		variables = append(variables, "OPENBLAS_CORETYPE=SkylakeX")
	}
	if s.Ranks > 0 { // on loopback and shared memory only
		options := "-launcher fork -iface lo"
		if slices.ContainsFunc(native.Versions(), func(name string) bool { return strings.HasPrefix(name, "Open MPI") }) {
			options = "--allow-run-as-root --oversubscribe --bind-to none " +
				"--mca plm isolated --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
		}
		words = slices.Concat([]string{"mpirun"}, strings.Fields(options), []string{"-n", strconv.Itoa(s.Ranks)}, words)
		variables = append(variables, "HWLOC_COMPONENTS=-gl", "UCX_TLS=self,sm", "OMPI_MCA_orte_tmpdir_base="+r.folder)
	}
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env = append(os.Environ(), variables...)
	return cmd
}

// run carries out an order in a new process, and waits until that has gone. Its own failure is part of the outcome.
func (r *runner) run(ctx context.Context, o order) outcome {
	if o.Solver.IsPair {
		return r.runPair(ctx, o)
	}
	out, err := r.launch(ctx, o)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return outcome{Failure: err.Error()}
	}
	return out
}

// runPair carries out an order twice at once, and returns the mean of the times.
func (r *runner) runPair(ctx context.Context, o order) outcome {
	o.Solver.IsPair = false
	var first, second outcome
	parallel.Beside(func() { first = r.run(ctx, o) }, func() { second = r.run(ctx, o) })
	if !(trial{outcome: second}).isComplete() {
		return second
	}
	first.Seconds, first.SolveSeconds, first.Cores = (first.Seconds+second.Seconds)/2, (first.SolveSeconds+second.SolveSeconds)/2, 2
	return first
}

func (r *runner) launch(ctx context.Context, o order) (out outcome, err error) {
	const timeToExit = 10 * time.Second // enough for mpirun to collect its ranks
	encoded, err := json.Marshal(o)
	if err != nil {
		return out, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	cmd := r.command(ctx, o.Solver, string(encoded))
	lifeline, err := cmd.StdinPipe()
	if err != nil {
		return out, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return out, err
	}
	// A signal could orphan mpirun's ranks: a kill does, and so does one that follows the terminal's Ctrl-C.
	var stderr bytes.Buffer
	cmd.Cancel, cmd.WaitDelay, cmd.Stderr = lifeline.Close, timeToExit, &stderr
	if err := cmd.Start(); err != nil {
		return out, err
	}
	hasAnswered := false
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if text, found := strings.CutPrefix(lines.Text(), answerPrefix); found && !hasAnswered {
			hasAnswered = json.Unmarshal([]byte(text), &out) == nil
			if out.IsCutOff {
				cancel()
			}
		}
	}
	if err := cmd.Wait(); !hasAnswered {
		words := strings.Fields(strings.ReplaceAll(stderr.String(), "--", " "))
		return out, fmt.Errorf("%s gave no answer (%w) %.300s", cmd.Args[0], cmp.Or(err, errors.New("exit status 0")), strings.Join(words, " "))
	}
	return out, nil
}
