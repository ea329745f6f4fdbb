package equation

import (
	"hash/crc32"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
)

// Restart gives the equation the times and the earlier value of a problem, for another run. If that carries on from the
// latest, its steps take that run's last length where they differ from it only by rounding. It is collective.
func (e *Equation) Restart(p core.Problem, carriesOn bool) error {
	lengths, err := stepLengths(p.Times, e.tol)
	if err = e.Team.Agree(err); err != nil {
		return err
	}
	if err := e.checkSameTimes(p.Times); err != nil {
		return err
	}
	for n := 0; carriesOn && n < len(lengths); n++ {
		last, largest := e.runLengths[len(e.runLengths)-1], max(math.Abs(p.Times[n]), math.Abs(p.Times[n+1]))
		if math.Abs(lengths[n]-last) <= min(4*0x1p-52*largest, e.tol/10*last) {
			lengths[n] = last
		}
	}
	e.Times, e.Lengths, e.Scheme, e.IsRetimed, e.CarriesOn = slices.Clone(p.Times), lengths, e.runScheme, false, carriesOn
	e.runTimes, e.runLengths, e.longestStep, e.meanWeights, e.Earlier, e.earlierLength = e.Times, lengths, slices.Max(lengths), nil, nil, 0
	if err := e.Team.Agree(e.setEarlier(p)); err != nil {
		return err
	}
	if last := lengths[0]; carriesOn && math.Abs(e.earlierLength-last) <= min(4*0x1p-52*math.Abs(e.Times[1]), e.tol/10*last) {
		e.earlierLength = last
	}
	return nil
}

func (e *Equation) checkSameTimes(times []float64) error {
	return e.Same("the times", float64(crc32.ChecksumIEEE(kernel.Bytes(times))))
}

// LongestStep returns that of the run.
func (e *Equation) LongestStep() float64 { return e.longestStep }

// Copy returns an equation that another method may be set up on. It must not have been renumbered.
func (e *Equation) Copy() *Equation { return e.copyWith(e.Terms) }

// KeepsRoles reports whether the rows that the problem's values make fixed are still the same, at the present times and
// weights. It is collective.
func (e *Equation) KeepsRoles(p core.Problem) (bool, error) {
	const slack = 4
	hasPenalties := e.Boundary != nil && e.Boundary.hasPenalties
	isAlike := slices.Min(e.Lengths) > e.judgedShortest/slack && e.Span() < slack*e.judgedSpan
	if !hasPenalties && !p.FindFixed || e.Constant && (isAlike || !hasPenalties) || e.stiffnessAt != nil {
		return true, nil
	}
	scratch := e.Copy() // it takes the warnings
	terms, err := scratch.listTerms(p)
	if err == nil {
		terms, err = scratch.addMass(p.Mass, terms)
	}
	var roles []Role
	if err == nil {
		roles, err = scratch.findRoles(p, terms)
	}
	differs := []float64{0}
	for i, role := range roles {
		if role != e.Boundary.Role(i) {
			differs[0] = 1
		}
	}
	e.Team.Fail(err)
	e.Team.Max(differs)
	if differs[0] == 0 {
		e.judgedShortest, e.judgedSpan = slices.Min(e.Lengths), e.Span()
	}
	return differs[0] == 0, e.Team.Agree(nil)
}
