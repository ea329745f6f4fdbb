package equation

import (
	"hash/crc32"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/halo"
)

// Ranks is the team, and how the team shares the rows. Its methods make sure that all ranks hold the same: ranks that were
// given different problems would take different branches and hang, or agree on a wrong answer.
type Ranks struct {
	Team *core.Team
	Rows halo.Partition
}

// AgreeInSpace returns an error on all ranks that share the rows, if any of them has one.
func (r Ranks) AgreeInSpace(err error) error {
	if !r.Rows.Shared() {
		return err
	}
	return fault.Agree(r.Rows.Comm, err)
}

// Same returns an error unless all ranks pass the same values. It is collective.
func (r Ranks) Same(what string, values ...float64) error {
	return r.unify(r.Team.Max, what, values, 0)
}

// Unify gives all ranks the same bits of values that may differ by rounding, and fails if they differ by more.
// It is collective.
func (r Ranks) Unify(what string, values []float64) error {
	return r.unify(r.Team.Max, what, values, rounding)
}

// SameInTime returns an error unless the ranks that own the same rows pass the same values, up to rounding.
// It is collective.
func (r Ranks) SameInTime(what string, values ...float64) error {
	return r.unify(func(x []float64) { r.Team.Fail(r.Team.Time().Max(x)) }, what, values, rounding)
}

// unify sets each value to its maximum over the ranks. It fails if a value's range exceeds the relative slack.
func (r Ranks) unify(maximize func([]float64), what string, values []float64, slack float64) error {
	negated := floats.ScaleTo(make([]float64, len(values)), -1, values)
	extremes := slices.Concat(values, negated)
	maximize(extremes)
	for k := range values {
		highest := extremes[k]
		lowest := -extremes[len(values)+k]
		values[k] = highest
		if highest-lowest > slack*math.Abs(highest) {
			r.Team.Fail(fault.Invalidf("%s differ from rank to rank, but must be the same", what))
		}
	}
	return r.Team.Agree(nil)
}

func (b *builder) checkSameShape(terms int) error {
	p := b.problem
	shape := []float64{float64(b.Rows.Total()), float64(terms)}
	isEntrywise := p.Nonlinear != nil && p.Nonlinear.Entry != nil
	for _, holds := range []bool{b.IsConstant, b.MatrixFree, b.source.matrixAt != nil, p.FindFixed, p.General, p.Nonlinear != nil, isEntrywise} {
		shape = append(shape, indicator(holds))
	}
	var species int
	if p.Nonlinear != nil && p.Nonlinear.Nodes != nil {
		species = max(p.Nonlinear.Species, 1)
	}
	shape = append(shape, float64(species))
	if err := b.Same("the sizes or kinds of the matrices", shape...); err != nil {
		return err
	}
	return b.SameInTime("the rows that time ranks own", float64(b.Rows.Rows()))
}

func (b *builder) checkSameMatrices(terms []*Term) error {
	if b.Team.Time().Size() == 1 {
		return nil
	}
	var sizes []float64
	for _, term := range terms {
		entries := term.Magnitude
		if term.Matrix != nil {
			entries = floats.Norm(sparse.View(term.Matrix).Value, 1)
		}
		sizes = append(sizes, entries)
	}
	var fixed []int32
	for i, part := range b.Parts.Of {
		if part == NoPart {
			fixed = append(fixed, int32(i))
		}
	}
	if err := b.SameInTime("the fixed unknowns", checksumOf(kernel.Bytes(fixed))); err != nil {
		return err
	}
	return b.SameInTime("the matrices", append(sizes, float64(b.Parts.Count))...)
}

// IsAny reports whether a condition holds on any rank. It is collective, and failures go to the team.
func (r Ranks) IsAny(holds bool) bool {
	flag := []float64{indicator(holds)}
	r.Team.Max(flag)
	return flag[0] != 0
}

// indicator returns a condition as a number, for a reduction.
func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// checksumOf returns a number by which ranks can compare their data.
func checksumOf(data []byte) float64 { return float64(crc32.ChecksumIEEE(data)) }

// InTurn lets time ranks that all take the same steps take turns at handing them out. It is not collective.
func (r Ranks) InTurn(emit func(step int, u []float64) error) func(step int, u []float64) error {
	timeRanks := r.Team.Time()
	if timeRanks.Size() == 1 {
		return emit
	}
	return func(step int, u []float64) error {
		if step%timeRanks.Size() != timeRanks.Rank() {
			return nil
		}
		return emit(step, u)
	}
}
