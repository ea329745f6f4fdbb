//go:build !cgo || purego

package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPureGoRefusesSeveralRanksOfALauncher(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "solve --model heat1d --cells 4 --steps 2 --out u.npy"
	t.Setenv("OMPI_COMM_WORLD_SIZE", "3")
	spawn(t, line).expect(t, 2, "pure-Go build has no MPI", "3 ranks")
	assert.Empty(t, namesIn(t, "."))

	t.Setenv("OMPI_COMM_WORLD_SIZE", "1")
	spawn(t, line).expect(t, 0)
	assertSolves(t, nil, sineDecay(1, 4, 2), loadNPY(t, "u.npy"))
}
