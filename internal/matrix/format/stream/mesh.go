package stream

import "regexp"

var meshFormats = []struct {
	name      string
	signature *regexp.Regexp
}{
	{"a Gmsh", regexp.MustCompile(`(?m)^\$MeshFormat`)},
	{"a VTK", regexp.MustCompile(`^# vtk DataFile|<VTKFile\s`)},
	{"an XDMF", regexp.MustCompile(`<Xdmf[\s>]`)},
	{"a DOLFIN", regexp.MustCompile(`<dolfin[^>]*>\s*<mesh\s`)},
	{"an Abaqus or CalculiX", regexp.MustCompile(`(?im)^\*(heading|node)[ \t\r]*(,|$)`)},
	{"a Nastran", regexp.MustCompile(`(?m)^BEGIN BULK`)},
	{"a Medit", regexp.MustCompile(`(?m)^\s*MeshVersionFormatted`)},
	{"a Netgen", regexp.MustCompile(`(?m)^mesh3d\s`)},
	{"an SU2", regexp.MustCompile(`(?m)^NDIME ?=`)},
	{"an STL", regexp.MustCompile(`^solid.*\s+facet normal`)},
	{"a PLY", regexp.MustCompile(`^ply\s+format `)},
	{"an OFF", regexp.MustCompile(`^OFF\s*\n(\s*#.*\n)*\s*\d+ \d+ \d+\s`)},
}

// MeshFormat returns a phrase such as "a Gmsh" if the content begins like a mesh file, or else "". It is valid until the first Read.
func (r *Reader) MeshFormat() string {
	for _, format := range meshFormats {
		if format.signature.Match(r.head) {
			return format.name
		}
	}
	return ""
}
