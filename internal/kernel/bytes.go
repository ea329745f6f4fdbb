package kernel

import "unsafe"

// Bytes returns the memory of s, without copying it.
func Bytes[T Float | int32](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*SizeOf[T]())
}

// SizeOf returns the number of bytes in a T.
func SizeOf[T Float | int32]() int {
	var zero T
	return int(unsafe.Sizeof(zero))
}
