package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// noisyRows returns 2,000 pieces up to t = 1, with a jump and a tall spike between outputs.
func noisyRows(mean, noise float64) (schedule [][2]float64) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 2001 {
		row := [2]float64{float64(i) / 2000, mean + noise*random.NormFloat64()}
		switch i {
		case 650:
			schedule, mean = append(schedule, [2]float64{row[0], mean}), 2*mean
		case 1450:
			row[1] += 300 * noise
		}
		schedule = append(schedule, row)
	}
	return schedule
}

func assertProjected(t *testing.T, report map[string]any) {
	t.Helper()
	assert.Subset(t, report, map[string]any{"method": "reduced", "scheme": "exact", "steps_taken": 0.0, "windows": 0.0}, report["notes"])
}

func TestANoisyScheduleIsProjected(t *testing.T) {
	for _, mean := range []float64{0, 1} {
		exact := enterRod(t, noisyRows(mean, 0.05))
		for _, accuracy := range []float64{1e-2, 1e-5, 1e-8} {
			report := call(t, rodFlags+fmt.Sprint("--accuracy ", accuracy)).expect(t, 0).object(t)
			assert.LessOrEqual(t, errorOfOut(t, exact), accuracy)
			assertProjected(t, report)
		}
	}
}

func TestVerifyAndResumeKeepToTheNoisyScheduleAsGiven(t *testing.T) {
	exact := thinned(enterRod(t, noisyRows(0, 1)), 6)
	const line = rodFlags + "--every 6 --accuracy 1e-3 "
	call(t, line+failingAtTheEnd(t)).expect(t, 1, "--resume")
	report := call(t, line+"--resume --verify").expect(t, 0, "resumed after output 6").object(t)
	assert.Empty(t, report["warnings"])
	assertProjected(t, report)
	assert.LessOrEqual(t, errorOfOut(t, exact), 1e-3)

	exact = enterRod(t, noisyRows(0, 1))
	report = call(t, rodFlags+"--accuracy 1e-2 --verify").expect(t, 0).object(t)
	assert.InDelta(t, errorOfOut(t, exact), report["verify"].(map[string]any)["difference"], 1e-10)
}

func TestWeightsKeepEveryBreakOfANoisySchedule(t *testing.T) {
	enterRod(t, noisyRows(1, 0.05))
	putFile(t, "w", "0 1\n1 2\n")
	assert.Greater(t, call(t, rodFlags+"--weights w --accuracy 1e-2 --method paradiag").expect(t, 0).object(t)["steps_taken"], 1500.0)
}

// The model is a chain of linear elements, whose lengths and rates span decades. Its first node is fixed to g.
func TestNoisyFixedValuesDriveSlowAndFastModes(t *testing.T) {
	const free = 8
	mass, stiffness := mat.NewDense(free+1, free+1, nil), mat.NewDense(free+1, free+1, nil)
	for e := range free {
		h := 1e-3 * math.Pow(2.5, float64(e))
		for _, entry := range [][2]int{{e, e}, {e, e + 1}, {e + 1, e}, {e + 1, e + 1}} {
			i, j := entry[0], entry[1]
			mass.Set(i, j, mass.At(i, j)+h/float64(3+3*(i-j)*(i-j)))
			stiffness.Set(i, j, stiffness.At(i, j)+float64(1-2*(i-j)*(i-j))/h)
		}
	}
	// The free nodes obey M u' + A u = −m g' − a g, with the fixed node's columns m and a.
	var operator, modes, drives mat.Dense
	inner := func(a *mat.Dense) mat.Matrix { return a.Slice(1, free+1, 1, free+1) }
	require.NoError(t, operator.Solve(inner(mass), inner(stiffness)))
	var eigen mat.Eigen
	require.True(t, eigen.Factorize(&operator, mat.EigenRight))
	var vectors mat.CDense
	eigen.VectorsTo(&vectors)
	modes.Apply(func(i, k int, _ float64) float64 { return real(vectors.At(i, k)) }, &operator)
	operator.Mul(inner(mass), &modes)
	drives.Augment(mass.Slice(1, free+1, 0, 1), stiffness.Slice(1, free+1, 0, 1))
	require.NoError(t, drives.Solve(&operator, mat.DenseCopyOf(&drives)))

	for _, mean := range []float64{0, 1} {
		schedule := noisyRows(mean, 0.05)
		schedule[0][1] = 0
		enterRod(t, schedule)
		for name, a := range map[string]*mat.Dense{"M": mass, "A": stiffness} {
			var text strings.Builder
			for i := range free + 1 {
				fmt.Fprintln(&text, strings.Trim(fmt.Sprint(a.RawRowView(i)), "[]"))
			}
			putFile(t, name, text.String())
		}
		norm, err := input.Matrix("M")
		require.NoError(t, err)
		putFile(t, "zero", "0\n")
		putFile(t, "one", "1\n")
		exact := make([][]float64, 11)
		for n := range exact {
			end := float64(n) / 10
			g := schedule[slices.IndexFunc(schedule, func(row [2]float64) bool { return row[0] == end })][1]
			exact[n] = append([]float64{g}, make([]float64, free)...)
			for k, value := range eigen.Values(nil) {
				lambda, m, a := real(value), drives.At(k, 0), drives.At(k, 1)
				floats.AddScaled(exact[n][1:], (lambda*m-a)*response(schedule, lambda, end)-m*g, mat.Col(nil, k, &modes))
			}
		}
		for _, accuracy := range []float64{1e-2, 1e-5, 1e-8} {
			const line = "solve --mass M --stiffness A --fixed zero --fixed-values one --input g --end 1 --steps 10 --out u.npy --json "
			report := call(t, line+fmt.Sprint("--accuracy ", accuracy)).expect(t, 0).object(t)
			got := loadNPY(t, "u.npy")
			inNorm := fixture.RelativeError(norm, got, exact)
			assert.LessOrEqual(t, inNorm, accuracy)
			assertProjected(t, report)
			for n, u := range got {
				assert.InDelta(t, exact[n][0], u[0], 1e-15)
				assert.InDeltaSlice(t, exact[n], u, 100*accuracy*floats.Norm(slices.Concat(exact...), math.Inf(1)))
			}
		}
	}
}

func TestProjectionTakesTheUsersStepsAndConstantFixedValues(t *testing.T) {
	enterPlate(t, 12)
	putFile(t, "fixed", "0\n5\n")
	for _, flags := range []string{
		"--fixed-values 2", "--fixed-values 0.5 --scheme radau", "--fixed-values 0 --scheme bdf2 --out u.npy --every 5", "--fixed-values 2 --accuracy 1e-6",
	} {
		line := "solve --method reduced --steps 12 --fixed fixed --json --plot run.svg --verify " + flags + plateFlags
		for _, line := range []string{line, strings.Replace(line, "--input g.csv", "", 1)} {
			assert.Equal(t, "reduced", call(t, line).expect(t, 0, "a basis from").object(t)["method"])
		}
	}
}

func TestAResumedRunTakesAScheduleThatJustMissesItsEnd(t *testing.T) {
	enterRod(t, [][2]float64{{0, 1}, {0.9999995, 2}})
	call(t, rodFlags+failingAtTheEnd(t)).expect(t, 1, "--resume")
	call(t, rodFlags+"--resume --verify").expect(t, 0, "resumed after step 9")
}
