//go:build cgo && !purego

package mpitest

import (
	"strconv"
	"testing"
)

// InteractiveStep is the number of the Slurm step that holds salloc's shell.
const InteractiveStep = "4294967290"

// MockSlurm sets the variables of a Slurm step that offers neither PMI nor PMIx, until t ends.
func MockSlurm(t *testing.T, step string, tasks int) {
	t.Setenv("SLURM_JOBID", "7")
	t.Setenv("SLURM_NODELIST", "localhost")
	t.Setenv("SLURM_STEP_ID", step)
	t.Setenv("SLURM_STEP_NUM_TASKS", strconv.Itoa(tasks))
}
