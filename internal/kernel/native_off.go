//go:build gokernels || (!amd64 && (!cgo || purego))

package kernel

func nativeSets[T Float]() []Set[T] { return nil }
