package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

// integrate solves u' = g for one input, in steps of an hour, so that u sums the input at the ends of the steps.
const integrate = "solve --stiffness tiny --load one --input g --end 7200 --steps 2 --method sequential --spatial direct --out u.npy"

func enterIntegrator(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "tiny", "1e-15\n")
	putFile(t, "one", "1\n")
}

// hourly returns a table with a row at 08:00, 09:00 and so on for each ending.
func hourly(header string, endings ...string) string {
	table := header + "\n"
	for k, ending := range endings {
		table += fmt.Sprintf("2024-03-15 %02d:00:00%s\n", 8+k, ending)
	}
	return table
}

func TestAZoneAfterABlankIsToldFromAValue(t *testing.T) {
	enterIntegrator(t)
	// Each table has the sum of its values one and two hours after the first row.
	for table, sum := range map[string]float64{
		hourly("time,power", " -03,1500", " -03,1500", " -03,1600"):             3100,
		hourly("time,power", " -3,15", " -3,15", " -3,16"):                      31,
		hourly("time,power", " -10,15", " -10,15", " -10,16"):                   31,
		hourly("time,power", " +5:30,15", " +5:30,15", " +5:30,16"):             31,
		hourly("time,power", " -0300 -03,15", " -0300 -03,15", " -0300 -03,16"): 31,
		hourly("time,power", " UTC +01,15", " UTC +01,15", " UTC +01,16"):       31,
		hourly("Date Time,Power (W)", " +1000,15", " +1000,15", " +1000,16"):    31,
		hourly("", " -03,1.5", " -03,1.5", " -03,1.75"):                         3.25,
		hourly("", " -03;1,5", " -03;1,5", " -03;1,75"):                         3.25,
		hourly("", " -03 15", " -03 15", " -03 16"):                             31,
		hourly("", " -1000\t15", " -1000\t15", " -1000\t16"):                    31,
		hourly("sep=,", " -03,15", " -03,15", " -03,16"):                        31,
		hourly("time,power", " -03,0", " -04,10"):                               15, // two hours apart
		hourly("", " -500", " -1000", " -500"):                                  -1500,
		hourly("", " -1000", " -1000", " -1000"):                                -2000,
		hourly("", " -03", " -03", " -04"):                                      -7,
		hourly("", " -10,5", " -7,5", " -3,25"):                                 -10.75,
		hourly("", " -3,5", " -3,5", " 3,25"):                                   -0.25,
		hourly("Datum Zeit Temperatur", " -10,5", " -10,5", " -10,25"):          -20.75,
		hourly("time power", " +01:00 -1000", " +01:00 -1000", " +01:00 -1100"): -2100,
	} {
		putFile(t, "g", table)
		run := call(t, integrate)
		if assert.Zero(t, run.status, "%s%s", table, run.stderr) {
			assert.InEpsilon(t, 3600*sum, loadNPY(t, "u.npy")[2][0], 1e-8, table)
		}
	}
}

func TestAZoneThatMayBeAValueIsRefused(t *testing.T) {
	enterIntegrator(t)
	putFile(t, "g", hourly("", " -03,1500", " -03,1500", " -03,1500"))
	call(t, integrate).expect(t, 2, `"-03,1500" is ambiguous`, "time zone", "sep=,")
	putFile(t, "g", hourly("", " -10 15", " -10 15", " -10 15"))
	call(t, integrate).expect(t, 2, "must have 2 columns")

	putFile(t, "one", "%%MatrixMarket matrix array real general\n1 2\n1\n1\n")
	call(t, integrate).expect(t, 0)
	assert.InEpsilon(t, 7200*(15-10), loadNPY(t, "u.npy")[2][0], 1e-8)
	putFile(t, "g", hourly("", " -03 15", " -03 15", " -03 15"))
	call(t, integrate).expect(t, 2, `"-03" is ambiguous`, "time zone")
}

// logged returns a table of rows at an interval, from a clock that shows shift(t) at the true time t.
func logged(start time.Time, interval time.Duration, rows int, shift func(time.Time) time.Time) string {
	var table strings.Builder
	for k := range rows {
		fmt.Fprintf(&table, "%s,1\n", shift(start.Add(time.Duration(k)*interval)).Format(time.DateTime))
	}
	return table.String()
}

