package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The body is u' + u = g(t), with one unknown.
const bodyFlags = "solve --stiffness one --load one --json "

// enterBody moves to a new directory with the body's files. In pulse.csv, g is 1 up to t = 0.3, and then 0 up to t = 1.
func enterBody(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "one", "1\n")
	putFile(t, "pulse.csv", "t,heater\n0,1\n0.3,1\n0.3,0\n1,0\n")
}

func sensorsOf(t *testing.T, report map[string]any) (sensors []map[string]any) {
	t.Helper()
	require.NotEmpty(t, report["sensors"])
	for _, sensor := range report["sensors"].([]any) {
		sensors = append(sensors, sensor.(map[string]any))
	}
	return sensors
}

func assertFigures(t *testing.T, want map[string]float64, got map[string]any, tol float64) {
	t.Helper()
	for key, value := range want {
		assert.InDelta(t, value, got[key], tol, key)
	}
}

// pulseFigures describes the body's response to pulse.csv from rest.
func pulseFigures() map[string]float64 {
	peak := 1 - math.Exp(-0.3)
	return map[string]float64{"min": 0, "time_of_min": 0, "max": peak, "time_of_max": 0.3, "mean": 0.3 - peak*math.Exp(-0.7)}
}

func recordsOf(t *testing.T, name string) [][]string {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(contentOf(t, name))).ReadAll()
	require.NoError(t, err)
	return records
}

func TestTheSummaryLeadsWithAPeakBetweenTheOutputs(t *testing.T) {
	enterBody(t)
	for _, method := range []string{"paradiag", "reduced"} {
		run := call(t, bodyFlags+"--input pulse.csv --end 1 --steps 2 --accuracy 1e-8 --probe chip=0 --method "+method).expect(t, 0)
		assertFigures(t, pulseFigures(), sensorsOf(t, run.object(t))[0], 1e-7)
		assert.Regexp(t, `^sensor +min +at t +max +at t +mean\nchip +0 +0 +0.259182 +0.3 +0.171294\n`+
			`hottest +0.259182 in unknown 0 at t = 0.3, by its probe, and for the other\s+unknowns looking at every output\n\nproblem`, run.stderr)
		assert.Subset(t, run.object(t), map[string]any{"stopped_at": nil})
	}
	run := call(t, bodyFlags+"--input pulse.csv --end 1 --steps 10 --out u.npy --every 5").expect(t, 0, "at t = 0.5, looking only at one step in 5")
	assert.Equal(t, []any{}, run.object(t)["sensors"])
}

func TestManySensorsAndLongNamesDoNotFloodTheSummary(t *testing.T) {
	enterBody(t)
	var names, weights []string
	for k := range 200 {
		names, weights = append(names, fmt.Sprint(strings.Repeat("é", 90), k)), append(weights, fmt.Sprint(k, ".5"))
	}
	putFile(t, "C.csv", strings.Join(names, ",")+"\n"+strings.Join(weights, ",")+"\n")
	run := call(t, bodyFlags+"--end 1 --steps 2 --output-matrix C.csv")
	lines := strings.Split(run.stderr, "\n")
	assert.Less(t, len(lines), 30)
	for _, line := range lines {
		assert.LessOrEqual(t, utf8.RuneCountInString(line), 80, line)
	}
	assert.Contains(t, lines[1], "é199")
	assert.Len(t, sensorsOf(t, run.expect(t, 0, "10 of 200 sensors").object(t)), 200)
}

func TestNamesStayText(t *testing.T) {
	enterBody(t)
	putFile(t, "C.csv", "\"=SUM(A1,B1)\",\"<b>\"\"x\"\"</b>\",@home,red\x1b[31m\u009b,value\n0.5,2,3,4,5\n")
	const model = " --stiffness one --load one --output-matrix C.csv --end 1 "
	args := append(strings.Fields("solve --json --steps 1 --probes-out y.csv"+model), "--probe", "-two\nlines=0,0")
	run := callWith(t, args).expect(t, 0)
	var names []any
	for _, sensor := range sensorsOf(t, run.object(t)) {
		names = append(names, sensor["name"])
	}
	assert.Equal(t, []any{"-two lines", "u0", "=SUM(A1,B1)", `<b>"x"</b>`, "@home", "red\ufffd[31m\ufffd", "y4"}, names)
	assert.Equal(t, []string{"t", "'-two lines", "u0", "'=SUM(A1,B1)", `<b>"x"</b>`, "'@home", "red\ufffd[31m\ufffd", "y4"}, recordsOf(t, "y.csv")[0])
	assert.NotRegexp(t, `[\x1b\x{9b}]`, run.stderr)

	call(t, "reduce --accuracy 1e-4 --log-from 1ms --out foster.csv"+model).expect(t, 0)
	assert.Equal(t, []string{"tau", "'=SUM(A1,B1)_g0"}, recordsOf(t, "foster.csv")[0][:2])
}

