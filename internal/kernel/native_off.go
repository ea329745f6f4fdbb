//go:build !cgo || purego

package kernel

func nativeSets[T Float]() []Set[T] { return nil }
