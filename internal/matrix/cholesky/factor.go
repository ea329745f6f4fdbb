package cholesky

import (
	"context"
	"errors"
	"fmt"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// ErrNotPositiveDefinite reports a pivot that is not a positive, finite number, or a complex one that is zero or not finite.
var ErrNotPositiveDefinite = errors.New("the matrix is not positive definite")

// Factor is the Cholesky or LU factorisation of one matrix. It is safe for concurrent use.
type Factor struct {
	kernels kernels
	order   []int32
	panels  []panel
	rows    []int32
	values  []float64
	// imaginary has the layout of values. Only the factor inside a ComplexFactor has it.
	imaginary []float64
	// mirror is Uᵀ, where this is L. For Cholesky they are the same. The mirror of the mirror is L.
	mirror *Factor
}

// Factor factors a, which must be symmetric, with both triangles stored, and have no entry outside the analysed pattern.
// If a is not positive definite, the error matches ErrNotPositiveDefinite and names a row of a, counted from 0.
// If ctx ends first, the error is ctx.Err().
func (an *Analysis) Factor(ctx context.Context, a sparse.CSR) (*Factor, error) {
	return an.factorWith(ctx, a, supportedKernels()[0])
}

func (an *Analysis) factorWith(ctx context.Context, a sparse.CSR, k kernels) (*Factor, error) {
	return an.eliminate(ctx, a, nil, k)
}

// eliminate factors a, or a + ib if there is a b.
func (an *Analysis) eliminate(ctx context.Context, a sparse.CSR, b *sparse.CSR, k kernels) (*Factor, error) {
	m, factorPanel := parts{a}, k.factorPanel
	if b != nil {
		m, factorPanel = parts{a, *b}, k.factorComplexPanel
	}
	if err := an.check(ctx, m); err != nil {
		return nil, err
	}
	f := an.newFactor(m, k)
	return an.fill(ctx, []triangle{{f, m}}, func(p panel, slot []int32) error {
		if j := factorPanel(f, p, slot); j != none {
			return f.pivotError(ErrNotPositiveDefinite, p, j)
		}
		return nil
	})
}

// parts is a matrix: its real part, and then its imaginary part if it has one.
type parts []sparse.CSR

// A triangle is a factor in the making, and the matrix whose rows its columns start from.
type triangle struct {
	*Factor
	matrix parts
}

func (an *Analysis) newFactor(m parts, k kernels) *Factor {
	f := &Factor{kernels: k, order: an.order, panels: an.layout.panels, rows: an.rows()}
	f.values, f.mirror = kernel.Alloc[float64](int(an.layout.values+valuePadding)), f
	if len(m) > 1 {
		f.imaginary = kernel.Alloc[float64](len(f.values))
	}
	return f
}

// fill computes the triangles by the left-looking supernodal method (Ng and Peyton, 1993), and returns the first.
// It calls finish on each panel that has had all its updates.
func (an *Analysis) fill(ctx context.Context, triangles []triangle, finish func(p panel, slot []int32) error) (*Factor, error) {
	f := triangles[0].Factor
	updates := newSchedule(f)
	slot := make([]int32, len(f.order)) // the place of each row in the target panel
	for t, target := range f.panels {
		rows := target.rows(f.rows)
		for place, i := range rows {
			slot[i] = int32(place)
		}
		for _, each := range triangles {
			an.load(each.values, target, each.matrix[0], slot)
			if each.imaginary != nil {
				an.load(each.imaginary, target, each.matrix[1], slot)
			}
		}
		for s := updates.take(t); s != none; s = updates.take(t) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			from, to := updates.advance(s, rows[target.width-1])
			for _, each := range triangles {
				each.update(target, f.panels[s], from, to, slot)
			}
		}
		if err := finish(target, slot); err != nil {
			return nil, err
		}
		updates.advance(int32(t), rows[target.width-1])
	}
	return f, nil
}

func (f *Factor) update(target, source panel, from, to int32, slot []int32) {
	if f.imaginary == nil {
		f.kernels.update(f, target, source, from, to, slot)
	} else {
		f.kernels.updateComplex(f, target, source, from, to, slot)
	}
}

func (f *Factor) pivotError(kind error, p panel, j int32) error {
	const format = "%w: the pivot of row %d (counted from 0) is %g"
	row, pivot := f.order[p.rows(f.rows)[j]], p.column(f.values, j)[j]
	if f.imaginary != nil {
		return fmt.Errorf(format, kind, row, complex(pivot, p.column(f.imaginary, j)[j]))
	}
	return fmt.Errorf(format, kind, row, pivot)
}

// check returns a reason not to start on m, if there is one.
func (an *Analysis) check(ctx context.Context, m parts) error {
	err := ctx.Err()
	for k := 0; k < len(m) && err == nil; k++ {
		err = an.checkPattern(m[k])
	}
	return err
}

func (an *Analysis) checkPattern(a sparse.CSR) error {
	if n := len(an.order); a.Rows != n || a.Cols != n {
		return fmt.Errorf("cholesky: the matrix is %d×%d, but the analysed pattern is %d×%d", a.Rows, a.Cols, n, n)
	}
	for i := range a.Rows {
		allowed := an.graph.Neighbors(int32(i))
		columns, _ := a.Row(i)
		for _, j := range columns {
			for len(allowed) > 0 && allowed[0] < j {
				allowed = allowed[1:]
			}
			if int(j) != i && (len(allowed) == 0 || allowed[0] != j) {
				return fmt.Errorf("cholesky: entry (%d, %d) is outside the analysed pattern", i, j)
			}
		}
	}
	return nil
}

// load copies the entries of P A Pᵀ that belong in p.
func (an *Analysis) load(dst []float64, p panel, a sparse.CSR, slot []int32) {
	for k, j := range p.rows(an.rows())[:p.width] {
		column := p.column(dst, int32(k))
		indices, values := a.Row(int(an.order[j]))
		for at, v := range indices {
			if i := an.position[v]; i >= j {
				column[slot[i]] = values[at]
			}
		}
	}
}

// schedule keeps each finished panel on the list of the next panel that it has to update.
type schedule struct {
	factor     *Factor
	owner      []int32 // the panel of each column
	head, next []int32 // the lists, by panel
	used       []int32 // how many rows of each panel are dealt with
}

func newSchedule(f *Factor) *schedule {
	n := len(f.panels)
	s := &schedule{f, make([]int32, len(f.order)), unset(n), make([]int32, n), make([]int32, n)}
	for k, p := range f.panels {
		for _, j := range p.rows(f.rows)[:p.width] {
			s.owner[j] = int32(k)
		}
	}
	return s
}

// take removes and returns a panel that has to update target, or none.
func (s *schedule) take(target int) int32 {
	source := s.head[target]
	if source != none {
		s.head[target] = s.next[source]
	}
	return source
}

// advance returns the range of source's unused rows up to lastRow, and lists source for the row after them.
func (s *schedule) advance(source, lastRow int32) (from, to int32) {
	rows := s.factor.panels[source].rows(s.factor.rows)
	from = s.used[source]
	for to = from; int(to) < len(rows); to++ {
		if rows[to] > lastRow {
			target := s.owner[rows[to]]
			s.next[source], s.head[target] = s.head[target], source
			break
		}
	}
	s.used[source] = to
	return from, to
}
