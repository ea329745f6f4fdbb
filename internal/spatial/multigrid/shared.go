package multigrid

import (
	"cmp"
	"errors"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/matrix/halo"
	"github.com/parasine/parasine/internal/spatial/multigrid/coarsen"
	"github.com/parasine/parasine/internal/spatial/pencil"
)

// Where ranks share the rows, each coarsens its own, so an interpolation needs no message. A level takes two exchanges of
// a panel's ghosts: for the residual on the way down, and for the sweep on the way up. Where few rows are left to each rank,
// groups of ranks hand them to one of their number, and those go on coarsening. So it goes until the first rank has them all.
// A rank that has handed over its rows keeps empty levels from there on, and its cycle does not visit them.

// NewShared is New with Gauss-Seidel, for a rank's rows. It is collective, and so are the cycles.
func NewShared[T kernel.Float](workers int, exact *pencil.Matrices[float64], fine *pencil.Matrices[T], c SharedCoarsener) (*Hierarchy[T], error) {
	const stalledShare = 0.7 // a level that keeps more of its rows hardly repays its exchanges
	a, edge, comm := exact.Merged, exact.Edge, exact.Edge.Plan.Communicator()
	h := &Hierarchy[T]{
		kernels: kernel.Best[T](), smoother: GaussSeidel, levels: []level[T]{{a: fine.Merged, edge: fine.Edge}},
		comm: comm, isGeneral: a.IsGeneral,
	}
	hasCoarsened, hasStalled := false, false
	for stride := 1; stride < comm.Size(); { // every stride-th rank has rows
		size, err := measure(comm, a.Size, len(edge.Rows))
		if err != nil {
			return nil, err
		}
		isGathered := size.isBetterGathered(hasCoarsened, hasStalled)
		if earlier, isEarlier := c.(*Coarsening); isEarlier { // its transfers fit only the same ranks, and a new pattern has other edges
			isGathered = earlier.isGathered[len(h.levels)-1]
		}
		if isGathered {
			a, edge, err = h.addGathered(workers, a, edge, stride, hasCoarsened)
			if err != nil {
				return nil, err
			}
			stride *= groupSize
			hasStalled = false
			continue
		}
		p, cols := c.InterpolationWithin(a, edge.Rows, edge.Entries)
		coarseRows := []float64{float64(cols)}
		err = comm.Sum(coarseRows)
		if err != nil || coarseRows[0] == 0 || len(h.levels) > maxLevels {
			return h, err
		}
		a, edge, err = h.addShared(workers, a, edge, transferOf(c, a, &p, cols))
		if err != nil {
			return nil, err
		}
		if hasCoarsened && coarseRows[0] > stalledShare*size.rows { // the first level may be that of slivers
			hasStalled = true
		}
		hasCoarsened = true
	}
	if comm.Rank() == 0 {
		h.complete(workers, a, c)
	}
	return h, nil
}

// levelSize counts a level's rows and the rows of its edges on all ranks, and the most rows on one.
type levelSize struct{ rows, edgeRows, mostRows float64 }

// measure is collective.
func measure(comm core.Communicator, rows, edgeRows int) (levelSize, error) {
	sums, most := []float64{float64(rows), float64(edgeRows)}, []float64{float64(rows)}
	err := errors.Join(comm.Sum(sums), comm.Max(most))
	return levelSize{sums[0], sums[1], most[0]}, err
}

// isBetterGathered reports whether the level should move to fewer ranks before it is coarsened.
// Each case bounds the rows that a leader gets, whatever the number of ranks.
func (s levelSize) isBetterGathered(isCoarse, hasStalled bool) bool {
	const (
		fewRows     = 1500  // cost one rank less than the exchanges would
		fewRowsEach = 64    // take less time than a message
		stalledRows = 24000 // after a stall, so many are better on one rank than shared
		// Edges coarsen slowly and interpolate poorly. A larger share of them costs iterations, a smaller one the leaders' time.
		mostEdgeShare = 0.6
		smallBlock    = 1024 // the rows of a rank up to which that share counts
	)
	switch {
	case s.rows <= fewRows || s.mostRows <= fewRowsEach:
		return true
	case hasStalled:
		return min(s.rows, groupSize*s.mostRows) <= stalledRows
	default:
		return isCoarse && s.mostRows <= smallBlock && s.edgeRows > mostEdgeShare*s.rows
	}
}

