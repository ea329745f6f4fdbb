//go:build cgo

package openmp

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// TestGoProgramKeepsItsCores runs itself again with libgomp loaded. The tests of cmd/libparasine cover C hosts.
func TestGoProgramKeepsItsCores(t *testing.T) {
	if os.Getenv("PARASINE_PRINT_CORES") != "" {
		fmt.Printf("%d cores, %d threads\n", runtime.NumCPU(), runtime.GOMAXPROCS(0))
		return
	}
	coresWith := func(binding string) string {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "PARASINE_PRINT_CORES=1", "LD_PRELOAD=libgomp.so.1", "OMP_DISPLAY_ENV=true", binding)
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		require.Contains(t, string(out), "OPENMP DISPLAY ENVIRONMENT", "libgomp was not loaded")
		return string(regexp.MustCompile(`\d+ cores, \d+ threads`).Find(out))
	}
	unbound := coresWith("OMP_PROC_BIND=false")
	require.Regexp(t, fmt.Sprintf("^%d cores", runtime.NumCPU()), unbound)
	for _, binding := range []string{"OMP_PROC_BIND=true", "OMP_PLACES=cores"} {
		require.Equal(t, unbound, coresWith(binding), binding)
	}
}
