//go:build cgo

package openmp

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// TestGoProgramKeepsItsCores runs itself again with libgomp loaded. The tests of cmd/libparasine cover C hosts.
func TestGoProgramKeepsItsCores(t *testing.T) {
	cores := fmt.Sprintf("%d cores, %d threads\n", runtime.NumCPU(), runtime.GOMAXPROCS(0))
	if os.Getenv("PARASINE_PRINT_CORES") != "" {
		fmt.Print(cores)
		return
	}
	for _, binding := range []string{"OMP_PROC_BIND=true", "OMP_PLACES=cores"} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "PARASINE_PRINT_CORES=1", "LD_PRELOAD=libgomp.so.1", "OMP_DISPLAY_ENV=true", binding)
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		require.Contains(t, string(out), "OPENMP DISPLAY ENVIRONMENT", "libgomp was not loaded")
		require.Contains(t, string(out), "\n"+cores)
	}
}
