package reduced

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel/stage"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/spectrum"
	"github.com/parasine/parasine/internal/policy"
	"github.com/parasine/parasine/internal/spatial/stagewise"
)

// cycles corrects with a few cycles at complex frequencies, which change from round to round. Real frequencies would stall:
// what tells them apart drowns in the error of the cycles.
type cycles struct {
	*pencil
	band    policy.Band
	inverse stagewise.Inverse
	// count is the number of cycles in a solve.
	count int
	name  string
	bits  int
	// These are room for a right-hand side, and its solution.
	b, x stage.Panel
}

// perGroup is the number of frequencies that share the lanes.
const perGroup = width / 2

func newCycles(p *pencil, band policy.Band, inverse stagewise.Inverse) *cycles {
	return &cycles{pencil: p, band: band, inverse: inverse, b: stage.NewPanel(width, p.in.Len()), x: stage.NewPanel(width, p.in.Len())}
}

// probes spreads the frequencies evenly in their logarithm.
func (c *cycles) probes(round, generators int) (probes []probe) {
	const reach = 1.5 // each round goes so much higher, since a run that needs many rounds may need more than its band
	lowest, highest := c.band.Frequencies()
	highest *= math.Pow(reach, float64(round))
	count := perGroup * c.band.Groups()
	offset := offsetOf(round)
	for group := 0; group < count; group += perGroup {
		for generator := range generators {
			for k := range perGroup {
				omega := lowest * math.Pow(highest/lowest, (float64(group+k)+offset)/float64(count))
				probes = append(probes, probe{generator, complex(lowest/2, omega)})
			}
		}
	}
	return probes
}

func (c *cycles) correct(ctx context.Context, columns *tall, probes []probe) (*tall, []int, error) {
	var prepared stage.Values
	for first := 0; first < columns.cols; first += width {
		shifts := shiftsOf(probes[first/2:][:perGroup])
		if shifts != prepared {
			prepared = shifts
			if err := c.prepare(ctx, shifts); err != nil {
				return nil, nil, err
			}
		}
		c.takeHalf(c.b, columns, first)
		clear(c.x.Values)
		for cycle := range c.count {
			c.improve(shifts, cycle == 0)
		}
		c.putHalf(columns, first, c.x)
	}
	ofProbes := make([]int, columns.cols)
	for j := range ofProbes {
		ofProbes[j] = j / 2
	}
	return columns, ofProbes, nil
}

func shiftsOf(group []probe) (shifts stage.Values) {
	for k, p := range group {
		shifts[2*k], shifts[2*k+1] = real(p.frequency), imag(p.frequency)
	}
	return shifts
}

func (c *cycles) prepare(ctx context.Context, shifts stage.Values) error {
	err := c.ops.Team.Agree(c.inverse.Prepare(ctx, stagewise.Matrix{Shifts: shifts, A: c.a}))
	if errors.Is(err, fault.ErrNotDefinite) {
		return errWeak
	}
	return err
}

// improve adds to x one cycle on its residual. IsZero says that x is zero. Failures go to the team.
func (c *cycles) improve(shifts stage.Values, isZero bool) {
	residual := c.out
	if isZero {
		copy(residual.Values, c.b.Values)
	} else {
		c.addProducts(residual, c.b, c.x, c.times(-1, stagewise.TimesComplex(shifts)))
	}
	// Each frequency's residual passes through float32 at a size of about 1.
	peaks := c.peaksOf(residual)
	var down, up stage.Mix
	for lane := range width {
		up[lane][lane] = equation.PowerOfTwo(max(peaks[lane], peaks[lane^1]))
		down[lane][lane] = 1 / up[lane][lane]
	}
	c.eachTile(func(first, end int) { c.inverse.Put(first, residual.Rows(first, end), &down) })
	unit, err := c.inverse.Solve()
	c.ops.Team.Fail(err)
	back, fixed := up.Times(unit), c.ops.Boundary.Rows()
	c.eachTile(func(first, end int) {
		tile := residual.Rows(first, end)
		c.inverse.Get(tile, first, back)
		floats.Add(c.x.Rows(first, end).Values, tile.Values)
	})
	for _, i := range fixed {
		clear(c.x.Row(i))
	}
}

// peaksOf returns the greatest magnitude in each lane, on any rank.
func (c *cycles) peaksOf(x stage.Panel) []float64 {
	peaks := stage.NewPanel(width, 1)
	var onePlace [tileRows]int32
	for first := 0; first < x.Len(); first += tileRows {
		narrowKernels.RaisePeaks(peaks, x.Rows(first, min(first+tileRows, x.Len())), onePlace[:])
	}
	c.max(peaks.Values)
	return peaks.Values
}

var errWeak = errors.New("the spatial solver is too weak")

// measure finds how many cycles a solve needs, on equations whose solution is zero, at the lowest frequencies. Corrections
// would not show a mode that the cycle barely touches, and the difference of two bases would then say nothing.
func (c *cycles) measure(ctx context.Context) error {
	const (
		tests = 4 // cycles; the peak of noise falls late
		// A solve leaves this share of the error. What it leaves, the next round corrects.
		left = 0.02
		// Below this error a test has nothing more to learn.
		solved = 1e-5
	)
	shifts := shiftsOf(c.probes(0, 1)[:perGroup])
	if err := c.prepare(ctx, shifts); err != nil {
		return err
	}
	clear(c.b.Values)
	for i, part := range c.ops.Parts.Of {
		value := 1 + spectrum.Noise(c.ops.Rows.First()+i, 0)/2
		if part == equation.NoPart {
			value = 0
		}
		for lane := range width {
			c.x.Values[i*width+lane] = value
		}
	}
	before, rate := 1.0, []float64{0}
	for test := 0; test < tests && before > solved; test++ {
		c.improve(shifts, false)
		after := slices.Max(c.peaksOf(c.x))
		before, rate[0] = after, after/before
	}
	c.ops.Team.Max(rate)
	if err := c.ops.Team.Agree(nil); err != nil {
		return err
	}
	if !(rate[0] <= policy.WeakestInverse) {
		return errWeak
	}
	c.count = max(1, int(math.Ceil(math.Log(left)/math.Log(rate[0]))))
	return nil
}

func (c *cycles) describe() (string, int) { return c.name, c.bits }

func (c *cycles) close() error { return c.inverse.Close() }
