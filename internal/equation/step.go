package equation

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/scheme"
)

// Step is the scheme's equations for one step.
type Step struct {
	scheme.Coefficients
	// A holds the stiffness at each column that has a force.
	A []Stiffness
}

// End returns A at the end of the step.
func (s Step) End() Stiffness { return s.A[len(s.A)-1] }

// Stiffness returns about τA over M.
func (e *Equation) Stiffness(tau float64, a Stiffness) float64 {
	if size := tau * a.Magnitude(); size > 0 {
		return size / e.Mass.Magnitude
	}
	return 0
}

// LengthBefore returns that of the step before step n, or 0 if there is none.
func (e *Equation) LengthBefore(n int) float64 {
	if n == 0 {
		return e.earlierLength
	}
	return e.Lengths[n-1]
}

// Coefficients returns the scheme's for the step from Times[n] to the next.
func (e *Equation) Coefficients(n int) scheme.Coefficients {
	if e.Scheme.OfStep != nil {
		return e.Scheme.OfStep(n)
	}
	return e.Scheme.Coefficients(e.Lengths[n], e.LengthBefore(n))
}

// Step returns the step from Times[n] to the next. It gets A from at, such as [Equation.At].
func (e *Equation) Step(n int, at func(t float64) (Stiffness, error)) (_ Step, err error) {
	s := Step{Coefficients: e.Coefficients(n)}
	s.A = make([]Stiffness, len(s.Mass[0]))
	for k := range s.A {
		if s.HasForce(k) && err == nil {
			t := e.timeOf(n, k-s.Past())
			s.A[k], err = at(t)
			s.A[k].Time = t
		}
	}
	return s, err
}

// timeOf returns the time of a stage of step n. Stage −1 is its start, taken just after a jump that lies there.
func (e *Equation) timeOf(n, stage int) float64 {
	switch {
	case e.IsReversed():
		return e.reversedTimeOf(n, stage)
	case stage < 0:
		return math.Nextafter(e.Times[n], math.Inf(1))
	case stage == e.Scheme.Stages()-1:
		return e.Times[n+1]
	}
	offset := float64(e.Scheme.Nodes[stage] * (e.Times[n+1] - e.Times[n])) // never fused, so the same on every processor
	return max(e.Times[n]+offset, e.timeOf(n, -1))
}

// Load writes f(t) to dst, which arrives zeroed. Nil stands for zero.
type Load func(dst []float64, t float64) error

// Infallible returns a load that cannot fail as a Load.
func Infallible(load func(dst []float64, t float64)) Load {
	if load == nil {
		return nil
	}
	return func(dst []float64, t float64) error {
		load(dst, t)
		return nil
	}
}

// At calls the load, and names it in its error or panic.
func (load Load) At(dst []float64, t float64) error {
	return fault.Guard("the load function", func() error {
		if err := load(dst, t); err != nil {
			return fmt.Errorf("the load at t = %g: %w", t, err)
		}
		return nil
	})
}

// Load sets a column for each stage of the steps to its share of the load, Σ_k Force[j][k] f(t_k).
// A nil load stands for zero.
func (e *Equation) Load(columns [][]float64, load Load, steps []Step) error {
	workers, stages := e.Workers(), e.Scheme.Stages()
	parallel.Tasks(workers, len(columns), func(_, l int) { clear(columns[l]) })
	if load == nil {
		return nil
	}
	timeOf := func(l int) float64 { return steps[l/stages].A[steps[l/stages].Past()+l%stages].Time }
	var err error
	for l := 0; l < len(columns) && err == nil; l++ {
		err = load.At(columns[l], timeOf(l))
	}
	failures := make([]error, len(columns))
	parallel.Tasks(workers, len(columns), func(_, l int) {
		floats.Scale(steps[l/stages].OwnForce(l%stages), columns[l])
		failures[l] = e.checkLoad(columns[l], timeOf(l))
	})
	err = cmp.Or(err, cmp.Or(failures...))
	for n := 0; n < len(steps) && err == nil; n++ {
		err = e.addEarlierLoads(columns[n*stages:(n+1)*stages], load, steps[n])
	}
	return err
}

