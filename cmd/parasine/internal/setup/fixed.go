package setup

import (
	"cmp"
	"math"
	"slices"

	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/partition"
)

// checkFixed checks the list of --fixed, and gives the matrix of --fixed-values a row for each of its entries.
func (b *builder) checkFixed() error {
	list := b.contents.fixed
	if list == nil {
		return nil
	}
	if isMask(list, b.Unknowns) {
		return fault.Invalidf("%s: this looks like a mask, with a mark for each unknown, but --fixed takes a list; "+
			"give the numbers of the fixed unknowns, from 0 and each once, as numpy.flatnonzero(mask) does", b.spec.Fixed)
	}
	for k, value := range list {
		switch {
		case value != math.Trunc(value):
			return fault.Invalidf("%s: entry %d is %v, which is not a whole number; list the fixed unknowns here, counted from 0, "+
				"and pass their values with --fixed-values", b.spec.Fixed, k+1, value)
		case value < 0 || value >= float64(b.Unknowns):
			remedy := "check that the files belong together"
			if slices.Min(list) >= 1 && slices.Max(list) == float64(b.Unknowns) {
				remedy = "the list seems to count from 1, so subtract 1 from every entry"
			}
			return fault.Invalidf("%s: entry %d is %.15g, but %s, counted from 0 to %d; %s", b.spec.Fixed, k+1, value, b.size(), b.Unknowns-1, remedy)
		}
		b.fixed = append(b.fixed, int(value))
	}
	if b.contents.fixedValues == nil {
		return nil
	}
	return b.checkFixedValues()
}

// fixedAmongRead marks the fixed unknowns in the rows that this rank has read.
func (b *builder) fixedAmongRead() []bool { return marked(b.Unknowns, b.fixed)[b.firstRead:b.endRead] }

// isMask recognises a vector of zeros and ones, or one that gives each unknown one of a few marks.
// Read as a list, it would fix the first few unknowns.
func isMask(list []float64, unknowns int) bool {
	distinct := slices.Compact(slices.Sorted(slices.Values(list)))
	isBinary := !slices.ContainsFunc(distinct, func(v float64) bool { return v != 0 && v != 1 })
	if len(list) == unknowns && unknowns > 1 {
		return isBinary || 2*len(distinct) <= unknowns
	}
	return isBinary && len(list) > 2
}

func (b *builder) checkFixedValues() error {
	s, g, listed := b.spec, sparse.View(b.contents.fixedValues), len(b.fixed)
	hasInputs := s.Input != "" || s.Responses
	// One row is a vector, unless it is the row of the only fixed unknown and there are inputs for its columns.
	if g.Rows == 1 && (g.Cols == listed || g.Cols == b.Unknowns) && (listed > 1 || !hasInputs) {
		g = g.Transpose()
	}
	switch {
	case g.Cols > 0 && g.Rows == listed:
		b.fixedValues = g
	case g.Cols > 0 && g.Rows == b.Unknowns:
		b.fixedValues = partition.PickRows(g, b.fixed)
	default:
		return fault.Invalidf("%s: the fixed values are %d × %d, but %s lists %d and %s; "+
			"they need a row for each listed unknown, or for every unknown, and a column for each input%s",
			s.FixedValues, g.Rows, g.Cols, s.Fixed, listed, b.size(), shapeHint(g.Cols, g.Cols == listed || g.Cols == b.Unknowns))
	}
	if hasInputs && b.inputCount() != g.Cols {
		return fault.Invalidf("%s is %d × %d and %s is %d × %d, but both need a column for each input of %s; "+
			"add columns of zeros for the inputs that one of them does not use",
			s.Load, b.Unknowns, b.inputCount(), s.FixedValues, g.Rows, g.Cols, cmp.Or(s.Input, "the responses"))
	}
	return nil
}

// setFixed passes on the fixed unknowns that lie in this rank's rows.
func (b *builder) setFixed() error {
	b.FindFixed = b.spec.Fixed == findFixed
	var own []int // places in the list
	b.Fixed, own = b.Part.Find(b.fixed)
	switch value, isNumber := number(b.spec.FixedValues); {
	case isNumber:
		values := slices.Repeat([]float64{value}, len(own))
		b.FixedValues = func(dst []float64, _ float64) { copy(dst, values) }
	case b.contents.fixedValues != nil:
		b.ownFixedValues = partition.PickRows(b.fixedValues, own)
		b.FixedValues = timesInputs(b.ownFixedValues, b.inputs)
	}
	return nil
}
