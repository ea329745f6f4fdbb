package main

import (
	"os/exec"
	"testing"
)

func TestDataLimitGivesAnErrorAndNoCrash(t *testing.T) {
	const script = `ulimit -d 800000 && exec "$0" solve --model heat3d --cells 96 --steps 16 --threads 1`
	limited := exec.CommandContext(t.Context(), "sh", "-c", script, ownBinary(t))
	limited.Env = append(limited.Environ(), "GOMAXPROCS=2", "OPENBLAS_NUM_THREADS=1") // each thread's stack counts
	launch(t, limited)().expect(t, 2, "of memory", "is available")
}
