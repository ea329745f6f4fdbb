package model

import "math"

// Columns numbers a model's nodes so that equal runs of them are blocks, and not thin slices with large halos.
// The mesh is cut into columns along its last axis. They are numbered one after another, each with x fastest.
type Columns struct {
	// The mesh has nx × ny × nz nodes, where a square has ny = 1. All columns but the last ones are width nodes across.
	nx, ny, nz, width int
}

// Columns returns the numbering for so many runs, or false if the model's own is as good.
func (m Model) Columns(runs int) (Columns, bool) {
	side, across := m.cells-1, int(math.Pow(float64(runs)+0.5, 1/float64(m.dim)))
	c := Columns{nx: side, ny: m.size()[2], nz: side, width: (side + across - 1) / across}
	return c, m.dim > 1 && c.width < side
}

// strip returns where the column around a coordinate starts, and how wide it is, on an axis of n nodes.
func (c Columns) strip(coordinate, n int) (start, width int) {
	start = coordinate / c.width * c.width
	return start, min(c.width, n-start)
}

// Place returns the new number of one of the model's unknowns.
func (c Columns) Place(unknown int) int {
	x, y, z := unknown%c.nx, unknown/c.nx%c.ny, unknown/c.nx/c.ny
	x0, wx := c.strip(x, c.nx)
	y0, wy := c.strip(y, c.ny)
	return (y0*c.nx+x0*wy)*c.nz + (z*wy+y-y0)*wx + x - x0
}

// Unknown is the inverse of Place.
func (c Columns) Unknown(place int) int {
	y0, wy := c.strip(place/(c.nx*c.nz), c.ny)
	place -= y0 * c.nx * c.nz
	x0, wx := c.strip(place/(wy*c.nz), c.nx)
	place -= x0 * wy * c.nz
	x, y, z := x0+place%wx, y0+place/wx%wy, place/wx/wy
	return x + c.nx*(y+c.ny*z)
}
