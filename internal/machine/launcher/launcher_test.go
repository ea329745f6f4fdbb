package launcher

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRanks(t *testing.T) {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); strings.Contains(name, "MPI_") ||
			strings.HasPrefix(name, "PMI") || strings.HasPrefix(name, "SLURM_") {
			t.Setenv(name, "")
		}
	}
	const shell = "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000 "
	defer func(name string) { terminal = name }(terminal)
	terminal = os.DevNull
	for _, c := range []struct {
		name, environment string
		want              int
		isAlone           bool
	}{
		{"plain", "", 0, true},
		{"Open MPI", "OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=1", 4, false},
		{"one rank", "OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0", 1, true},
		{"Hydra", "PMI_SIZE=3 PMI_RANK=0", 3, false},
		{"bare PMIx", "PMIX_RANK=5", 6, false},
		{"first rank of bare PMIx", "PMIX_RANK=0", 1, false},
		{"srun", "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=8", 8, false},
		{"srun with PMIx", "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=8 PMIX_NAMESPACE=slurm.pmix.7.0 PMIX_RANK=0", 8, false},
		{"mpirun in a Slurm step", "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=2 PMI_SIZE=64", 64, false},
		{"bare PMIx in a Slurm step", "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1 PMIX_NAMESPACE=prte@1 PMIX_RANK=0", 1, false},
		{"batch script", "SLURM_NTASKS=8 SLURM_PROCID=0", 0, true},
		{"salloc shell", "SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=1", 0, true},
		{"srun's shell", shell + "PMI_SIZE=4", 0, true},
		{"Hydra in srun's shell", shell + "PMI_SIZE=2 MPI_LOCALNRANKS=2", 2, false},
		{"srun --pty of this process", shell + "SLURM_TASK_PID=" + strconv.Itoa(os.Getpid()), 4, false},
		{"nonsense", "PMI_SIZE=many PMIX_RANK=-4", 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			for setting := range strings.FieldsSeq(c.environment) {
				name, value, _ := strings.Cut(setting, "=")
				t.Setenv(name, value)
			}
			assert.Equal(t, c.want, Ranks())
			assert.Equal(t, c.isAlone, IsAlone())
		})
	}
}
