package main

import (
	"io"
	"os"
	"strconv"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const rodRun = "solve --model heat1d --cells 4 --steps 3 --spatial direct "

func TestOutputThroughALinkKeepsTheLinkAndThePermissions(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.Mkdir("store", 0o777))
	require.NoError(t, os.Symlink("store/real.npy", "u.npy"))
	call(t, rodRun+"--out u.npy --steps 1").expect(t, 0)
	require.NoError(t, os.Chmod("store/real.npy", 0o600))
	call(t, rodRun+"--out u.npy").expect(t, 0)

	assertSolves(t, nil, sineDecay(1, 4, 3), loadNPY(t, "store/real.npy"))
	_, err := os.Readlink("u.npy")
	assert.NoError(t, err)
	info, err := os.Stat("u.npy")
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode())

	putFile(t, "store/real.npy", "1\n2\n3\n")
	call(t, rodRun+"--initial store/real.npy --out u.npy").expect(t, 2, "would overwrite the input")
}

func TestReadOnlyOutputIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("u.npy", []byte("earlier"), 0o444))
	require.NoError(t, os.Mkdir("locked", 0o555))
	attempt := func(name string) exited {
		cmd := process(t, rodRun+"--out "+name)
		if os.Geteuid() == 0 { // a user namespace without a mapping takes root's privileges away
			cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
			trial := process(t, "-test.list=^$")
			trial.SysProcAttr = cmd.SysProcAttr
			if trial.Run() != nil {
				t.Skip("root may write any file, and there are no user namespaces")
			}
		}
		return launch(t, cmd)()
	}
	attempt("u.npy").expect(t, 2, "--out u.npy: permission denied")
	attempt("locked/u.npy").expect(t, 2, "no file can be made in")
	assert.Equal(t, "earlier", contentOf(t, "u.npy"))
}

func TestOutputToPipesAndDevices(t *testing.T) {
	t.Chdir(t.TempDir())
	want := sineDecay(1, 4, 3)
	putFile(t, "piped", spawn(t, rodRun+"--out /dev/stdout").expect(t, 0).stdout)
	assertSolves(t, nil, want, loadNPY(t, "piped"))
	spawn(t, rodRun+"--out /dev/stdout --json").expect(t, 2, "both write to standard output")

	require.NoError(t, syscall.Mkfifo("y.csv", 0o666))
	pipe, err := os.OpenFile("y.csv", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	require.NoError(t, err)
	call(t, rodRun+"--out /dev/null --probe 1 --probes-out y.csv").expect(t, 0)
	text, err := io.ReadAll(pipe)
	require.NoError(t, err)
	require.NoError(t, pipe.Close())
	_, _, probes := parseSeries(t, string(text))
	assertProbes(t, want, probes, 1)

	call(t, rodRun+"--out /dev/null --resume").expect(t, 2, "regular file")
	assert.Equal(t, []string{"piped", "y.csv"}, namesIn(t, "."))
}

func TestOneOutputThatFailsLeavesAllTheEarlierOnes(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = rodRun + "--out u.npy --plot run.svg --paraview u.pvd --probe 1 --probes-out "
	call(t, line+"y.csv --steps 2").expect(t, 0)
	snapshot := func() (contents []string) {
		for _, name := range []string{"u.npy", "run.svg", "u.pvd", "u_frames/step_2.vti"} {
			contents = append(contents, contentOf(t, name))
		}
		return contents
	}
	earlier := snapshot()
	call(t, line+"/dev/full").expect(t, 1, "writing /dev/full: no space left")

	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	require.NoError(t, reader.Close())
	cmd := process(t, line+"/dev/stdout --resume")
	cmd.Stdout = writer
	launch(t, cmd)().expect(t, 1, "broken pipe")
	require.NoError(t, writer.Close())

	assert.Equal(t, earlier, snapshot())
	assert.Equal(t, []string{"run.svg", "u.npy", "u.partial.json", "u.partial.npy", "u.partial.sums", "u.partial.trace.npy", "u.pvd", "u_frames", "y.csv"}, namesIn(t, "."))
}

// onTerminal runs a command line with a pseudo-terminal for standard error, and returns what that showed.
func onTerminal(t *testing.T, line string) string {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skip("there are no pseudo-terminals:", err)
	}
	defer func() { require.NoError(t, screen.Close()) }()
	var number uint32
	for _, request := range []uintptr{syscall.TIOCSPTLCK, syscall.TIOCGPTN} {
		_, _, errno := syscall.Syscall(syscall.SYS_IOCTL, screen.Fd(), request, uintptr(unsafe.Pointer(&number)))
		require.Zero(t, errno)
	}
	terminal, err := os.OpenFile("/dev/pts/"+strconv.Itoa(int(number)), os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	cmd := process(t, line)
	cmd.Stderr = terminal
	wait := launch(t, cmd)
	require.NoError(t, terminal.Close())
	shown, _ := io.ReadAll(screen) // it ends in an error when the process does
	wait().expect(t, 0)
	return string(shown)
}

func TestProgressBarShowsOnATerminalAndIsCleared(t *testing.T) {
	assert.Regexp(t, `(?s)0% \|.* step 0 of 3.*\r +\rhottest `, onTerminal(t, rodRun))
	assert.Empty(t, onTerminal(t, rodRun+"--quiet"))
}
