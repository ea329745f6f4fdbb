package setup

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// largestBlock is more than the unknowns that a node or a cell commonly has. Larger blocks are subdomains, coupled one way.
const largestBlock = 64

// mirrorTriangles does the work of --symmetric. Without that flag it refuses the triangles that the solver would not.
// It is collective, as is all in this file.
func (b *builder) mirrorTriangles() error {
	if !b.spec.Symmetric {
		return b.refuseTriangles()
	}
	c := b.contents
	paths, matrices := slices.Clone(b.spec.Stiffness), []**spread.Matrix{}
	for j := range c.Stiffness {
		matrices = append(matrices, &c.Stiffness[j])
	}
	for j := range c.Mass {
		paths, matrices = append(paths, b.spec.Mass[j]), append(matrices, &c.Mass[j])
	}
	if c.Radiation != nil {
		paths, matrices = append(paths, b.spec.Radiation), append(matrices, &c.Radiation)
	}
	hasMirrored := false
	for k, m := range matrices {
		a := *m
		block := triangleBlock(a)
		if block == 0 {
			b.warnIfSkewed(paths[k], a)
			continue
		}
		*m, hasMirrored = mirrored(a, block), true
		collectAfter(a)
	}
	if !hasMirrored {
		b.Notes = append(b.Notes, "--symmetric changes nothing, since no matrix holds just one triangle")
	}
	return nil
}

// warnIfSkewed is for a matrix that --symmetric leaves alone. It may be a flow beside a triangle of M, so it is not refused.
func (b *builder) warnIfSkewed(path string, a *spread.Matrix) {
	if s := SymmetryOf(a, b.fixed); s.isSkewed {
		b.Warnings = append(b.Warnings, fmt.Sprintf("%s: --symmetric cannot mirror this matrix, which has entries on both sides of its diagonal, "+
			"so it is solved as it is, %s; unless that is meant, export one triangle or the whole matrix", path, s.Words))
	}
}

// refuseTriangles refuses those of blocks. The solver finds plain ones itself, but not within a sum or a material.
func (b *builder) refuseTriangles() (err error) {
	const orGeneral = ", or pass --general if it is whole as it is"
	s, c := b.spec, b.contents
	refuse := func(path string, a *spread.Matrix, isMaterial bool, otherRemedy string) error {
		block := triangleBlock(a)
		if block == 0 || block == 1 && !isMaterial {
			return nil
		}
		symmetry := SymmetryOf(a, b.fixed)
		if symmetry.IsSymmetric || block > 1 && !symmetry.isSkewed { // the rows that seem cut short are those of a boundary
			return nil
		}
		return fault.Invalidf("%s: the matrix is %s, so pass --symmetric to mirror it%s", path, symmetry.Words, otherRemedy)
	}
	for j, m := range c.Mass {
		err = cmp.Or(err, refuse(s.Mass[j], m, s.Capacity != "", ""))
	}
	if s.General {
		return err
	}
	for j, a := range c.Stiffness {
		err = cmp.Or(err, refuse(s.Stiffness[j], a, s.Conductivity != "", orGeneral))
	}
	if c.Radiation != nil {
		err = cmp.Or(err, refuse(s.Radiation, c.Radiation, true, orGeneral))
	}
	return err
}

// triangleBlock returns 1 if a square matrix holds one triangle, the size of the blocks if it holds one triangle of blocks,
// and otherwise 0. In a triangle of blocks, as PETSc's SBAIJ stores it, the blocks on the diagonal are whole and symmetric.
func triangleBlock(a *spread.Matrix) int {
	if isOneTriangle(a) {
		return 1
	}
	for block := 2; block <= largestBlock; block++ {
		if a.Rows%block != 0 {
			continue
		}
		below, above := sidesOfBlocks(a, block)
		switch {
		case below && above:
		case (below || above) && hasSymmetricBlocks(a, block):
			return block
		default:
			return 0
		}
	}
	return 0
}

func isOneTriangle(a *spread.Matrix) bool {
	below, above := sidesOfBlocks(a, 1)
	return below != above
}

// sidesOfBlocks reports whether a has entries below and above the blocks on its diagonal.
func sidesOfBlocks(a *spread.Matrix, block int) (below, above bool) {
	for k := 0; k < a.Own.Rows && (!below || !above); k++ {
		cols, _ := a.Own.Row(k)
		if len(cols) == 0 {
			continue
		}
		i := a.First + k
		below = below || int(cols[0])/block < i/block
		above = above || int(cols[len(cols)-1])/block > i/block
	}
	return a.Ranks.Any(below), a.Ranks.Any(above)
}

func hasSymmetricBlocks(a *spread.Matrix, block int) bool {
	mirror, differs := a.Mirror(), false
	for row := 0; row < a.Own.Rows && !differs; row++ {
		cols, values := a.Own.Row(row)
		limit := asymmetryLimit * floats.Norm(values, math.Inf(1))
		for k, col := range cols {
			i, j := a.First+row, int(col)
			differs = differs || j/block == i/block && math.Abs(values[k]-mirror(i, j)) > limit
		}
	}
	return !a.Ranks.Any(differs)
}

// mirrored completes a triangle of blocks of that size.
func mirrored(a *spread.Matrix, block int) *spread.Matrix {
	other := a.Transpose().Own
	for row := range other.Rows {
		cols, values := other.Row(row)
		for k, col := range cols {
			if int(col)/block == (a.First+row)/block {
				values[k] = 0 // the blocks on the diagonal count once
			}
		}
	}
	full := sparse.Sum(1, 1, a.Own, 1, other)
	full.Normalize()
	return spread.New(a.Ranks, a.Rows, full)
}
