package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	hexahedron20 = "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021"
	wedge15      = "000 020 200 002 022 202 010 110 100 012 112 102 001 021 201"
)

// referenceCells have their nodes in VTK's order, each as three digits x, y and z. The size is an area or a volume,
// or 0 where VTK 9.1 cannot measure even its own reference cell.
var referenceCells = []struct {
	code    byte
	corners int
	nodes   string
	size    float64
}{
	{13, 6, "000 020 200 002 022 202", 4},
	{14, 5, "000 200 220 020 002", 8.0 / 3},
	{22, 3, "000 200 020 100 110 010", 2},
	{28, 4, "000 200 220 020 100 210 120 010 110", 4},
	{24, 4, "000 200 020 002 100 110 010 001 101 011", 4.0 / 3},
	{27, 5, "000 200 220 020 002 100 210 120 010 001 101 111 011", 8.0 / 3},
	{26, 6, wedge15, 4},
	{32, 6, wedge15 + " 011 111 101", 0},
	{25, 8, hexahedron20, 8},
	{29, 8, hexahedron20 + " 011 211 101 121 110 112 111", 0},
}

func positionsOf(nodes string) (positions [][3]float64, cell []int) {
	for k, digits := range strings.Fields(nodes) {
		positions = append(positions, [3]float64{float64(digits[0] - '0'), float64(digits[1] - '0'), float64(digits[2] - '0')})
		cell = append(cell, k)
	}
	return positions, cell
}

func TestInnerNodesAreFoundInAnyOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	random := rand.New(rand.NewPCG(1, 2))
	for _, reference := range referenceCells {
		positions, cell := positionsOf(reference.nodes)
		given := slices.Clone(cell)
		inner := given[reference.corners:]
		random.Shuffle(len(inner), func(i, j int) { inner[i], inner[j] = inner[j], inner[i] })
		putMesh(t, positions, [][]int{cell})
		assertDrawn(t, changed([][]int{given}, fromOne), [][]int{cell}, reference.code)
		if len(cell) < 15 {
			continue
		}
		for k, p := range positions { // a shell that bends by more than its thickness
			positions[k][2] = 0.01*p[2] + 0.1*p[0]*p[0]
		}
		putMesh(t, positions, [][]int{cell})
		assertDrawn(t, [][]int{given}, [][]int{cell}, reference.code)
	}
}

func TestVTKMeasuresEachKindOfCellAndItsMirrorImage(t *testing.T) {
	const python, script = "/usr/bin/python3", `
import sys
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
for name in sys.argv[1:]:
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(name); sizes.SetInputConnection(reader.GetOutputPort()); sizes.Update()
    cell = reader.GetOutput().GetCell(0)
    if not cell.IsLinear() and cell.GetCellType() != 27:  # the quadratic pyramid's parameters span a cube
        places = cell.GetParametricCoords()
        point = [cell.GetPoints().GetPoint(k) for k in range(cell.GetNumberOfPoints())]
        place = [tuple(places[3 * k:3 * k + 3]) for k in range(len(point))]
        ends = [point[place.index(unit)] if unit in place else point[0] for unit in [(1, 0, 0), (0, 1, 0), (0, 0, 1)]]
        for p, weights in zip(point, place):
            assert all(p[i] == point[0][i] + sum(w * (e[i] - point[0][i]) for w, e in zip(weights, ends)) for i in range(3)), name
    print(sum(sizes.GetOutput().GetCellData().GetArray(k).GetValue(0) for k in ("Area", "Volume")))
`
	if exec.CommandContext(t.Context(), python, "-c", "import vtkmodules").Run() != nil {
		t.Skip("needs python3-vtk9")
	}
	t.Chdir(t.TempDir())
	args, want := []string{"-c", script}, []float64{}
	for _, reference := range referenceCells {
		positions, cell := positionsOf(reference.nodes)
		for image := range 2 {
			stem := fmt.Sprint("cell", reference.code, "_", image)
			putMesh(t, positions, [][]int{cell})
			putCells(t, [][]int{cell})
			call(t, strings.Replace(meshRun, "u.pvd", stem+".pvd", 1)).expect(t, 0)
			args, want = append(args, stem+"_frames/step_1.vtu"), append(want, reference.size)
			for k := range positions {
				positions[k][0] *= -1
			}
		}
	}
	printed := strings.NewReader(launch(t, exec.CommandContext(t.Context(), python, args...))().expect(t, 0).stdout)
	for k, size := range want {
		var got float64
		_, err := fmt.Fscan(printed, &got)
		require.NoError(t, err)
		if size > 0 {
			assert.InDelta(t, size, got, 1e-6, args[2+k])
		}
	}
}

func assertMixed(t *testing.T, table string, want [][]int, codes ...byte) {
	t.Helper()
	putFile(t, "cells.txt", table)
	call(t, meshRun).expect(t, 0)
	got, types := loadCells(t)
	assert.Equal(t, want, got, table)
	assert.Equal(t, codes, types, table)
}

