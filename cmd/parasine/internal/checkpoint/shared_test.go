package checkpoint

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// Each rank has a file of its own here, like a machine's cache of a network file, which shows the pages that it wrote.
func TestEachPageHasOneWriter(t *testing.T) {
	const ranks, rows = 3, 4
	page := os.Getpagesize()
	for _, cols := range []int{2, page / 8, page + 5, 400_001} {
		t.Run(fmt.Sprint(cols, " columns"), func(t *testing.T) {
			dir := t.TempDir()
			name := func(rank int) string { return filepath.Join(dir, fmt.Sprint(rank)) }
			values := make([]float64, rows*cols)
			for i := range values {
				values[i] = float64(i + 1)
			}
			memcomm.Run(ranks, func(comm core.Communicator) {
				table, err := openTable(name(comm.Rank()), os.O_CREATE, cols)
				require.NoError(t, err)
				assert.NoError(t, table.Share(comm))
				first, end := parallel.Share(cols, ranks, comm.Rank())
				for row := range rows {
					assert.NoError(t, table.Write(row, first, values[row*cols:][first:end]))
					if row%2 == 1 {
						assert.NoError(t, table.Settle(comm))
					}
				}
				assert.NoError(t, table.Close())
			})

			merged, err := ScratchTable(cols)
			require.NoError(t, err)
			writers := map[int]int{}
			for rank := range ranks {
				cache, err := os.ReadFile(name(rank))
				require.NoError(t, err)
				for at := 0; at < len(cache); at += page {
					if data := cache[at:min(at+page, len(cache))]; slices.Max(data) > 0 {
						require.NotContains(t, writers, at, "rank %d wrote to another's page", rank)
						writers[at] = rank
						_, err = merged.File.WriteAt(data, int64(at))
						require.NoError(t, err)
					}
				}
				assert.True(t, cols < page || len(cache) > 0, "rank %d writes most of a long row itself", rank)
			}
			got := make([]float64, len(values))
			require.NoError(t, merged.Read(got, 0, 0))
			assert.True(t, slices.Equal(values, got))
			assert.NoError(t, merged.Close())
		})
	}
}

func TestLostScrapsFailEveryLaterSettling(t *testing.T) {
	path := filepath.Join(t.TempDir(), "table")
	require.NoError(t, os.WriteFile(path, nil, 0o666))
	memcomm.Run(3, func(comm core.Communicator) {
		readOnly, err := os.Open(path)
		require.NoError(t, err)
		table := &Table{File: readOnly, Cols: 1}
		assert.NoError(t, table.Share(comm))
		if comm.Rank() > 0 {
			assert.NoError(t, table.Write(comm.Rank(), 0, []float64{1}))
		}
		assert.Error(t, table.Settle(comm))
		assert.Error(t, table.Settle(comm))
		assert.NoError(t, table.Close())
	})
}