func TestATypicalYearIsNamedAndNeverToBeSorted(t *testing.T) {
	enterIntegrator(t)
	for _, turn := range []time.Month{time.February, time.January} {
		midnight := time.Date(2010, turn, 1, 0, 0, 0, 0, time.UTC)
		for years, status := range map[int]int{-5: 2, -1: 2, 0: 0, 1: 0, 5: 0} {
			putFile(t, "g", logged(midnight.Add(-5*time.Hour), time.Hour, 10, func(now time.Time) time.Time {
				if now.Before(midnight) {
					return now
				}
				return now.AddDate(years, 0, 0)
			}))
			said := call(t, integrate).expect(t, status).stderr
			assert.NotContains(t, said, "sort")
			assert.Equal(t, years != 0, strings.Contains(said, "line 6: the date") && strings.Contains(said, "typical year"), said)
		}
	}
	putFile(t, "g", "2020-01-01,1\n2021-01-01,2\n2024-01-01,3\n")
	assert.NotContains(t, call(t, integrate).expect(t, 0).stderr, "warning")
}

func TestColumnsAndAnIntervalReadATypicalYear(t *testing.T) {
	enterIntegrator(t)
	putFile(t, "g", "A made-up place\nyear,month,flag,wind,power\n1999,1,A7,9,1\n1999,1,?9,9,3\n1987,2,A7,9,2\nTotal,,,27,6\n")
	call(t, integrate).expect(t, 2, "--columns", `5 "power"`, "--interval")
	call(t, integrate+" --columns wind,power").expect(t, 2, "the problem has 1 input")
	call(t, integrate+" --columns power --interval 1h").expect(t, 0)
	assert.InEpsilon(t, 3600*(3+2), loadNPY(t, "u.npy")[2][0], 1e-8)
	call(t, integrate+" --columns 5 --interval 30min --period 90min").expect(t, 0)
	assert.InEpsilon(t, 3600*(2+3), loadNPY(t, "u.npy")[2][0], 1e-8)
}

func TestSummerTimeIsNoticedDespiteJitter(t *testing.T) {
	enterIntegrator(t)
	random := rand.New(rand.NewPCG(1, 2))
	spring, autumn := time.Date(2023, 3, 26, 2, 0, 0, 0, time.UTC), time.Date(2023, 10, 29, 3, 0, 0, 0, time.UTC)
	for _, change := range []struct {
		at time.Time
		by time.Duration
	}{
		{spring, time.Hour}, {autumn, -time.Hour}, {spring, 0}, {autumn, 0},
		{spring.Add(-time.Hour), time.Hour}, {autumn.Add(-time.Hour), -time.Hour}, // as in London
		{spring.Add(-2 * time.Hour), time.Hour}, {autumn.Add(-3 * time.Hour), -time.Hour}, // at midnight
	} {
		for _, interval := range []time.Duration{time.Minute, 10 * time.Minute, time.Hour, 3 * time.Hour} {
			for range 2 {
				putFile(t, "g", logged(change.at.Add(-100*interval), interval, 200, func(now time.Time) time.Time {
					if !now.Before(change.at) {
						now = now.Add(change.by)
					}
					return now.Add(time.Duration(random.IntN(11)-5) * time.Second)
				}))
				run := call(t, integrate)
				said := run.expect(t, run.status).stderr
				isNamed := strings.Contains(said, "line 101: ") && strings.Contains(said, "summer time")
				assert.Equal(t, change.by != 0, isNamed, "%v every %v: %s", change, interval, said)
			}
		}
	}
}

const oneStep = "solve --initial 1 --end 1 --steps 1 --method sequential --spatial direct --out u.npy "

func TestOctaveVariablesKeepTheirNames(t *testing.T) {
	enterCopy(t, "testdata/octave")
	for name, k := range map[string]float64{
		"K": 2, "index.K": 3, "local.K": 4, "anonymous.K": 5, "windows.K": 6, "cells.K": 7, "last": 8,
	} {
		call(t, oneStep+"--stiffness nested.txt:"+name).expect(t, 0)
		assert.InEpsilon(t, 1/(1+k), loadNPY(t, "u.npy")[1][0], 1e-12, name)
	}
	putFile(t, "identity", "1 0\n0 1\n")
	call(t, oneStep+"--stiffness identity --initial nested.txt:index.first").expect(t, 0)
	assert.Equal(t, []float64{1, 3}, loadNPY(t, "u.npy")[0])

	putFile(t, "unknown.txt", strings.Replace(contentOf(t, "nested.txt"), "lazy_index", "wrapper", 1))
	call(t, oneStep+"--stiffness unknown.txt:K").expect(t, 2, `the type "wrapper"`, "a file of its own")
}

