package main

import (
	"bytes"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// asCommand, in the environment, turns the test binary into the command.
const asCommand = "PARASINE_TEST_AS_COMMAND=1"

func TestMain(m *testing.M) {
	if name, value, _ := strings.Cut(asCommand, "="); os.Getenv(name) == value {
		main()
	}
	os.Exit(m.Run())
}

// exited is how a run of the command ended.
type exited struct {
	status         int
	stdout, stderr string
}

func ownBinary(t *testing.T) string {
	path, err := os.Executable()
	require.NoError(t, err)
	return path
}

func process(t *testing.T, line string) *exec.Cmd {
	return exec.CommandContext(t.Context(), ownBinary(t), strings.Fields(line)...)
}

// launch starts a process, and returns the function that waits for it.
func launch(t *testing.T, cmd *exec.Cmd) (wait func() exited) {
	var stdout, stderr strings.Builder
	if cmd.Stdout == nil {
		cmd.Stdout = &stdout
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &stderr
	}
	cmd.Env = append(cmd.Environ(), asCommand)
	require.NoError(t, cmd.Start())
	return func() exited {
		_ = cmd.Wait() // the status tells
		return exited{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
	}
}

// spawn runs a command line as a process.
func spawn(t *testing.T, line string) exited { return launch(t, process(t, line))() }

// call runs a command line in this process, which is much cheaper for long lists of cases.
func call(t *testing.T, line string) exited { return callWith(t, strings.Fields(line)) }

func callWith(t *testing.T, args []string) exited {
	var stdout, stderr strings.Builder
	w := &world{comm: core.Serial(), stdout: &stdout, stderr: &stderr}
	status := complain(w, execute(t.Context(), w, args))
	return exited{status, stdout.String(), stderr.String()}
}

// expect checks the exit status, and that standard error holds some phrases. It joins the lines of each fact of a summary.
func (e exited) expect(t *testing.T, status int, phrases ...string) exited {
	t.Helper()
	require.Equal(t, status, e.status, e.stderr)
	rest := "\n" + strings.Repeat(" ", restIndent)
	e.stderr = strings.ReplaceAll(e.stderr, rest, " ")
	if strings.HasPrefix(e.stdout, "version ") {
		e.stdout = strings.ReplaceAll(e.stdout, rest, " ")
	}
	for _, phrase := range phrases {
		assert.Contains(t, e.stderr, phrase)
	}
	return e
}

// object decodes standard output, which must be one JSON object. It goes by the keys, as a script would.
func (e exited) object(t *testing.T) (object map[string]any) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(e.stdout), &object), e.stdout)
	return object
}

func putFile(t *testing.T, name, content string) {
	require.NoError(t, os.WriteFile(name, []byte(content), 0o666))
}

func putMatrix(t *testing.T, name string, m *core.Matrix) {
	var text strings.Builder
	require.NoError(t, core.WriteMatrixMarket(&text, m))
	putFile(t, name, text.String())
}

func contentOf(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	require.NoError(t, err)
	return string(data)
}

func namesIn(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// loadNPY reads the rows that a file's header counts, by NumPy's description of the format.
func loadNPY(t *testing.T, name string) [][]float64 {
	t.Helper()
	data := contentOf(t, name)
	require.Equal(t, "\x93NUMPY\x01\x00", data[:8])
	start := 10 + int(binary.LittleEndian.Uint16([]byte(data[8:10])))
	require.Zero(t, start%64)
	require.Equal(t, byte('\n'), data[start-1])
	var rows, cols int
	_, err := fmt.Sscanf(data[10:start], "{'descr': '<f8', 'fortran_order': False, 'shape': (%d, %d), }", &rows, &cols)
	require.NoError(t, err)
	table, rest := make([][]float64, rows), bytes.NewBufferString(data[start:])
	for i := range table {
		table[i] = make([]float64, cols)
		require.NoError(t, binary.Read(rest, binary.LittleEndian, table[i]))
	}
	return table
}

// parseSeries splits CSV into its header, its first column and the rest.
func parseSeries(t *testing.T, text string) (header string, times []float64, rows [][]float64) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := make([]float64, len(record))
		for k := range row {
			row[k], err = strconv.ParseFloat(record[k], 64)
			require.NoError(t, err)
		}
		times, rows = append(times, row[0]), append(rows, row[1:])
	}
	return strings.Join(records[0], ","), times, rows
}

// enterCopy moves to a new copy of a directory.
func enterCopy(t *testing.T, original string) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(original)))
	t.Chdir(dir)
}

// plateFlags describes the problem of enterPlate, apart from its steps.
const plateFlags = " --mass M.mtx --stiffness A.mtx --load B.mtx --input g.csv --initial 0.5 --end 2 "

// enterPlate moves to a new directory with the files of a plate of 16 unknowns and two heaters, and returns its problem.
func enterPlate(t *testing.T, steps int) core.Problem {
	t.Chdir(t.TempDir())
	p := core.Problem{Times: core.UniformTimes(0, 2, steps), Initial: make([]float64, 16), Load: func(f []float64, t float64) {
		clear(f)
		f[2], f[11] = 2*(3*min(t, 1)), -(1 + t)
	}}
	for i := range p.Initial {
		p.Initial[i] = 0.5
	}
	mass, stiffness := fixture.Jumps(5, 3)
	stiffness = fixture.Scaled(0.05, stiffness)
	p.Mass, p.Stiffness = mass, stiffness
	putMatrix(t, "M.mtx", mass)
	putMatrix(t, "A.mtx", stiffness)
	putFile(t, "B.mtx", "%%MatrixMarket matrix coordinate real general\n16 2 2\n3 1 2\n12 2 -1\n")
	putFile(t, "g.csv", "t,left,right\n0,0,1\n1,3,2\n2,3,3\n")
	return p
}

// sineDecay returns implicit Euler's steps for a built-in model up to t = 0.1. In 1D and 3D its initial value is an
// eigenvector, whose eigenvalue is known.
func sineDecay(dim, cells, steps int) [][]float64 {
	h := 1 / float64(cells)
	lambda := float64(dim) * 6 / (h * h) * (1 - math.Cos(math.Pi*h)) / (2 + math.Cos(math.Pi*h))
	rows := make([][]float64, steps+1)
	for n := range rows {
		rows[n] = []float64{math.Pow(1+0.1/float64(steps)*lambda, -float64(n))}
		for range dim {
			var wider []float64
			for node := 1; node < cells; node++ {
				for _, v := range rows[n] {
					wider = append(wider, v*math.Sin(math.Pi*h*float64(node)))
				}
			}
			rows[n] = wider
		}
	}
	return rows
}

// assertSolves checks the promise of the default tolerance.
func assertSolves(t *testing.T, mass core.Operator, want, got [][]float64) {
	t.Helper()
	require.Len(t, got, len(want))
	assert.InDeltaSlice(t, want[0], got[0], 1e-15)
	assert.LessOrEqual(t, fixture.RelativeError(mass, got, want), 1e-8)
}

// thinned returns the items 0, every, 2·every, … and the last.
func thinned[T any](items []T, every int) (kept []T) {
	for n, item := range items {
		if n%every == 0 || n == len(items)-1 {
			kept = append(kept, item)
		}
	}
	return kept
}

// assertProbes checks watched values against some unknowns of a solution.
func assertProbes(t *testing.T, solution, got [][]float64, unknowns ...int) {
	t.Helper()
	require.Len(t, got, len(solution))
	for n, u := range solution {
		for k, unknown := range unknowns {
			require.InDelta(t, u[unknown], got[n][k], 1e-6, "step %d of unknown %d", n, unknown)
		}
	}
}
