//go:build !cgo || purego || gokernels

package kernel

func nativeSets[T Float]() []Set[T] { return nil }
