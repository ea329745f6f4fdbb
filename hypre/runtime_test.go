//go:build cgo && !purego

package hypre

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

func TestRanksReachConcurrentSetUpsInOppositeOrders(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		var workers sync.WaitGroup
		for k := range 2 {
			ranks, err := newTeam(world, 1)
			require.NoError(t, err)
			workers.Go(func() {
				if k == world.Rank() {
					time.Sleep(200 * time.Millisecond)
				}
				count := []float64{1}
				// Like hypre's own set-ups, this one waits for the other rank.
				assert.NoError(t, ranks.setUp("a sum", func() { assert.NoError(t, ranks.comm.Sum(count)) }))
				assert.Equal(t, 2.0, count[0])
				assert.NoError(t, ranks.comm.Close())
			})
		}
		workers.Wait()
	})
}
