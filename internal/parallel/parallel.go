// Package parallel spreads loops over goroutines.
package parallel

import (
	"sync"
	"sync/atomic"
)

// Share returns the part-th of parts nearly equal runs of [0, count). Earlier runs are the longer ones.
func Share(count, parts, part int) (first, end int) {
	size, extra := count/parts, count%parts
	return part*size + min(part, extra), (part+1)*size + min(part+1, extra)
}

// Runs gives each of at most workers goroutines one run of [0, count), and waits for them all.
// The same arguments always give a worker the same run, which keeps its data in its cache.
func Runs(workers, count int, body func(worker, first, end int)) {
	workers = min(workers, count)
	if workers <= 1 {
		if count > 0 {
			body(0, 0, count)
		}
		return
	}
	var running sync.WaitGroup
	for worker := range workers {
		first, end := Share(count, workers, worker)
		// The caller only waits: a goroutine left in the queue of a thread that is inside C starts late.
		running.Go(func() { body(worker, first, end) })
	}
	running.Wait()
}

// Tasks hands the tasks 0 to count-1 to whichever worker is free, for tasks of unequal cost.
func Tasks(workers, count int, body func(worker, task int)) {
	var next atomic.Int64
	workers = min(workers, count)
	Runs(workers, workers, func(worker, _, _ int) {
		for task := int(next.Add(1)) - 1; task < count; task = int(next.Add(1)) - 1 {
			body(worker, task)
		}
	})
}
