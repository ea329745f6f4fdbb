package setup

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// undershoot is how far below zero a mesh may take a temperature, as a share of the highest.
const undershoot = 0.01

// checkRadiation settles r, or the diagonal of R.
func (b *builder) checkRadiation() error {
	name := b.spec.Radiation
	if name == "" {
		return nil
	}
	b.radiation = b.contents.radiationVector
	if b.contents.Radiation != nil {
		if err := b.checkExchange(); err != nil {
			return err
		}
	}
	if value, isNumber := number(name); isNumber {
		b.radiation, name = slices.Repeat([]float64{value}, b.Unknowns), "--radiation"
	}
	if len(b.radiation) != b.Unknowns {
		return fault.Invalidf("%s: the radiation has %d entries, but %s; give one for each, with 0 where nothing radiates", name, len(b.radiation), b.size())
	}
	if i := slices.IndexFunc(b.radiation, func(r float64) bool { return r < 0 }); i >= 0 {
		return fault.Invalidf("%s: r is %g for unknown %d, counting from 0, but cannot be negative: r u⁴ is the heat that leaves, "+
			"whatever the sign of the stiffness; what the surroundings send back belongs in --load", name, b.radiation[i], i)
	}
	if b.radiating() == nil {
		b.Warnings = append(b.Warnings, name+": r is 0 for every unknown that is not fixed, so nothing radiates")
		return nil
	}
	return b.checkKelvin()
}

// checkExchange takes the diagonal of R for r: it says which unknowns radiate. It is collective.
func (b *builder) checkExchange() (err error) {
	sizes := sizesOf(b.contents.Radiation)
	for i, isFixed := range b.fixedAmongRead() {
		if isFixed {
			sizes.diagonal[i], sizes.others[i] = 0, 0
		}
		if err == nil && sizes.lacksDiagonal(i) {
			err = fault.Invalidf("%s: the diagonal is %g in row %d, counting from 1, but must be positive: R u⁴ is the heat that leaves, "+
				"whatever the sign of the stiffness; so R has each exchange factor negated, and their sum on its diagonal",
				b.spec.Radiation, sizes.diagonal[i], b.firstRead+i+1)
		}
	}
	b.radiation, _ = spread.Gather(b.ranks, sizes.diagonal)
	return b.ranks.FirstRefusal(err)
}

// radiating lists the unknowns on which r acts.
func (b *builder) radiating() (unknowns []int) {
	isFixed := marked(b.Unknowns, b.fixed)
	for i, r := range b.radiation {
		if r > 0 && !isFixed[i] {
			unknowns = append(unknowns, i)
		}
	}
	return unknowns
}

// checkKelvin looks for an initial value that is no absolute temperature.
func (b *builder) checkKelvin() error {
	const coldest = 150 // in kelvin; a lower figure is more often in degrees Celsius
	const remedy = "--radiation needs absolute temperatures, so add 273.15 to degrees Celsius, in the load and the fixed values too"
	if b.Model != nil && b.spec.Initial == "" || b.spec.FindsInitial() { // the model's own has no unit, and the other is not yet known
		return nil
	}
	initial := b.contents.initial
	if initial == nil {
		value, _ := number(b.spec.Initial)
		initial = slices.Repeat([]float64{value}, b.Unknowns)
	}
	least, highest := -undershoot*floats.Norm(initial, math.Inf(1)), 0.0
	for _, i := range b.radiating() {
		highest = max(highest, initial[i])
		if initial[i] < least {
			return fault.Invalidf("the initial value is %g for unknown %d, counting from 0, which radiates; %s", initial[i], i, remedy)
		}
	}
	switch {
	case highest == 0:
		b.Warnings = append(b.Warnings, "every unknown that radiates starts at absolute zero; unless that is meant, pass --initial in kelvin")
	case highest < coldest:
		b.Warnings = append(b.Warnings, fmt.Sprintf("no unknown that radiates starts above %g, which may not be in kelvin; %s", highest, remedy))
	}
	return nil
}

// setRadiation adds r u |u|³, or R u |u|³. Unlike u⁴ that rises with u, so no step has a second, negative solution.
func (b *builder) setRadiation() error {
	r, unknowns := b.radiation, b.radiating()
	if unknowns == nil {
		return nil
	}
	b.radiatingPlaces, _ = b.Part.Find(unknowns)
	if b.ownExchange != nil {
		b.Materials = append(b.Materials, core.Material{Matrix: b.ownExchange, Curve: fourthPower})
		return nil
	}
	b.Nonlinear = b.Part.Nonlinear(&core.Nonlinear{Rows: unknowns, Entry: func(i int, u, _ float64) (value, slope float64) {
		conductance := r[i] * u * u * math.Abs(u)
		return conductance * u, 4 * conductance
	}})
	return nil
}

// fourthPower is the curve u |u|³.
func fourthPower(values, slopes, u []float64) error {
	for k, x := range u {
		cube := x * x * math.Abs(x)
		values[k] = cube * x
		if slopes != nil {
			slopes[k] = 4 * cube
		}
	}
	return nil
}

// Frost watches for temperatures that fall below zero where they radiate. Its zero value has seen none.
type Frost struct{ depth, peak float64 }

// Add takes the rank's rows of a step of the problem.
func (f *Frost) Add(p *Problem, u []float64) {
	if p.spec.Radiation == "" {
		return
	}
	for _, place := range p.radiatingPlaces {
		f.depth = max(f.depth, -u[place-p.First])
	}
	f.peak = max(f.peak, floats.Norm(u, math.Inf(1)))
}

// Warnings returns one if any rank has seen more than a mesh's undershoot. It is collective.
func (f *Frost) Warnings(comm core.Communicator) ([]string, error) {
	figures := []float64{f.depth, f.peak}
	if err := comm.Max(figures); err != nil || !(figures[0] > undershoot*figures[1]) {
		return nil, err
	}
	return []string{fmt.Sprintf("u falls to %.3g where it radiates, and below zero r u⁴ was taken as −r u⁴; check the sign of the load and "+
		"that temperatures are in kelvin, or else lump the mass matrix, or take shorter steps", -figures[0])}, nil
}
