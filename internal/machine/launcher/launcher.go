// Package launcher tells, without MPI, whether mpirun or its like started this process.
package launcher

import (
	"os"
	"strconv"
	"strings"
)

// Slurm numbers its batch, extern and interactive steps from here up. They are shells, not parallel jobs.
const firstSlurmShellStep = 0xfffffff0

// Ranks returns the number of ranks that a launcher started, or 0 if none started this process. It knows Open MPI,
// MPICH's Hydra, srun and PMIx. Where a launcher tells a process only its own rank, the result is a lower bound.
func Ranks() int {
	ranks, _ := count()
	return ranks
}

// IsAlone reports whether this process is sure to have no other ranks, and so has no need of its launcher.
func IsAlone() bool {
	ranks, isExact := count()
	return isExact && ranks <= 1
}

func count() (ranks int, isExact bool) {
	// An mpirun inside a Slurm job knows better than Slurm, so it comes first.
	if size := number("OMPI_COMM_WORLD_SIZE"); size > 0 {
		return int(size), true
	}
	namespace := os.Getenv("PMIX_NAMESPACE")
	hasOtherLauncher := number("MPI_LOCALNRANKS") > 0 || namespace != "" && !strings.HasPrefix(namespace, "slurm.")
	if !hasOtherLauncher && isTypedAtSrunsTerminal() {
		return 0, true
	}
	if size := number("PMI_SIZE"); size > 0 {
		return int(size), true
	}
	// SLURM_NTASKS would not do: a plain process in a batch script has it too.
	if size := number("SLURM_STEP_NUM_TASKS"); !hasOtherLauncher && size > 0 && number("SLURM_STEP_ID") < firstSlurmShellStep {
		return int(size), true
	}
	ranks = int(max(number("PMIX_RANK"), number("PMI_RANK"), number("PMI_ID")) + 1)
	return ranks, ranks == 0
}

// isTypedAtSrunsTerminal reports whether the shell of srun --pty started this process. The step may count many
// tasks, but only one has the terminal. A step that is started from that shell inherits the port, and has no terminal.
func isTypedAtSrunsTerminal() bool {
	if number("SLURM_PTY_PORT") < 0 || number("SLURM_TASK_PID") == int64(os.Getpid()) {
		return false
	}
	file, err := os.Open(terminal)
	return err == nil && file.Close() == nil
}

// terminal can be opened by a process that has one.
var terminal = "/dev/tty"

// number returns the value of an environment variable, or -1 if it is not a whole number.
func number(name string) int64 {
	n, err := strconv.ParseUint(os.Getenv(name), 10, 32)
	if err != nil {
		return -1
	}
	return int64(n)
}
