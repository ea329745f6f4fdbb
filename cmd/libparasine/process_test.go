//go:build cgo && linux

package main

import (
	"debug/elf"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/spatial/native"
)

func testProcess(t *testing.T, l library, cc string, flags ...string) {
	program := l.link(t, cc, slices.Concat(strictC, flags, []string{"-fopenmp", "testdata/process.c"})...)
	requireLittleThreadLocalData(t, program)
	// OpenBLAS, which hypre may bring in, would start threads that are neither the host's nor the library's.
	t.Setenv("OPENBLAS_NUM_THREADS", "1")
	status, err := os.ReadFile("/proc/self/status")
	require.NoError(t, err)
	lastCore := string(regexp.MustCompile(`Cpus_allowed_list:.*\b(\d+)\n`).FindSubmatch(status)[1])

	// Both runs get what is shared, and only the second gets what is added. Each is a list of arguments to env.
	for _, c := range []struct {
		title, name   string
		shared, added []string
	}{
		{title: "OMP_PROC_BIND", name: "cores", added: []string{"OMP_PROC_BIND=true"}},
		{title: "OMP_PLACES", name: "cores", added: []string{"OMP_PLACES=cores"}},
		{title: "late threads", name: "cores", shared: []string{"GOMAXPROCS=16"}, added: []string{"OMP_PROC_BIND=true"}},
		{title: "taskset", name: "cores", shared: []string{"taskset", "-c", lastCore}, added: []string{"OMP_PROC_BIND=true"}},
		{title: "modes before load", name: "before-load"},
		{title: "modes in a constructor", name: "in-constructor"},
		{title: "modes between calls", name: "between-calls"},
		{title: "modes in a callback", name: "in-callback"},
		{title: "modes in nonlinear_entry", name: "in-entry"},
		{title: "open files", name: "files"},
		{title: "sigwait", name: "sigwait"},
		{title: "sigwait beside OpenBLAS", name: "sigwait", added: []string{"--block-signal=USR1", "OPENBLAS_NUM_THREADS=2"}},
		{title: "handlers", name: "handlers"},
		{title: "SIGURG", name: "urgent", added: []string{"GOGC=1"}},
		{title: "a handler without SA_ONSTACK", name: "alarms"},
	} {
		t.Run(c.title, func(t *testing.T) {
			plain := output(t, "env", slices.Concat(c.shared, []string{program, "plain"})...)
			require.Contains(t, plain, "hash")
			require.Equal(t, plain, output(t, "env", slices.Concat(c.added, c.shared, []string{program, c.name})...))
		})
	}
}

// requireLittleThreadLocalData checks, without a shared library, what dlopen needs of one. The host has no such data.
func requireLittleThreadLocalData(t *testing.T, program string) {
	file, err := elf.Open(program)
	require.NoError(t, err)
	defer func() { require.NoError(t, file.Close()) }()
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_TLS {
			require.Less(t, segment.Memsz, uint64(512))
		}
	}
}

func testDlopen(t *testing.T, l library, cc string) {
	if os.Getenv("PARASINE_INSTALLED") == "" {
		t.Skip("only the installed library is a shared one")
	}
	l.libs = []string{"-ldl", "-lm"}
	testProcess(t, l, cc, "-DDLOPEN")
}

func testFFTW(t *testing.T, l library, cc, source string) {
	if !native.Available {
		t.Skip("the pure-Go build has no FFTW")
	}
	require.Equal(t, "ok\n", output(t, l.link(t, cc, append(slices.Clip(strictC), source)...)))
}
