package setup

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/cmd/parasine/internal/format/input"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// This file has --capacity and --conductivity. Each gives a property for every matrix of its kind.

func (b *builder) readCapacities() (err error) {
	if b.spec.Capacity == "" {
		return nil
	}
	masses := b.spec.Mass
	if masses == nil {
		masses = []string{"the mass matrix"}
	}
	b.capacities, err = input.Properties(b.spec.Capacity, "capacity", masses)
	return err
}

func (b *builder) readConductivities() (err error) {
	if b.spec.Conductivity == "" {
		return nil
	}
	terms := b.spec.Stiffness
	switch {
	case b.Model != nil && b.spec.Weights != "":
		terms = []string{"the model's first half", "its second half"}
	case b.Model != nil:
		terms = []string{"the model"}
	}
	b.conductivities, err = input.Properties(b.spec.Conductivity, "conductivity", terms)
	return err
}

// isVarying reports whether the factor of matrix j depends on u. Without properties every factor is 1.
func isVarying(properties []input.Property, j int) bool {
	return properties != nil && !properties[j].IsConstant()
}

func greatestFactor(properties []input.Property, j int) float64 {
	if properties == nil {
		return 1
	}
	return slices.Max(properties[j].Values)
}

func isScaled(properties []input.Property, j int) bool {
	return isVarying(properties, j) || greatestFactor(properties, j) != 1
}

// addMaterial completes a material with the integral of a property.
func (b *builder) addMaterial(material core.Material, property input.Property) (err error) {
	material.Curve, err = core.IntegralOf(property.U, property.Values)
	b.Materials = append(b.Materials, material)
	return err
}

// rowSizes holds for each row that this rank has read its diagonal entry, and the sum of the other entries' magnitudes.
type rowSizes struct{ diagonal, others []float64 }

func sizesOf(m *spread.Matrix) rowSizes {
	a := m.Own
	sizes := rowSizes{diagonal: make([]float64, a.Rows), others: make([]float64, a.Rows)}
	for i := range a.Rows {
		cols, values := a.Row(i)
		for k, col := range cols {
			if int(col) == m.First+i {
				sizes.diagonal[i] = values[k]
			} else {
				sizes.others[i] += math.Abs(values[k])
			}
		}
	}
	return sizes
}

// lacksDiagonal reports whether row i can be that of no mass matrix and no exchange of heat.
func (s rowSizes) lacksDiagonal(i int) bool {
	return s.diagonal[i] < 0 || s.diagonal[i] == 0 && s.others[i] > 0
}

// checkMaterials looks for boundary conditions in the matrices that a property scales, since it would scale those too.
// A built-in model is held at zero, where every integral of a property is zero too. It is collective.
func (b *builder) checkMaterials() error {
	if b.Model != nil || b.capacities == nil && b.conductivities == nil {
		return nil
	}
	rows := b.endRead - b.firstRead
	stiffness := rowSizes{diagonal: make([]float64, rows), others: make([]float64, rows)}
	for j, a := range b.contents.Stiffness {
		sizes, factor := sizesOf(a), greatestFactor(b.conductivities, j)
		floats.AddScaled(stiffness.diagonal, factor, sizes.diagonal)
		floats.AddScaled(stiffness.others, factor, sizes.others)
	}
	isFixed := b.fixedAmongRead()
	hasCouplings := b.ranks.Any(floats.Sum(stiffness.others) > 0)
	for j := range b.conductivities {
		if err := b.ranks.FirstRefusal(b.checkScaledStiffness(j, stiffness, hasCouplings, isFixed)); err != nil {
			return err
		}
		if isVarying(b.conductivities, j) {
			b.warnOfBoundaryTerms(b.spec.Stiffness[j], b.contents.Stiffness[j].Own, isFixed)
		}
	}
	for j := range b.capacities {
		if err := b.ranks.FirstRefusal(b.checkScaledMass(j, stiffness, hasCouplings, isFixed)); err != nil {
			return err
		}
	}
	return nil
}

