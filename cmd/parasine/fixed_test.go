package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// eulerWithFixed is a user's own loop: the rows of the fixed unknowns are replaced by u_i = value, and their columns stay.
func eulerWithFixed(t *testing.T, p core.Problem, fixed []int, value func(k int, t float64) float64) [][]float64 {
	withoutRows := func(m core.Operator) *core.Matrix {
		return fixture.Edit(m.(*core.Matrix), func(i, _ int, v float64) float64 {
			if slices.Contains(fixed, i) {
				return 0
			}
			return v
		})
	}
	ones, load := make([]float64, len(p.Initial)), p.Load
	for _, i := range fixed {
		ones[i] = 1
	}
	p.Mass, p.Stiffness = withoutRows(p.Mass), fixture.Sum(1, withoutRows(p.Stiffness), 1, fixture.Diagonal(ones...))
	p.Load = func(f []float64, t float64) {
		if load != nil {
			load(f, t)
		}
		for k, i := range fixed {
			f[i] = value(k, t)
		}
	}
	return fixture.Euler(t, p)
}

func assertEveryUnknown(t *testing.T, want, got [][]float64) {
	t.Helper()
	require.Len(t, got, len(want))
	for n := range want {
		require.InDeltaSlice(t, want[n], got[n], 2e-6, "step %d", n)
	}
}

// fixedFlags fixes three unknowns of the plate, with the files of putFixed.
const fixedFlags = " --fixed fixed.txt --fixed-values G.txt "

var plateFixed = []int{15, 0, 2}

func putFixed(t *testing.T) {
	putFile(t, "fixed.txt", "15\n0\n2\n")
	putFile(t, "G.txt", "1 0\n0 2\n-1 1\n")
}

// plateValue is G g(t).
func plateValue(k int, t float64) float64 {
	left, right := 3*min(t, 1), 1+t
	return []float64{left, 2 * right, right - left}[k]
}

func TestFixedUnknownsTakeTheirValuesInEveryForm(t *testing.T) {
	p := enterPlate(t, 12)
	putFixed(t)
	putFile(t, "row.txt", "15.0 0.0 2e0\n")
	putFile(t, "twice.txt", "2 15 0 2\n")
	putFile(t, "Gtwice.txt", "9 9\n1 0\n0 2\n-1 1\n")
	putFile(t, "Gall.mtx", "%%MatrixMarket matrix coordinate real general\n16 2 5\n16 1 1\n1 2 2\n3 1 -1\n3 2 1\n7 1 99\n")
	putFile(t, "values.txt", "1 2 0\n")
	unloaded := p
	unloaded.Load = nil
	const bare = " --mass M.mtx --stiffness A.mtx --initial 0.5 --end 2 "
	constant := func(values ...float64) func(int, float64) float64 {
		return func(k int, _ float64) float64 { return values[k] }
	}
	for flags, c := range map[string]struct {
		problem core.Problem
		value   func(k int, t float64) float64
	}{
		plateFlags + fixedFlags:                                    {p, plateValue},
		plateFlags + "--fixed row.txt --fixed-values Gall.mtx":     {p, plateValue},
		plateFlags + "--fixed twice.txt --fixed-values Gtwice.txt": {p, plateValue},
		plateFlags + "--fixed fixed.txt":                           {p, constant(0.5, 0.5, 0.5)},
		plateFlags + "--fixed fixed.txt --fixed-values -3":         {p, constant(-3, -3, -3)},
		bare + fixedFlags + "--input g.csv":                        {unloaded, plateValue},
		bare + fixedFlags:                                          {unloaded, constant(1, 2, 0)},
		bare + "--fixed fixed.txt --fixed-values values.txt":       {unloaded, constant(1, 2, 0)},
	} {
		t.Run(flags, func(t *testing.T) {
			run := call(t, "solve --steps 12 --spatial direct --verify --out u.npy "+flags).expect(t, 0)
			assert.Regexp(t, `3 .*fixed|fixed.* 3`, run.stderr)
			assertEveryUnknown(t, eulerWithFixed(t, c.problem, plateFixed, c.value), loadNPY(t, "u.npy"))
		})
	}
}

func TestFixedUnknownsOfAModel(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "middle", "3\n")
	const flags = " --model heat1d --cells 8 --end 1000 --steps 8 --fixed middle --fixed-values 4 "
	for _, spatial := range []string{"auto", "geometric"} {
		spawn(t, "solve"+flags+"--out u.npy --spatial "+spatial).expect(t, 0)
		assert.InDeltaSlice(t, []float64{1, 2, 3, 4, 3, 2, 1}, loadNPY(t, "u.npy")[8], 1e-5, "the steady state, with %s", spatial)
	}
	assert.Contains(t, call(t, "info --spatial direct"+flags).expect(t, 0).stdout, "7 unknowns and 8 steps need")
}

func TestFixedValuesAloneDriveASolution(t *testing.T) {
	enterPlate(t, 1)
	putFixed(t)
	const line = "solve --stiffness A.mtx --end 1 --steps 2 --spatial direct --fixed fixed.txt "
	call(t, line).expect(t, 0, "the solution is zero", "from 0 to 0")
	assert.NotContains(t, call(t, line+"--fixed-values 7").expect(t, 0, " to 7\n").stderr, "the solution is zero")
}

