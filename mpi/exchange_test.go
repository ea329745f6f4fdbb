//go:build cgo && !purego

package mpi_test

import (
	"errors"
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/overlap"
	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

func TestExchangeOverlapsOtherWork(t *testing.T) {
	mpitest.Run(t, 2, func(t *testing.T, world *mpi.Comm) {
		part, err := world.Split(0)
		require.NoError(t, err)
		exchanger, rank, peer := overlap.Of(part), world.Rank(), 1-world.Rank()
		barrier := func() { require.NoError(t, world.Max([]float64{0})) }
		var sends, receives []core.Message
		for _, length := range []int{200_000, 0, 8} {
			sends = []core.Message{{Peer: peer, Data: bytesOf(rank, peer, length)}}
			receives = []core.Message{{Peer: peer, Data: make([]byte, length)}}
			// Rank 1 begins only after rank 0 has come back from beginning.
			if rank == 1 {
				barrier()
			}
			wait := exchanger.BeginExchange(sends, receives)
			if rank == 0 {
				barrier()
			}
			runtime.GC()
			require.ErrorIs(t, exchanger.BeginExchange(sends, receives)(), core.ErrInvalid)
			require.NoError(t, wait())
			require.Equal(t, bytesOf(peer, rank, length), receives[0].Data)
		}

		require.ErrorIs(t, exchanger.BeginExchange([]core.Message{{Peer: 2}}, receives)(), core.ErrInvalid)
		// Each cgo call allocates a little to check its pointers.
		require.LessOrEqual(t, testing.AllocsPerRun(100, func() { err = exchanger.BeginExchange(sends, receives)() }), 2.0)
		require.NoError(t, err)

		clear(receives[0].Data)
		exchanger.BeginExchange(sends, receives)
		require.NoError(t, part.Close())
		require.Equal(t, bytesOf(peer, rank, 8), receives[0].Data, "Close ends what is under way")
	})
}

// BenchmarkExchange trades freshly written messages between two ranks. It needs a launcher, and a fixed -benchtime.
func BenchmarkExchange(b *testing.B) {
	world, err := mpi.World()
	require.NoError(b, err)
	defer func() { require.NoError(b, errors.Join(world.Close(), mpi.Finalize())) }()
	for _, size := range []int{64, 1 << 20} {
		b.Run(fmt.Sprint(size, " bytes"), func(b *testing.B) {
			out := []core.Message{{Peer: world.Size() - 1 - world.Rank(), Data: make([]byte, size)}}
			in := []core.Message{{Peer: out[0].Peer, Data: make([]byte, size)}}
			for b.Loop() {
				require.NoError(b, world.Exchange(out, in))
				out, in = in, out
			}
		})
	}
}