// checkScaledStiffness checks term j of A, given the sizes of all the terms together.
func (b *builder) checkScaledStiffness(j int, all rowSizes, hasCouplings bool, isFixed []bool) error {
	if !isScaled(b.conductivities, j) {
		return nil
	}
	path, a := b.spec.Stiffness[j], b.contents.Stiffness[j]
	factor := greatestFactor(b.conductivities, j)
	for i, diagonal := range sizesOf(a).diagonal {
		isBoundaryRow := diagonal != 0 && factor*math.Abs(diagonal) >= leastPenalty*all.others[i]
		if isBoundaryRow && !isFixed[i] && (hasCouplings || b.spec.Fixed == findFixed) {
			return fault.Invalidf("%s: row %d, counting from 1, is a Dirichlet row or holds a penalty, which %s would scale too; "+
				"list such unknowns with --fixed FILE and give --fixed-values, or move the term to a further --stiffness with a conductivity of 1",
				path, b.firstRead+i+1, b.spec.Conductivity)
		}
	}
	return nil
}

// warnOfBoundaryTerms looks for rows that do not sum to zero. Conduction alone leaves a uniform temperature as it is.
func (b *builder) warnOfBoundaryTerms(path string, a sparse.CSR, isFixed []bool) {
	const sixDigits = 1e-5 // what a file with few digits leaves of a row's magnitudes
	count, firstRow := 0, b.Unknowns
	for i := range a.Rows {
		_, values := a.Row(i)
		if !isFixed[i] && math.Abs(floats.Sum(values)) > sixDigits*floats.Norm(values, 1) {
			count++
			firstRow = min(firstRow, b.firstRead+i)
		}
	}
	count, firstRow = b.ranks.Sum(count), b.ranks.Min(firstRow)
	if count == 0 {
		return
	}
	b.Warnings = append(b.Warnings, fmt.Sprintf("%s seems to hold boundary terms, which %s scales too: %d of its rows do not sum to zero, "+
		"the first being row %d, counting from 1; assemble it without boundary conditions, list given values with --fixed, "+
		"and pass convection as a further --stiffness with a constant conductivity", path, b.spec.Conductivity, count, firstRow+1))
}

// checkScaledMass checks mass j, given the sizes of all the terms of A together. Where there is no file, it is the identity.
func (b *builder) checkScaledMass(j int, stiffness rowSizes, hasCouplings bool, isFixed []bool) error {
	if !isScaled(b.capacities, j) {
		return nil
	}
	path := "the mass matrix"
	mass := rowSizes{diagonal: slices.Repeat([]float64{1}, len(isFixed)), others: make([]float64, len(isFixed))}
	if b.spec.Mass != nil {
		path, mass = b.spec.Mass[j], sizesOf(b.contents.Mass[j])
	}
	for i, m := range mass.diagonal {
		if mass.lacksDiagonal(i) {
			return fault.Invalidf("%s: the diagonal is %g in row %d, counting from 1, but that of a mass matrix is positive", path, m, b.firstRead+i+1)
		}
		a := math.Abs(stiffness.diagonal[i])
		isBoundaryRow := a > 0 && a >= leastPenalty*stiffness.others[i]
		if m == 0 || isFixed[i] || isBoundaryRow && b.spec.Fixed == findFixed {
			continue
		}
		radiates := b.radiation != nil && b.radiation[b.firstRead+i] > 0
		isDirichletRow := isBoundaryRow && hasCouplings && (m == a || stiffness.others[i] == 0 && !radiates)
		hasPenalty := mass.others[i] > 0 && m >= leastPenalty*mass.others[i]
		if isDirichletRow || hasPenalty {
			return fault.Invalidf("%s: row %d, counting from 1, is a Dirichlet row or holds a penalty, so with the capacity of %s its unknown "+
				"would lag far behind its value; list such unknowns with --fixed FILE, and give --fixed-values", path, b.firstRead+i+1, b.spec.Capacity)
		}
	}
	return nil
}
