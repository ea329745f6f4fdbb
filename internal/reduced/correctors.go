package reduced

import (
	"context"
	"errors"
	"math"
	"math/bits"

	"github.com/parasine/parasine/internal/policy"
)

// probe is a generator at a frequency s. Its response (sM + A)⁻¹ · generator takes two columns: re and im.
type probe struct {
	generator int
	frequency complex128
}

// offsetOf returns where, between 0 and 1, a round puts its probes. Each round halves a gap that the earlier rounds have left.
func offsetOf(round int) float64 {
	return math.Mod(0.5+float64(bits.Reverse8(uint8(round)))/(math.MaxUint8+1), 1)
}

// corrector picks the probes of a round, and solves for their residuals. Its methods are collective.
type corrector interface {
	// probes returns those of a round, in the order of their columns.
	probes(round, generators int) []probe
	// correct returns corrections, in the memory of the residuals of those probes. It also returns the probe of each.
	correct(ctx context.Context, residuals *tall, probes []probe) (corrections *tall, ofProbes []int, _ error)
	// describe returns the spatial solver's name, and the bits of its precision.
	describe() (name string, bits int)
	close() error
}

// newCorrector returns the first corrector of the policy's list that works.
func newCorrector(ctx context.Context, p *pencil, plan *policy.Projection) (corrector, error) {
	for choice := plan.First(); choice >= 0; choice = plan.After(choice) {
		if plan.IsFactor(choice) {
			f, err := newFactors(ctx, p, plan.Band.Shifts(), plan.Analysis())
			return f, p.ops.Team.Agree(err)
		}
		c := newCycles(p, plan.Band, plan.Inverses.New(choice))
		c.name, c.bits = plan.Inverses.Solver(choice)
		err := c.measure(ctx)
		if err == nil {
			return c, nil
		}
		p.ops.Team.Fail(c.close())
		if !errors.Is(err, errWeak) {
			return nil, err
		}
	}
	return nil, unfit("no spatial solver works at the run's lowest frequency")
}