func TestBadFixedInputExitsTwoWithItsRemedy(t *testing.T) {
	enterPlate(t, 1)
	putFixed(t)
	for name, content := range map[string]string{
		"half": "1\n2.5\n", "one": "1\n16\n", "far": "0\n16\n", "minus": "-1\n", "pairs": "1 5\n2 6\n", "empty": "",
		"mask": "1\n" + strings.Repeat("0\n", 14) + "1\n", "short": "1 0 0 1\n", "marks": strings.Repeat("0 0 2 3 ", 4) + "\n",
		"wide": "1 2 3\n4 5 6\n", "column": "1\n2\n3\n", "g1.csv": "0 1\n2 1\n", "out.csv": "1\n2\n3\n",
	} {
		putFile(t, name, content)
	}
	const rod = "--model heat1d "
	for flags, message := range map[string]string{
		"--fixed half":                                            "half: entry 2 is 2.5, which is not a whole number",
		"--fixed one":                                             "one: entry 2 is 16, but A.mtx has 16 unknowns, counted from 0 to 15; the list seems to count from 1",
		"--fixed far":                                             "counted from 0 to 15; check that the files belong together",
		"--fixed minus":                                           "minus: entry 1 is -1",
		"--fixed pairs":                                           "pairs: found 2 × 2 numbers",
		"--fixed empty":                                           "empty: ",
		"--fixed absent":                                          "absent: no such file",
		"--fixed mask":                                            "mask: this looks like a mask",
		"--fixed short":                                           "short: this looks like a mask",
		"--fixed marks":                                           "numpy.flatnonzero",
		"--fixed-values G.txt":                                    "list those with --fixed FILE",
		"--fixed auto --fixed-values G.txt":                       "--fixed auto takes its values from the load",
		"--fixed fixed.txt --fixed-values pairs":                  "pairs: the fixed values are 2 × 2, but fixed.txt lists 3 and A.mtx has 16 unknowns",
		"--fixed fixed.txt --fixed-values wide":                   "so transpose it",
		"--fixed fixed.txt --fixed-values column":                 "B.mtx is 16 × 2 and column is 3 × 1, but both need a column for each input of g.csv",
		"--fixed fixed.txt --fixed-values inf":                    "--fixed-values is inf, but must be a finite number",
		"--fixed fixed.txt --fixed-values 20,5":                   "decimal point",
		"--fixed out.csv --out out.csv":                           "would overwrite the input out.csv",
		"--fixed column --fixed-values out.csv --out out.csv":     "would overwrite the input out.csv",
		rod + fixedFlags + "--input g1.csv":                       "must have 3 columns",
		rod + "--fixed fixed.txt --fixed-values 1 --input g1.csv": "nothing uses --input",
		rod + "--symmetric":                                       "drop --symmetric",
	} {
		if !strings.HasPrefix(flags, rod) {
			flags = plateFlags + flags
		}
		t.Run(message, func(t *testing.T) { call(t, "solve --steps 4 --spatial direct "+flags).expect(t, 2, message) })
	}
}

func TestBoundaryRowsDoNotDecideTheSign(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "ends", "0 2 3\n")
	for name, c := range map[string]struct{ stiffness, flags string }{
		"identity rows": {"1 0 0 0\n1 -2 1 0\n0 0 1 0\n0 0 0 1\n", ""},
		"a penalty":     {"1e30 1 0 0\n1 -2 1 0\n0 1 -2 1\n0 0 1 1e30\n", ""},
		"listed rows":   {"5 1 0 0\n1 -2 1 0\n0 1 5 1\n0 0 1 5\n", "--fixed ends"},
	} {
		putFile(t, "A", c.stiffness)
		t.Run(name, func(t *testing.T) {
			line := "solve --stiffness A --initial 1 --end 1 --steps 2 --spatial direct " + c.flags
			call(t, line).expect(t, 2, "pass --negate-stiffness")
			assert.NotContains(t, call(t, line+" --negate-stiffness").stderr, "drop --negate-stiffness")
		})
	}
}

func TestSymmetricMirrorsOnlyATriangle(t *testing.T) {
	p := enterPlate(t, 8)
	want := fixture.Euler(t, p)
	for name, m := range map[string]core.Operator{"M": p.Mass, "A": p.Stiffness} {
		for side, sign := range map[string]int{"lower": 1, "upper": -1} {
			putMatrix(t, name+side, fixture.Edit(m.(*core.Matrix), func(i, j int, v float64) float64 {
				if sign*(i-j) < 0 {
					return 0
				}
				return v
			}))
		}
	}
	const line = "solve" + plateFlags + "--steps 8 --spatial direct --out u.npy --symmetric"
	for _, files := range [][2]string{{"M.mtx", "A.mtx"}, {"M.mtx", "Aupper"}, {"Mlower", "A.mtx"}, {"Mupper", "Alower"}} {
		call(t, strings.NewReplacer("M.mtx", files[0], "A.mtx", files[1]).Replace(line)).expect(t, 0)
		assertSolves(t, p.Mass, want, loadNPY(t, "u.npy"))
	}
	putFile(t, "skewed", "2 -1\n-0.5 2\n")
	call(t, "solve --stiffness skewed --symmetric --end 1 --steps 1 --spatial direct").expect(t, 0, "A is not symmetric")
}
