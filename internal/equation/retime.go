package equation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/scheme"
)

// CheckTimes returns an error unless the times are finite and increase.
func CheckTimes(times []float64) error {
	_, err := stepLengths(times, 0)
	return err
}

// Retime replaces the steps by some others within the run, and their scheme by one that reads as many solutions.
// What is known of the whole run stays as it was found on the first steps.
func (e *Equation) Retime(times []float64, s *scheme.Scheme) (err error) {
	e.Times, e.Scheme, e.IsRetimed = times, s, true
	e.Lengths, err = stepLengths(times, 0)
	return err
}

// Figures are the sizes of a solution or an error: its M-norm, and then its greatest entry in the fixed rows that
// [Equation.SetGiven] leaves, and in each part.
type Figures []float64

// The places in Figures.
const (
	NormFigure = iota
	FixedFigure
	FirstPartFigure
)

// NewFigures returns zeros.
func (e *Equation) NewFigures() Figures { return make(Figures, FirstPartFigure+e.Parts.Count) }

// Raise sets each figure to at least a multiple of the other's.
func (f Figures) Raise(factor float64, other Figures) {
	for k, x := range other {
		f[k] = max(f[k], factor*x)
	}
}

// PeaksOf returns the figures of x, in the user's numbering, but for the norm. It is collective in space.
func (e *Equation) PeaksOf(x []float64) Figures {
	f := e.NewFigures()
	for i, part := range e.Parts.Of {
		at := FirstPartFigure + int(part) // FixedFigure for NoPart
		if size := math.Abs(x[i]); size > f[at] && e.Boundary.Role(i) != Listed && e.Boundary.Role(i) != Found {
			f[at] = size
		}
	}
	e.Team.Fail(e.Rows.Comm.Max(f))
	return f
}

// FiguresOf returns those of x, in the user's numbering. It is collective in space.
func (e *Equation) FiguresOf(x []float64) Figures {
	f := e.PeaksOf(x)
	unit, in, out := PowerOfTwo(slices.Max(append(f[FirstPartFigure:], 0))), e.scratch(0), e.scratch(1)
	for i, place := range e.Places {
		if in[place] = x[i] / unit; e.Parts.Of[i] == NoPart {
			in[place] = 0
		}
	}
	e.Team.Fail(e.multiplyByMass(out, in))
	square := []float64{floats.Dot(in, out)}
	e.Team.Fail(e.Rows.Comm.Sum(square))
	f[NormFigure] = unit * math.Sqrt(max(square[0], 0))
	return f
}

// SetGiven sets the unknowns of u whose values follow from the data at time t alone: those that are listed, or found.
// It is collective in space.
func (e *Equation) SetGiven(u, initial []float64, load Load, t float64) (err error) {
	b := e.Boundary
	if b == nil {
		return nil
	}
	g := b.Take(u)
	if b.hasFound {
		err = e.setFound(g, load, t)
	}
	for _, slot := range b.slots {
		g[slot] = initial[b.fixed[slot]]
	}
	err = cmp.Or(err, b.setListed(g, t))
	b.Restore(u, g)
	return e.AgreeInSpace(err)
}

func (e *Equation) setFound(g []float64, load Load, t float64) error {
	a, err := e.At(t)
	f := e.scratch(0)
	if clear(f); err == nil && load != nil {
		err = cmp.Or(load.At(f, t), e.checkLoad(f, t))
	}
	for k, i := range e.Boundary.fixed {
		var diagonal float64
		for j := 0; err == nil && j < len(a.Terms); j++ {
			diagonal += a.Weights[j] * a.Terms[j].boundary.diagonal[k]
		}
		if e.Boundary.roles[i] == Found && diagonal != 0 {
			g[k] = f[i] / diagonal
		}
	}
	return err
}