func TestTheHeaderOfCNamesItsSensors(t *testing.T) {
	enterRod(t, pulses)
	for table, want := range map[string]string{
		"left,ends\n0.25,0.5\n0,0\n0,0\n0,0\n0,0\n0,0.5\n": "t,left,ends",
		"node,left,ends\n0,0.25,0.5\n5,0,0.5\n":            "t,left,ends",
		"a,b,c,d,e,f\n0.25,0,0,0,0,0\n0.5,0,0,0,0,0.5\n":   "t,y0,y1", // this header names the unknowns
	} {
		putFile(t, "C.csv", table)
		call(t, rodFlags+"--output-matrix C.csv --probes-out y.csv").expect(t, 0)
		header, _, y := parseSeries(t, contentOf(t, "y.csv"))
		assert.Equal(t, want, header)
		u := loadNPY(t, "u.npy")[10]
		assert.InDeltaSlice(t, []float64{u[0] / 4, (u[0] + u[5]) / 2}, y[10], 1e-14)
	}
}

func TestDatedInputGivesDatedOutput(t *testing.T) {
	enterBody(t)
	const line = bodyFlags + "--input g.csv --end 2d --steps 2 --accuracy 1e-8 --probe 0 --probes-out y.csv --out u.csv "
	for _, zone := range []string{"", "Z", "+01:00"} {
		putFile(t, "g.csv", strings.ReplaceAll("time,sun\n2024-02-28T12:00:00#,0\n2024-02-29T06:00:00#,1\n2024-02-29T06:00:00#,0\n2024-03-02T00:00:00#,0\n", "#", zone))
		run := call(t, line).expect(t, 0, " 2024-02-29 06:00 ")
		assert.Subset(t, sensorsOf(t, run.object(t))[0], map[string]any{"time_of_max": 18 * 3600.0, "date_of_max": "2024-02-29T06:00:00" + zone})
		for _, name := range []string{"y.csv", "u.csv"} {
			records := recordsOf(t, name)
			assert.Equal(t, []string{"t", "u0", "date"}, records[0])
			assert.Equal(t, []string{"172800", "2024-03-01T12:00:00" + zone}, []string{records[3][0], records[3][2]})
		}
	}
	report := call(t, line+"--stop-when u0>0.5").expect(t, 0, "at 2024-02-28 21:00:0").object(t)
	assert.Regexp(t, `^2024-02-28T21:00:0[01].*\+01:00$`, report["date_of_stop"], "the body lags a second behind the ramp")

	putFile(t, "g.csv", "3/4/2024 08:00,0\n3/4/2024 09:00,1\n") // March or April
	call(t, line+"--end 1h").expect(t, 0)
	assert.Equal(t, []string{"t", "u0"}, recordsOf(t, "y.csv")[0])
}

func TestTimesTakeUnits(t *testing.T) {
	for text, want := range map[string]float64{
		"2.5": 2.5, "90s": 90, "15min": 900, "1.1h": 3960, "365d": 31536000, "0.1ms": 1e-4, "7us": 7e-6, "-1e3 ms": -1,
	} {
		assert.Equal(t, want, parseTime(text), text)
	}
	for _, text := range []string{"5m", "h", "infs", "1e308d", "1h30min"} {
		call(t, "solve --model heat1d --end "+text).expect(t, 2, "units us, ms, s, min, h and d")
	}
}

func TestQuestionsThatMakeNoSenseAreRefused(t *testing.T) {
	enterBody(t)
	putFile(t, "C.csv", "a,b\n0.5,2\n")
	for flags, message := range map[string]string{
		"--probe a=0 --output-matrix C.csv":    `u0 and y0 are both named "a"`,
		"--probe t=0":                          "column of times",
		"--probe =0":                           "name before = is missing",
		"--probe chip":                         "as in junction=12",
		"--probe chip=0 --stop-when chop>1":    `no sensor is named "chop"; choose among chip`,
		"--probe chip=0 --stop-when chip":      "in quotes",
		"--probe chip=0 --stop-when chip>nan":  "finite number",
		"--stop-when u0>1":                     "pass --probe",
		"--probe 0 --responses":                "nowhere to go",
		"--initial periodic --input pulse.csv": "pass --period",
		"--period 1":                           "there is none",
		"--period 0.5 --input pulse.csv":       "pulse.csv, with --period",
	} {
		call(t, bodyFlags+"--end 1 --steps 2 "+flags).expect(t, 2, message)
	}
	call(t, "bench --model heat1d --initial steady").expect(t, 2, "cannot take --initial steady")
}
