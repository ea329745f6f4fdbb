package memory

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// CollectIfCheap frees so many bytes of garbage now, so that what follows reuses their pages: fresh ones cost more than
// a pass over them. It leaves a host with many pointers to the collector's own pace.
func CollectIfCheap(garbage float64) {
	const leastGarbage = 4e6
	scanned := []metrics.Sample{{Name: "/gc/scan/total:bytes"}}
	if metrics.Read(scanned); garbage > max(leastGarbage, 4*float64(scanned[0].Value.Uint64())) {
		runtime.GC()
	}
}

// CollectWithinLimits tells the collector of the process's own limits. Otherwise it lets garbage grow as large as
// the live data, and Go dies at the limit without collecting first. It is for a program's start, and not for a library.
func CollectWithinLimits() {
	if left := leftInProcess(os.DirFS("/")); 0 < left && left < math.MaxInt64 {
		debug.SetMemoryLimit(min(int64(left), debug.SetMemoryLimit(-1)))
	}
}
