package vtk

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Cells are the cells of a mesh, with their nodes in VTK's order. The zero value has none.
type Cells struct {
	codes []byte
	// nodes has those of all cells, and ends says where each cell ends in it.
	nodes, ends []int32
}

// A group is the cells that have the same number of nodes, in the order of their rows.
type group struct {
	size  int
	rows  []int
	nodes []int32
}

func (g *group) add(row int, cell []int32) {
	g.size = len(cell)
	g.rows = append(g.rows, row)
	g.nodes = append(g.nodes, cell...)
}

func (g *group) cell(k int) []int32 { return g.nodes[k*g.size:][:g.size] }

// A classifier finds the shapes of a mesh's cells, from the largest cells to the smallest.
type classifier struct {
	geometry
	rows [][]int32
	// statedAxes is 0, or those of the cells that could be two kinds.
	statedAxes int
	isMixed    bool
	// These describe the cells that have been placed.
	hasSolids, hasCurves bool
	cells                Cells
	// rowsAt lists the rows that have each node. It is made when it is first needed.
	rowsAt [][]int32
}

// NewCells finds the shape and order of cells, each a row of different indices of positions, with a length that [IsCellSize].
// Solids, and cells in a plane of constant z, are turned to have a positive volume or area.
// A row that could be two kinds of cell is the kind with so many axes or, if that is 0, an error that matches [ErrTwoKinds].
func NewCells(positions [][3]float64, rows [][]int32, axes int) (Cells, error) {
	c := classifier{geometry: geometry{positions: positions}, rows: rows, statedAxes: axes}
	c.isPlane = !slices.ContainsFunc(positions, func(p [3]float64) bool { return p[2] != positions[0][2] })
	groups, end := map[int]*group{}, 0
	for row, cell := range rows {
		if groups[len(cell)] == nil {
			groups[len(cell)] = &group{}
		}
		groups[len(cell)].add(row, cell)
		end += len(cell)
		c.cells.ends = append(c.cells.ends, int32(end))
	}
	c.cells.codes, c.cells.nodes = make([]byte, len(rows)), make([]int32, end)
	c.isMixed = len(groups) > 1
	for _, size := range slices.Backward(slices.Sorted(maps.Keys(groups))) {
		if err := c.classify(groups[size]); err != nil {
			return Cells{}, err
		}
	}
	return c.cells, nil
}

func (c *classifier) classify(g *group) error {
	curved, isCurved, err := c.curvedShape(g)
	switch {
	case err != nil:
		return err
	case isCurved:
		return c.place(g, curved)
	case g.size != 4:
		return c.place(g, straightShapes[g.size])
	}
	tetrahedra, quadrilaterals, err := c.splitFours(g)
	if err != nil {
		return err
	}
	if err := c.place(tetrahedra, tetrahedron); err != nil {
		return err
	}
	return c.place(quadrilaterals, quadrilateral)
}

// place gives the cells of a group their shape, in the order that suits most of them.
func (c *classifier) place(g *group, s shape) error {
	if len(g.rows) == 0 {
		return nil
	}
	var best []int32
	mostSound, twisted := 0, -1
	for _, order := range s.orders {
		if arranged, sound, firstTwisted := c.arrange(s, g.nodes, order); sound > mostSound {
			best, mostSound, twisted = arranged, sound, firstTwisted
		}
	}
	const remedy = "list the corners of every cell in VTK's order, or of every cell as a tensor product"
	isSound := 2*mostSound >= len(g.rows) // real meshes have some slivers
	switch {
	case !isSound && (len(s.corners) == 1 || s.axes == 3 && c.isPlane):
		return errors.New("most of these " + s.name + " are flat; check that no column of the coordinates is missing, and list only corners")
	case !isSound:
		return errors.New("most of these " + s.name + " are twisted or flat; " + remedy)
	case twisted >= 0:
		return fmt.Errorf("the cell in row %d is twisted; %s", g.rows[twisted]+1, remedy)
	}
	for k, row := range g.rows {
		c.cells.codes[row] = s.code
		copy(c.cells.nodes[int(c.cells.ends[row])-g.size:], best[k*g.size:][:g.size])
	}
	c.hasSolids = c.hasSolids || s.axes == 3
	c.hasCurves = c.hasCurves || s.between != nil
	return nil
}

// ErrTwoKinds is the refusal of a row that the positions and the neighbours leave in doubt.
var ErrTwoKinds = errors.New("could be two kinds of cell")

// endings are those of a file's name that state the axes of doubtful cells.
var endings = [...]string{1: ":lines", 2: ":surfaces", 3: ":solids"}

func askWhich(row int, a, b shape) error {
	return fmt.Errorf("row %d %w; %s", row+1, ErrTwoKinds, howToSay(a, b))
}

func howToSay(a, b shape) string {
	return fmt.Sprintf("add %s to the file's name if such rows are %s, or %s if they are %s", endings[a.axes], a.name, endings[b.axes], b.name)
}
