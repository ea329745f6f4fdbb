package vtk

import (
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

// orderByPositions finds which column holds which node of a quadratic cell, since every program has an order of its own.
func (m geometry) orderByPositions(s shape, nodes []int32) (best []int) {
	var leastCost float64
	for _, corners := range s.orders {
		var columns []int
		for column := range s.nodes {
			if !slices.Contains(corners, column) {
				columns = append(columns, column)
			}
		}
		cost := assign(columns, m.placeCosts(s, nodes, corners))
		if best == nil || cost < leastCost {
			best, leastCost = slices.Concat(corners, columns), cost
		}
	}
	return best
}

// placeCosts returns the squared distance from each place between the corners to the node in each column, summed over a sample of cells.
func (m geometry) placeCosts(s shape, nodes []int32, cornerColumns []int) [][]float64 {
	const sample = 100
	costs := make([][]float64, len(s.between))
	for place := range costs {
		costs[place] = make([]float64, s.nodes)
	}
	cells := len(nodes) / s.nodes
	stride := (cells + sample - 1) / sample
	for k := 0; k < cells; k += stride {
		cell := nodes[k*s.nodes:][:s.nodes]
		corners := make([]int32, len(cornerColumns))
		for corner, column := range cornerColumns {
			corners[corner] = cell[column]
		}
		for place, between := range s.between {
			for column, node := range cell {
				offset, _ := m.offset(node, corners, between)
				costs[place][column] += r3.Norm2(offset)
			}
		}
	}
	return costs
}

// assign sorts the columns so that each stands at its place, and returns their cost.
// Each place first takes the nearest column that is left. In a thin cell that is bent, that may be the node on the opposite
// side, so pairs are then swapped while the cost falls.
func assign(columns []int, costs [][]float64) (total float64) {
	for place, cost := range costs {
		for other := place + 1; other < len(columns); other++ {
			if cost[columns[other]] < cost[columns[place]] {
				columns[place], columns[other] = columns[other], columns[place]
			}
		}
	}
	for range columns { // enough passes to carry a column to any place
		for a := range columns {
			for b := range a {
				if costs[a][columns[b]]+costs[b][columns[a]] < costs[a][columns[a]]+costs[b][columns[b]] {
					columns[a], columns[b] = columns[b], columns[a]
				}
			}
		}
	}
	for place, column := range columns {
		total += costs[place][column]
	}
	return total
}
