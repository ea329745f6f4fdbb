//go:build cgo && linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/testkit/fixture"
)

var strictC = []string{"-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"}

// TestHosts builds the library once, and runs programs that link it. Each checks itself and prints "ok".
func TestHosts(t *testing.T) {
	l := buildLibrary(t)
	cc := strings.TrimSpace(output(t, "go", "env", "CC"))
	for _, host := range []struct {
		name, compiler string
		args           []string
	}{
		{"heat.c", cc, append(slices.Clip(strictC), "../../examples/c/heat.c")},
		{"alone.c", cc, append(slices.Clip(strictC), "testdata/alone.c")},
		{"fixed.c", cc, append(slices.Clip(strictC), "testdata/fixed.c")},
		{"nonlinear.c", cc, append(slices.Clip(strictC), "testdata/nonlinear.c")},
		{"nodes.c", cc, append(slices.Clip(strictC), "testdata/nodes.c")},
		{"nodes.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/nodes.f90",
		}},
		{"materials.c", cc, append(slices.Clip(strictC), "testdata/materials.c")},
		{"materials.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/materials.f90",
		}},
		{"inputs.c", cc, append(slices.Clip(strictC), "testdata/inputs.c")},
		{"inputs.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/inputs.f90",
		}},
		{"advance.c", cc, append(slices.Clip(strictC), "testdata/advance.c")},
		{"advance.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/advance.f90",
		}},
		{"answers.c", cc, append(slices.Clip(strictC), "testdata/answers.c")},
		{"answers.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/answers.f90",
		}},
		{"fork.c", cc, append(slices.Clip(strictC), "testdata/fork.c")},
		{"link.cpp", "c++", []string{"-std=c++11", "-pedantic", "-Wall", "-Wextra", "-Werror", "testdata/link.cpp"}},
		{"heat.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-ffpe-trap=invalid,zero,overflow", "-J", t.TempDir(),
			"../../include/parasine.f90", "../../examples/fortran/heat.f90",
		}},
		{"fixed.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/fixed.f90",
		}},
		{"nonlinear.f90", "gfortran", []string{
			"-std=f2008", "-Wall", "-Werror", "-J", t.TempDir(), "../../include/parasine.f90", "testdata/nonlinear.f90",
		}},
	} {
		t.Run(host.name, func(t *testing.T) {
			require.Regexp(t, `ok\n$`, output(t, l.link(t, host.compiler, host.args...)))
		})
	}
	t.Run("ranks.c", func(t *testing.T) { testRanks(t, l, cc) })
	t.Run("slurm.c", func(t *testing.T) { testSlurmShell(t, l, cc) })
	t.Run("framework.c", func(t *testing.T) { testFramework(t, l, cc) })
	t.Run("framework.c with PETSc", func(t *testing.T) { testFramework(t, withPETSc(t, l), cc, "-DPETSC") })
	t.Run("framework.py", func(t *testing.T) { testPetsc4py(t, l, cc) })
	t.Run("process.c", func(t *testing.T) { testProcess(t, l, cc) })
	t.Run("process.c by dlopen", func(t *testing.T) { testDlopen(t, l, cc) })
	t.Run("planner.c", func(t *testing.T) { testFFTW(t, l, cc, "testdata/planner.c") })
	t.Run("noplan.c", func(t *testing.T) { testFFTW(t, l, cc, "testdata/noplan.c") })
}

// TestFortranMirrorsHeader compares the constants, and the members of each struct in order.
func TestFortranMirrorsHeader(t *testing.T) {
	read := func(name, comment string) string {
		text, err := os.ReadFile("../../include/" + name)
		require.NoError(t, err)
		return regexp.MustCompile(comment).ReplaceAllString(string(text), "")
	}
	find := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		return found
	}
	c, fortran := read("parasine.h", `(?s)/\*.*?\*/`), read("parasine.f90", `!.*`)
	const constant = `(PARASINE_\w+ = -?\d+)`
	require.NotEmpty(t, find(constant, c))
	require.Equal(t, find(constant, c), find(constant, fortran))

	names := find(`struct (\w+) \{`, c)
	require.NotEmpty(t, names)
	for _, name := range names {
		inC := find(fmt.Sprintf(`(?s)struct %s \{(.*?)\}`, name), c)[0]
		inC = regexp.MustCompile(`\)\(.*\)`).ReplaceAllString(inC, "") // a callback's parameters
		inFortran := find(fmt.Sprintf(`(?s):: %s\n(.*?)end type`, name), fortran)
		require.Len(t, inFortran, 1, name)
		require.Equal(t, find(`(\w+)[,;]`, inC), find(`(?:::|,) (\w+)`, inFortran[0]), name)
	}
}

