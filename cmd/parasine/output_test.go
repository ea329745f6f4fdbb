package main

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"image/png"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/testkit/fixture"
)

func TestEveryThinsTheSolutionButNotTheProbes(t *testing.T) {
	p := enterPlate(t, 21)
	want := fixture.Euler(t, p)
	putFile(t, "C.mtx", "%%MatrixMarket matrix coordinate real general\n1 16 2\n1 1 2\n1 16 -3\n")
	const line = "solve" + plateFlags + "--steps 21 --window 8 --spatial direct --every 5 --probe 11,2 --output-matrix C.mtx "
	spawn(t, line+"--out u.csv --probes-out y.csv").expect(t, 0)

	header, times, solution := parseSeries(t, contentOf(t, "u.csv"))
	assert.Regexp(t, `^t,u0,u1,.*,u15$`, header)
	assert.Equal(t, thinned(p.Times, 5), times)
	assertSolves(t, p.Mass, thinned(want, 5), solution)

	header, times, probes := parseSeries(t, contentOf(t, "y.csv"))
	assert.Equal(t, "t,u11,u2,y0", header)
	assert.Equal(t, p.Times, times)
	assertProbes(t, want, probes, 11, 2)
	for n, u := range want {
		assert.InDelta(t, 2*u[0]-3*u[15], probes[n][2], 1e-6)
	}

	call(t, line+"--out u.npy --probes-out y.npy").expect(t, 0)
	assert.Equal(t, solution, loadNPY(t, "u.npy"), "CSV loses no digit")
	assert.Equal(t, probes, loadNPY(t, "y.npy"))
}

func TestPlotsHaveLabelledAxes(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "solve --model heat2d --cells 4 --steps 20 --window 10 --spatial direct --plot "
	for flags, labels := range map[string][]string{
		"--method cg":         {"iteration", "Estimated relative error of cg with direct", "steps 11 to 20", "tolerance", "time t", "minimum", "maximum"},
		"--probe 4,7":         {"iteration", "Sensors", "time t", "u4", "u7"},
		"--method sequential": {"Range of the solution", "time t"},
	} {
		call(t, line+"run.svg "+flags).expect(t, 0)
		for _, label := range labels {
			assert.Contains(t, contentOf(t, "run.svg"), ">"+label+"<", flags)
		}
	}
	spawn(t, line+"run.png").expect(t, 0)
	picture, err := png.DecodeConfig(strings.NewReader(contentOf(t, "run.png")))
	require.NoError(t, err)
	assert.Greater(t, picture.Width, picture.Height)
}

func TestPlotsSayWhatTheyLeaveOutAndKeepTheirColours(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "solve --model heat2d --cells 6 --steps 40 --rough --plot run.svg "
	// colours returns those of the legends' entries, each of which is a line and then its name.
	colours := func(file string) map[string]string {
		byName := map[string]string{}
		for _, m := range regexp.MustCompile(`stroke:(#\w+)[^>]*>\s*<text[^>]*>((?:steps|u\d|tol|m..imum)[^<]*)<`).FindAllStringSubmatch(contentOf(t, file), -1) {
			byName[m[2]] = m[1]
		}
		return byName
	}
	call(t, line+"--window 4 --spatial direct --probe 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14").expect(t, 0)
	assert.Contains(t, contentOf(t, "run.svg"), "in 4 of 10 windows")
	assert.Contains(t, contentOf(t, "run.svg"), ">The 12 of 15 sensors with the highest peaks")
	many := colours("run.svg")
	require.Len(t, many, 4+1+12)
	for name, colour := range many {
		for other := range many {
			assert.True(t, name == other || name[0] == 'u' && other[0] == 'u' || colour != many[other], "%s and %s", name, other)
		}
	}

	call(t, line+"--window 20 --spatial direct").expect(t, 0)
	assert.NotRegexp(t, "windows|failed", contentOf(t, "run.svg"))
	assert.Subset(t, colours("run.svg"), map[string]string{"tolerance": many["tolerance"], "steps 1 to 20": many["steps 1 to 4"]})

	call(t, line+"--window 20 --spatial jacobi --max-iterations 2").expect(t, 1)
	assert.Contains(t, contentOf(t, "run.partial.svg"), ">The run failed (")
	assert.Contains(t, colours("run.partial.svg"), "steps 1 to 20 (failed)")
}

// vtkFile is what the tests read of a collection or a frame.
type vtkFile struct {
	Frames []struct {
		Time float64 `xml:"timestep,attr"`
		File string  `xml:"file,attr"`
	} `xml:"Collection>DataSet"`
	Grid   string `xml:"ImageData>Piece>PointData>DataArray"`
	Cloud  string `xml:"UnstructuredGrid>Piece>PointData>DataArray"`
	Points string `xml:"UnstructuredGrid>Piece>Points>DataArray"`
}

func loadVTK(t *testing.T, name string) (file vtkFile) {
	t.Helper()
	require.NoError(t, xml.Unmarshal([]byte(contentOf(t, name)), &file))
	return file
}

func vtkNumbers(t *testing.T, text string) []float64 {
	t.Helper()
	data, err := base64.StdEncoding.DecodeString(strings.TrimSpace(text))
	require.NoError(t, err)
	require.EqualValues(t, len(data)-8, binary.LittleEndian.Uint64(data))
	numbers := make([]float64, len(data)/8-1)
	require.NoError(t, binary.Read(bytes.NewReader(data[8:]), binary.LittleEndian, numbers))
	return numbers
}

func TestParaViewSeriesOfAModelHasItsBoundaryAndReplacesTheEarlierOne(t *testing.T) {
	t.Chdir(t.TempDir())
	const name = `a&"b"<c>` // stays text in XML
	const line = "solve --model heat3d --cells 3 --steps 5 --spatial direct --paraview " + name + ".pvd"
	spawn(t, line).expect(t, 0)
	call(t, line+" --every 2").expect(t, 0)
	assert.Equal(t, []string{name + ".pvd", name + "_frames2"}, namesIn(t, "."))
	assert.Len(t, namesIn(t, name+"_frames2"), 4)

	frames := loadVTK(t, name+".pvd").Frames
	require.Len(t, frames, 4)
	for k, u := range thinned(sineDecay(3, 3, 5), 2) {
		want := make([]float64, 4*4*4)
		for i, node := range []int{21, 22, 25, 26, 37, 38, 41, 42} {
			want[node] = u[i]
		}
		assert.InDelta(t, min(0.04*float64(k), 0.1), frames[k].Time, 1e-15)
		assert.InDeltaSlice(t, want, vtkNumbers(t, loadVTK(t, frames[k].File).Grid), 1e-8)
	}
}

func TestParaViewSeriesOfFilesTakesCoordinates(t *testing.T) {
	p := enterPlate(t, 3)
	table, points := "x,y\n", []float64{}
	for i := range 16 {
		table, points = table+fmt.Sprintf("%d,%d\n", i%4, i/4), append(points, float64(i%4), float64(i/4), 0)
	}
	putFile(t, "xy.csv", table)
	call(t, "solve"+plateFlags+"--steps 3 --spatial direct --paraview u.pvd --coordinates xy.csv").expect(t, 0)
	var got [][]float64
	for _, entry := range loadVTK(t, "u.pvd").Frames {
		frame := loadVTK(t, entry.File)
		assert.Equal(t, points, vtkNumbers(t, frame.Points))
		got = append(got, vtkNumbers(t, frame.Cloud))
	}
	assertSolves(t, p.Mass, fixture.Euler(t, p), got)
}
