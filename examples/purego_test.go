//go:build !cgo || purego

package examples

import (
	"os/exec"
	"testing"
)

func onTwoRanks(t *testing.T, _ string) *exec.Cmd {
	t.Skip("the pure-Go build has no MPI")
	return nil
}
