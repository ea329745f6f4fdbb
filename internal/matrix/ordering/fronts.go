package ordering

import "github.com/parasine/parasine/internal/kernel/sparse"

// Piece is a connected piece of a graph, which a breadth-first search crosses in so many fronts.
type Piece struct{ Vertices, Fronts int }

// Pieces visits those of a square matrix. The mean size of a front is about that of a separator.
func Pieces(pattern sparse.CSR, visit func(Piece)) {
	g, visited := Graph{start: pattern.Start, adjacent: pattern.Index}, make([]bool, pattern.Rows)
	queue := make([]int32, 0, pattern.Rows)
	for root := range g.Vertices() {
		if visited[root] {
			continue
		}
		queue, visited[root] = append(queue[:0], root), true
		fronts := 0
		for first := 0; first < len(queue); fronts++ {
			front := queue[first:]
			first = len(queue)
			for _, v := range front {
				for _, u := range g.Neighbors(v) {
					if !visited[u] {
						queue, visited[u] = append(queue, u), true
					}
				}
			}
		}
		visit(Piece{len(queue), fronts})
	}
}
