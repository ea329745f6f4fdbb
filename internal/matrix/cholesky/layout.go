package cholesky

import "slices"

// maxPanelWidth keeps the operands of a dense update in cache.
const maxPanelWidth = 96

// A supernode may store freeZeros zeros, and one more for every entriesPerZero entries.
const freeZeros, entriesPerZero = 16, 25

// valuePadding follows the last panel, so that kernels may load whole vectors past the end of a column.
const valuePadding = 32

// A panel is a run of columns of L with the same rows below the diagonal. Its columns are stored one after another,
// each from its diagonal down, and with the reciprocal in place of the diagonal entry.
//
// The C kernels declare the same struct.
type panel struct {
	valuesAt int64 // where its entries begin
	rowsAt   int64 // where its row indices begin; the first width of them are its own columns
	width    int32
	height   int32
}

// trapezoid returns the number of entries in the first width columns of a panel.
func trapezoid(width, height int32) int64 {
	return int64(width)*int64(height) - int64(width)*int64(width-1)/2
}

// column returns column j of p, indexed by the panel's rows. The entries before j belong to other columns.
func (p panel) column(values []float64, j int32) []float64 {
	return values[p.valuesAt+trapezoid(j, p.height)-int64(j):][:p.height]
}

// columns returns the panel made of width columns of p, from column first on.
func (p panel) columns(first, width int32) panel {
	return panel{p.valuesAt + trapezoid(first, p.height), p.rowsAt + int64(first), width, p.height - first}
}

func (p panel) rows(indices []int32) []int32 { return indices[p.rowsAt:][:p.height] }

// A supernode is like a panel, but of any width. The panels cut from it share its row indices.
type supernode struct {
	first, width, height int32
	parent               int32 // the first row below its own columns, or none
}

// layout says where the entries of L are kept.
type layout struct {
	supernodes         []supernode
	panels             []panel
	values, rowIndices int64
	flops              float64
}

func newLayout(tree eliminationTree) layout {
	l := layout{supernodes: findSupernodes(tree), flops: tree.flops()}
	l.panels = make([]panel, 0, len(l.supernodes))
	for _, s := range l.supernodes {
		for j := int32(0); j < s.width; j += maxPanelWidth {
			p := panel{l.values, l.rowIndices + int64(j), min(maxPanelWidth, s.width-j), s.height - j}
			l.panels = append(l.panels, p)
			l.values += trapezoid(p.width, p.height)
		}
		l.rowIndices += int64(s.height)
	}
	return l
}

// findSupernodes groups columns with equal rows, and joins a child to its parent where that stores few zeros
// (Ashcraft and Grimes, 1989). It allows few, because every solve has to read them.
func findSupernodes(tree eliminationTree) []supernode {
	var found []supernode
	var nonzeros []int64 // beside found
	for first, n := int32(0), int32(len(tree.count)); first < n; {
		last := first
		for tree.parent[last] == last+1 && tree.count[last] == tree.count[last+1]+1 {
			last++
		}
		s := supernode{first, last + 1 - first, tree.count[first], tree.parent[last]}
		entries := trapezoid(s.width, s.height)
		for k := len(found) - 1; k >= 0 && found[k].parent != none && found[k].parent <= last; k-- {
			child := found[k]
			joined := supernode{child.first, child.width + s.width, child.width + s.height, s.parent}
			stored := trapezoid(joined.width, joined.height)
			if zeros := stored - entries - nonzeros[k]; zeros > freeZeros+stored/entriesPerZero {
				break
			}
			s, entries = joined, entries+nonzeros[k]
			found, nonzeros = found[:k], nonzeros[:k]
		}
		found, nonzeros = append(found, s), append(nonzeros, entries)
		first = last + 1
	}
	return found
}

// findRows lists the rows of each supernode: its own columns, then the later rows of A's columns and of its children.
func (an *Analysis) findRows() []int32 {
	type child struct {
		parent   int32
		from, to int // its rows below its own columns
	}
	var waiting []child // In postorder, the children of a supernode are on top of this stack when its turn comes.
	rows := make([]int32, 0, an.layout.rowIndices)
	listedBy := unset(len(an.order))
	for _, s := range an.layout.supernodes {
		end := s.first + s.width
		for j := s.first; j < end; j++ {
			rows = append(rows, j)
		}
		below := len(rows)
		add := func(i int32) {
			if i >= end && listedBy[i] != s.first {
				rows, listedBy[i] = append(rows, i), s.first
			}
		}
		for k := len(waiting) - 1; k >= 0 && waiting[k].parent < end; k-- {
			for _, i := range rows[waiting[k].from:waiting[k].to] {
				add(i)
			}
			waiting = waiting[:k]
		}
		for _, v := range an.order[s.first:end] {
			for _, u := range an.graph.Neighbors(v) {
				add(an.position[u])
			}
		}
		slices.Sort(rows[below:])
		if s.parent != none {
			waiting = append(waiting, child{s.parent, below, len(rows)})
		}
	}
	return rows
}
