// Package placement divides a node's cores and memory among the ranks that run on it.
package placement

import (
	"hash/fnv"
	"os"
	"runtime"
	"strings"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/memory"
)

// Share is what one rank may use.
type Share struct {
	Threads int
	// Memory is the least of any rank, so that all ranks plan alike.
	Memory float64
}

// Find returns this rank's share: the cores that it may run on, divided among the ranks that may run on the same.
// It is collective.
func Find(comm core.Communicator) (Share, error) {
	host, _ := os.Hostname()
	own := [2]float64{fingerprint(host), fingerprint(host + allowedCores())}
	all := make([]float64, 2*comm.Size())
	copy(all[2*comm.Rank():], own[:])
	if err := comm.Sum(all); err != nil {
		return Share{}, err
	}
	var sharing [2]int // ranks on this node, and on these cores
	for k, mark := range all {
		if mark == own[k%2] {
			sharing[k%2]++
		}
	}
	negated := []float64{-memory.Share(sharing[0])}
	err := comm.Max(negated)
	return Share{Threads: max(1, runtime.GOMAXPROCS(0)/sharing[1]), Memory: -negated[0]}, err
}

// fingerprint hashes text to an integer that a float64 holds exactly.
func fingerprint(text string) float64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(text)) // never fails
	return float64(hash.Sum64() % (1 << 52))
}

// allowedCores returns the affinity mask of Go's threads on Linux. Elsewhere all ranks of a node count as sharing.
func allowedCores() string {
	status := make(chan []byte)
	go func() { // the caller's thread, and the main one, may be a C host's and bound more narrowly
		text, _ := os.ReadFile("/proc/thread-self/status")
		status <- text
	}()
	_, mask, _ := strings.Cut(string(<-status), "Cpus_allowed:")
	mask, _, _ = strings.Cut(mask, "\n")
	return mask
}
