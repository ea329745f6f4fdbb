//go:build cgo && !purego

package mpi_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/mpitest"
	"github.com/parasine/parasine/mpi"
)

func TestLifetime(t *testing.T) {
	mpitest.Alone(t, func(t *testing.T) {
		assert.Regexp(t, `^[^\n]*MPI[^\n]*\d$`, mpi.Version())
		require.NoError(t, mpi.Finalize())
		_, err := mpi.FromFortran(0)
		require.ErrorContains(t, err, "not initialised")

		var workers sync.WaitGroup
		for range 8 {
			workers.Go(func() {
				c, err := mpi.Self()
				assert.NoError(t, err)
				assert.NoError(t, c.Close())
			})
		}
		workers.Wait()
		world, err := mpi.World()
		require.NoError(t, err)

		require.NoError(t, mpi.Finalize())
		assert.NoError(t, mpi.Finalize())
		assert.ErrorContains(t, mpi.Init(), "finalised")
		assert.ErrorContains(t, world.Sum([]float64{1}), "finalised")
		assert.NoError(t, world.Close())
	})
}

func TestLoneProcessKeepsToItself(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("no /proc")
	}
	mpitest.Alone(t, func(t *testing.T) {
		t.Setenv("HWLOC_COMPONENTS", "-gl,-opencl")
		goroutines := runtime.NumGoroutine()
		require.NoError(t, mpi.Init())
		assert.Empty(t, listeningSockets(t))
		assert.Empty(t, children(t))
		assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
		assert.Equal(t, os.Getenv("OMPI_MCA_btl"), mpitest.Getenv("OMPI_MCA_btl"))
		assert.Equal(t, "-gl,-opencl", mpitest.Getenv("HWLOC_COMPONENTS"))
	})
}

func TestInitInASlurmShell(t *testing.T) {
	mpitest.MockSlurm(t, mpitest.InteractiveStep, 1)
	mpitest.Alone(t, func(t *testing.T) {
		world, err := mpi.World()
		require.NoError(t, err)
		assert.Equal(t, 1, world.Size())
		assert.Equal(t, mpitest.InteractiveStep, mpitest.Getenv("SLURM_STEP_ID"))
		assert.NoError(t, mpi.Finalize())
	})
}

// listeningSockets returns the addresses on which this process accepts connections.
func listeningSockets(t *testing.T) (addresses []string) {
	descriptors, err := filepath.Glob("/proc/self/fd/*")
	require.NoError(t, err)
	require.NotEmpty(t, descriptors)
	own := map[string]bool{}
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor)
		own[target] = true
	}
	for _, table := range []struct {
		name, listening string
		inode, address  int // columns
	}{{"tcp", "0A", 9, 1}, {"tcp6", "0A", 9, 1}, {"unix", "00010000", 6, 6}} {
		text, _ := os.ReadFile("/proc/self/net/" + table.name) // absent where the kernel lacks the protocol
		for line := range strings.Lines(string(text)) {
			row := strings.Fields(line)
			if len(row) > table.inode && row[3] == table.listening && own["socket:["+row[table.inode]+"]"] {
				addresses = append(addresses, table.name+" "+row[table.address])
			}
		}
	}
	return addresses
}

// children returns the status files of the processes that this one started.
func children(t *testing.T) (found []string) {
	files, err := filepath.Glob("/proc/[0-9]*/status")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		status, _ := os.ReadFile(file) // the process may have gone
		if strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", os.Getpid())) {
			found = append(found, file)
		}
	}
	return found
}

func TestHostKeepsOwnership(t *testing.T) {
	mpitest.Alone(t, func(t *testing.T) {
		host := mpitest.StartHost(t, mpitest.Single)
		require.NoError(t, mpi.Init())
		require.NoError(t, mpi.Finalize())

		for _, handle := range []int{host.Null, -7, 123456, math.MaxInt} {
			_, err := mpi.FromFortran(handle)
			assert.ErrorIs(t, err, core.ErrInvalid)
			assert.ErrorContains(t, err, strconv.Itoa(handle))
		}
		c, err := mpi.FromFortran(host.World)
		require.NoError(t, err)
		assert.NotEqual(t, host.World, c.Fortran())
		assert.True(t, host.WorldAborts())

		assert.NoError(t, c.Sum([]float64{1}))
		elsewhere := make(chan error)
		go func() { elsewhere <- c.Sum([]float64{1}) }()
		assert.ErrorContains(t, <-elsewhere, "MPI_THREAD_MULTIPLE")
		assert.NoError(t, c.Close())
	})
}

func TestCallsTakeTurnsUnderSerialized(t *testing.T) {
	mpitest.Alone(t, func(t *testing.T) {
		mpitest.StartHost(t, mpitest.Serialized)
		var (
			inside  atomic.Int32
			workers sync.WaitGroup
		)
		for range 8 {
			workers.Go(func() {
				assert.NoError(t, mpi.Do(func() error {
					defer inside.Add(-1)
					assert.EqualValues(t, 1, inside.Add(1))
					time.Sleep(time.Millisecond)
					return nil
				}))
			})
		}
		workers.Wait()
	})
}
