//go:build !linux

package kernel

// Alloc returns n zeros.
func Alloc[T any](n int) []T { return make([]T, n) }
