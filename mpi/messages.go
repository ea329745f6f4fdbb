//go:build cgo && !purego

package mpi

// #include "native.h"
import "C"

import (
	"math"
	"slices"
	"unsafe"

	"github.com/parasine/parasine/internal/machine/fault"
)

// chunkBytes is the most that one MPI call carries, since counts are 32-bit.
var chunkBytes = 1 << 30

// Sum replaces each entry of x by its sum over the ranks, with the same bits on each. It is collective.
func (c *Comm) Sum(x []float64) error {
	return collective(c, "Sum", x, func(data unsafe.Pointer, count C.int) C.int {
		return C.parasine_mpi_sum(c.native, C.int(c.rank), (*C.double)(data), count)
	})
}

// Max replaces each entry of x by its maximum over the ranks, or by NaN if any rank has one. It is collective.
func (c *Comm) Max(x []float64) error {
	// MPI_MAX on floats may drop a NaN on some ranks, so compare integers that sort alike, with NaN on top.
	keys := make([]int64, len(x))
	for i, v := range x {
		keys[i] = flipNegative(int64(math.Float64bits(v)))
		if math.IsNaN(v) {
			keys[i] = math.MaxInt64
		}
	}
	err := collective(c, "Max", keys, func(data unsafe.Pointer, count C.int) C.int {
		return C.parasine_mpi_max(c.native, data, count)
	})
	for i, key := range keys {
		x[i] = math.Float64frombits(uint64(flipNegative(key)))
	}
	return err
}

// flipNegative converts between sign-and-magnitude order and two's complement order, either way.
func flipNegative(bits int64) int64 {
	if bits < 0 {
		return bits ^ math.MaxInt64
	}
	return bits
}

// Broadcast copies root's data to every rank, where it must have the same length. It is collective.
func (c *Comm) Broadcast(data []byte, root int) error {
	if err := c.checkPeer(root); err != nil {
		return err
	}
	return collective(c, "Broadcast", data, func(data unsafe.Pointer, count C.int) C.int {
		return C.parasine_mpi_broadcast(c.native, data, count, C.int(root))
	})
}

// collective applies call to x, chunk by chunk.
func collective[T byte | int64 | float64](c *Comm, name string, x []T, call func(unsafe.Pointer, C.int) C.int) error {
	return c.use(func() error {
		for chunk := range slices.Chunk(x, chunkBytes/int(unsafe.Sizeof(T(0)))) {
			if err := check(name, call(unsafe.Pointer(&chunk[0]), C.int(len(chunk)))); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *Comm) checkPeer(rank int) error {
	if c != nil && (rank < 0 || rank >= c.size) {
		return fault.Invalidf("mpi: there is no rank %d among %d", rank, c.size)
	}
	return nil
}
