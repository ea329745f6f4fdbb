package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryOutputEndsAtTheStop(t *testing.T) {
	enterBody(t)
	const line = bodyFlags + "--end 2 --steps 20 --probe chip=0 --stop-when chip<-1 --stop-when u0>0.5 --probes-out y.csv " +
		"--out u.csv --paraview u.pvd --coordinates one --plot run.svg "
	for _, c := range []struct {
		flags       string
		time, value float64
		steps, rows int
	}{
		{"--accuracy 1e-8 --every 3 --method paradiag --verify", math.Ln2, 0.5, 7, 4},
		{"--accuracy 1e-8 --every 3 --method reduced", math.Ln2, 0.5, 7, 4},
		{"--accuracy 1e-8 --every 7", math.Ln2, 0.5, 7, 2},
		{"--every 3 --method paradiag --verify", 0.8, 1 - math.Pow(1.1, -8), 8, 4},
		{"--method sequential", 0.8, 1 - math.Pow(1.1, -8), 8, 9},
	} {
		report := call(t, line+c.flags).expect(t, 0, "stopped    by u0>0.5, at t = 0.").object(t)
		assertFigures(t, map[string]float64{"stopped_at": c.time, "final_max": c.value, "finished": float64(c.steps), "steps": 20}, report, 1e-7)
		assert.InDelta(t, c.value, sensorsOf(t, report)[0]["max"], 1e-7)
		for name, rows := range map[string]int{"u.csv": c.rows, "y.csv": c.steps + 1} {
			_, times, values := parseSeries(t, contentOf(t, name))
			require.Len(t, times, rows, c.flags)
			assert.Equal(t, report["stopped_at"], times[rows-1])
			assert.InDelta(t, c.value, values[rows-1][0], 1e-7)
		}
		frames := loadVTK(t, "u.pvd").Frames
		require.Len(t, frames, c.rows)
		assert.Equal(t, report["stopped_at"], frames[c.rows-1].Time)
	}
}

func TestAFallingStopAndOneThatNeverHappens(t *testing.T) {
	enterBody(t)
	const line = "solve --stiffness one --initial 1 --end 1 --steps 4 --accuracy 1e-8 --probe 0 --out u.npy --json --stop-when "
	report := call(t, line+"u0<0.9").expect(t, 0).object(t)
	assert.InDelta(t, -math.Log(0.9), report["stopped_at"], 1e-7)
	u := loadNPY(t, "u.npy")
	require.Len(t, u, 2)
	assert.InDelta(t, 0.9, u[1][0], 1e-8)

	report = call(t, line+"u0<0.1").expect(t, 0, "u0<0.1 never happened").object(t)
	assert.Subset(t, report, map[string]any{"stopped_at": nil, "finished": 4.0})
	assert.NotEmpty(t, call(t, line+"u0>0.5").expect(t, 0, "never happened").object(t)["warnings"], "it starts beyond")
}
