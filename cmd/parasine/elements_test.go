package main

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const meshRun = "solve --stiffness A.mtx --initial 1 --end 1 --steps 1 --method sequential --spatial direct " +
	"--coordinates xyz.txt --elements cells.txt --paraview u.pvd"

// lattice is a mesh of the unit cube in dim dimensions, with 4 nodes a side. Each small cube is cut into the pieces,
// whose corners have x in bit 0, y in bit 1 and z in bit 2.
type lattice struct {
	dim    int
	pieces [][]int
	// bend, if set, moves the nodes.
	bend func(p [3]float64) [3]float64
}

var (
	triangles  = [][]int{{0, 1, 3}, {0, 2, 3}}
	tetrahedra = [][]int{{0, 1, 3, 7}, {0, 1, 5, 7}, {0, 2, 3, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 6, 7}}
)

// put writes the coordinates and a matrix that joins the nodes of each cell, and returns the cells.
func (l lattice) put(t *testing.T) (cells [][]int) {
	var xyz, entries strings.Builder
	nodes, count := 1<<(2*l.dim), 0
	for node := range nodes {
		p := [3]float64{float64(node%4) / 3, float64(node/4%4) / 3, float64(node/16) / 3}
		for _, piece := range l.pieces {
			if slices.Max(p[:]) == 1 {
				break
			}
			var cell []int
			for _, corner := range piece {
				cell = append(cell, node+corner&1+corner&2*2+corner&4*4)
			}
			cells = append(cells, cell)
		}
		if l.bend != nil {
			p = l.bend(p)
		}
		fmt.Fprintln(&xyz, p[0], p[1], p[2])
		for other := range nodes {
			if max(node%4-other%4, other%4-node%4, node/4%4-other/4%4, other/4%4-node/4%4, node/16-other/16, other/16-node/16) <= 1 {
				value := -1
				count++
				if other == node {
					value = 27
				}
				fmt.Fprintln(&entries, node+1, other+1, value)
			}
		}
	}
	putFile(t, "xyz.txt", xyz.String())
	putFile(t, "A.mtx", "%%MatrixMarket matrix coordinate real general\n"+fmt.Sprintln(nodes, nodes, count)+entries.String())
	return cells
}

func putCells(t *testing.T, cells [][]int) {
	putFile(t, "cells.txt", strings.NewReplacer("] [", "\n", "[", "", "]", "").Replace(fmt.Sprint(cells))+"\n")
}

func changed(cells [][]int, change func(row int, cell []int) []int) (result [][]int) {
	for row, cell := range cells {
		result = append(result, change(row, slices.Clone(cell)))
	}
	return result
}

func fromOne(_ int, cell []int) []int {
	for k := range cell {
		cell[k]++
	}
	return cell
}

// loadCells returns the cells of the first frame, and the VTK type of each.
func loadCells(t *testing.T) (cells [][]int, types []byte) {
	var frame struct {
		Arrays []string `xml:"UnstructuredGrid>Piece>Cells>DataArray"`
	}
	require.NoError(t, xml.Unmarshal([]byte(contentOf(t, loadVTK(t, "u.pvd").Frames[0].File)), &frame))
	var arrays [3][]byte
	for k := range arrays {
		data, err := base64.StdEncoding.DecodeString(strings.TrimSpace(frame.Arrays[k]))
		require.NoError(t, err)
		arrays[k] = data[8:]
	}
	next := 0
	for end := range slices.Chunk(arrays[1], 4) {
		var cell []int
		for ; next < int(binary.LittleEndian.Uint32(end)); next++ {
			cell = append(cell, int(binary.LittleEndian.Uint32(arrays[0][4*next:])))
		}
		cells = append(cells, cell)
	}
	return cells, arrays[2]
}

func saddle(p [3]float64) [3]float64 { return [3]float64{p[0], p[1], 2 * p[0] * p[1]} }
func foil(p [3]float64) [3]float64   { return [3]float64{p[0], p[1], 1e-4 * p[2]} }

var (
	vtkHexahedron = [][]int{{0, 1, 3, 2, 4, 5, 7, 6}}
	vtkTetrahedra = [][]int{{0, 1, 3, 7}, {0, 5, 1, 7}, {0, 3, 2, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 6, 4, 7}}
	// meshes have the pieces that VTK must get, their type, and their whole length, area or volume where it is plain.
	meshes = map[string]struct {
		lattice
		want [][]int
		code byte
		size float64
	}{
		"lines":                 {lattice{1, [][]int{{0, 1}}, nil}, [][]int{{0, 1}}, 3, 1},
		"triangles":             {lattice{2, triangles, nil}, [][]int{{0, 1, 3}, {0, 3, 2}}, 5, 1},
		"shell of triangles":    {lattice{2, triangles, saddle}, triangles, 5, 0},
		"clockwise quads":       {lattice{2, [][]int{{0, 2, 3, 1}}, nil}, [][]int{{0, 1, 3, 2}}, 9, 1},
		"tensor quads":          {lattice{2, [][]int{{0, 1, 2, 3}}, nil}, [][]int{{0, 1, 3, 2}}, 9, 1},
		"shell of warped quads": {lattice{2, [][]int{{0, 1, 2, 3}}, saddle}, [][]int{{0, 1, 3, 2}}, 9, 0},
		"tetrahedra":            {lattice{3, tetrahedra, nil}, vtkTetrahedra, 10, 1},
		"thin tetrahedra":       {lattice{3, tetrahedra, foil}, vtkTetrahedra, 10, 1e-4},
		"inverted hexahedra":    {lattice{3, [][]int{{4, 5, 7, 6, 0, 1, 3, 2}}, nil}, vtkHexahedron, 12, 1},
		"tensor hexahedra":      {lattice{3, [][]int{{0, 1, 2, 3, 4, 5, 6, 7}}, foil}, vtkHexahedron, 12, 1e-4},
	}
)

func TestElementsBecomeCellsInVTKsOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, mesh := range meshes {
		want, given := lattice{dim: mesh.dim, pieces: mesh.want}.put(t), mesh.put(t)
		for _, cells := range [][][]int{given, changed(given, fromOne)} {
			putCells(t, cells)
			call(t, meshRun).expect(t, 0)
			got, types := loadCells(t)
			assert.Equal(t, want, got, name)
			assert.Equal(t, bytes.Repeat([]byte{mesh.code}, len(want)), types, name)
		}
	}
}

func TestVTKMeasuresAndSlicesTheElements(t *testing.T) {
	const python, script = "/usr/bin/python3", `
import sys
from vtkmodules.vtkCommonDataModel import vtkPlane
from vtkmodules.vtkFiltersCore import vtkCutter
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
def size(source):
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(source.GetOutputPort()); sizes.ComputeSumOn(); sizes.Update()
    return sum(sizes.GetOutput().GetFieldData().GetArray(k).GetValue(0) for k in ("VertexCount", "Length", "Area", "Volume"))
for name in sys.argv[1:]:
    reader, plane, cutter = vtkXMLUnstructuredGridReader(), vtkPlane(), vtkCutter()
    reader.SetFileName(name); plane.SetOrigin(0.4, 0, 0); plane.SetNormal(1, 0, 0)
    cutter.SetInputConnection(reader.GetOutputPort()); cutter.SetCutFunction(plane)
    print(size(reader), size(cutter))
`
	if exec.CommandContext(t.Context(), python, "-c", "import vtkmodules").Run() != nil {
		t.Skip("needs python3-vtk9")
	}
	t.Chdir(t.TempDir())
	args, want := []string{"-c", script}, []float64{}
	for name, mesh := range meshes {
		if stem := strings.ReplaceAll(name, " ", "_"); mesh.size > 0 {
			putCells(t, mesh.put(t))
			call(t, strings.Replace(meshRun, "u.pvd", stem+".pvd", 1)).expect(t, 0)
			args, want = append(args, stem+"_frames/step_1.vtu"), append(want, mesh.size)
		}
	}
	run := launch(t, exec.CommandContext(t.Context(), python, args...))().expect(t, 0)
	assert.Empty(t, run.stderr)
	printed := strings.NewReader(run.stdout)
	for k, size := range want {
		var whole, slice float64
		_, err := fmt.Fscan(printed, &whole, &slice)
		require.NoError(t, err)
		assert.Less(t, math.Abs(whole/size-1)+math.Abs(slice/size-1), 1e-5, "%s: %v and %v", args[2+k], whole, slice)
	}
}

func TestElementsThatWouldBeMisreadAreRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	refuses := func(cells [][]int, phrase string) {
		t.Helper()
		putCells(t, cells)
		call(t, meshRun).expect(t, 2, "cells.txt", phrase)
	}
	for _, name := range []string{"triangles", "shell of triangles", "tensor quads", "tetrahedra", "tensor hexahedra"} {
		given := meshes[name].put(t)
		for base, cells := range [][][]int{given, changed(given, fromOne)} {
			refuses(changed(cells, func(row int, cell []int) []int { return append([]int{row + base}, cell...) }), "first column")
			refuses(changed(cells, func(_ int, cell []int) []int { return append(cell, 1) }), "last column")
			// No cell has the node of its own label.
			refuses(changed(cells, func(row int, cell []int) []int { return append(cell, base+15*(1-2*row/len(cells))) }), "last column")
			transposed := make([][]int, len(cells[0]))
			for _, cell := range cells {
				for k, node := range cell {
					transposed[k] = append(transposed[k], node)
				}
			}
			refuses(transposed, "transpose")
		}
	}
	refuses(lattice{dim: 3, pieces: [][]int{{0, 3, 1, 2, 4, 7, 5, 6}}}.put(t), "twisted")
	refuses(lattice{3, tetrahedra, func(p [3]float64) [3]float64 { return [3]float64{p[0], p[1]} }}.put(t), "flat")
	quads := meshes["tensor quads"].put(t)
	refuses(append(quads[:8:8], []int{10, 11, 15, 14}), "row 9 is twisted")
	refuses(append(quads[:8:8], []int{10, 11, 14, 16}), "row 9 has 16")
	refuses(append(quads[:8:8], []int{10, 11, 14, -2}), "row 9 has -2")
	refuses(quads[4:5], "from 0 or from 1")
	refuses(changed(meshes["tetrahedra"].put(t), func(_ int, cell []int) []int {
		for k := range cell {
			cell[k] = cell[k] * 27 % 64
		}
		return cell
	}), "numbered as the unknowns")
	putFile(t, "cells.txt", "0 1 4.5\n1 4 5\n")
	call(t, meshRun).expect(t, 2, "row 1 has 4.5")
	call(t, strings.Replace(meshRun, "--coordinates xyz.txt", "", 1)).expect(t, 2, "pass --coordinates")
	call(t, strings.Replace(meshRun, "--paraview u.pvd", "", 1)).expect(t, 2, "serves only --paraview")
	call(t, "solve --model heat2d --paraview u.pvd --elements cells.txt").expect(t, 2, "drop --elements")
}
