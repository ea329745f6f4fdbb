package main

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASteadyStartHasTheDataOfTheFirstTime(t *testing.T) {
	enterRod(t, [][2]float64{{0, 70}, {1, 0}})
	call(t, rodFlags+"--initial steady --verify").expect(t, 0, "from the steady state")
	assert.InDeltaSlice(t, []float64{6, 5, 4, 3, 2, 1}, loadNPY(t, "u.npy")[0], 1e-7)

	putFile(t, "steady", "1 2 3 4 5 6\n")
	call(t, rodFlags+"--initial ./steady").expect(t, 0)
	assert.Equal(t, []float64{1, 2, 3, 4, 5, 6}, loadNPY(t, "u.npy")[0])

	putFile(t, "A", "1 -1\n-1 1\n")
	putFile(t, "B", "1\n0\n")
	assert.NotZero(t, call(t, rodFlags+"--initial steady").status, "an insulated body only warms")
}

func TestABodyThatOnlyRadiatesHasASteadyStart(t *testing.T) {
	enterBody(t)
	run := call(t, "solve --mass one --load one --radiation 1e-12 --initial steady --end 1 --steps 1 --json").expect(t, 0)
	assert.InDelta(t, 1000, run.object(t)["final_max"], 1e-4)
	assert.Empty(t, run.object(t)["warnings"])
}

func TestAPeriodicStartComesBack(t *testing.T) {
	enterBody(t)
	peak := -math.Expm1(-0.3) / -math.Expm1(-1)
	trough := peak * math.Exp(-0.7)
	const line = bodyFlags + "--input pulse.csv --period 1s --initial periodic --accuracy 1e-8 --probe 0 --steps 3 --out u.npy "
	report := call(t, line+"--end 3 --verify").expect(t, 0).object(t)
	assertFigures(t, map[string]float64{"min": trough, "max": peak, "mean": 0.3}, sensorsOf(t, report)[0], 1e-7)
	call(t, line+"--start 7.3 --end 7.4").expect(t, 0) // a run shorter than the period
	assert.InDelta(t, peak, loadNPY(t, "u.npy")[0][0], 1e-7)

	// u' + θ u = 1 rises by 0.7 while θ is 0, and otherwise decays towards 1.
	call(t, strings.Replace(line, "--input", "--weights", 1)+"--end 0.1").expect(t, 0)
	assert.InDelta(t, 1+0.7/-math.Expm1(-0.3), loadNPY(t, "u.npy")[0][0], 1e-6)
}

func TestAllSchedulesRepeat(t *testing.T) {
	enterPlate(t, 20)
	putFixed(t)
	const line = "solve" + plateFlags + fixedFlags + "--steps 20 --weights w.csv --out u.npy "
	var inputs, weights string
	for k := range 4 {
		start := float64(k) / 2
		inputs += fmt.Sprintf("%v,0,1\n%v,3,2\n%v,1,1\n", start, start+0.2, start+0.5)
		weights += fmt.Sprintf("%v,1\n%v,2\n", start, start+0.5)
	}
	putFile(t, "g.csv", inputs)
	putFile(t, "w.csv", weights)
	call(t, line).expect(t, 0)
	want := loadNPY(t, "u.npy")
	putFile(t, "g.csv", "0,0,1\n0.2,3,2\n0.5,1,1\n")
	putFile(t, "w.csv", "0,1\n0.5,2\n")
	assert.NotContains(t, call(t, line+"--period 500ms").expect(t, 0).stderr, "straight line")
	assertSolves(t, nil, want, loadNPY(t, "u.npy"))
	call(t, line+"--period 5").expect(t, 0, "the rows end at t = 0.5, so the values go in a straight line")
}

func TestARunCarriesOnFromTheLastRowOfAnother(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "g.csv", "2024-03-15 08:00:00,0\n2024-03-15 09:00:00,0\n")
	for _, unknowns := range []int{1, 2, 3, 5} {
		putFile(t, "B", strings.Repeat("0.5\n", unknowns))
		model := fmt.Sprint("solve --model heat1d --load B --input g.csv --cells ", unknowns+1)
		want := sineDecay(1, unknowns+1, 4)[4]
		for _, name := range []string{"u.npy", "u.csv"} {
			call(t, model+" --steps 4 --every 3 --out "+name).expect(t, 0)
			call(t, model+" --steps 1 --out next.npy --initial "+name).expect(t, 0, "the last of its 3 rows")
			assert.InDeltaSlice(t, want, loadNPY(t, "next.npy")[0], 1e-8)
		}
	}
	whole := contentOf(t, "u.csv")
	require.Contains(t, whole, "2024-03-15T08:00:00.100000\n")
	putFile(t, "cut.csv", whole[:len(whole)-30])
	putFile(t, "cut.npy", contentOf(t, "u.npy")[:200])
	putFile(t, "y.csv", "t,u0,u3\n0,1,2\n")
	for flags, message := range map[string]string{
		"6 --initial cut.csv": "cut short", "6 --initial cut.npy": "cut short", "6 --initial y.csv": "sensors",
		"9 --initial u.npy": "has 5 entries", "9 --initial u.csv": "has 5 entries",
	} {
		call(t, "solve --model heat1d --cells "+flags).expect(t, 2, message)
	}
}