// addShared adds the level that t leads to. It returns its exact matrix and edge, and is collective.
func (h *Hierarchy[T]) addShared(workers int, a *kernel.Pencil[float64], edge *pencil.Edge[float64], t *transfer) (*kernel.Pencil[float64], *pencil.Edge[float64], error) {
	fromEdge := transpose(1, new(pick(t.r, edge.Rows)), t.cols, 1)
	edge, err := coarsenEdge(edge, t.p, &fromEdge)
	if err != nil {
		return nil, nil, err
	}
	for k, v := range fromEdge.Value {
		fromEdge.Value[k] = -v
	}
	h.levels[len(h.levels)-1].fromEdge = kernel.RoundRows[T](1, fromEdge)
	return h.addLevel(workers, a, t, edge), edge, nil
}

// addGathered adds the last level again, on fewer ranks. It returns its exact matrix and edge, and is collective.
func (h *Hierarchy[T]) addGathered(
	workers int, a *kernel.Pencil[float64], edge *pencil.Edge[float64], stride int, isCoarse bool,
) (*kernel.Pencil[float64], *pencil.Edge[float64], error) {
	g, a, edge, err := gather(a, edge, stride)
	if err != nil {
		return nil, nil, err
	}
	h.levels[len(h.levels)-1].gathered = g
	if stride*groupSize >= h.comm.Size() {
		edge = nil
	}
	swept := a
	if isCoarse && a.Size > maxDense {
		swept = thin(workers, a)
	}
	var next level[T]
	next.a, next.edge = pencil.ForSweeps[T](workers, swept, edge, 1)
	h.levels = append(h.levels, next)
	return a, edge, nil
}

// pick returns the given rows of p.
func pick(p *rows, which []int32) rows {
	picked := rows{Start: []int32{0}}
	for _, i := range which {
		picked.Index, picked.Value = append(picked.Index, p.Index[p.Start[i]:p.Start[i+1]]...), append(picked.Value, p.Value[p.Start[i]:p.Start[i+1]]...)
		picked.Start = append(picked.Start, int32(len(picked.Index)))
	}
	return picked
}

// coarsenEdge returns the edge of Pᵀ a P, given Pᵀ for the rows of a's edge.
func coarsenEdge(edge *pencil.Edge[float64], p, fromEdge *rows) (*pencil.Edge[float64], error) {
	ofGhosts, plan, err := interpolationOfGhosts(edge.Plan, p)
	if err != nil {
		return nil, err
	}
	var coarseRows []int32
	for i := range fromEdge.Len() {
		if fromEdge.Start[i] < fromEdge.Start[i+1] {
			coarseRows = append(coarseRows, int32(i))
		}
	}
	size, terms, entries := len(coarseRows), edge.Entries.Terms, &edge.Entries.Upper
	coarse := &kernel.Pencil[float64]{
		Size: size, Terms: terms, Diagonal: make([]float64, size*terms), Lower: rows{Start: make([]int32, size+1)}, Upper: rows{Start: []int32{0}},
	}
	sum, values, upper := newAccumulator(plan.Ghosts(), terms), make([]float64, terms), &coarse.Upper
	for _, i := range coarseRows {
		for k := fromEdge.Start[i]; k < fromEdge.Start[i+1]; k++ {
			for at := int(entries.Start[fromEdge.Index[k]]); at < int(entries.Start[fromEdge.Index[k]+1]); at++ {
				for t := range values {
					values[t] = fromEdge.Value[k] * entries.Value[at*terms+t]
				}
				ghost := int(entries.Index[at]) - len(edge.Rows)
				first, end := ofGhosts.Start[ghost], ofGhosts.Start[ghost+1]
				sum.addOuter(ofGhosts.Index[first:end], ofGhosts.Value[first:end], values)
			}
		}
		for _, ghost := range slices.Sorted(slices.Values(sum.columns)) {
			upper.Index, upper.Value = append(upper.Index, int32(size)+ghost), append(upper.Value, sum.valuesOf(ghost)...)
		}
		upper.Start = append(upper.Start, int32(len(upper.Index)))
		sum.reset()
	}
	return pencil.NewEdge(plan, coarseRows, coarse), nil
}

