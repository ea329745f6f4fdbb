package memory

import (
	"runtime"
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
