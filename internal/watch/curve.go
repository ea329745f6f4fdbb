package watch

import (
	"math"
	"sync"
)

// degree is that of a curve. It exceeds that of a step's own polynomial by enough to show that the curve fits.
const degree = 12

// Points is the number of places at which a panel is read.
const Points = degree + 1

// curve is a polynomial on the fractions from 0 to 1, as its Chebyshev coefficients.
type curve [Points]float64

// chebyshevPoint returns point k of those that cut the fractions into so many intervals.
func chebyshevPoint(k, intervals int) float64 {
	return (1 - math.Cos(math.Pi*float64(k)/float64(intervals))) / 2
}

// toCoefficients holds the factor of the value at point k in coefficient j.
var toCoefficients = sync.OnceValue(func() (factors [Points][Points]float64) {
	halfAtEnds := func(k int) float64 {
		if k == 0 || k == degree {
			return 0.5
		}
		return 1
	}
	for j := range Points {
		for k := range Points {
			factors[j][k] = 2.0 / degree * halfAtEnds(j) * halfAtEnds(k) * math.Cos(math.Pi*float64(j*(degree-k))/degree)
		}
	}
	return factors
})

// fit returns the curve through the values at the points. A constant stays exact.
func fit(values *[Points]float64) (c curve) {
	factors := toCoefficients()
	for j := range c {
		for k, value := range values {
			c[j] += factors[j][k] * (value - values[0])
		}
	}
	c[0] += values[0]
	return c
}

// at evaluates by Clenshaw's recurrence.
func (c *curve) at(fraction float64) float64 {
	x := 2*fraction - 1
	var next, afterNext float64
	for j := degree; j > 0; j-- {
		next, afterNext = c[j]+2*x*next-afterNext, next
	}
	return c[0] + x*next - afterNext
}

// spread bounds how far the curve strays from its first coefficient.
func (c *curve) spread() (sum float64) {
	for _, coefficient := range c[1:] {
		sum += math.Abs(coefficient)
	}
	return sum
}

// misfit estimates how far the curve is from the function that it was fitted to.
func (c *curve) misfit() float64 { return math.Abs(c[degree-1]) + math.Abs(c[degree]) }

func (c *curve) mean() (mean float64) {
	for j := 0; j <= degree; j += 2 {
		mean += c[j] / float64(1-j*j)
	}
	return mean
}

// upTo returns the curve's first part, stretched to the whole range.
func (c *curve) upTo(fraction float64) curve {
	var values [Points]float64
	for k := range values {
		values[k] = c.at(fraction * panelPoints[k])
	}
	return fit(&values)
}

// slope returns a multiple of the derivative.
func (c *curve) slope() (d curve) {
	for j := degree; j > 0; j-- {
		d[j-1] = 2 * float64(j) * c[j]
		if j < degree {
			d[j-1] += d[j+1]
		}
	}
	d[0] /= 2
	return d
}

// panelPoints are the fractions at which a panel is read, and searchPoints those between which a slope may change its sign.
// Two turns within one such interval make a shoulder, far too flat to matter.
var panelPoints, searchPoints = chebyshevPoints(degree), chebyshevPoints(4 * degree)

func chebyshevPoints(intervals int) (points []float64) {
	for k := range intervals + 1 {
		points = append(points, chebyshevPoint(k, intervals))
	}
	return points
}

// turns returns in order 0, the fractions at which the curve turns, and 1. Between them it is monotone.
func (c *curve) turns() []float64 {
	slope := c.slope()
	turns, wasRising := []float64{0}, slope.at(0) > 0
	for k, fraction := range searchPoints[1:] {
		if isRising := slope.at(fraction) > 0; isRising != wasRising {
			turns = append(turns, slope.crossing(0, searchPoints[k], fraction))
			wasRising = isRising
		}
	}
	return append(turns, 1)
}

// crossing bisects for the fraction at which the curve has just passed a level, on its way from before to after.
func (c *curve) crossing(level, before, after float64) float64 {
	const halvings = 56 // the last is below rounding
	endsAbove := c.at(after) > c.at(before)
	for range halvings {
		middle := (before + after) / 2
		if (c.at(middle) > level) == endsAbove {
			after = middle
		} else {
			before = middle
		}
	}
	return after
}