func TestShortRowsMayBeFilledUpInAnyUsualWay(t *testing.T) {
	t.Chdir(t.TempDir())
	positions, _ := positionsOf("000 100 200 010 110 210")
	cells := [][]int{{1, 2, 5}, {0, 1, 4, 3}, {1, 5, 4}}
	putMesh(t, positions, cells)
	for _, table := range []string{
		"1 2 5\n0 1 4 3\n1 5 4", "1,2,5,5\n0,1,4,3\n1,5,4,4\n", "1 2 5 1\n0 1 4 3\n1 5 4 1\n", "1 2 5 -1\n0 1 4 3\n1 5 4 -1\n",
		"2 3 6 0\n1 2 5 4\n2 6 5 0\n", "\ufeffa;b;c;d\r\n2;3;6;\r\n1;2;5;4.0\r\n2;6;5;NaN\r\n",
	} {
		assertMixed(t, table, cells, 5, 9, 5)
	}
	for table, message := range map[string]string{
		"0 1 4 3\n1 2 5": "cut short", "0,1,4,3\n1,,5,4\n1,2,5\n": "is empty", "0 1 4 3\n1 2 1 5\n": "row 2 has 1 twice",
		"7 1 2 5\n8 0 1 4 3\n9 1 5 4\n": "first column", "0 1 4 3\n5\n": "row 2 has 1", "O 1 4 3\n1 2 5\n1 5 4 3\n": "line ",
	} {
		putFile(t, "cells.txt", table)
		call(t, meshRun).expect(t, 2, message)
	}
}

// A cube has a wedge at its side and a pyramid on top, and a tetrahedron leans on the pyramid.
func TestSolidsMixWithEachOtherAndWithTheirFaces(t *testing.T) {
	t.Chdir(t.TempDir())
	positions, _ := positionsOf("000 200 220 020 002 202 222 022 410 412 113 313")
	cells := [][]int{{0, 1, 2, 3, 4, 5, 6, 7}, {1, 2, 8, 5, 6, 9}, {4, 5, 6, 7, 10}, {5, 6, 10, 11}, {0, 1, 5, 4}, {5, 6, 9}, {0, 4}}
	putMesh(t, positions, cells)
	assertMixed(t, "0 1 2 3 4 5 6 7\n1 8 2 5 9 6\n4 5 7 6 10\n5 6 10 11\n0 1 5 4\n5 6 9\n0 4\n", cells, 12, 13, 14, 10, 9, 5, 3)
	for _, collapsedWedge := range []string{"1 2 8 8 5 6 9 9", "1 2 6 5 8 8 9 9"} {
		table := "0 1 2 3 4 5 6 7\n" + collapsedWedge + "\n4 5 6 7 10 10 10 10\n5 6 10 10 11 11 11 11\n"
		assertMixed(t, table, cells[:4], 12, 13, 14, 10)
	}
}

func TestARowThatCouldBeTwoKindsOfCellIsAskedAbout(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct {
		nodes   string
		cells   [][]int
		answers map[string][]byte
	}{
		{"000 400 442 040 800", [][]int{{0, 1, 2, 3}, {1, 4, 2}}, map[string][]byte{":surfaces": {9, 5}, ":solids": {10, 5}}},
		{"000 800 880 080 490", [][]int{{0, 1, 2, 3}, {3, 2, 4}}, map[string][]byte{":surfaces": {9, 5}, ":lines": {9, 21}}},
		{"000 800 080 403 443 043", [][]int{{0, 1, 2, 3, 4, 5}}, map[string][]byte{":surfaces": {22}, ":solids": {13}}},
	} {
		positions, _ := positionsOf(c.nodes)
		putMesh(t, positions, c.cells)
		putCells(t, c.cells)
		for ending, want := range c.answers {
			call(t, meshRun).expect(t, 2, "could be two kinds of cell", ending)
			call(t, strings.Replace(meshRun, "cells.txt", "cells.txt"+ending, 1)).expect(t, 0)
			_, types := loadCells(t)
			assert.Equal(t, want, types, c.nodes)
		}
	}
}

func TestAMeshFileIsNamedAndItsRemedyWorks(t *testing.T) {
	t.Chdir(t.TempDir())
	positions, _ := positionsOf("000 100 200 010 110 210")
	cells := [][]int{{0, 1, 4, 3}, {1, 2, 5}, {1, 5, 4}}
	const points = "0 0 0\n1 0 0\n2 0 0\n0 1 0\n1 1 0\n2 1 0\n"
	hasMeshio := exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", "import meshio").Run() == nil
	for _, c := range []struct{ format, file, content string }{
		{"a Gmsh", "plate.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 1 0\n5 1 1 0\n6 2 1 0\n$EndNodes\n" +
			"$Elements\n4\n1 1 2 1 1 1 2\n2 3 2 1 1 1 2 5 4\n3 2 2 1 1 2 3 6\n4 2 2 1 1 2 6 5\n$EndElements\n"},
		{"a VTK", "plate.vtk", "# vtk DataFile Version 4.2\nplate\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 6 double\n" + points +
			"CELLS 3 13\n4 0 1 4 3\n3 1 2 5\n3 1 5 4\nCELL_TYPES 3\n9\n5\n5\n"},
		{"an Abaqus", "plate.inp", "*Heading\n*Node\n1, 0, 0\n2, 1, 0\n3, 2, 0\n4, 0, 1\n5, 1, 1\n6, 2, 1\n" +
			"*Element, type=S4\n1, 1, 2, 5, 4\n*Element, type=S3\n2, 2, 3, 6\n3, 2, 6, 5\n"},
	} {
		putMesh(t, positions, cells)
		putCells(t, cells)
		putFile(t, c.file, c.content)
		call(t, strings.Replace(meshRun, "xyz.txt", c.file, 1)).expect(t, 2, "this is "+c.format)
		message := call(t, strings.Replace(meshRun, "cells.txt", c.file, 1)).expect(t, 2, "this is "+c.format).stderr
		_, remedy, found := strings.Cut(message, "\npython3 ")
		require.True(t, found, message)
		if !hasMeshio {
			continue
		}
		require.NoError(t, os.Remove("xyz.txt"))
		require.NoError(t, os.Remove("cells.txt"))
		launch(t, exec.CommandContext(t.Context(), "sh", "-c", "/usr/bin/python3 "+remedy))().expect(t, 0)
		assertMixed(t, contentOf(t, "cells.txt"), cells, 9, 5, 5)
	}
}
