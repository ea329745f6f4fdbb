package input

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/machine/fault"
)

func TestScheduleIsLinearBetweenRowsAndKeepsTheOldValueAtAJump(t *testing.T) {
	s, err := Schedule(save(t, "t,a,b\n0,0,7\n0.3,3,7\n0.3,10,7\n1.3,20,9\n"), 2, 0, 1.3, Selection{})
	require.NoError(t, err)
	s, err = s.ForRun([]float64{0, math.Nextafter(0.3, 1), 1.3})
	require.NoError(t, err)
	for _, c := range []struct{ t, a, b float64 }{
		{-1, 0, 7}, {0, 0, 7}, {0.1, 1, 7}, {0.3, 3, 7}, {math.Nextafter(0.3, 1), 3, 7},
		{0.3 + 1e-10, 10, 7}, {0.8, 15, 8}, {1.3, 20, 9}, {2, 20, 9},
	} {
		got := make([]float64, 2)
		s.At(got, c.t)
		assert.InDeltaSlice(t, []float64{c.a, c.b}, got, 1e-8, "t = %v", c.t)
	}
}

func TestScheduleAllowsTimesWithFewDigits(t *testing.T) {
	_, err := Schedule(save(t, "0,1\n0.3333333,2\n"), 1, 0, 1.0/3, Selection{})
	assert.NoError(t, err)
}

func TestScheduleRefusals(t *testing.T) {
	for file, message := range map[string]string{
		"0,1\n9.99,1\n":         "line 2: the table does not cover the run.*add a row for t = 10",
		"1,1\n10,1\n":           "line 1: the table does not cover the run.*add a row for t = 0",
		"0,1\n20,1\n\n10,1\n":   "line 4: the time decreases, from 20 to 10",
		"0,1\n5,1\n5,2\n5,3\n":  "line 4: the time 5 comes a third time",
		"0\n5\n10\n":            "line 1: the table must have 2 columns.*but has 1.*--interval",
		"0,0,1\n1,10,1\n":       "but has 3.*index=False",
		"0 5 10\n7 7 7\n":       "but has 3.*transpose",
		",g\n0,1.5\n1,2\n2,3\n": "but has 1.*taken for row numbers",
	} {
		_, err := Schedule(save(t, file), 1, 0, 10, Selection{})
		if assert.ErrorIs(t, err, fault.ErrInvalid, file) {
			assert.Regexp(t, message, err.Error())
		}
	}
}

func TestScheduleCountsDatesFromItsFirstRowAndSaysSo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "g.csv")
	require.NoError(t, os.WriteFile(path, []byte("t,p\n2024-03-31 00:00,0\n2024-03-31 01:00,4\n2024-03-31 03:00,4\n"), 0o600))
	f, err := Schedule(path, 1, 0, 7200, Selection{})
	require.NoError(t, err)
	g := []float64{0}
	f.At(g, 900)
	assert.Equal(t, []float64{1}, g)
	assert.Equal(t, []string{path + `: the times are read as seconds since the first row, "2024-03-31 00:00"`}, f.Notes)
	assert.Len(t, f.Warnings, 1)

	_, err = Schedule(path, 1, 0, 86400, Selection{})
	assert.ErrorContains(t, err, "seconds since the first row")
	_, err = Table(path)
	assert.ErrorContains(t, err, "only a schedule may have dates")
}

func TestMarksOfMissingValuesAreNamed(t *testing.T) {
	for file, warning := range map[string]string{
		"t,T\n0,5\n1,-9999\n2,-9999\n10,7\n": `line 3: "T" is -9999, .* 2 row`,
		"0,-10\n1,35\n10,99.9\n":             `line 3: value 1 is 99.9`,
		"0,9999\n10,9999\n":                  `line 1: value 1 is 9999`,
		"0,20\n1,99.9\n10,97\n":              `^$`,
	} {
		f, err := Schedule(save(t, file), 1, 0, 10, Selection{})
		require.NoError(t, err)
		assert.Regexp(t, warning, strings.Join(f.Warnings, ""))
	}
}

func TestTimesThatTheRunReachesAreNoUnixTimes(t *testing.T) {
	path := save(t, "1700000000,1\n1700000060,2\n")
	f, err := Schedule(path, 1, 1700000000, 1700000060, Selection{})
	require.NoError(t, err)
	assert.Equal(t, 1700000060.0, f.Schedule[1][0])
	f, err = Schedule(path, 1, 0, 60, Selection{})
	require.NoError(t, err)
	assert.Equal(t, 60.0, f.Schedule[1][0])
	assert.Equal(t, "2023-11-14T22:13:20Z", f.Start.Date.Format(time.RFC3339))
}

func TestAnArrayTakesColumnsAndAnInterval(t *testing.T) {
	path := save(t, "%%MatrixMarket matrix array real general\n2 3\n0\n10\n1\n2\n3\n4\n")
	f, err := Schedule(path, 1, 0, 10, Selection{Picks: []string{"3"}})
	require.NoError(t, err)
	assert.EqualValues(t, [][]float64{{0, 3}, {10, 4}}, f.Schedule)
	f, err = Schedule(path, 3, 0, 5, Selection{Interval: 5})
	require.NoError(t, err)
	assert.EqualValues(t, [][]float64{{0, 0, 1, 3}, {5, 10, 2, 4}}, f.Schedule)
}
