package multigrid

// Work returns the rows and entries that this rank sweeps in a cycle.
func (h *Hierarchy[T]) Work() (rows, entries int) {
	for _, level := range h.levels {
		if level.gathered != nil {
			continue
		}
		rows += level.a.Size
		entries += level.a.Size + len(level.a.Lower.Index) + len(level.a.Upper.Index)
		if level.edge != nil {
			entries += len(level.edge.Entries.Upper.Index)
		}
	}
	return rows, entries
}
