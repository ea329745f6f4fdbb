package kernel

import (
	"syscall"
	"unsafe"
)

// Alloc returns n zeros. Large arrays are put on huge pages where Linux allows it: sweeps miss the TLB less,
// and the first touch is several times cheaper.
func Alloc[T Float | int32](n int) []T {
	const hugePage = 2 << 20
	s := make([]T, n)
	if raw := Bytes(s); len(raw) >= hugePage {
		skip := int(-uintptr(unsafe.Pointer(&raw[0])) % uintptr(syscall.Getpagesize()))
		_ = syscall.Madvise(raw[skip:], syscall.MADV_HUGEPAGE) // only a hint
	}
	return s
}
