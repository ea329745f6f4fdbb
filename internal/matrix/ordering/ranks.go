package ordering

import (
	"slices"

	"github.com/parasine/parasine/internal/matrix/spread"
)

// This file lets the halver work on a graph whose rows are spread over ranks. All ranks keep the order and the levels, and
// take each front together. Once the spans are small, each goes to a rank of its own.

// mostRunsAlone is the longest span that one rank divides alone. The span's graph then takes less memory than the rank's
// own rows of two matrices.
const mostRunsAlone = 4

// A slender graph, such as a chain, has nearly as many fronts as vertices, and each front costs two rounds of messages.
// Beyond freeFronts and one for so many vertices, it is cheaper to give every rank the whole graph. No compact mesh gets there.
const freeFronts, verticesPerFront = 2000, 20

// spreadGraph is the part of a halver that needs other ranks. Its methods are collective.
type spreadGraph struct {
	pattern *spread.Matrix
	// degrees has each vertex's number of other neighbours.
	degrees []int32
	// whole is nil until the graph has proved slender.
	whole      *Graph
	frontsLeft int
	found      []int32
}

// degreesOf returns the number of other neighbours of every vertex. It is collective.
func degreesOf(pattern *spread.Matrix) []int32 {
	own := pattern.Own
	degrees := make([]int32, own.Rows)
	for k := range degrees {
		neighbors := own.Index[own.Start[k]:own.Start[k+1]]
		degrees[k] = int32(len(neighbors))
		if _, hasLoop := slices.BinarySearch(neighbors, int32(pattern.First+k)); hasLoop {
			degrees[k]--
		}
	}
	all, _ := spread.Gather(pattern.Ranks, degrees)
	return all
}

// appendNextFront gives what that of a Graph gives. Each rank lists what its own vertices reach, and all merge the lists.
func (s *spreadGraph) appendNextFront(queue, front []int32, isOpen []bool) []int32 {
	if s.whole != nil {
		return s.whole.appendNextFront(queue, front, isOpen)
	}
	if !slices.ContainsFunc(front, func(v int32) bool { return s.degrees[v] > 0 }) {
		return queue
	}
	lists, next := spread.Gather(s.pattern.Ranks, s.reachedFrom(front, isOpen))
	for _, v := range front {
		owner := s.pattern.Owner(v)
		for ; next[owner] < len(lists) && lists[next[owner]] != none; next[owner]++ {
			if u := lists[next[owner]]; isOpen[u] {
				queue, isOpen[u] = append(queue, u), false
			}
		}
		next[owner]++
	}
	s.frontsLeft--
	if s.frontsLeft == 0 {
		s.gatherWhole()
	}
	return queue
}

// reachedFrom lists the open vertices that each of this rank's vertices in the front is its first to reach. Each list
// ends in none. It is not collective.
func (s *spreadGraph) reachedFrom(front []int32, isOpen []bool) []int32 {
	own := Graph{start: s.pattern.Own.Start, adjacent: s.pattern.Own.Index}
	s.found = s.found[:0]
	for _, v := range front {
		if s.pattern.Owns(int(v)) {
			s.found = own.appendNextFront(s.found, []int32{v - int32(s.pattern.First)}, isOpen)
			s.found = append(s.found, none)
		}
	}
	for _, u := range s.found {
		if u != none {
			isOpen[u] = true
		}
	}
	return s.found
}

func (s *spreadGraph) gatherWhole() {
	rows := s.pattern.PickPattern(ascending(s.pattern.Rows))
	s.whole = &Graph{start: rows.Start, adjacent: rows.Index}
}

// runSpan is the runs from first to end−1.
type runSpan struct{ first, end int }

// divideAmongRanks does what divide does for all the runs, which must not outnumber the ranks. It is collective.
func (h *halver) divideAmongRanks(pattern *spread.Matrix, degrees []int32) {
	h.g = &spreadGraph{pattern: pattern, degrees: degrees, frontsLeft: freeFronts + h.total/verticesPerFront}
	spans := h.halveDownTo(max(1, min(mostRunsAlone, h.runs/2)), runSpan{0, h.runs})
	ranks := pattern.Ranks
	var own runSpan
	if ranks.Rank < len(spans) {
		own = spans[ranks.Rank]
	}
	vertices := h.span(own.first, own.end)
	alone := newHalver(h.total, h.runs, ascending(len(vertices)), len(vertices))
	alone.g, alone.offset = h.subgraph(pattern, vertices), h.startOf(own.first)
	for k, v := range vertices {
		alone.level[k] = h.level[v]
	}
	alone.divide(own.first, own.end)
	for k, local := range alone.order {
		alone.order[k] = vertices[local]
	}
	order, _ := spread.Gather(ranks, alone.order)
	if ranks.HaveDelivered() {
		h.order = order
	}
}

// halveDownTo halves a span until no part has more than so many runs, and returns the parts.
func (h *halver) halveDownTo(runs int, s runSpan) []runSpan {
	if s.end-s.first <= runs || len(h.span(s.first, s.end)) < 2 {
		return []runSpan{s}
	}
	middle := h.halve(s.first, s.end)
	return slices.Concat(h.halveDownTo(runs, runSpan{s.first, middle}), h.halveDownTo(runs, runSpan{middle, s.end}))
}

// subgraph fetches the graph on some vertices, numbered by their place in that list. It is collective.
func (h *halver) subgraph(pattern *spread.Matrix, vertices []int32) *Graph {
	places := h.key
	for v := range places {
		places[v] = none
	}
	for k, v := range vertices {
		places[v] = int32(k)
	}
	rows := pattern.PickPattern(vertices)
	g := &Graph{start: make([]int, len(vertices)+1), adjacent: rows.Index[:0]}
	for k := range vertices {
		for _, u := range rows.Index[rows.Start[k]:rows.Start[k+1]] {
			if places[u] != none {
				g.adjacent = append(g.adjacent, places[u])
			}
		}
		g.start[k+1] = len(g.adjacent)
	}
	return g
}
