package reduced

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine/internal/kernel"
)

// fitDegree is that of the polynomials for a function. A higher degree would lose digits in the powers of θ.
const fitDegree = 5

// fitPoints is the number of Chebyshev points at which a piece reads the function: every other point to interpolate it,
// and the rest to check.
const fitPoints = 2*fitDegree + 1

// fractions holds those points, from 0 to 1.
var fractions = func() (points [fitPoints]float64) {
	for k := range points {
		points[k] = (1 - math.Cos(math.Pi*float64(k)/(fitPoints-1))) / 2
	}
	return points
}()

// toPowers turns the values at the points of interpolation into the coefficients of their polynomial.
var toPowers = sync.OnceValue(func() *mat.Dense {
	var points []float64
	for k := 0; k < fitPoints; k += 2 {
		points = append(points, fractions[k])
	}
	return newNodeSet(points).toPowers
})

// fittedPath follows a function by polynomials, on pieces that it halves until they fit.
type fittedPath struct {
	exactPath
	// breaks lists the user's, in order.
	breaks []float64
	// tolerance is the error of a polynomial, relative to how much its input changes on its own piece. So a small pulse is
	// followed as well as a large pulse.
	tolerance float64
}

// fitting is a walk along a fitted path.
type fitting struct {
	fittedPath
	to sink
	// values holds g at a piece's points, coefficients its polynomial, and w the inputs at the end of the latest piece.
	values, coefficients [][]float64
	w                    []float64
	halvings             int
}

func (p fittedPath) walk(from position, to sink) error {
	count := len(from.w)
	f := fitting{fittedPath: p, to: to, values: kernel.NewColumns(fitPoints, count-1), coefficients: kernel.NewColumns(fitDegree+1, count), w: slices.Clone(from.w)}
	t, breaks := p.outputs[0], p.breaks
	for output := 1; output < len(p.outputs); {
		for len(breaks) > 0 && breaks[0] <= t {
			breaks = breaks[1:]
		}
		end := p.outputs[output]
		if len(breaks) > 0 {
			end = min(end, breaks[0])
		}
		if err := f.follow(t, end); err != nil {
			return err
		}
		t = end
		if end == p.outputs[output] {
			to.reach(output, f.w)
			output++
		}
	}
	return nil
}

func (f *fitting) follow(start, end float64) error {
	// A function that needs so many halvings is noise, or steps are better at it.
	const mostHalvings = 1 << 20
	for k, g := range f.values {
		t := max(start+fractions[k]*(end-start), math.Nextafter(start, end))
		if k == fitPoints-1 {
			t = end
		}
		if err := f.inputs.At(g, t); err != nil {
			return err
		}
	}
	middle := start + (end-start)/2
	if f.fit(start, end) || middle == start || middle == end {
		err := f.put(f.to, end-start, f.coefficients, f.w)
		copy(f.w, f.values[fitPoints-1])
		f.toInputs(f.w)
		return err
	}
	f.halvings++
	if f.halvings > mostHalvings {
		return unfit("the inputs are too rough for polynomials")
	}
	if err := f.follow(start, middle); err != nil {
		return err
	}
	return f.follow(middle, end)
}

// fit sets the coefficients, and reports whether they meet the values between the points of interpolation.
func (f *fitting) fit(start, end float64) bool {
	const (
		roundings = 64 * 0x1p-53 // of a value or a time, after the interpolation
		underflow = 1e-300
	)
	powers, fits := toPowers(), true
	timeRounding := roundings * max(math.Abs(start), math.Abs(end)) / (end - start)
	for input, first := range f.values[0] {
		var change, miss float64
		for j := 1; j <= fitDegree; j++ {
			var coefficient float64
			for k, factor := range powers.RawRowView(j) {
				coefficient += factor * (f.values[2*k][input] - first)
			}
			f.coefficients[j][input] = coefficient
		}
		for k := 1; k < fitPoints; k += 2 {
			var fitted float64
			for j := fitDegree; j > 0; j-- {
				fitted = fractions[k] * (fitted + f.coefficients[j][input])
			}
			change = max(change, math.Abs(f.values[k][input]-first))
			miss = max(miss, math.Abs(f.values[k][input]-first-fitted))
		}
		f.coefficients[0][input] = first
		fits = fits && miss <= (f.tolerance+timeRounding)*change+roundings*math.Abs(first)+underflow
	}
	f.toInputs(f.coefficients[0])
	return fits
}