// library holds the compiler's flags for using libparasine.
type library struct{ compile, libs []string }

// buildLibrary makes a static archive. The go command's own -buildmode=c-shared or c-archive would recompile every
// dependency as position-independent code; asking only the linker reuses the objects that the other tests need too.
// With PARASINE_INSTALLED set, the library is instead the shared one that pkg-config finds.
func buildLibrary(t *testing.T) library {
	// The test cache does not see the files that a compiler reads.
	for _, dir := range []string{"testdata", "../../include", "../../examples/c", "../../examples/fortran"} {
		_, err := os.ReadDir(dir)
		require.NoError(t, err)
	}
	var (
		tags     = "-tags=" + fixture.BuildTags()
		format   = `{{join .CgoLDFLAGS " "}}|{{join .CgoPkgConfig " "}}`
		l        = library{compile: strings.Fields(os.Getenv("CGO_CFLAGS")), libs: strings.Fields(os.Getenv("CGO_LDFLAGS"))}
		packages []string
	)
	for line := range strings.Lines(output(t, "go", "list", tags, "-deps", "-f", format, ".")) {
		libs, names, _ := strings.Cut(line, "|")
		l.libs, packages = append(l.libs, strings.Fields(libs)...), append(packages, strings.Fields(names)...)
	}
	if os.Getenv("PARASINE_INSTALLED") != "" {
		packages = append([]string{"parasine"}, packages...)
	} else {
		archive := filepath.Join(t.TempDir(), "libparasine.a")
		output(t, "go", "build", tags, "-ldflags=-w -buildmode=c-archive "+noPreemption(t), "-o", archive, ".")
		l.compile, l.libs = append(l.compile, "-I../../include"), append([]string{"-no-pie", archive}, l.libs...)
	}
	if len(packages) > 0 {
		l.compile = append(l.compile, strings.Fields(output(t, "pkg-config", append(packages, "--cflags")...))...)
		l.libs = append(l.libs, strings.Fields(output(t, "pkg-config", append(packages, "--libs")...))...)
	}
	return l
}

// noPreemption returns the linker flag with which the real library is built.
func noPreemption(t *testing.T) string {
	script, err := os.ReadFile("../../scripts/library.sh")
	require.NoError(t, err)
	match := regexp.MustCompile(`\nno_preemption=(\S+)`).FindSubmatch(script)
	require.NotNil(t, match)
	return string(match[1])
}

// link returns the path of a new program. It skips t if the compiler is not installed.
func (l library) link(t *testing.T, compiler string, args ...string) string {
	words := strings.Fields(compiler)
	if _, err := exec.LookPath(words[0]); err != nil {
		t.Skip(words[0], "is not installed")
	}
	program := filepath.Join(t.TempDir(), "host")
	if compiler != "gfortran" {
		args = slices.Concat(l.compile, args)
	}
	output(t, words[0], slices.Concat(words[1:], args, l.libs, []string{"-pthread", "-o", program})...)
	return program
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	return finish(t, exec.CommandContext(ctx, program, args...))
}

func finish(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	require.NoError(t, err, "%v\n%s%s", cmd, stdout, &stderr)
	return string(stdout)
}

// withPETSc adds PETSc's flags. It skips t if PETSc is not installed.
func withPETSc(t *testing.T, l library) library {
	if exec.CommandContext(t.Context(), "pkg-config", "--exists", "PETSc").Run() != nil {
		t.Skip("PETSc is not installed; Debian has it in petsc-dev")
	}
	return library{
		compile: slices.Concat(l.compile, strings.Fields(output(t, "pkg-config", "--cflags", "PETSc"))),
		libs:    slices.Concat(l.libs, strings.Fields(output(t, "pkg-config", "--libs", "PETSc"))),
	}
}
