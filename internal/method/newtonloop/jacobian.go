package newtonloop

import (
	"math"
	"slices"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/sparse"
)

// This file has the derivative of a step's equations.

// hasFreeSlopes reports whether linearize costs next to nothing, since g has given its slopes with its values.
// Materials always do.
func (e *equations) hasFreeSlopes() bool { return e.term.isLocal() }

// linearize reads the derivative at u, which must be the point of the latest residual. The methods below use it.
func (e *equations) linearize(u []float64) (err error) {
	for j := 0; j < e.stages && err == nil; j++ {
		e.slopes[j], err = e.term.slope(j, e.stageOf(u, j), e.fixed[j], e.timeOf(j))
	}
	return err
}

// symmetrize reports whether the Jacobian's matrices will be symmetric. Conduction A·diag(φ') beside diagonal matrices
// is so once each column is divided by its φ'. Symmetrize then sets scales to those slopes, and otherwise to nil.
func (e *equations) symmetrize() (isSymmetric bool) {
	e.scales = nil
	a := e.step.End()
	if e.stages > 1 || !e.hasFreeSlopes() || e.term.ops.Species() > 1 || a.IsSkewed() || e.ops.Mass.IsSkewed || e.surplus.couples() {
		return false
	}
	if !e.flux.couples() {
		return true
	}
	isSymmetric = e.ops.Materials.IsDissipative && e.flux.commonSlopes(e.commonSlopes, 0)
	for _, term := range append([]*equation.Term{e.ops.Mass}, a.Terms...) {
		isSymmetric = isSymmetric && isDiagonal(sparse.View(term.Matrix), e.ops.Rows.First())
	}
	if e.ops.IsAny(!isSymmetric) {
		return false
	}
	e.scales = e.commonSlopes
	return true
}

// jacobian returns this rank's rows of the derivative of −r, with the columns divided by any scales. Like the matrices
// below, they hold until the next call.
func (e *equations) jacobian() sparse.CSR {
	if e.stages == 1 {
		return e.blockOf(0, e.massOf(0, 0))
	}
	var blocks, masses []sparse.CSR
	for j := range e.stages {
		blocks, masses = append(blocks, e.blockOf(j, e.massOf(j, j))), append(masses, e.storageOf(j))
	}
	return stack(blocks, masses, e.massOf)
}

// blockOf returns stage j's own part of the Jacobian, with the given factor of what is stored.
func (e *equations) blockOf(j int, mass float64) sparse.CSR {
	tau := e.step.OwnForce(j)
	addends := slices.Concat([]addend{{matrix: e.slopes[j], factor: tau}}, e.surplus.addends(j, mass), e.flux.addends(j, tau))
	e.blocks[j].set(e.ops, mass, tau, e.stiffnessOf(j), addends, e.scales)
	return e.blocks[j].matrix
}

// storageOf returns the derivative of what stage j stores.
func (e *equations) storageOf(j int) sparse.CSR {
	if e.surplus.isEmpty() {
		return sparse.View(e.ops.Mass.Matrix)
	}
	e.storages[j].set(e.ops, 1, 0, equation.Stiffness{}, e.surplus.addends(j, 1), nil)
	return e.storages[j].matrix
}

// weigh sets the profile of the Jacobian, and the figures that go with it.
func (e *equations) weigh(p *profile) {
	const (
		leastShare = 1e-3   // even a smooth error feels its neighbours
		leastSize  = 1e-300 // keeps the ratios finite in an empty row
	)
	active, firstRow := e.ops.Nonlinear.Active, e.ops.Rows.First()
	p.step = e.step
	p.rows = slices.Grow(p.rows[:0], e.stages*len(active))[:e.stages*len(active)]
	e.slopeRate, e.fluxRate, e.leastCapacity = 0, 0, 1
	isDiagonal := e.hasFreeSlopes() && e.term.ops.Species() == 1
	fluxLower, fluxUpper := e.work, e.product
	for j, slope := range e.slopes {
		tau, own, rows := e.step.OwnForce(j), e.massOf(j, j), p.rows[j*len(active):]
		if !e.flux.isEmpty() {
			e.flux.bound(fluxLower, fluxUpper, j)
		}
		for k, i := range active {
			var lower, upper float64
			if isDiagonal {
				lower, upper = slope.Value[i], slope.Value[i]
			} else {
				lower, upper = discOf(slope.Index[slope.Start[i]:slope.Start[i+1]], slope.Value[slope.Start[i]:], int32(firstRow)+i)
			}
			stored, ownSlope := e.masses[i], max(lower, 0)
			if !e.flux.isEmpty() {
				lower += fluxLower[i]
				upper += fluxUpper[i]
				if stored > 0 && fluxUpper[i] > e.fluxRate*stored {
					e.fluxRate = fluxUpper[i] / stored
				}
			}
			if e.enthalpy != nil {
				capacity := e.enthalpy.capacity[j*e.rows+int(i)]
				stored *= capacity
				if capacity < e.leastCapacity {
					e.leastCapacity = capacity
				}
			}
			mass := own*stored + leastSize
			linear := mass + tau*math.Abs(e.diagonal[i])
			smooth, rough := mass+tau*lower, linear+tau*upper
			if lower < 0 { // growth that cancels the mass is the growth probe's concern, and beyond that the row is large again
				smooth, rough = max(smooth, mass/2, -rough), max(rough, linear/2, -(linear+tau*lower))
				e.slopeRate = max(e.slopeRate, -lower/stored)
			}
			rest := max(rough-tau*ownSlope, linear)
			rows[k] = rowSize{smooth + leastShare*rough, rough, rest}
		}
	}
}

// growthRate bounds the rate at which errors grow, at the latest profile. Failures go to the team.
func (e *equations) growthRate() float64 {
	var ofA float64
	for j := range e.stages {
		ofA = max(ofA, e.ops.GrowthRate(e.stiffnessOf(j)))
	}
	rate := []float64{ofA/e.leastCapacity + e.slopeRate}
	e.ops.Team.Max(rate)
	return rate[0]
}
