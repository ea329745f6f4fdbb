package ordering

import (
	"slices"

	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// Runs returns an order whose equal runs, as parallel.Share cuts them, are compact regions of the square matrices' joint
// graph, so that few entries join two runs. Within a run, neighbours lie near each other. It takes three
// breadth-first searches for each halving, and one more at the end.
//
// It is collective. The order is the same however many ranks hold the matrices: one, or at least as many as there are runs.
func Runs(runs int, patterns ...*spread.Matrix) []int32 {
	const hubFactor = 10 // times the mean degree, which no node of an ordinary mesh reaches
	joint := jointPattern(patterns)
	degrees := degreesOf(joint)
	// Through a hub everything is near everything else, which would hide the shape of the rest.
	hubDegree := hubFactor * (1 + joint.Entries/max(joint.Rows, 1))
	var hubs []int32
	rest := make([]int32, 0, joint.Rows)
	for v, degree := range degrees {
		if int(degree) > hubDegree {
			hubs = append(hubs, int32(v))
		} else {
			rest = append(rest, int32(v))
		}
	}
	h := newHalver(joint.Rows, runs, rest, joint.Rows)
	if joint.Ranks.Size > 1 {
		h.divideAmongRanks(joint, degrees)
	} else {
		h.g = &Graph{start: joint.Own.Start, adjacent: joint.Own.Index}
		h.divide(0, runs)
	}
	return append(h.order, hubs...)
}

// searchable is a graph that a breadth-first search can cross.
type searchable interface {
	// appendNextFront appends the open neighbours of a front's vertices in the order in which they are met, and closes them.
	appendNextFront(queue, front []int32, isOpen []bool) []int32
}

func (g *Graph) appendNextFront(queue, front []int32, isOpen []bool) []int32 {
	for _, v := range front {
		for _, u := range g.Neighbors(v) {
			if isOpen[u] {
				queue, isOpen[u] = append(queue, u), false
			}
		}
	}
	return queue
}

// halver sorts the vertices into runs by halving. The total includes the hubs, which the order lacks.
type halver struct {
	g           searchable
	total, runs int
	// order holds the whole order from the offset on.
	order, spare []int32
	offset       int
	// These have an entry for each vertex. An open vertex is one that the search has yet to reach.
	level, key []int32
	isOpen     []bool
}

// newHalver takes the vertices to sort, of a graph that has so many.
func newHalver(total, runs int, order []int32, vertices int) *halver {
	return &halver{
		total: total, runs: runs, order: order, spare: make([]int32, len(order)),
		level: ascending(vertices), key: make([]int32, vertices), isOpen: make([]bool, vertices),
	}
}

// ascending returns the numbers from 0 to n−1.
func ascending(n int) []int32 {
	numbers := make([]int32, n)
	for k := range numbers {
		numbers[k] = int32(k)
	}
	return numbers
}

// startOf returns where a run begins in the order.
func (h *halver) startOf(run int) int {
	start, _ := parallel.Share(h.total, h.runs, run)
	return min(max(start-h.offset, 0), len(h.order))
}

// span returns the part of the order that belongs to the runs from first to end−1.
func (h *halver) span(first, end int) []int32 { return h.order[h.startOf(first):h.startOf(end)] }

// divide sorts a span into its runs.
func (h *halver) divide(first, end int) {
	vertices := h.span(first, end)
	if end-first == 1 || len(vertices) < 2 {
		h.search(vertices)
		return
	}
	middle := h.halve(first, end)
	h.divide(first, middle)
	h.divide(middle, end)
}

// halve sorts a span by how much nearer its vertices are to one far end than to the other. Cutting that order gives a
// flatter border, and so a smaller one, than the front of a single search. It returns the second half's first run.
func (h *halver) halve(first, end int) (middle int) {
	const offCentre = 0.37 // no simple fraction, which in a regular numbering would be a corner or an edge
	vertices := h.span(first, end)
	// In a mesh of bricks, the last front from an ordinary vertex is one flat face, but that from a corner is three.
	ordinary, last := int(offCentre*float64(len(vertices))), len(vertices)-1
	vertices[ordinary], vertices[last] = vertices[last], vertices[ordinary]
	h.level[vertices[last]] = none
	h.search(vertices)
	fronts := h.search(vertices)
	for _, v := range vertices {
		h.key[v] = fronts - h.level[v]
	}
	fronts += h.search(vertices)
	for _, v := range vertices {
		h.key[v] += h.level[v]
	}
	h.sortByKey(vertices, fronts)
	middle = (first + end) / 2
	slices.Reverse(h.span(first, middle)) // so that both halves end far from the cut
	return middle
}

// search puts vertices in breadth-first order, and returns the number of fronts. In each connected piece it starts from
// the last vertex, and those before it on the same level: the last front of the search before.
// The levels go on counting from one piece to the next, which keeps the pieces apart.
func (h *halver) search(vertices []int32) (fronts int32) {
	for _, v := range vertices {
		h.isOpen[v] = true
	}
	queue, isOpen := h.spare[:0], h.isOpen
	for k, root := range slices.Backward(vertices) {
		if !isOpen[root] {
			continue
		}
		next := len(queue)
		for ; k >= 0 && isOpen[vertices[k]] && h.level[vertices[k]] == h.level[root]; k-- {
			queue, isOpen[vertices[k]] = append(queue, vertices[k]), false
		}
		for ; next < len(queue); fronts++ {
			front := queue[next:]
			next = len(queue)
			for _, v := range front {
				h.level[v] = fronts
			}
			queue = h.g.appendNextFront(queue, front, isOpen)
		}
	}
	copy(vertices, queue)
	return fronts
}

// sortByKey is a stable counting sort, for keys below the limit.
func (h *halver) sortByKey(vertices []int32, limit int32) {
	starts := make([]int32, limit+1)
	for _, v := range vertices {
		starts[h.key[v]+1]++
	}
	for key := range limit {
		starts[key+1] += starts[key]
	}
	for _, v := range vertices {
		h.spare[starts[h.key[v]]] = v
		starts[h.key[v]]++
	}
	copy(vertices, h.spare)
}
