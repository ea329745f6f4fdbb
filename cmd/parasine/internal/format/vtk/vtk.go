// Package vtk writes the XML files of a ParaView time series: a collection, and a frame for each time.
//
// A built-in model's frames are images that include the boundary. Other frames are unstructured grids, whose cells
// come from rows of node numbers. Where a number of nodes fits several kinds of cell, the positions and the neighbours decide:
//
//   - Cells are quadratic or cubic if their further nodes lie on the edges, near the middles or the thirds. The positions
//     also tell the order of those nodes.
//   - Four nodes are a tetrahedron if they share a face with a neighbour. They are a quadrilateral if they share only
//     edges, or are the face of a larger cell. If all rows have four nodes, a cell without neighbours goes by how flat it is.
//
// Inverted cells are turned over, but the cells of a shell keep their side.
package vtk

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"strings"
)

// Mesh places a vector's entries in space. It is safe for concurrent use.
type Mesh interface {
	// Ending is that of a frame's file name.
	Ending() string
	WriteFrame(w io.Writer, u []float64) error
}

// Grid is the unit interval, square or cube, cut into equal cells. A vector holds its interior nodes, x fastest,
// and is zero on the boundary.
type Grid struct{ Dim, Cells int }

// Ending implements Mesh.
func (Grid) Ending() string { return ".vti" }

// WriteFrame implements Mesh.
func (g Grid) WriteFrame(w io.Writer, u []float64) error {
	var last [3]int
	for axis := range g.Dim {
		last[axis] = g.Cells
	}
	isInterior := func(axis, node int) bool { return axis >= g.Dim || 0 < node && node < g.Cells }
	lines := (last[1] + 1) * (last[2] + 1)
	values := make([]byte, 8*lines*(g.Cells+1))
	for line := range lines {
		if isInterior(1, line%(last[1]+1)) && isInterior(2, line/(last[1]+1)) {
			putFloats(values[8*(line*(g.Cells+1)+1):], u[:g.Cells-1])
			u = u[g.Cells-1:]
		}
	}
	d, extent := newDocument(w, "ImageData"), fmt.Sprintf("0 %d 0 %d 0 %d", last[0], last[1], last[2])
	d.linef(`<ImageData WholeExtent="%s" Origin="0 0 0" Spacing="%[2]v %[2]v %[2]v">`, extent, 1/float64(g.Cells))
	d.linef(`<Piece Extent="%s">`, extent)
	d.pointData(values)
	d.linef("</Piece>\n</ImageData>")
	return d.end()
}

// unstructured holds its points and cells as XML, which every frame repeats.
type unstructured struct {
	geometry string
	cells    int
}

// Unstructured returns the mesh that has a node for each entry. Without cells, each node is a cell of its own.
func Unstructured(positions [][3]float64, cells Cells) Mesh {
	if cells.nodes == nil {
		cells.codes = bytes.Repeat([]byte{vertex.code}, len(positions))
		for i := range positions {
			cells.nodes = append(cells.nodes, int32(i))
			cells.ends = append(cells.ends, int32(i+1))
		}
	}
	points, nodes, ends := make([]byte, 24*len(positions)), []byte{}, []byte{}
	for i, position := range positions {
		putFloats(points[24*i:], position[:])
	}
	for _, node := range cells.nodes {
		nodes = binary.LittleEndian.AppendUint32(nodes, uint32(node))
	}
	for _, end := range cells.ends {
		ends = binary.LittleEndian.AppendUint32(ends, uint32(end))
	}
	var geometry strings.Builder
	d := document{bufio.NewWriter(&geometry)}
	d.linef("<Points>")
	d.array(`type="Float64" NumberOfComponents="3"`, points)
	d.linef("</Points>\n<Cells>")
	d.array(`type="Int32" Name="connectivity"`, nodes)
	d.array(`type="Int32" Name="offsets"`, ends)
	d.array(`type="UInt8" Name="types"`, cells.codes)
	d.linef("</Cells>")
	_ = d.out.Flush() // a strings.Builder cannot fail
	return unstructured{geometry.String(), len(cells.codes)}
}

func (unstructured) Ending() string { return ".vtu" }

func (m unstructured) WriteFrame(w io.Writer, u []float64) error {
	values := make([]byte, 8*len(u))
	putFloats(values, u)
	d := newDocument(w, "UnstructuredGrid")
	d.linef("<UnstructuredGrid>\n"+`<Piece NumberOfPoints="%d" NumberOfCells="%d">`, len(u), m.cells)
	d.pointData(values)
	d.linef("%s</Piece>\n</UnstructuredGrid>", m.geometry)
	return d.end()
}

// WriteCollection writes a .pvd file. Frames are named relative to it, with forward slashes.
func WriteCollection(w io.Writer, frames int, frame func(k int) (time float64, file string)) error {
	d := newDocument(w, "Collection")
	d.linef("<Collection>")
	for k := range frames {
		time, file := frame(k)
		d.linef(`<DataSet timestep="%v" part="0" file="%s"/>`, time, Escape(file))
	}
	d.linef("</Collection>")
	return d.end()
}

// Escape returns text as it stands in an XML attribute.
func Escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a strings.Builder cannot fail
	return escaped.String()
}

// document is an XML file being written. The buffer remembers the first error, and end returns it.
type document struct{ out *bufio.Writer }

func newDocument(w io.Writer, kind string) document {
	d := document{bufio.NewWriterSize(w, 1<<16)}
	d.linef(xml.Header+`<VTKFile type="%s" version="1.0" byte_order="LittleEndian" header_type="UInt64">`, kind)
	return d
}

func (d document) linef(format string, args ...any) { _, _ = fmt.Fprintf(d.out, format+"\n", args...) }

func (d document) pointData(values []byte) {
	d.linef(`<PointData Scalars="u">`)
	d.array(`type="Float64" Name="u"`, values)
	d.linef("</PointData>")
}

// array writes base64, as raw bytes would not be XML. The data follow their length in one stream.
func (d document) array(attributes string, data []byte) {
	d.linef(`<DataArray %s format="binary">`, attributes)
	encoder := base64.NewEncoder(base64.StdEncoding, d.out)
	_, _ = encoder.Write(binary.LittleEndian.AppendUint64(nil, uint64(len(data))))
	_, _ = encoder.Write(data)
	_ = encoder.Close()
	d.linef("\n</DataArray>")
}

func (d document) end() error {
	d.linef("</VTKFile>")
	return d.out.Flush()
}

func putFloats(dst []byte, values []float64) {
	for k, v := range values {
		binary.LittleEndian.PutUint64(dst[8*k:], math.Float64bits(v))
	}
}
