//go:build cgo && !purego && unix

package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

const shuffledFlags = "solve --mass M.mtx --stiffness A.mtx --load B.mtx --input g.csv --initial u0.txt --end 2 --steps 12" + fixedFlags

// enterShuffledPlate moves to a new directory with the files of a plate of 64 unknowns in random order.
func enterShuffledPlate(t *testing.T) (mass, stiffness *core.Matrix) {
	enterPlate(t, 12)
	putFixed(t)
	places := rand.New(rand.NewPCG(1, 2)).Perm(64)
	mass, stiffness = fixture.Jumps(9, 3)
	mass, stiffness = fixture.Permuted(mass, places), fixture.Permuted(fixture.Scaled(0.01, stiffness), places)
	putMatrix(t, "M.mtx", mass)
	putMatrix(t, "A.mtx", stiffness)
	putFile(t, "B.mtx", "%%MatrixMarket matrix coordinate real general\n64 2 2\n7 1 0.02\n50 2 -0.01\n")
	putFile(t, "u0.txt", strings.Trim(fmt.Sprint(places), "[]")+"\n")
	return mass, stiffness
}

func TestShuffledUnknownsKeepTheirNumbersInTheOutputs(t *testing.T) {
	enterShuffledPlate(t)
	call(t, shuffledFlags+"--tol 1e-11 --out want.npy").expect(t, 0)
	want := loadNPY(t, "want.npy")
	for ranks, grid := range map[int]string{2: "--method sequential", 4: "--space-ranks 2 --window 6"} {
		run := spawnRanks(t, ranks, shuffledFlags+grid+" --tol 1e-10 --verify --out u.npy --every 5 --probe 2,41 --probes-out y.csv")
		run.expect(t, 0, "× 2 in space")
		assertEveryUnknown(t, thinned(want, 5), loadNPY(t, "u.npy"))
		_, _, probes := parseSeries(t, contentOf(t, "y.csv"))
		assertProbes(t, want, probes, 2, 41)
	}
}

func TestShuffledUnknownsKeepTheirMaterials(t *testing.T) {
	_, stiffness := enterShuffledPlate(t)
	putMatrix(t, "R.mtx", fixture.Scaled(1e-6, stiffness))
	putFile(t, "p", "0 1\n60 3\n")
	const line = shuffledFlags + "--capacity p --conductivity p --radiation R.mtx --tol 1e-10 "
	call(t, line+"--out want.npy").expect(t, 0)
	spawnRanks(t, 2, line+"--space-ranks 2 --verify --out u.npy").expect(t, 0)
	assertEveryUnknown(t, loadNPY(t, "want.npy"), loadNPY(t, "u.npy"))
}

func TestShuffledUnknownsResumeOnAnotherGrid(t *testing.T) {
	enterShuffledPlate(t)
	const line = shuffledFlags + "--scheme bdf2 --tol 1e-10 --every 7 "
	call(t, line+"--out want.npy").expect(t, 0)
	spawnRanks(t, 2, line+"--out u.npy --space-ranks 2"+failingAtTheEnd(t)).expect(t, 1, "--resume")
	spawnRanks(t, 3, line+"--out u.npy --space-ranks 3 --resume").expect(t, 0, "after step 7 of 12")
	assertEveryUnknown(t, loadNPY(t, "want.npy"), loadNPY(t, "u.npy"))
}

func TestShuffledUnknownsKeepTheirNumbersInErrors(t *testing.T) {
	mass, stiffness := enterShuffledPlate(t)
	scaled := func(m *core.Matrix, factor float64, where func(i, j int) bool) *core.Matrix {
		return fixture.Edit(m, func(i, j int, v float64) float64 {
			if where(i, j) {
				return factor * v
			}
			return v
		})
	}
	touches40 := func(i, j int) bool { return i == 40 || j == 40 }
	for phrase, matrices := range map[string][2]*core.Matrix{
		`M.mtx: .*in row 41, counting from 1`:                                {scaled(mass, -1, func(i, j int) bool { return i == 40 && j == 40 }), stiffness},
		`unknown 40 \(row 41,`:                                               {scaled(mass, 0, touches40), scaled(stiffness, 0, touches40)},
		`entry \((41, \d+|\d+, 41)\) is .*, but entry \((41, \d+|\d+, 41)\)`: {mass, scaled(stiffness, 2, func(i, _ int) bool { return i == 40 })},
	} {
		putMatrix(t, "M.mtx", matrices[0])
		putMatrix(t, "A.mtx", matrices[1])
		assert.Regexp(t, phrase, spawnRanks(t, 2, shuffledFlags+"--space-ranks 2 --method cg").expect(t, 2).stderr)
	}
}

func TestAModelInBlocksHasTheAnswerOfOneProcess(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "solve --model heat2d --cells 8 --rough --steps 3 --tol 1e-10 "
	call(t, line+"--out want.npy").expect(t, 0)
	spawnRanks(t, 4, line+"--out u.npy --space-ranks 4").expect(t, 0)
	assertEveryUnknown(t, loadNPY(t, "want.npy"), loadNPY(t, "u.npy"))
}

func TestRanksShareEnoughRowsUnasked(t *testing.T) {
	report := spawnRanks(t, 2, "solve --model heat3d --cells 29 --steps 1 --tol 1e-3 --json").expect(t, 0).object(t)
	require.Equal(t, 2.0, report["space_ranks"])
}

func TestRanksKeepCholeskyWhereMultigridIsWeak(t *testing.T) {
	t.Chdir(t.TempDir())
	mass, stiffness := fixture.Elasticity(101, 0.49)
	putMatrix(t, "M.mtx", mass)
	putMatrix(t, "A.mtx", stiffness)
	const line = "solve --mass M.mtx --stiffness A.mtx --initial 1 --end 1 --steps 2 --tol 1e-10 "
	rows, _ := mass.Dims()
	p := core.Problem{Mass: mass, Stiffness: stiffness, Initial: slices.Repeat([]float64{1}, rows), Times: core.UniformTimes(0, 1, 2)}
	spawnRanks(t, 2, line+"--out u.npy").expect(t, 0, "starting again with --space-ranks 1", "with direct")
	assertEveryUnknown(t, fixture.SparseSteps(t, p, fixture.ImplicitEuler()), loadNPY(t, "u.npy"))
}

func TestRanksShareAShuffledFlowThatRadiates(t *testing.T) {
	_, stiffness := enterShuffledPlate(t)
	putMatrix(t, "A.mtx", upwind(stiffness, 0))
	putFile(t, "r.txt", strings.Repeat("0\n", 40)+"1e-6 \n"+strings.Repeat("0\n", 23))
	const line = shuffledFlags + "--general --radiation r.txt --tol 1e-10 --scheme radau --stages 2 --json "
	call(t, line+"--out want.npy").expect(t, 0)
	for ranks, space := range map[int]int{2: 1, 4: 2} {
		assertVerified(t, spawnRanks(t, ranks, fmt.Sprint(line, "--verify --out u.npy --space-ranks ", space)))
		assertEveryUnknown(t, loadNPY(t, "want.npy"), loadNPY(t, "u.npy"))
	}
}

func TestShuffledUnknownsKeepTheirNumbersInNotes(t *testing.T) {
	_, stiffness := enterShuffledPlate(t)
	putMatrix(t, "A.mtx", fixture.Edit(stiffness, func(i, j int, v float64) float64 {
		if i == 40 && j == 40 {
			return -v / 100
		}
		return v
	}))
	spawnRanks(t, 2, shuffledFlags+"--space-ranks 2 --end 0.01").expect(t, 0, "in row 41, counting from 1")
}
