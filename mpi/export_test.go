//go:build cgo && !purego

package mpi

// SetChunkBytes makes small messages take the path of huge ones.
func SetChunkBytes(n int) { chunkBytes = n }
