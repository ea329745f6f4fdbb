package reduced

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/parallel"
)

const lanes = kernel.Lanes

var kernels = kernel.Best[float64]()

// tall is a matrix with many rows. Each panel holds sixteen of its columns, row by row, and spare lanes hold any finite numbers.
type tall struct {
	rows, cols int
	panels     [][]float64
}

func newTall(rows, cols int) *tall {
	t := &tall{rows: rows}
	t.widen(cols)
	return t
}

// widen gives the matrix so many columns, of which the new ones are zero.
func (t *tall) widen(cols int) {
	for len(t.panels) < kernel.Panels(cols) {
		t.panels = append(t.panels, kernel.Alloc[float64](lanes*t.rows))
	}
	t.cols = cols
}

// resized returns a matrix with so many columns, and any entries, in the memory of t. That spares the cost of fresh pages.
func (t *tall) resized(cols int) *tall {
	t.widen(max(cols, t.cols))
	return &tall{rows: t.rows, cols: cols, panels: t.panels[:kernel.Panels(cols)]}
}

func (t *tall) at(i, j int) float64 { return t.panels[j/lanes][i*lanes+j%lanes] }

func (t *tall) set(i, j int, value float64) { t.panels[j/lanes][i*lanes+j%lanes] = value }

// fromColumn returns the panel of column j, from that column's lane on. Row i is then at i · lanes.
func (t *tall) fromColumn(j int) []float64 { return t.panels[j/lanes][min(j%lanes, lanes*t.rows):] }

func (t *tall) setColumn(j int, x []float64) {
	panel := t.fromColumn(j)
	for i, value := range x {
		panel[i*lanes] = value
	}
}

func (t *tall) getColumn(dst []float64, j int) {
	panel := t.fromColumn(j)
	for i := range dst {
		dst[i] = panel[i*lanes]
	}
}

func (t *tall) getRow(dst []float64, i int) {
	for first := 0; first < len(dst); first += lanes {
		copy(dst[first:], kernel.Row(t.panels[first/lanes], i)[:])
	}
}

func (t *tall) setRow(i int, x []float64) {
	for first := 0; first < len(x); first += lanes {
		copy(kernel.Row(t.panels[first/lanes], i)[:], x[first:])
	}
}

// copyRows copies so many rows of another matrix with the same columns, from its row from on, to this matrix from its row to on.
func (t *tall) copyRows(to int, source *tall, from, count int) {
	for p, panel := range source.panels {
		copy(t.panels[p][to*lanes:], panel[from*lanes:(from+count)*lanes])
	}
}

// copyColumns copies so many columns of another matrix, from its column from on, to this matrix from its column to on.
func (t *tall) copyColumns(to int, source *tall, from, count int) {
	for count > 0 {
		width := min(count, lanes-to%lanes, lanes-from%lanes)
		dst, src := t.fromColumn(to), source.fromColumn(from)
		for i := range t.rows {
			copy(dst[i*lanes:i*lanes+width], src[i*lanes:])
		}
		to, from, count = to+width, from+width, count-width
	}
}

// small is a dense matrix, in the form in which a tall matrix is multiplied by it: a tall matrix itself.
type small = tall

func smallOf(m mat.Matrix) *small {
	rows, cols := m.Dims()
	s := newTall(rows, cols)
	dense, isDense := m.(*mat.Dense)
	if !isDense {
		dense = mat.DenseCopyOf(m)
	}
	for i := range rows {
		s.setRow(i, dense.RawRowView(i))
	}
	return s
}

// tileRows is the number of rows of which a few panels stay in the second-level cache.
const tileRows = 256

// multiply sets the first rows of dst to x · m, or adds that product. M may have fewer rows than x has columns.
func multiply(workers int, dst, x *tall, m *small, rows int, adds bool) {
	parallel.Runs(workers, (rows+tileRows-1)/tileRows, func(_, firstTile, endTile int) {
		for tile := firstTile; tile < endTile; tile++ {
			first, end := lanes*tile*tileRows, lanes*min((tile+1)*tileRows, rows)
			for p := range kernel.Panels(m.rows) {
				mix := kernels.MixAdd
				if p == 0 && !adds {
					mix = kernels.Mix
				}
				for q, columns := range m.panels {
					mix(dst.panels[q][first:end], x.panels[p][first:end], 0, columns[p*lanes*lanes:min((p+1)*lanes, m.rows)*lanes])
				}
			}
		}
	})
}

// innerProducts returns xᵀ y over this rank's rows. Both must have columns.
func innerProducts(workers int, x, y *tall) *mat.Dense {
	type block = [lanes * lanes]float64
	sums := make([][]block, workers)
	parallel.Runs(workers, (x.rows+tileRows-1)/tileRows, func(worker, firstTile, endTile int) {
		own := make([]block, len(x.panels)*len(y.panels))
		for tile := firstTile; tile < endTile; tile++ {
			first, end := lanes*tile*tileRows, lanes*min((tile+1)*tileRows, x.rows)
			for p, left := range x.panels {
				for q, right := range y.panels {
					kernels.Gram(&own[p*len(y.panels)+q], left[first:end], right[first:end])
				}
			}
		}
		sums[worker] = own
	})
	products := mat.NewDense(x.cols, y.cols, nil)
	for _, own := range sums {
		for i := 0; i < x.cols && own != nil; i++ {
			row := products.RawRowView(i)
			for q := range y.panels {
				part := row[q*lanes : min((q+1)*lanes, y.cols)]
				floats.Add(part, own[i/lanes*len(y.panels)+q][i%lanes*lanes:][:len(part)])
			}
		}
	}
	return products
}

func (t *tall) dense() *mat.Dense {
	m := mat.NewDense(t.rows, t.cols, nil)
	for i := range t.rows {
		t.getRow(m.RawRowView(i), i)
	}
	return m
}

// product returns a · b. The kernels are several times faster at it than gonum.
func product(a, b mat.Matrix) *mat.Dense {
	left, right := smallOf(a), smallOf(b)
	result := newTall(left.rows, right.cols)
	multiply(1, result, left, right, left.rows, true)
	return result.dense()
}
