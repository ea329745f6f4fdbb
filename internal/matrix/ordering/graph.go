// Package ordering finds elimination orders that keep a sparse Cholesky factor small, one that keeps a band narrow, and
// one that keeps the halos of ranks small.
//
// An order lists the vertices of a graph, first eliminated first. The same graph always gets the same order.
package ordering

import (
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
)

// none stands for a missing vertex.
const none = -1

// Graph is an undirected graph without loops.
type Graph struct {
	start    []int
	adjacent []int32
}

// NewGraph returns the graph of a square matrix, which joins i and j if either (i, j) or (j, i) is stored.
// It does not read the values and keeps no reference to pattern.
func NewGraph(pattern sparse.CSR) Graph {
	n := pattern.Rows
	row := func(i int) []int32 { return pattern.Index[pattern.Start[i]:pattern.Start[i+1]] }

	columnStart := make([]int, n+2)
	for i := range n {
		for _, j := range row(i) {
			columnStart[j+2]++
		}
	}
	for j := range n {
		columnStart[j+2] += columnStart[j+1]
	}
	columns := make([]int32, columnStart[n+1])
	for i := range n {
		for _, j := range row(i) {
			columns[columnStart[j+1]] = int32(i)
			columnStart[j+1]++
		}
	}

	g := Graph{make([]int, n+1), make([]int32, 0, len(columns))}
	var union []int32
	for i := range n {
		neighbors := row(i)
		if column := columns[columnStart[i]:columnStart[i+1]]; !slices.Equal(neighbors, column) {
			union = append(append(union[:0], neighbors...), column...)
			slices.Sort(union)
			neighbors = slices.Compact(union)
		}
		for _, j := range neighbors {
			if int(j) != i {
				g.adjacent = append(g.adjacent, j)
			}
		}
		g.start[i+1] = len(g.adjacent)
	}
	return g
}

// Vertices returns the number of vertices.
func (g *Graph) Vertices() int32 { return int32(len(g.start) - 1) }

// Edges returns the number of edges.
func (g *Graph) Edges() int { return len(g.adjacent) / 2 }

// Neighbors returns the neighbors of v, which ascend in a graph from NewGraph. The caller must not change them.
func (g *Graph) Neighbors(v int32) []int32 { return g.adjacent[g.start[v]:g.start[v+1]] }

// induced returns the subgraph on the given vertices, numbered by their place in that list.
// The scratch slice has an entry for each vertex of g, and holds none before and after.
func (g *Graph) induced(vertices, scratch []int32) Graph {
	entries := 0
	for k, v := range vertices {
		scratch[v] = int32(k)
		entries += len(g.Neighbors(v))
	}
	sub := Graph{make([]int, len(vertices)+1), make([]int32, 0, entries)}
	for k, v := range vertices {
		for _, u := range g.Neighbors(v) {
			if scratch[u] != none {
				sub.adjacent = append(sub.adjacent, scratch[u])
			}
		}
		sub.start[k+1] = len(sub.adjacent)
	}
	for _, v := range vertices {
		scratch[v] = none
	}
	return sub
}

// appendReachable appends, breadth first, the vertices that can be reached from root without
// entering a visited one, and marks them visited.
func (g *Graph) appendReachable(dst []int32, root int32, visited []bool) []int32 {
	next := len(dst)
	dst, visited[root] = append(dst, root), true
	for ; next < len(dst); next++ {
		for _, u := range g.Neighbors(dst[next]) {
			if !visited[u] {
				dst, visited[u] = append(dst, u), true
			}
		}
	}
	return dst
}

// denseLast orders the vertices of very high degree last and the rest by the given method.
// Left in, such a vertex would be scanned at nearly every elimination, which takes quadratic time.
func denseLast(g Graph, method func(Graph) []int32) []int32 {
	const denseFactor = 10 // times √n, the usual limit in approximate minimum degree
	limit := int(denseFactor * math.Sqrt(float64(g.Vertices())))
	var dense []int32
	rest := make([]int32, 0, g.Vertices())
	for v := range g.Vertices() {
		if len(g.Neighbors(v)) > limit {
			dense = append(dense, v)
		} else {
			rest = append(rest, v)
		}
	}
	if len(dense) == 0 {
		return method(g)
	}
	order := method(g.induced(rest, filled(g.Vertices(), none)))
	for k, v := range order {
		order[k] = rest[v]
	}
	return append(order, dense...)
}

func filled(n, value int32) []int32 { return slices.Repeat([]int32{value}, int(n)) }