func (e *Equation) addEarlierLoads(columns [][]float64, load Load, s Step) error {
	for k := range s.Past() {
		if !s.HasForce(k) {
			continue
		}
		f := e.scratch(0)
		clear(f)
		if err := cmp.Or(load.At(f, s.A[k].Time), e.checkLoad(f, s.A[k].Time)); err != nil {
			return err
		}
		e.Boundary.clearFound(f)
		for j, column := range columns {
			floats.AddScaled(column, s.Force[j][k], f)
		}
	}
	return nil
}

func (e *Equation) checkLoad(f []float64, t float64) error {
	if isFinite(kernel.Peak(f)) {
		return nil
	}
	i := firstNotFinite(f)
	return fault.Invalidf("the load at t = %g is %v in row %d, counting from 1", t, f[i], e.Rows.First()+i+1)
}

// Earlier is a known solution, in the user's numbering and with zeros in its fixed rows. The zero value is none.
type Earlier struct {
	U []float64
	// MassU is M times it, or nil.
	MassU []float64
}

// MovePast moves the given solutions, the latest that a step reads, to the right-hand sides of its stages.
// It is collective in space.
func (e *Equation) MovePast(rhs [][]float64, s Step, past []Earlier) (err error) {
	subtract := func(coefficients [][]float64, k int, product []float64) {
		for j, column := range rhs {
			floats.AddScaled(column, -coefficients[j][k], product)
		}
	}
	for k, x := range past {
		if k += s.Past() - len(past); x.U == nil {
			continue
		}
		product := x.MassU
		if product == nil {
			product, err = e.multiply(e.multiplyByMass, x.U, err)
		}
		if subtract(s.Mass, k, product); s.HasForce(k) {
			product, err = e.multiply(func(dst, x []float64) error { return s.A[k].ApplyCompensated(dst, x, e.scratch(2)) }, x.U, err)
			subtract(s.Force, k, product)
		}
	}
	return err
}

// multiply returns a matrix times x, both in the user's numbering, and the first of its own error and an earlier one.
func (e *Equation) multiply(matrix func(dst, x []float64) error, x []float64, earlier error) ([]float64, error) {
	in, out := e.scratch(0), e.scratch(1)
	for i, place := range e.Places {
		in[place] = x[i]
	}
	err := matrix(out, in)
	for i, place := range e.Places {
		in[i] = out[place]
	}
	return in, cmp.Or(earlier, err)
}

// multiplyByMass is the product with M, on as many threads as it repays.
func (e *Equation) multiplyByMass(dst, x []float64) error {
	if e.Mass.Matrix == nil {
		return e.Mass.MulVec(dst, x)
	}
	return e.Mass.product.MulVecOn(min(e.Team.Threads(), 1+len(x)/8192), dst, x)
}

// scratch returns room for a column, which the next call with the same k reuses.
func (e *Equation) scratch(k int) []float64 {
	if e.spare[k] == nil {
		e.spare[k] = make([]float64, e.Rows.Rows())
	}
	return e.spare[k]
}

// Split returns whole solutions without their fixed rows, and those rows.
func (e *Equation) Split(solutions [][]float64) (free []Earlier, fixed [][]float64) {
	for _, u := range solutions {
		if e.Boundary != nil {
			u = slices.Clone(u)
		}
		free, fixed = append(free, Earlier{U: u}), append(fixed, e.Boundary.Take(u))
	}
	return free, fixed
}

// ToPanel copies columns, in the user's numbering, to the first lanes of a panel, which has the equation's.
// It clears the other lanes.
func (e *Equation) ToPanel(panel []float64, columns ...[]float64) {
	if len(columns) < kernel.Lanes {
		parallel.Runs(e.Workers(), len(panel), func(_, first, end int) { clear(panel[first:end]) })
	}
	kernel.ToLanes(e.Workers(), len(e.Places), e.Places, pair(panel, 1, 1, columns))
}

// FromPanel is the reverse of ToPanel, times a scale, for the last lane of every so many. It skips nil columns.
func (e *Equation) FromPanel(panel []float64, scale float64, every int, columns ...[]float64) {
	kernel.FromLanes(e.Workers(), len(e.Places), e.Places, pair(panel, scale, every, columns))
}

func pair(panel []float64, scale float64, every int, columns [][]float64) (pairs []kernel.Column[float64]) {
	for l, column := range columns {
		if column != nil {
			pairs = append(pairs, kernel.Column[float64]{Lane: panel[min((l+1)*every-1, len(panel)):], Values: column, Stride: 1, Scale: scale})
		}
	}
	return pairs
}