// putPETSc writes the entries of a that are kept, with their zeros, as PETSc's binary viewer does.
func putPETSc(t *testing.T, name string, a mat.Matrix, isKept func(i, j int) bool) {
	n, _ := a.Dims()
	var (
		columns []int32
		values  []float64
	)
	lengths := make([]int32, n)
	for i := range n {
		for j := range n {
			if isKept(i, j) {
				lengths[i]++
				columns, values = append(columns, int32(j)), append(values, a.At(i, j))
			}
		}
	}
	var file bytes.Buffer
	for _, part := range []any{[]int32{1211216, int32(n), int32(n), int32(len(values))}, lengths, columns, values} {
		require.NoError(t, binary.Write(&file, binary.BigEndian, part))
	}
	putFile(t, name, file.String())
}

// banded returns a symmetric, positive definite matrix with four entries on each side of the diagonal.
func banded(n int, random *rand.Rand) *mat.SymDense {
	a := mat.NewSymDense(n, nil)
	for i := range n {
		a.SetSym(i, i, 9)
		for j := i + 1; j < min(i+5, n); j++ {
			a.SetSym(i, j, -random.Float64())
		}
	}
	return a
}

// assertOneStep checks u.npy against (M + A) u = M 1.
func assertOneStep(t *testing.T, m, a mat.Matrix) {
	t.Helper()
	got := loadNPY(t, "u.npy")
	var sum mat.Dense
	var right, want mat.VecDense
	sum.Add(m, a)
	right.MulVec(m, mat.NewVecDense(len(got[0]), got[0]))
	require.NoError(t, want.SolveVec(&sum, &right))
	assert.InDeltaSlice(t, want.RawVector().Data, got[1], 1e-9)
}

func TestATriangleOfBlocksIsTreatedAsATriangle(t *testing.T) {
	t.Chdir(t.TempDir())
	random := rand.New(rand.NewPCG(3, 4))
	m, a := banded(12, random), banded(12, random)
	putPETSc(t, "M", m, func(int, int) bool { return true })
	for _, block := range []int{1, 2, 3, 4} {
		for _, side := range []int{1, -1} {
			isKept := func(i, j int) bool { return side*(j/block-i/block) >= 0 }
			putPETSc(t, "Mhalf", m, isKept)
			putPETSc(t, "Ahalf", a, isKept)
			call(t, oneStep+"--mass M --stiffness Ahalf").expect(t, 2, "Ahalf: ", "only one triangle", "pass --symmetric", "pass --general")
			call(t, oneStep+"--mass Mhalf --stiffness M --general").expect(t, 2, "Mhalf: ", "only one triangle", "pass --symmetric")
			call(t, oneStep+"--mass Mhalf --stiffness Ahalf --symmetric").expect(t, 0)
			assertOneStep(t, m, a)

			var half mat.Dense
			half.Apply(func(i, j int, v float64) float64 {
				if isKept(i, j) {
					return v
				}
				return 0
			}, a)
			call(t, oneStep+"--mass M --stiffness Ahalf --general").expect(t, 0)
			assertOneStep(t, m, &half)
		}
	}
}

func TestSymmetricSaysWhatItLeavesAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	const banner = "%%MatrixMarket matrix coordinate real general\n"
	putFile(t, "whole", "2 -1\n-1 2\n")
	putFile(t, "flow", "2 -1\n-0.5 2\n")
	putFile(t, "zeros", banner+"2 2 4\n1 1 2\n1 2 -1\n2 1 0\n2 2 2\n")
	call(t, oneStep+"--symmetric --stiffness whole").expect(t, 0, "--symmetric changes nothing")
	call(t, oneStep+"--symmetric --stiffness flow --mass zeros").expect(t, 0, "flow: --symmetric cannot mirror", "(1, 2) is -1")
	assertOneStep(t, mat.NewDense(2, 2, []float64{2, -1, -1, 2}), mat.NewDense(2, 2, []float64{2, -1, -0.5, 2}))
}
