package spatial

import (
	"math"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/ordering"
)

// A model of the solvers' times, from which the methods choose. No clock has a say, so the same input gives the same bits.
// The rates are seconds on one core of the benchmark's machine. Only their ratios matter.

// Work counts what a run does.
type Work struct {
	// Setups is the number of matrices. Panels and Vectors count solves of sixteen vectors and of one.
	Setups, Panels, Vectors float64
	// ComplexSetups is the number of further matrices that are complex. Only Direct has those.
	ComplexSetups float64
}

// DirectSeconds estimates the time of Direct, once it has been analysed.
func (c *Cache) DirectSeconds(w Work) float64 {
	return c.factorSeconds(w, c.analysis.Flops(), float64(c.analysis.Bytes()))
}

// factorSeconds takes the flops and bytes of a Cholesky factor.
func (c *Cache) factorSeconds(w Work, flops, bytes float64) float64 {
	const perFlop, perSetupByte, perPanelByte, perVectorByte, realPerComplex = 5e-11, 2e-9, 1e-9, 1.2e-10, 3.5
	const choleskyPerLU = 2.5
	setups := w.Setups + realPerComplex*w.ComplexSetups
	if c.eq.IsGeneral { // LU makes two triangles. Its solves read each once, where Cholesky's read one twice.
		setups *= choleskyPerLU
	}
	return setups*flops*perFlop + (setups*perSetupByte+w.Panels*perPanelByte+w.Vectors*perVectorByte)*bytes
}

// HopefulDirectSeconds is a low guess at the time of Direct and of its analysis, for a small part of what that takes.
func (c *Cache) HopefulDirectSeconds(w Work, a equation.Stiffness) float64 {
	const analysisPerEntry = 6e-8
	var pattern sparse.CSR
	for _, term := range a.Terms {
		if view := sparse.View(term.Matrix); len(view.Index) >= len(pattern.Index) {
			pattern = view
		}
	}
	flops, entries := 0.0, float64(len(pattern.Index))/2
	ordering.Pieces(pattern, func(p ordering.Piece) { // the first term fits plane meshes, and the second bodies
		separator := float64(p.Vertices) / float64(p.Fronts)
		levels := math.Log2(separator)
		entries += 0.55*float64(p.Vertices)*levels*levels + 5*separator*separator
		flops += 4 * separator * separator * separator
	})
	return c.Seconds(0, analysisPerEntry) + c.factorSeconds(w, flops, 8*entries)
}

// MultigridSeconds estimates the time of the set-ups, of one cycle on each panel, and of a whole solve for each vector.
func (c *Cache) MultigridSeconds(w Work) float64 {
	return w.Setups*c.Seconds(2e-6, 1e-7) + w.Panels*kernel.Slowness()*c.Seconds(0, 3e-9) + w.Vectors*c.Seconds(1e-7, 8e-9)
}

// Seconds returns the time of work that takes so long for each row, and for each entry of each matrix.
func (c *Cache) Seconds(perRow, perEntry float64) float64 {
	return perRow*float64(c.eq.MostRows) + perEntry*float64(c.eq.MostEntries)
}
