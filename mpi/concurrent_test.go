//go:build cgo && !purego

package mpi_test

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

func TestRanksDuplicateConcurrentlyInOppositeOrders(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		other, err := mpi.World()
		require.NoError(t, err)
		var workers sync.WaitGroup
		for k, parent := range []*mpi.Comm{world, other} {
			workers.Go(func() {
				if k == world.Rank() {
					time.Sleep(50 * time.Millisecond)
				}
				for range 20 {
					c, err := mpi.FromFortran(parent.Fortran())
					assert.NoError(t, err)
					assert.NoError(t, c.Close())
				}
			})
		}
		workers.Wait()
		assert.NoError(t, other.Close())
		assert.True(t, mpitest.Host{}.WorldAborts(), "the world has its own error handler back")
	})
}
