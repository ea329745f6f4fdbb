//go:build !linux

package kernel

// Alloc returns n zeros.
func Alloc[T Float | int32](n int) []T { return make([]T, n) }
