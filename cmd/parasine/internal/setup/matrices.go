package setup

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/matrix/partition"
	"github.com/parasine/parasine/internal/matrix/spread"
)

// ownModel returns the rank's rows of the built-in model.
func (p *Problem) ownModel() model.Model {
	if p.Part.IsRenumbered() {
		return p.Model.Pick(p.Part.Unknowns())
	}
	return p.Model.Rows(p.First, p.End)
}

// buildModel assembles only the rank's rows. With weights, the stiffness has a term for each half of the domain.
func (b *builder) buildModel(ctx context.Context) error {
	if columns, isBetter := b.Model.Columns(b.Part.Parts); isBetter {
		b.Part.Numbering = columns
	}
	own := b.ownModel()
	var (
		mass      *core.Matrix
		stiffness []*core.Matrix
	)
	err := together(ctx, func() error {
		mass = own.Mass()
		return nil
	}, func() error {
		if b.weights == nil {
			stiffness = []*core.Matrix{own.Stiffness()}
		} else {
			stiffness = own.StiffnessParts()
		}
		return nil
	})
	if err != nil {
		return err
	}
	matrices := append(stiffness, mass)
	for k, m := range matrices {
		matrices[k], err = b.Part.Renumber(m)
		if err != nil {
			return err
		}
	}
	return cmp.Or(b.setMass(matrices[len(stiffness):]), b.setStiffness(matrices[:len(stiffness)]))
}

// cutMatrices partitions the matrices of the files, and fetches the rank's rows. It is collective.
func (b *builder) cutMatrices() (err error) {
	start, c := time.Now(), b.contents
	matrices := slices.Concat(c.Stiffness, c.Mass)
	patterns := matrices
	if c.Radiation != nil {
		patterns = slices.Concat(matrices, []*spread.Matrix{c.Radiation})
	}
	doubted := patterns
	if b.General {
		doubted = c.Mass
	}
	b.Part = partition.OfSpread(b.Part.Parts, b.index, patterns, doubted)
	own := make([]*core.Matrix, len(matrices))
	for k, a := range matrices {
		own[k], err = b.Part.Fetch(a)
		if err != nil {
			return err
		}
		collectAfter(a)
	}
	terms, masses := own[:len(c.Stiffness)], own[len(c.Stiffness):]
	if len(masses) == 0 && b.capacities != nil {
		identity, err := toMatrix(sparse.Identity(b.First, b.End-b.First, b.Unknowns))
		if err != nil {
			return err
		}
		masses = []*core.Matrix{identity}
	}
	err = cmp.Or(b.setMass(masses), b.setStiffness(terms))
	if b.Part.Parts > 1 {
		b.Partitioning = time.Since(start)
	}
	return err
}

// setMass makes a material of each mass whose capacity varies, and adds up the others.
func (b *builder) setMass(masses []*core.Matrix) (err error) {
	for j, own := range masses {
		if isVarying(b.capacities, j) {
			err = b.addMaterial(core.Material{Matrix: own, IsStorage: true}, b.capacities[j])
		} else {
			b.Mass, err = addScaled(b.Mass, greatestFactor(b.capacities, j), own)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// setStiffness makes a material of each term of A whose conductivity varies. The others stay linear: a term each
// if there are weights, and otherwise one sum.
func (b *builder) setStiffness(terms []*core.Matrix) (err error) {
	weights := b.weightFunctions(len(terms))
	for j, own := range terms {
		if b.spec.Negate {
			own, err = addScaled(nil, -1, own)
		}
		switch {
		case err != nil:
		case isVarying(b.conductivities, j):
			err = b.addMaterial(core.Material{Matrix: own, Weight: weights[j]}, b.conductivities[j])
		case b.weights == nil:
			b.Stiffness, err = addScaled(b.Stiffness, greatestFactor(b.conductivities, j), own)
		default:
			own, err = addScaled(nil, greatestFactor(b.conductivities, j), own)
			b.Terms = append(b.Terms, core.Term{Stiffness: own, Weight: weights[j]})
		}
		if err != nil {
			return err
		}
	}
	b.nameTerms()
	return nil
}

func (b *builder) nameTerms() {
	for j, path := range b.spec.Stiffness {
		if !isVarying(b.conductivities, j) {
			b.termFiles = append(b.termFiles, path)
		}
	}
	if b.weights == nil && b.termFiles != nil {
		b.termFiles = []string{strings.Join(b.termFiles, ", ")}
	}
}

// weightFunctions returns the weight of each term of A. They are nil without a schedule.
func (b *builder) weightFunctions(terms int) []func(t float64) float64 {
	functions := make([]func(t float64) float64, terms)
	if b.weights == nil {
		return functions
	}
	schedule, values, latest := b.weights, make([]float64, terms), math.NaN()
	for j := range functions {
		functions[j] = func(t float64) float64 {
			if t != latest {
				schedule.At(values, t)
				latest = t
			}
			return values[j]
		}
	}
	return functions
}

// addScaled returns sum + factor · m. The sum is nil or a *core.Matrix.
func addScaled(sum core.Operator, factor float64, m *core.Matrix) (*core.Matrix, error) {
	a := sparse.View(m)
	switch {
	case sum != nil:
		return toMatrix(sparse.Sum(1, 1, sparse.View(sum.(*core.Matrix)), factor, a))
	case factor == 1:
		return m, nil
	}
	a.Value = floats.ScaleTo(make([]float64, len(a.Value)), factor, a.Value)
	return toMatrix(a)
}

func toMatrix(a sparse.CSR) (*core.Matrix, error) {
	return core.FromCSR(a.Rows, a.Cols, a.Start, a.Index, a.Value)
}