// interpolationOfGhosts fetches the rows of P for a level's ghosts. Their columns are the ghosts of the next level, whose
// plan it returns too. A rank knows from what it has sent which coarse rows its neighbours will want.
func interpolationOfGhosts(fine *halo.Plan, p *rows) (rows, *halo.Plan, error) {
	const width = 2 * coarsen.MaxSources // a column and a weight for each
	fetched, courier := make([]float64, fine.Ghosts()*width), halo.Courier[float64]{Plan: fine, Width: width}
	wait := courier.BeginWith(fetched, func(dst []float64, i int) {
		for k, col := range sentColumns(p, i) {
			dst[2*k], dst[2*k+1] = float64(col), p.Value[int(p.Start[i])+k]
		}
	})
	err := wait()

	var needed, wanted []halo.Address
	ofGhosts := rows{Start: []int32{0}}
	for ghost, owner := range fine.Owners {
		for source := range slices.Chunk(fetched[ghost*width:(ghost+1)*width], 2) {
			if source[1] != 0 {
				needed = append(needed, halo.Address{Rank: owner, Row: int32(source[0])})
				ofGhosts.Value = append(ofGhosts.Value, source[1])
			}
		}
		ofGhosts.Start = append(ofGhosts.Start, int32(len(needed)))
	}
	for _, want := range fine.Wanted {
		for k, col := range sentColumns(p, int(want.Row)) {
			if p.Value[int(p.Start[want.Row])+k] != 0 {
				wanted = append(wanted, halo.Address{Rank: want.Rank, Row: col})
			}
		}
	}

	ghosts := halo.NewAddresses(slices.Clone(needed))
	owners := make([]int32, len(ghosts))
	for _, address := range needed {
		ghost := ghosts.Index(address)
		owners[ghost] = address.Rank
		ofGhosts.Index = append(ofGhosts.Index, ghost)
	}
	return ofGhosts, halo.NewPlan(fine.Communicator(), owners, halo.NewAddresses(wanted)), err
}

// sentColumns returns those of a row of P that a message has room for.
func sentColumns(p *rows, i int) []int32 {
	cols := columnsOf(p, i)
	return cols[:min(len(cols), coarsen.MaxSources)]
}

func (c *Cycle[T]) descendShared(w *Workspace[T], l int, x, b []T) {
	level, edge := &c.levels[l], c.levels[l].edge
	if l == len(c.levels)-1 {
		c.sweepDown(level, x, b, nil)
	} else {
		c.sweepDown(level, x, b, w.b[l+1])
		wait := edge.Begin(x)
		coarseB := c.restrict(level, w.b[l+1], x)
		w.Failure = cmp.Or(w.Failure, wait())
		c.kernels.Prolong(&level.fromEdge, coarseB, edge.Times(c.weights), 0, level.fromEdge.Len())
		c.descend(w, l+1, w.x[l+1], coarseB)
		c.prolong(level, x, w.x[l+1])
	}
	w.Failure = cmp.Or(w.Failure, edge.Begin(x)())
	defer edge.Subtract(b, c.weights)()
	c.sweepUp(level, x, b)
}
