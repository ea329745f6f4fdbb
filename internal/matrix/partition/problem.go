package partition

import (
	"cmp"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
)

// OfProblem returns a part of a whole problem's unknowns, once it has checked that the problem can be cut.
func OfProblem(parts, index int, whole core.Problem) (Part, error) {
	whole, err := withSize(whole)
	if err != nil {
		return Part{}, err
	}
	stiffnesses, masses, err := operatorsOf(whole)
	if err != nil {
		return Part{}, err
	}
	operators := slices.Concat(stiffnesses, masses)
	matrices := make([]*core.Matrix, len(operators))
	for k, operator := range operators {
		matrices[k], err = entriesOf(operator)
		if err != nil {
			return Part{}, err
		}
	}
	total, _ := matrices[0].Dims()
	for _, m := range matrices {
		err = cmp.Or(err, checkSquare(m, total))
	}
	if err = cmp.Or(err, checkData(whole, total), checkNonlinear(whole.Nonlinear, total, parts)); err != nil {
		return Part{}, err
	}
	general := 0
	if whole.General {
		general = len(stiffnesses)
	}
	return ofWhole(parts, index, speciesOf(whole.Nonlinear), matrices, general), nil
}

// operatorsOf lists the stiffness, in whichever form, and the mass. Each includes its materials. For StiffnessAt it takes the first step's.
func operatorsOf(p core.Problem) (stiffnesses, masses []core.Operator, err error) {
	if isSet(p.Stiffness) {
		stiffnesses = append(stiffnesses, p.Stiffness)
	}
	for _, term := range p.Terms {
		stiffnesses = append(stiffnesses, term.Stiffness)
	}
	if p.StiffnessAt != nil {
		if len(p.Times) < 2 {
			return nil, nil, fault.Invalidf("there are %d times, but a step needs two", len(p.Times))
		}
		err = fault.Guard("StiffnessAt", func() error {
			a, err := p.StiffnessAt(p.Times[1])
			stiffnesses = append(stiffnesses, a)
			return err
		})
	}
	if err == nil && stiffnesses == nil && p.Nonlinear == nil && len(p.Materials) == 0 {
		err = fault.Invalidf("the problem sets none of Stiffness, Terms and StiffnessAt, but must set exactly one")
	}
	if isSet(p.Mass) {
		masses = append(masses, p.Mass)
	}
	for _, material := range p.Materials {
		if material.IsStorage {
			masses = append(masses, material.Matrix)
		} else {
			stiffnesses = append(stiffnesses, material.Matrix)
		}
	}
	return stiffnesses, masses, err
}

func isSet(operator core.Operator) bool { return operator != nil && operator != (*core.Matrix)(nil) }

func entriesOf(operator core.Operator) (*core.Matrix, error) {
	m, _ := operator.(*core.Matrix)
	if m == nil {
		return nil, fault.Invalidf("splitting a problem needs the entries of its matrices, but one is nil or not a *core.Matrix")
	}
	return m, nil
}

func checkSquare(m *core.Matrix, total int) error {
	if rows, cols := m.Dims(); rows != total || cols != total || total == 0 {
		return fault.Invalidf("a matrix is %d × %d and the stiffness has %d rows, but those of a whole problem are square, of one size, and not empty",
			rows, cols, total)
	}
	return nil
}

func checkData(p core.Problem, total int) error {
	switch k := slices.IndexFunc(p.Fixed, func(unknown int) bool { return unknown < 0 || unknown >= total }); {
	case p.Initial != nil && len(p.Initial) != total:
		return fault.Invalidf("the initial value has %d entries, but there are %d unknowns", len(p.Initial), total)
	case p.Earlier != nil && len(p.Earlier) != total:
		return fault.Invalidf("the earlier value has %d entries, but there are %d unknowns", len(p.Earlier), total)
	case p.Origin != nil && len(p.Origin) != total:
		return fault.Invalidf("the origin has %d entries, but there are %d unknowns", len(p.Origin), total)
	case k >= 0:
		return fault.Invalidf("the fixed unknown %d does not exist: the unknowns count from 0 to %d", p.Fixed[k], total-1)
	case p.FixedValues != nil && len(p.Fixed) == 0:
		return fault.Invalidf("there are values for fixed unknowns, but %s lists none", fault.Fixed)
	}
	return nil
}

// Problem returns the part's rows of the problem that it was made for. They do not refer to the whole matrices.
func (p Part) Problem(whole core.Problem) (own core.Problem, err error) {
	if p.Parts == 1 {
		return whole, nil
	}
	whole, err = withSize(whole)
	if err != nil {
		return own, err
	}
	cut := func(operator core.Operator) core.Operator {
		if isSet(operator) && err == nil {
			operator, err = p.operator(operator)
		}
		return operator
	}
	own = whole
	own.Mass, own.Stiffness, own.Terms = cut(whole.Mass), cut(whole.Stiffness), slices.Clone(whole.Terms)
	for j, term := range own.Terms {
		own.Terms[j].Stiffness = cut(term.Stiffness)
	}
	own.Materials = slices.Clone(whole.Materials)
	for j, material := range own.Materials {
		own.Materials[j].Matrix, _ = cut(material.Matrix).(*core.Matrix)
	}
	if at := whole.StiffnessAt; at != nil {
		own.StiffnessAt = func(t float64) (core.Operator, error) {
			a, err := at(t)
			if err != nil {
				return nil, err
			}
			return p.operator(a)
		}
	}
	if load := whole.TryLoad; load != nil {
		var failure error
		pick := picking(func(dst []float64, t float64) { failure = load(dst, t) }, p.Total, p.Unknowns())
		own.TryLoad = func(dst []float64, t float64) error {
			pick(dst, t)
			return failure
		}
	}
	own.Nonlinear = p.Nonlinear(whole.Nonlinear)
	places, entries := p.Find(whole.Fixed)
	own.Fixed, own.FixedValues = places, picking(whole.FixedValues, len(whole.Fixed), entries)
	own.Initial, own.Earlier, own.Origin = p.Vector(whole.Initial), p.Vector(whole.Earlier), p.Vector(whole.Origin)
	own.Load = picking(whole.Load, p.Total, p.Unknowns())
	if err == nil {
		own.Inputs, err = p.Inputs(whole.Inputs, len(whole.Fixed), entries)
	}
	if err == nil && whole.Sensors != nil {
		own.Sensors, err = p.Sensors(whole.Sensors)
	}
	return own, err
}

func (p Part) operator(whole core.Operator) (core.Operator, error) {
	m, err := entriesOf(whole)
	if err != nil {
		return nil, err
	}
	if err := checkSquare(m, p.Total); err != nil {
		return nil, err
	}
	return p.Matrix(m)
}

// picking turns a function that writes so many values into one that writes some of them. Nil stays nil.
func picking(write func(dst []float64, t float64), length int, indices []int) func(dst []float64, t float64) {
	if write == nil {
		return nil
	}
	all := make([]float64, length)
	return func(dst []float64, t float64) {
		clear(all)
		write(all, t)
		gather(dst, all, indices)
	}
}
