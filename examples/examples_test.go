package examples

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/testkit/fixture"
)

var answers = regexp.MustCompile(`^.* = (\S+)\nby formula +(\S+)\n`)

func TestExamples(t *testing.T) {
	dir := t.TempDir()
	run(t, exec.Command("go", "build", "-tags="+fixture.BuildTags(), "-ldflags=-s -w", "-o", dir, "./..."))
	sources, err := filepath.Glob("*/main.go")
	require.NoError(t, err)
	require.NotEmpty(t, sources)
	for _, source := range sources {
		name := filepath.Dir(source)
		t.Run(name, func(t *testing.T) {
			_, err := os.Stat(source) // so that the test cache sees a change
			require.NoError(t, err)
			cmd, rest := exec.CommandContext(t.Context(), filepath.Join(dir, name)), ""
			if name == "mpi" {
				cmd, rest = onTwoRanks(t, cmd.Path), "ranks: 2\n"
			}
			if name == "inverse" {
				rest = "powers: [2.0000 0.5000 0.2500 1.0000]\n"
			}
			output := run(t, cmd)
			match := answers.FindStringSubmatch(output)
			require.NotNil(t, match, output)
			require.Equal(t, match[0]+rest, output)
			got, want := number(t, match[1]), number(t, match[2])
			require.Greater(t, want, 0.01, "too few digits to compare")
			require.InDelta(t, want, got, 1.01e-6) // the last printed digit may round either way
		})
	}
}

func number(t *testing.T, text string) float64 {
	value, err := strconv.ParseFloat(text, 64)
	require.NoError(t, err)
	return value
}

func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	cmd.Stderr = t.Output()
	output, err := cmd.Output()
	require.NoError(t, err)
	return string(output)
}
