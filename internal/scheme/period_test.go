package scheme

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/machine/fault"
)

func TestARepeatedScheduleHasItsValuesInEveryPeriod(t *testing.T) {
	for name, c := range map[string]struct {
		rows Schedule
		// want holds the values at 0, ¼, ½ and ¾ of a later period, and just after its start.
		want [5]float64
	}{
		"a jump at the end":      {Schedule{{1, 0}, {5, 8}}, [5]float64{8, 2, 4, 6, 0}},
		"a printed end":          {Schedule{{1, 0}, {5.00001, 8}}, [5]float64{8, 2, 4, 6, 0}},
		"one row short":          {Schedule{{1, 0}, {3, 8}}, [5]float64{0, 4, 8, 4, 0}},
		"a jump at the start":    {Schedule{{1, 8}, {1, 0}}, [5]float64{8, 2, 4, 6, 0}},
		"jumps at both ends":     {Schedule{{1, 3}, {1, 0}, {5, 8}, {5, 0}}, [5]float64{8, 2, 4, 6, 0}},
		"a jump in the last row": {Schedule{{1, 2}, {3, 2}, {3, 0}}, [5]float64{2, 2, 2, 1, 2}},
	} {
		value := []float64{0}
		for _, start := range []float64{-7, 5, 4001} {
			rows, err := c.rows.Repeated(4, start, start+4)
			require.NoError(t, err, name)
			require.NoError(t, rows.Check(1), name)
			for k, offset := range []float64{0, 1, 2, 3, 1e-9} {
				rows.At(value, start+offset)
				assert.InDelta(t, c.want[k], value[0], 1e-8, "%s at %v", name, start+offset)
			}
		}
		rows, err := c.rows.Repeated(4, 1, 2)
		require.NoError(t, err)
		rows.At(value, 1)
		assert.Equal(t, c.rows[0][1], value[0], "%s: the first row holds at its own time", name)
	}
}

func TestRepeatedJumpsStayOnTheSteps(t *testing.T) {
	const period, periods = 0.1, 5000
	times := make([]float64, 10*periods+1)
	for n := range times {
		times[n] = float64(n) / 100
	}
	rows, err := Schedule{{0, 1}, {0.03, 1}, {0.03, 0}, {0.1, 0}}.Repeated(period, 0, 500)
	require.NoError(t, err)
	rows, err = rows.ForRun(times)
	require.NoError(t, err)
	breaks, err := RepeatedBreaks([]float64{0.1, 0.03, 0}, period, times)
	require.NoError(t, err)

	var want []float64
	for n := 0; n < len(times)-1; n += 10 {
		want = append(want, times[n], times[n+3])
	}
	assert.Equal(t, want[1:], rows.Breaks(times))
	for _, repeat := range breaks {
		if repeat >= 0 && repeat < 500 {
			require.Equal(t, want[0], repeat)
			want = want[1:]
		}
	}
	assert.Empty(t, want)
}

func TestRowsThatRoundingMergesBecomeOneJump(t *testing.T) {
	rows, err := Schedule{{0, 0}, {1e-14, 1}, {2e-14, 2}, {1, 3}}.Repeated(1, 1e6, 1e6+2)
	require.NoError(t, err)
	assert.NoError(t, rows.Check(1))
}

func TestBadPeriodsAreRefused(t *testing.T) {
	rows := Schedule{{0, 0}, {1e-9, 1}}
	for _, c := range []struct {
		period, start, end float64
		message            string
	}{
		{-1, 0, 1, "must be positive"}, {math.NaN(), 0, 1, "must be positive"}, {math.Inf(1), 0, 1, "must be positive"},
		{9e-10, 0, 1e-8, "no more than one period"}, {1e-9, 0, 1e3, "too often"}, {1e-9, 1e9, 1e9, "lost in the rounding"},
	} {
		_, err := rows.Repeated(c.period, c.start, c.end)
		assert.ErrorIs(t, err, fault.ErrInvalid)
		assert.ErrorContains(t, err, c.message)
	}
	_, err := RepeatedBreaks([]float64{0}, 1e-9, []float64{0, 1e3})
	assert.ErrorContains(t, err, "too often")
}
