package kernel

import (
	"syscall"
	"unsafe"
)

// Alloc returns n zeros. Large arrays are put on huge pages where Linux allows it: sweeps miss the TLB less,
// and the first touch is several times cheaper.
func Alloc[T any](n int) []T {
	const hugePage, leastBytes = 2 << 20, 256 << 10
	s := make([]T, n)
	if size := uintptr(n) * unsafe.Sizeof(*new(T)); size >= leastBytes {
		// Only whole huge pages count, so the hint goes on to their edges. Go maps its heap in larger pieces than that.
		start := uintptr(unsafe.Pointer(&s[0]))
		first, end := start&^(hugePage-1), (start+size+hugePage-1)&^(hugePage-1)
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, first, end-first, syscall.MADV_HUGEPAGE)
	}
	return s
}
